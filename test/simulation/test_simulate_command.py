import csv

import pytest

from sdstwr_localization.cli.main import main
from sdstwr_localization.evaluation import compare
from sdstwr_localization.files.bags.contents import (
    read_bag_anchors,
    read_bag_input,
    read_bag_links,
    read_bag_track,
)
from sdstwr_localization.files.tracks import read_track
from sdstwr_localization.pipeline.sensors import ODOMETRY
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sdstwr(line):
    return main(line.split())


def column(path, name):
    with open(path) as file:
        return [float(row[name]) for row in csv.DictReader(file)]


def test_a_recording_is_located_near_its_truth():
    assert sdstwr("simulate --duration 10 --out r.csv --truth t.csv --save-anchors a.csv") == 0
    assert sdstwr("locate r.csv --anchors a.csv --height 0 --out track.csv") == 0
    assert compare(read_track("track.csv"), read_track("t.csv"), 2).rmse < 0.25


def test_exchanges_give_the_same_ranges():
    assert sdstwr("simulate --duration 2 --out r.csv") == 0
    assert sdstwr("simulate --duration 2 --form exchanges --out e.csv") == 0
    assert sdstwr("ranges e.csv --out again.csv") == 0
    assert column("again.csv", "range") == pytest.approx(column("r.csv", "range"), abs=0.005)


def test_naming_a_protocol_gives_its_bytes(capsysbinary):
    assert sdstwr("simulate --duration 1 --protocol swarmbee --dropouts 0") == 0
    assert capsysbinary.readouterr().out.count(b"*RRN:") == 40


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--duration 1e6 --rate 1000", "the limit is"),
        ("--out a.csv --truth a.csv", "a name of its own"),
        ("--port radio --out a.csv", "live radio"),
        ("--noise 1,2", "each of the 4 anchors"),
    ],
)
def test_what_cannot_be_done_is_refused(capsys, tmp_path, options, cause):
    assert sdstwr(f"simulate {options}") == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_bag_holds_what_the_tables_hold():
    options = "simulate --duration 3 --tag-offset 0.4,0,0 --truth t.csv --odom o.csv --out run.mcap"
    assert sdstwr(options) == 0
    assert read_bag_anchors("run.mcap") == DEFAULT_ANCHORS
    assert [link.transform.translation for link in read_bag_links("run.mcap")] == [(0.4, 0, 0)]
    speeds = [reading.linear[0] for reading in read_bag_input("run.mcap", ODOMETRY)]
    assert speeds[-100:] == pytest.approx(column("o.csv", "vx")[-100:], abs=1e-3)
    assert compare(read_bag_track("run.mcap", "truth"), read_track("t.csv"), 3).rmse < 1e-5
