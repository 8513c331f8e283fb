"""Radios that are noisier, slower or closer together than a room's UWB ones."""

import numpy as np
import pytest
from hard_scenes import HALL, World, eight

from sdstwr_localization import Anchor, Locator, Range


def chirp_hall(seed):
    return World(
        HALL * (2.5, 2.5, 1.2), lambda t: eight(t / 1.5) * (2.5, 2.5, 1), 180, 0.6, 6, seed
    )


def block_by_turns(world):
    is_blocked = np.sin(world.time / (3 + 0.7 * world.which) + world.which) > 0.7
    world.ranges += is_blocked * world.random.gamma(1.2, 2.0, len(world.time))


@pytest.mark.parametrize("seed", range(2))
def test_blocked_ranges_do_not_raise_the_noise_of_the_direct_ones(seed):
    world = chirp_hall(seed)
    clear = world.locate(height=0.3)
    block_by_turns(world)
    track = world.locate(height=0.3)
    track.assert_useful()
    assert track.report.noise < 1.3 * 0.6
    assert track.rmse() < 1.6 * clear.rmse()


def test_failed_readings_cost_no_more_than_missing_ones():
    world = chirp_hall(0)
    block_by_turns(world)
    failed = world.random.random(len(world.time)) < 0.07
    world.ranges[failed] = np.nan
    missing = world.locate(height=0.3)
    world.ranges[failed] = world.random.choice([-1, 65.535, 655.35], failed.sum())
    assert world.locate(height=0.3).rmse() < 1.05 * missing.rmse()


def test_one_range_in_five_seconds_over_kilometres():
    def path(t):
        return np.c_[1500 + 1200 * np.cos(t / 400), 1200 + 900 * np.sin(t / 400), 0 * t]

    world = World(HALL[:4] * (250, 250, 10), path, 2400, rate=0.05)
    world.time = np.arange(len(world.time)) * 5.0
    world.ranges = np.linalg.norm(path(world.time) - world.anchors[world.which], axis=1)
    world.ranges += world.random.normal(0, 1, len(world.time))
    track = world.locate(warm_up=120, height=0)
    assert not track.warnings
    assert track.tracking.mean() > 0.9
    assert track.misled <= 0.01
    assert np.median(track.errors.distances) < 3


def test_four_anchors_on_a_cart_follow_a_walker():
    def path(t):
        reach, bearing = 5 + 3 * np.sin(t / 4), 0.6 * np.sin(0.3 * t)
        return np.c_[reach * np.cos(bearing), reach * np.sin(bearing), 1.1 + 0 * t]

    world = World([(x, y, 0.8) for x in (-0.3, 0.3) for y in (-0.3, 0.3)], path, 120)
    track = world.locate(height=1.1)
    track.assert_useful()
    assert track.rmse() < 1.1 * world.locate(height=1.1, method="ekf").rmse()


def test_two_anchors_side_by_side_keep_the_bearing():
    def path(t):
        reach, bearing = 2.2 + 0.7 * np.sin(t / 2.5), 0.6 * np.sin(t / 2)
        return np.c_[reach * np.cos(bearing), reach * np.sin(bearing), 1 + 0 * t]

    world = World([(0, 0.15, 1), (0, -0.15, 1)], path, 60, noise=0.02)
    assert world.locate(height=1, side="east").rmse(30) < 0.45


def test_two_equal_readings_of_a_slow_radio_are_no_frozen_anchor():
    world = World(HALL[:4], lambda t: eight(t / 10), 200, rate=0.2)
    rows = np.flatnonzero(world.of(1))
    world.ranges[rows[20]] = world.ranges[rows[19]]
    assert not world.locate(warm_up=10, height=0.3).warnings


@pytest.mark.parametrize(("width", "is_taken"), [(10, False), (2000, True)])
def test_the_longest_range_follows_the_site(width, is_taken):
    corners = [Anchor(f"{x}{y}", x * width, y * width) for x in (0, 1) for y in (0, 1)]
    locator = Locator(corners, height=0)
    locator.update(*(Range(step / 10, "00", 2500 + step) for step in range(9)))
    assert any("max_range" in words for words in locator.warnings) != is_taken


def test_a_variance_that_stands_out_lowers_the_weight_of_its_range():
    def error(variance):
        locator = Locator([Anchor(str(n), *at) for n, at in enumerate(HALL[:4].tolist())], height=0)
        world = World(HALL[:4], lambda t: eight(0 * t, 0), 10)
        for time, which, metres in zip(world.time, world.which, world.ranges, strict=True):
            is_off = which == 0 and time > 9.6
            given = variance if is_off else 0.05**2
            pose = locator.update(Range(time, str(which), metres - 0.12 * is_off, variance=given))
        return np.linalg.norm(pose.position - eight(np.zeros(1), 0)[0])

    assert error(1.0) < error(0.05**2)
