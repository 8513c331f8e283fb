import json
import math
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

from sdstwr_localization.estimation.settings import METHODS
from sdstwr_localization.files.tracks import read_track

ANCHORS = {"A": (0, 0, 2), "B": (6, 0, 2), "C": (6, 5, 2), "D": (0, 5, 2)}


def rounds(tag, position, heard="ABCD", count=30):
    noise = np.random.default_rng(0)
    return "".join(
        f"{n / 10},{tag},{name},{math.dist(position, ANCHORS[name]) + noise.normal(0, 0.01):.4f}\n"
        for n in range(count)
        for name in heard
    )


@pytest.fixture
def words(save):
    """The command line that locates the given rows."""
    lines = "".join(f"{name},{x},{y},{z}\n" for name, (x, y, z) in ANCHORS.items())
    anchors = save("anchor,x,y,z\n" + lines, "anchors.csv")

    def make(rows):
        ranges = save("time,tag,anchor,range\n" + rows, "ranges.csv")
        return ["locate", str(ranges), "--anchors", str(anchors), "--height", "0.5"]

    return make


def last_position(outcome):
    return [float(outcome.rows[-1][axis]) for axis in "xyz"]


@pytest.mark.parametrize("method", METHODS)
def test_a_track_has_a_row_for_each_time(sdstwr, words, method):
    outcome = sdstwr(*words(rounds("1", (2, 3, 0.5))), "--method", method)
    assert outcome.out.startswith("time,x,y,z,var_x,cov_xy,cov_xz,var_y,cov_yz,var_z,state\n")
    assert [float(row["time"]) for row in outcome.rows][-20:] == [n / 10 for n in range(10, 30)]
    assert last_position(outcome) == pytest.approx([2, 3, 0.5], abs=0.05)


def test_several_tags_need_a_choice(sdstwr, words):
    call = words(rounds("1A", (2, 3, 0.5)) + rounds("2B", (4, 1, 0.5)))
    refused = sdstwr(*call)
    assert (refused.status, refused.out) == (2, "")
    assert "2 tags: 1A (120 ranges), 2B (120 ranges); choose one with --tag" in refused.err
    assert "no tag '3'" in sdstwr(*call, "--tag", "3").err
    assert last_position(sdstwr(*call, "--tag", "0x2b")) == pytest.approx([4, 1, 0.5], abs=0.05)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "no range"),
        ("0,1,E,2\n", "unknown anchor 'E'"),
        ("0,1,A,2500\n", "over max_range"),
        (rounds("1", (2, 3, 0.5), heard="A"), "give no position"),
    ],
    ids=["empty", "unknown", "millimetres", "one anchor"],
)
def test_no_pose_is_an_error_that_keeps_the_old_track(sdstwr, words, save, rows, cause):
    old = save("old", "track.csv")
    outcome = sdstwr(*words(rows), "--out", old)
    assert (outcome.status, old.read_text()) == (2, "old")
    assert cause in outcome.err


def test_the_track_does_not_replace_the_recording(sdstwr, words):
    call = words(rounds("1", (2, 3, 0.5)))
    assert "is also an input" in sdstwr(*call, "--out", call[1]).err


def test_a_bag_goes_in_with_its_own_anchors_and_comes_out(sdstwr, tmp_path):
    bag, track, tum = tmp_path / "run.mcap", tmp_path / "track.mcap", tmp_path / "track.tum"
    assert sdstwr("simulate", "--duration", 10, "--channel", "gaussian", "--out", bag).status == 0
    for out in (track, tum):
        assert sdstwr("locate", bag, "--height", 0, "--odom", "none", "--out", out).status == 0
    truth = f"{bag}:/sdstwr/truth"
    first, second = sdstwr("evaluate", track, tum, "--truth", truth, "--out", "-").rows
    assert float(first["rmse"]) == pytest.approx(float(second["rmse"]), abs=1e-5)
    assert float(first["rmse"]) < 0.2


def test_plot(sdstwr, words, tmp_path):
    assert sdstwr(*words(rounds("1", (2, 3, 0.5))), "--plot", tmp_path / "a.svg").status == 0
    assert "95 % region" in (tmp_path / "a.svg").read_text()


def test_a_terminal_gets_a_progress_bar_and_no_heavy_library_is_loaded(words):
    code = (
        "import sys; from sdstwr_localization.cli import main, report; report._BAR_DELAY = 0;"
        "main.main(); assert not {'matplotlib', 'rosbags', 'rclpy', 'scipy'} & set(sys.modules)"
    )
    screen, terminal = pty.openpty()
    call = [sys.executable, "-c", code, *words(rounds("1", (2, 3, 0.5)))]
    subprocess.run(call, stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    os.write(terminal, b"\n")
    assert b"locating" in os.read(screen, 10_000)
    os.close(screen)
    os.close(terminal)


@pytest.mark.slow
def test_the_published_filter_runs_on_real_recordings_of_every_source(sdstwr, real_data, tmp_path):
    paths = sorted(real_data.glob("data/*/*/run.json"))
    runs = {path.parents[1]: path.parent for path in paths}
    assert len(runs) >= 8
    for run in runs.values():
        height = json.loads((run / "run.json").read_text())["tag_height"]
        options = ["--method", "wmle-kf", "--out", tmp_path / "track.csv"]
        options += [] if height is None else ["--height", height]
        outcome = sdstwr("locate", run / "ranges.csv", "--anchors", run / "anchors.csv", *options)
        assert outcome.status == 0, outcome.err
        track = read_track(tmp_path / "track.csv")
        assert len(track) == (tmp_path / "track.csv").read_text().count("\n") - 1, run
        assert np.linalg.eigvalsh(track.covariance).min() > 0, run


@pytest.mark.parametrize(("unit", "is_doubted"), [("m", False), ("cm", True)])
def test_a_track_that_says_little_gets_a_warning(sdstwr, tmp_path, unit, is_doubted):
    ranges, anchors = tmp_path / "r.csv", tmp_path / "a.csv"
    sdstwr("simulate", "--duration", 5, "--out", ranges, "--save-anchors", anchors)
    outcome = sdstwr("locate", ranges, "--anchors", anchors, "--height", 0, "--range-unit", unit)
    assert outcome.status == 0
    assert ("of the poses are ambiguous" in outcome.err) == is_doubted
