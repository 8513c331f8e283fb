"""`locate` with odometry and with smoothing, on a simulated robot."""

import numpy as np
import pytest

from sdstwr_localization.evaluation import compare
from sdstwr_localization.files.bag_poses import read_bag_track
from sdstwr_localization.files.tracks import read_track

DRIVE = ("--duration", 40, "--channel", "gaussian")


@pytest.fixture
def errors(sdstwr, tmp_path, monkeypatch):
    """Locates with these words, and scores the track after its first 15 s."""
    monkeypatch.chdir(tmp_path)

    def locate(*words, truth=None):
        outcome = sdstwr("locate", *words, "--height", 0, "--out", "track.csv")
        assert outcome.status == 0, outcome.err
        track = read_track("track.csv")
        return compare(track.since(track.time[0] + 15), truth or read_track("truth.csv"))

    return locate


@pytest.fixture
def tables(sdstwr, errors):
    def simulate(*options):
        files = ("--truth", "truth.csv", "--odom", "odom.csv", "--save-anchors", "anchors.csv")
        assert sdstwr("simulate", *DRIVE, *files, "--out", "ranges.csv", *options).status == 0
        return "ranges.csv", "--anchors", "anchors.csv"

    return simulate


def test_odometry_and_smoothing_each_lower_the_error(tables, errors):
    words = tables()
    plain, driven = errors(*words), errors(*words, "--odom", "odom.csv")
    assert plain.yaw is None
    assert driven.yaw_rmse < 0.1
    assert driven.rmse < 0.8 * plain.rmse
    assert errors(*words, "--smooth").rmse < 0.8 * plain.rmse


def test_odometry_carries_the_track_through_a_silence(tables, errors):
    found = errors(*tables("--outage", "25,30"), "--odom", "odom.csv")
    assert np.diff(found.time).max() < 1.1
    assert found.distances.max() < 0.4


def test_a_bag_gives_its_odometry_and_the_tags_offset_unasked(sdstwr, errors):
    assert sdstwr("simulate", *DRIVE, "--tag-offset", "0.4,0,0", "--out", "run.mcap").status == 0
    truth = read_bag_track("run.mcap", "truth")
    assert errors("run.mcap", truth=truth).rmse < 0.15
    assert errors("run.mcap", "--odom", "none", truth=truth).rmse == pytest.approx(0.4, abs=0.1)


def test_odometry_on_another_clock_is_refused(sdstwr, tables, save):
    outcome = sdstwr("locate", *tables(), "--odom", save("time,vx,wz\n500,1,0\n500.1,1,0\n"))
    assert outcome.status == 2
    assert "not on one clock" in outcome.err
