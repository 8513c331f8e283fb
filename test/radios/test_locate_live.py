import csv
import math
import select
from itertools import islice
from pathlib import Path

import pytest
from live_rig import PATIENCE, SPOT, command, parked_radio, stop, wait

from sdstwr_localization.cli.main import main
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS

SITE = ("--anchors", "anchors.csv", "--height", "0.3")


@pytest.fixture(autouse=True)
def beside_the_anchors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_anchors("anchors.csv", DEFAULT_ANCHORS)


def error_of(row):
    return math.dist((float(row["x"]), float(row["y"])), SPOT)


def test_a_row_reaches_the_pipe_at_once_and_rows_go_on_after_replugging():
    with command("locate", "--port", "radio", *SITE) as process:
        assert "radio does not exist" in process.stderr.readline()
        rows = csv.DictReader(process.stdout)
        # So slow that a buffer would not fill within the patience.
        with parked_radio("radio", rate=0.2, slot=0):
            assert select.select([process.stdout], [], [], PATIENCE / 2)[0]
            assert error_of(next(rows)) < 0.5
        with parked_radio("radio", rate=50):
            *_, last = islice(rows, 40)
            assert error_of(last) < 0.1 and last["state"] == "tracking"
            status, said = stop(process)
    assert status == 0 and "lost radio" in said


def test_it_ends_quietly_when_the_reader_has_gone():
    with parked_radio() as radio, command("locate", "--port", radio.port, *SITE) as process:
        assert process.stdout.readline().startswith("time,x,y,z,")
        process.stdout.close()
        assert process.wait(PATIENCE) == 141
        assert "Traceback" not in process.stderr.read()


def test_the_radios_own_anchors_serve_without_a_file():
    with (
        parked_radio(protocol="dwm1001") as radio,
        command(
            "locate", "--port", radio.port, "--height", 0.3, "--protocol", "dwm1001"
        ) as process,
    ):
        *_, last = islice(csv.DictReader(process.stdout), 5)
    assert error_of(last) < 0.2


def test_one_tag_of_several_goes_to_a_file_that_ctrl_c_completes():
    words = ["--tag", "101", "--out", "track.csv", *SITE]
    with (
        parked_radio(tags=3, rate=50) as radio,
        command("locate", "--port", radio.port, *words) as process,
    ):
        wait(lambda: any(file.read_text().count("\n") > 40 for file in Path().glob("track.csv")))
        assert stop(process)[0] == 0
        truth = radio.device.world.truth(0, "101")[:2]
    *_, last = csv.DictReader(Path("track.csv").read_text().splitlines())
    assert math.dist((float(last["x"]), float(last["y"])), truth) < 0.1 < math.dist(truth, SPOT)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "give a recording, or --port"),
        (["anchors.csv", "--port", "radio"], "not both"),
        (["anchors.csv", "--duration", "1"], "not for a recording"),
        (["--port", "radio", "--smooth"], "--smooth needs a recording"),
        (["--port", "radio", "--out", "track.tum"], "written as CSV"),
        (["--port", "radio", "--duration", "0.05"], "no position: radio does not exist"),
    ],
)
def test_a_refusal_leaves_the_old_track(capsys, words, cause):
    Path("track.csv").write_text("old")
    assert main(["locate", "--out", "track.csv", *SITE, *words]) == 2
    assert cause in capsys.readouterr().err
    assert Path("track.csv").read_text() == "old"


def test_rows_come_at_the_output_rate():
    with (
        parked_radio(rate=20) as radio,
        command("locate", "--port", radio.port, *SITE, "--output-rate", "4") as process,
    ):
        times = [float(row["time"]) for row in islice(csv.DictReader(process.stdout), 4)]
        stop(process)
    assert all(time % 0.25 == 0 for time in times) and len(set(times)) == 4
