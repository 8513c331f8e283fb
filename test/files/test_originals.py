"""The manual's lines for the public recordings, against the same runs as converted elsewhere."""

import argparse
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from sdstwr_localization.api import read_recording
from sdstwr_localization.cli.commands import locate
from sdstwr_localization.cli.options.recording import open_recording
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.problems import Problems

MANUAL = (Path(__file__).parents[2] / "docs/reference/files.md").read_text()
RUNS = {
    "Hanyang": "hanyang/los_a1",
    "INRoL": "inrol/env1",
    "Intel FTM": "intel_ftm/office1",
    "LIAS": "lias/fast",
    "TIERS": "tiers/inside_over_parallel_2",
}


@pytest.fixture
def words(real_data, monkeypatch):
    def from_manual(name, bag="over_parallel_2_2023-03-24-18-18-07"):
        monkeypatch.chdir(real_data / "originals" / RUNS[name].split("/")[0])
        line = re.search(rf"^\| \[{name}\].*`(.*)` \|$", MANUAL, re.MULTILINE)[1]
        own = {"anchors.csv": str(real_data / "data" / RUNS[name] / "anchors.csv"), "BAG": bag}
        return [own.get(word, word) for word in shlex.split(line)]

    return from_manual


def load(words):
    parser = argparse.ArgumentParser()
    locate.add_arguments(parser)
    return open_recording(parser.parse_args(words), Problems()).read()


@pytest.mark.parametrize("name", RUNS)
def test_an_original_holds_the_anchors_and_ranges_of_its_conversion(words, real_data, name):
    recording = load(words(name))
    anchors, ranges = recording.anchors, recording.ranges
    run = real_data / "data" / RUNS[name]
    for anchor in read_anchors(run / "anchors.csv"):
        assert anchors.find(anchor.id).position == pytest.approx(anchor.position, abs=1e-4)
    converted = read_recording(run / "ranges.csv", anchors=anchors).ranges
    if name == "LIAS":  # another run on the same floor, so only its size and span are known
        assert (len(ranges), np.ptp(ranges.time)) == (103_262, pytest.approx(129, abs=1))
        assert set(ranges.anchor_ids) == set(converted.anchor_ids)
        return
    assert ranges.time - ranges.time[0] == pytest.approx(
        converted.time - converted.time[0], abs=2e-4
    )
    for anchor in anchors:
        ours, theirs = (
            [r.range for r in log if r.anchor == anchor.id] for log in (ranges, converted)
        )
        assert ours == pytest.approx(theirs, abs=1e-4)


def test_the_same_line_reads_a_run_as_a_ros_1_and_a_ros_2_bag(words):
    old, new = (load(words("TIERS", "over_parallel_2023-03-24-18-17-29" + s)) for s in (".bag", ""))
    assert len(new.ranges) > 1000
    assert list(old.ranges) == list(new.ranges)


def test_a_headerless_original_goes_through_locate_and_evaluate(words, sdstwr, tmp_path):
    track, truth = (
        tmp_path / "track.csv",
        ["Office1_80MHz.csv", "--columns", "time,x,y,z,_,_,_,_,_"],
    )
    assert sdstwr("locate", *words("Intel FTM"), "--height", 1.4, "--out", track).status == 0
    (row,) = sdstwr("evaluate", track, "--truth", *truth, "--out", "-").rows
    assert int(row["poses"]) > 4000
