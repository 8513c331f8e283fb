"""A range finder, and several tags on one body."""

import math

import numpy as np
import pytest
from flights import Flown
from scenes import ROOM
from sensors import load_bodies, summary

from sdstwr_localization import InputError, Locator


def height_rmse(track):
    return math.sqrt(np.mean(track.errors[:, 2] ** 2))


@pytest.mark.parametrize("has_imu", [False, True])
def test_a_range_finder_gives_the_height_even_over_a_table(has_imu):
    flown = Flown(30, anchors=ROOM)
    sensors = [flown.imu] * has_imu
    is_over_table = lambda time: 12 < time < 15 or 21 < time < 21.5  # noqa: E731
    heights = [h._replace(height=h.height - 0.7 * is_over_table(h.time)) for h in flown.heights]
    track = flown.locate(heights, *sensors).during(3)
    assert height_rmse(track) < 0.3 * height_rmse(flown.locate(*sensors).during(3))
    assert np.abs(track.errors[:, 2]).max() < 0.2
    assert track.inside > 0.9


def test_its_slant_is_corrected_for_the_tilt():
    flown = Flown(25, speed=3.5)
    tilts = [flown.world.body(time).rotation[:2] for time in np.arange(15, 25, 0.1)]
    assert np.degrees(2 * np.linalg.norm(tilts, axis=1).max()) > 25
    track = flown.locate(flown.imu, flown.heights).during(15)
    assert np.abs(track.errors[:, 2]).max() < 0.07


def test_the_floor_is_found_after_taking_off_from_a_table():
    flown = Flown(25, height=0.85)
    heights = [h._replace(height=h.height - 0.75 * (h.time < 6)) for h in flown.heights]
    assert height_rmse(flown.locate(heights).during(9)) < 0.15


@pytest.mark.parametrize(
    "reading", [lambda z: z + 1, lambda z: 0.2 + z / 1000, lambda _: 1.5, lambda z: 100 * z]
)
def test_a_range_finder_that_is_far_off_gives_way_to_the_ranges(reading):
    flown = Flown(35)
    track = flown.locate([h._replace(height=reading(h.height)) for h in flown.heights]).during(15)
    assert height_rmse(track) < 0.25
    assert track.inside > 0.9


def test_without_an_imu_a_fast_drones_slant_is_doubted():
    flown = Flown(30, speed=3)
    assert flown.locate(flown.heights).during(10).inside > 0.9


def test_readings_out_of_its_reach_are_passed_over():
    flown = Flown(15)
    blind = [h._replace(height=math.inf if h.time % 2 < 1 else 0.0) for h in flown.heights]
    assert flown.locate(blind).errors == pytest.approx(flown.locate().errors)


def parked(duration, seed=0, **more):
    radio = dict(channel="gaussian", noise=(0.05,), tags=2, tag_spacing=0.5)
    return Flown(duration, ROOM, **dict(path="still", height=0.5, seed=seed) | radio | more)


@pytest.mark.parametrize("seed", range(8))
def test_two_tags_give_a_parked_robots_heading_in_three_seconds(seed):
    track = parked(3, seed, centre=(2 + seed * 0.8, 6 - seed * 0.5)).locate(height=0.5)
    last = track.during(2.9)
    assert last.degrees[1] < 5
    assert last.poses[0].heading.var_yaw < math.radians(15) ** 2
    assert last.rmse < 0.08


def test_each_tag_has_its_own_bias():
    robot = parked(40, path="eight", tags=3)
    even = robot.locate(height=0.5).during(10)
    late = {"100": 0.2, "101": -0.1, "102": 0.0}
    robot.ranges = [r._replace(range=r.range + late[r.tag]) for r in robot.ranges]
    track = robot.locate(height=0.5).during(10)
    assert track.degrees[1] < 1.1 * even.degrees[1]
    assert track.rmse < 1.1 * even.rmse


def test_the_pose_goes_on_when_a_tag_falls_silent():
    robot = parked(30, path="eight")
    robot.ranges = [r for r in robot.ranges if r.time < 10 or r.tag == "100"]
    track = robot.locate(height=0.5).during(12)
    assert track.rmse < 0.35
    assert track.inside > 0.9


def test_a_tag_that_is_not_on_the_body_is_ignored():
    robot = parked(5)
    alone = robot.locate(height=0.5)
    strays = [r._replace(tag="other", range=r.range + 3) for r in robot.ranges]
    track = robot.locate(strays, height=0.5)
    assert track.errors == pytest.approx(alone.errors)
    assert "ignoring tag 'other'" in track.warnings


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"a": (0, 0)}, "needs an x, y and z"),
        ({"a": (0, 0, 250)}, "within 100 m"),
        ({str(n): (n, 0, 0) for n in range(9)}, "at most 8 tags"),
    ],
)
def test_bad_places_are_refused(tags, words):
    with pytest.raises(InputError, match=words):
        Locator(ROOM, tags=tags)


@pytest.mark.slow
def test_the_real_recordings_beat_their_peers_and_no_sensor_does_harm(real_data):
    bodies = load_bodies(real_data)
    scores = [body.score() for body in bodies]
    found = summary(scores)
    assert len(bodies) == 12
    assert found["ratio"] <= 0.65
    assert found["worst"] <= 1.35
    assert found["attitude"] <= 3.5
    assert 0.9 <= found["inside"] <= 0.99
    assert found["claimed"] <= 1.6
    assert found["misled"] <= 0.005
    for body, score in zip(bodies, scores, strict=True):
        for sensor in body.sensors:
            assert score.ratio <= 1.05 * body.score(without=sensor).ratio, body.recording.name
