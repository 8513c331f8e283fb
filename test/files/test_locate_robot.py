"""`locate` with odometry and with smoothing, on a simulated robot."""

import math

import numpy as np
import pytest
from robot_recording import START, RobotRecording

import sdstwr_localization as api
from sdstwr_localization.estimation.estimate import Estimate, Heading
from sdstwr_localization.evaluation import compare
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.files.bags.contents import read_bag_track
from sdstwr_localization.files.bags.writer import Entry
from sdstwr_localization.files.tables.writers import write_ranges, write_readings
from sdstwr_localization.files.tracks import read_track
from sdstwr_localization.messages.encode import Encoder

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


def located(sdstwr, *words):
    outcome = sdstwr("locate", *words, "--height", 0, "--out", "track.csv")
    assert outcome.status == 0, outcome.err
    return read_track("track.csv"), outcome.err


@pytest.mark.parametrize("options", [(), ("--smooth",)])
def test_odometry_of_a_rear_facing_sensor_is_moved_to_the_robot(sdstwr, errors, options):
    recording = RobotRecording(12)
    track, warnings = located(sdstwr, recording.write_bag("run.mcap"), *options)
    x, y, _, yaw = recording.world.truth(track.time[-1] - START)
    assert abs(math.remainder(track.yaw[-1] - yaw, math.tau)) < 0.15
    assert math.dist(track.position[-1, :2], (x, y)) < 0.25
    assert "odometry" not in warnings


@pytest.mark.parametrize("options", [(), ("--smooth",), ("--method", "wmle-kf")])
@pytest.mark.parametrize("form", ["bag", "tables"])
def test_stray_stamps_are_skipped_and_counted(sdstwr, errors, form, options):
    def locate(recording):
        if form == "bag":
            return located(sdstwr, recording.write_bag("run.mcap"), *options)
        write_ranges("ranges.csv", [r for ranges in recording.rounds for r in ranges])
        write_readings("odom.csv", recording.odometry)
        write_anchors("anchors.csv", recording.world.anchors)
        words = "ranges.csv", "--anchors", "anchors.csv", "--odom", "odom.csv"
        return located(sdstwr, *words, *options)

    wrong, lacking = (RobotRecording(6, channel="gaussian") for _ in range(2))
    ranges = {(0, 0): 0.0, (20, 1): START + 2.6, (30, 0): START + 1, (30, 1): 2e9, (59, 3): 1e8}
    for (number, index), time in ranges.items():
        wrong.restamp_range(number, index, time)
        lacking.rounds[number][index] = lacking.rounds[number][index]._replace(range=0.0)
    for index, time in {50: 0.0, 100: START + 102, 200: START + 1, 201: START + 1.02}.items():
        wrong.restamp_odometry(index, time)
    (track, warnings), (expected, _) = locate(wrong), locate(lacking)
    assert "stray stamp: 9 times" in warnings
    assert track.time.tolist() == expected.time.tolist()
    assert np.linalg.norm(track.position - expected.position, axis=1).max() < 0.01


@pytest.mark.parametrize("stamp", [1001.0, 17e8], ids=["its own clock", "another"])
def test_a_bags_initial_pose_gives_a_parked_robot_its_heading(tmp_path, stamp):
    recording = RobotRecording(3, speed=0)
    x, y, _, yaw = recording.world.truth(0)
    told = Estimate(stamp, x, y, 0, 0.1, 0, 0, 0.1, 0, 0.1, heading=Heading(yaw, 0.01, 0, 0))
    recording.write_bag(
        tmp_path / "run.mcap", Entry(1001.0, "/initialpose", Encoder.pose, (told, "map"))
    )
    track = api.locate(api.read_recording(tmp_path / "run.mcap"), height=0)
    assert np.isnan(track.yaw[track.time < 1001]).all()
    assert np.cos(track.yaw[track.time > 1001.1] - yaw).min() > 0.99
