"""Sensors whose clocks are off, or whose readings are not of the body."""

import re

import numpy as np
import pytest
from flights import Flown
from hard_scenes import HALL, World, course_of, eight

from sdstwr_localization.measurements import Imu


def stamped(rows, offset):
    return [row._replace(time=row.time + offset) for row in rows]


def driven(offset):
    def path(t):
        return eight(1.5 * t)

    world = World(HALL[:4], path, 90)
    world.drive(course_of(path))
    world.odometry = stamped(world.odometry, offset)
    return world


@pytest.fixture(scope="module")
def on_time():
    return driven(0).locate(height=0.3)


@pytest.fixture(scope="module")
def flown():
    return Flown(40)


def test_a_sound_clock_is_not_remarked_on(on_time):
    assert not (on_time.warnings or on_time.report.detail)
    assert on_time.report.time_offsets["odom"] == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("offset", [-0.45, -0.2, 0.2, 0.45])
def test_the_offset_of_the_odometry_is_found_and_reported(on_time, offset):
    track = driven(offset).locate(height=0.3)
    assert track.report.time_offsets["odom"] == pytest.approx(-offset, abs=0.06)
    assert "odom_time_offset" in track.report.detail
    assert "odom_time_offset" in track.warnings["clock offset"]
    assert track.rmse(40) < 1.3 * on_time.rmse(40)


@pytest.mark.parametrize("offset", [-2, 0.4])
def test_an_offset_that_is_set_is_taken_off(on_time, offset):
    track = driven(offset).locate(height=0.3, odom_time_offset=-offset)
    assert not track.warnings
    assert track.rmse() == pytest.approx(on_time.rmse(), rel=0.02)


@pytest.mark.parametrize("offset", [-1, 1])
def test_odometry_that_is_farther_off_is_named_and_not_used(offset):
    world = driven(offset)
    track = world.locate(height=0.3)
    assert "ignoring the odometry" in track.warnings["other clock"]
    world.odometry = []
    assert track.rmse(60) < 1.1 * world.locate(height=0.3).rmse(60)


@pytest.mark.parametrize("offset", [-1.5, 1.5])
def test_so_is_a_range_finder(flown, offset):
    track = flown.locate(stamped(flown.heights, offset))
    assert "ignoring the range finder, whose stamps" in track.warnings
    assert track.during(30).inside > 0.9


@pytest.mark.parametrize("offset", [-0.2, 0.2])
def test_the_offset_of_an_imu_is_found_and_the_advice_takes_it_off(offset):
    flown = Flown(60)
    imu = stamped(flown.imu, offset)
    advice = float(re.search(r"add (\S+) to imu_time_offset", flown.locate(imu).warnings)[1])
    assert advice == pytest.approx(-offset, abs=0.1)
    track = flown.locate(imu, lag=-offset, imu_time_offset=advice)
    assert "IMU" not in track.warnings
    assert track.during(20).rmse < 0.9 * flown.locate().during(20).rmse


@pytest.mark.parametrize("offset", [-1, 1])
def test_an_imu_that_is_farther_off_is_named_and_does_no_harm(offset):
    flown = Flown(60)
    track = flown.locate(stamped(flown.imu, offset))
    assert "stamps" in track.warnings
    assert track.during(20).rmse < 1.1 * flown.locate().during(20).rmse


def test_the_value_of_a_range_finder_out_of_its_range_is_named_and_left_out(flown):
    capped = [h._replace(height=8.19) if h.height > 1.2 else h for h in flown.heights]
    track = flown.locate(capped)
    assert "8.19 m, which it gives when out of range" in track.warnings
    assert track.during(3).inside > 0.9
    assert track.during(3).rmse < 1.1 * flown.locate().during(3).rmse


def test_the_gyro_of_a_level_robot_in_degrees_is_named():
    world = Flown(30, path="eight", speed=0.3, height=0.5)
    random = np.random.default_rng(0)
    rates = random.normal((0, 0, 5), 0.1, (len(world.imu), 3)).tolist()
    samples = [Imu(*s[:4], *rate) for s, rate in zip(world.imu, rates, strict=True)]
    assert "as if in degrees" in world.locate(samples, height=0.5).warnings


def test_a_tag_that_falls_off_is_named_and_left_out():
    run = Flown(45, path="eight", speed=0.5, height=0.3, tags=2, tag_spacing=0.6)
    odometry, fallen = list(run.world.odometry(45)), run.ranges[0].tag
    assert "fallen" not in run.locate(odometry, height=0.3).warnings
    floor, random = np.multiply(run.world.body(15).translation, (1, 1, 0)), np.random.default_rng(0)

    def from_the_floor(r):
        distance = np.linalg.norm(floor - run.world.anchors.find(r.anchor).position)
        return r._replace(range=float(distance + random.normal(0.1, 0.07)))

    run.ranges = [from_the_floor(r) if r.tag == fallen and r.time > 15 else r for r in run.ranges]
    track = run.locate(odometry, height=0.3)
    assert f"leaving out tag {fallen}" in track.warnings
    assert track.during(30).rmse < 0.2
