"""Anchors near a line or a plane, which two places fit."""

import numpy as np
import pytest
from scenes import ROOM, Run, between, circle, errors, measure, nees, parked, rmse, site

from sdstwr_localization.problems import InputError

WALL = site((0, 0, 2), (4, 0, 2), (7, 0, 2), (10, 0, 2))


def behind_the_wall(time):
    return circle(time) * [1, -1, 1] - [0, 1, 0]


def test_a_line_of_anchors_is_named_and_the_covariance_covers_both_sides():
    run = Run(WALL, measure(WALL, behind_the_wall, 40), height=1)
    poses = between(run.poses, 2)
    assert "on one line" in run.problems.messages["assumed side"]
    assert {pose.state for pose in poses} == {"ambiguous"}
    assert "set side or bounds" in run.tracker.report().detail
    assert np.mean(nees(poses, behind_the_wall) < 5.99) > 0.9
    assert np.mean(nees(between(run.fixes, 2), behind_the_wall) < 5.99) > 0.9


@pytest.mark.parametrize("hint", [{"side": "south"}, {"bounds": (-5, 15, -12, 0)}])
def test_a_side_or_bounds_settle_it(hint):
    run = Run(WALL, measure(WALL, behind_the_wall, 30), height=1, **hint)
    poses = between(run.poses, 2)
    assert not run.problems.counts
    assert rmse(poses, behind_the_wall) < 0.15
    assert {pose.state for pose in poses} == {"tracking"}


def test_two_anchors_and_a_side_are_enough():
    pair = site((0, 0, 2), (10, 0, 2))
    run = Run(pair, measure(pair, behind_the_wall, 30), height=1, side="south")
    assert rmse(between(run.poses, 2), behind_the_wall) < 0.25
    assert run.poses[-1].state == "tracking"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("bend", [0.1, 0.6])
def test_a_bent_line_is_weighed_by_the_evidence(bend, seed):
    bent = site((0, 0, 2), (4, bend, 2), (7, -bend, 2), (10, 0, 2))
    poses = between(Run(bent, measure(bent, behind_the_wall, 30, seed=seed), height=1).poses, 2)
    assert np.mean(nees(poses, behind_the_wall) < 5.99) > 0.9
    if bend > 0.5:
        assert errors(poses, behind_the_wall).max() < 0.5


@pytest.mark.parametrize("z", [1, 4])
def test_under_a_ceiling_of_anchors_the_side_is_assumed_and_not_claimed(z):
    def path(time):
        return circle(time) * [1, 1, z]

    run = Run(ROOM, measure(ROOM, path, 30))
    poses = between(run.poses, 3)
    assert "below them" in run.problems.messages["assumed side"]
    assert rmse(poses, circle, 3) < 0.4
    assert np.mean(nees(poses, path, 3) < 7.81) > 0.9


def test_side_above():
    poses = between(Run(ROOM, measure(ROOM, parked(3, 3, 5), 10), side="above").poses, 2)
    assert rmse(poses, parked(3, 3, 5), 3) < 0.3


@pytest.mark.parametrize("seed", range(5))
def test_a_parked_tag_is_in_the_same_place_at_each_start(seed):
    yard = site((0, 0, 2.1), (3.035, 0.242, 2.1), (2.717, 4.35, 2.1), (0.3, 4.35, 2.1))
    poses = between(Run(yard, measure(yard, parked(1, 2, 0.2), 5, seed=seed)).poses, 2)
    assert errors(poses, parked(1, 2, 0.2), 3).max() < 0.35


def test_a_tag_in_the_anchors_plane():
    poses = between(Run(ROOM, measure(ROOM, parked(5, 4, 2.5), 20)).poses, 2)
    assert rmse(poses, parked(5, 4, 2.5)) < 0.1
    assert np.mean(nees(poses, parked(5, 4, 2.5), 3) < 7.81) > 0.9


def test_a_small_cluster_with_a_biased_anchor_admits_its_error():
    cluster = site((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1))

    def walk(time):
        return np.array([time / 2 - 5, 4, 0.5])

    ranges = [
        r._replace(range=r.range + 0.2 * (r.anchor == "A1"))
        for r in measure(cluster, walk, 20, 0.03)
    ]
    poses = between(Run(cluster, ranges, height=0.5).poses, 2)
    assert np.median(errors(poses, walk) / [np.sqrt(p.var_x + p.var_y) for p in poses]) < 2.5


@pytest.mark.parametrize(
    ("anchors", "settings", "cause"),
    [
        (site((0, 0), (5, 0)), {"height": 0}, "too few anchors"),
        (WALL, {}, "on one line"),
        (site((0, 0, 0), (0, 0, 1), (0, 0, 2)), {"height": 0}, "in one place"),
        (WALL, {"height": 0, "side": "east"}, "north or south"),
        (ROOM, {"bounds": (5, 0, 0, 5)}, "each pair rising"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(anchors, settings, cause):
    with pytest.raises(InputError, match=cause):
        Run(anchors, [], **settings)
