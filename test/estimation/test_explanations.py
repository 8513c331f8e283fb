"""Ranges that more than one explanation fits: the pose is the likeliest, and covers the rest."""

import numpy as np
import pytest
from hard_scenes import HALL, World, eight

from sdstwr_localization.measurements import Height


@pytest.mark.parametrize("offset", [-4, 3, 6])
def test_a_noisy_radio_may_be_metres_off(offset):
    world = World(HALL * (0.7, 0.8, 0.5), lambda t: eight(t / 3) * (0.7, 0.8, 1), 120, 1.2, 3)
    calibrated = world.locate(height=0.3, min_range=-9)
    world.ranges += offset
    track = world.locate(height=0.3, min_range=-9)
    assert track.misled <= 0.01
    assert track.rmse(15) < (1.3 if offset > 0 else 2) * calibrated.rmse(15)
    assert track.report.bias == pytest.approx(offset, abs=1)


@pytest.mark.parametrize("seed", range(2))
def test_with_one_of_three_anchors_blocked_it_says_that_it_cannot_tell_which(seed):
    world = World(HALL[:4], eight, 150, seed=seed)
    world.ranges[world.of(3)] = np.nan
    world.ranges[world.of(1, 0, 60)] += 1.5
    track = world.locate(height=0.3)
    track.assert_useful(track.time > 80)
    assert track.tracking[track.time < 60].mean() < 0.2
    assert track.rmse(80) < 0.1
    assert "ambiguous" in track.warnings
    world.ranges[world.time > 40] = np.nan
    assert "the ranges also fit" in world.locate(height=0.3).report.detail


def test_two_anchors_of_a_wall_fit_either_side_of_it():
    world = World(HALL[:4], lambda t: eight(t) * (0.4, 0.6, 1) + (14, 2, 0), 40)
    world.ranges[world.of(0) | world.of(3)] = np.nan
    track = world.locate(height=0.3)
    assert not track.tracking.any()
    assert track.misled <= 0.01


def test_it_says_when_nothing_can_be_cross_checked():
    track = World(HALL[:2], eight, 20).locate(height=0.3, side="north")
    assert "nothing cross-checks" in track.report.detail
    assert not World(HALL[:4], eight, 20).locate(height=0.3).report.detail


def test_the_anchors_of_the_next_storey_are_heard_long_through_the_floor():
    world = World(
        np.vstack([HALL[:4], HALL[:4] + np.array([0, 0, 3.5])]), lambda t: eight(t, 1), 40
    )
    above = world.which > 3
    world.ranges += above * world.random.uniform(0.5, 1.1, len(above))
    world.ranges[above & (world.random.random(len(above)) < 0.4)] = np.nan
    track = world.locate()
    assert track.rmse(15) < 0.4
    assert track.tracking[track.time > 15].mean() > 0.8


def test_outside_three_anchors_a_passing_error_is_not_kept_as_a_bias():
    anchors = [(0, 0, 2), (3, 0.2, 1.5), (1.8, 4, 2)]
    world = World(anchors, lambda t: np.c_[2.4 + 0 * t, 3.8 + t / 25, 0.1 + 0 * t], 60, 0.03, 5)
    world.ranges += (world.which == 1) * 0.3 * np.clip(1 - world.time / 50, 0, 1)
    assert world.locate(height=0.1).rmse(55) < 0.25


@pytest.mark.parametrize("seed", range(2))
def test_a_drone_sets_out_from_a_table(seed):
    def path(t):
        return eight(np.maximum(t - 12, 0), np.interp(t, [8, 11, 30, 40], [0.85, 1.5, 1.5, 2]))

    world, times = World(HALL, path, 50, seed=seed), np.arange(0, 50, 0.05)
    is_over_it = np.linalg.norm((path(times) - path(times[:1]))[:, :2], axis=1) < 0.6
    heights = path(times)[:, 2] - 0.75 * is_over_it + world.random.normal(0, 0.01, len(times))
    world.heights = list(map(Height, times.tolist(), heights.tolist()))
    track = world.locate()
    track.assert_useful(track.time > 20)
    assert track.rmse(20, axes=slice(2, 3)) < 0.1
