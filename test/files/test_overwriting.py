"""No output takes the place of an input, and each is written in the format that its name says."""

import argparse
import importlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.cli.summaries import COMMANDS
from sdstwr_localization.files.anchors import read_anchors, write_anchors

TABLES = "--out r.csv --truth t.csv --odom o.csv --save-anchors a.csv --save-tags tags.csv"


@pytest.fixture
def run(sdstwr, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sdstwr("simulate", "--duration", 3, *TABLES.split())
    return lambda line: sdstwr(*line.split())


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(run, line, words):
    before, outcome = contents(), run(line)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1) and words in outcome.err
    assert contents() == before


@pytest.mark.parametrize(
    "line",
    [
        "locate r.csv --anchors a.csv --tags tags.csv --out ./tags.csv",
        "locate r.csv --anchors link.csv --out a.csv",
        "locate r.csv --anchors a.csv --map map.yaml --plot map.png",
        "coverage --anchors a.csv --map map.yaml --plot map.png",
        "survey r.csv --pin a.csv --out a.csv",
        "survey r.csv --heights a.csv --out a.csv",
        "survey --walk r.csv --odom o.csv --out o.csv",
        "calibrate r.csv --anchors r.csv --out r.csv",
        "calibrate r.csv --anchors a.csv --align t.csv --out t.csv",
        "calibrate r.csv --anchors robot.yaml --out robot.yaml",
        "ranges r.csv --out r.csv",
        "listen --port nowhere --anchors a.csv --save a.csv",
    ],
)
def test_an_output_never_replaces_a_side_table(run, line):
    Path("link.csv").symlink_to("a.csv")
    Image.new("L", (9, 9), 255).save("map.png")
    Path("map.yaml").write_text("{image: map.png, resolution: 1, origin: [0, 0, 0]}")
    Path("robot.yaml").write_text("n: {ros__parameters: {rate: 5, anchors: {A: [0, 0, 2]}}}")
    assert_refused(run, line, "is also an input")


@pytest.mark.parametrize(
    "line",
    [
        "locate r.csv --anchors run.mcap --out run.mcap",
        "calibrate r.csv --anchors run.mcap --out run.mcap",
        "evaluate t.csv --truth run.mcap:/sdstwr/truth --tum run.mcap",
        "locate r.csv --anchors a.csv --odom run.mcap:/odom --out run.mcap",
        "locate run --out run/run.db3",
        "locate run/metadata.yaml --out run/track.mcap",
        "calibrate run/run.db3 --out run/metadata.yaml",
        "locate killed --out killed/run.db3",
        "evaluate t.csv --truth killed:/sdstwr/truth --tum killed/run.db3",
    ],
)
def test_an_output_never_replaces_or_joins_a_bag(run, line):
    pytest.importorskip("rosbags")
    run("simulate --duration 3 --out run.mcap")
    run("simulate --duration 3 --out run/")
    Path("killed").mkdir()
    Path("killed/run.db3").write_bytes(Path("run/run.db3").read_bytes())
    assert_refused(run, line, "give the output another name")


def test_nor_the_file_on_standard_input(run):
    before, words = contents(), ["locate", "-", "--anchors", "a.csv", "--out", "r.csv"]
    with open("r.csv") as file:
        done = subprocess.run([sys.executable, "-m", "sdstwr_localization", *words], stdin=file)
    assert (done.returncode, contents()) == (2, before)


def test_nor_another_output(run):
    assert_refused(run, "evaluate t.csv --truth t.csv --out x.txt --tum ./x.txt", "twice")
    assert run(f"simulate --duration 1 --out {os.devnull} --truth {os.devnull}").status == 0


def test_an_anchor_file_may_become_its_calibrated_self(run):
    run("simulate --duration 40 --bias 0.6 --out r.csv --truth t.csv")
    Path("a.csv").write_text(mine := "# taped on the second floor\n" + Path("a.csv").read_text())
    assert run("calibrate r.csv --anchors a.csv --truth t.csv --height 0 --out a.csv").status == 0
    assert Path("a.old.csv").read_text() == mine
    assert [anchor.bias for anchor in read_anchors("a.csv")] == pytest.approx([0.6] * 4, abs=0.1)


@pytest.mark.parametrize(
    "command", sorted(COMMANDS.keys() - {"demo", "play", "record", "run", "status"})
)
def test_every_option_that_names_a_file_is_marked_for_the_check(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"sdstwr_localization.cli.commands.{command}").add_arguments(parser)
    named = ("FILE", "YAML", "PNG", "POSES")
    files = [
        action
        for action in parser._actions
        if action.metavar in named or action.dest in ("out", "anchors") or not action.option_strings
    ]
    assert files and all(action.type for action in files)


@pytest.mark.parametrize("name", ["a.json", "A.JSON", "a.yml", "a.txt", "a"])
def test_anchors_are_read_under_the_name_that_they_were_written_under(tmp_path, name):
    anchors = Anchors([Anchor("0010", 1e-6, 2, 3, sigma=0.1), Anchor('t\u00fcr "1"', 4, 5, 6, 0.2)])
    write_anchors(tmp_path / name, anchors)
    assert read_anchors(tmp_path / name) == anchors
    if name.lower().endswith(".json"):
        assert json.loads((tmp_path / name).read_bytes())["anchors"][0]["anchor"] == "0010"


@pytest.mark.parametrize(
    "line",
    [
        *(f"locate r.csv --anchors a.csv --out x.{s}" for s in ("json", "xlsx", "csv.gz", "PNG")),
        *(f"simulate --save-anchors {name}" for name in ("x.mcap", "x.xls", "x/")),
        "simulate --out x.csv --truth x.bag",
        "decode r.csv --out x.yaml",
        "listen --port nowhere --out x.mcap",
        "evaluate t.csv --tum x.parquet",
    ],
)
def test_a_name_that_asks_for_another_format_is_refused(run, line):
    assert_refused(run, line, "cannot be written as")


@pytest.mark.parametrize("name", ["x.TUM", "x.MCAP", "x.BAG", "x.DB3"])
def test_a_suffix_counts_in_any_case(run, name):
    pytest.importorskip("rosbags")
    assert run(f"locate r.csv --anchors a.csv --height 0 --out {name}").status == 0
    assert not Path(name).read_bytes().startswith(b"time,")
    assert run(f"evaluate {name} --truth t.csv").status == 0
