import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import BOX, ROOM, Run, between, circle, errors, measure, nees, parked, rmse, site
from scipy.stats import chi2

from sdstwr_localization.problems import InputError

METHODS = ["mle", "wmle", "wmle-kf"]
UNEQUAL = [0.03, 0.05, 0.4, 0.04, 0.3, 0.05]


@given(st.tuples(*[st.floats(-30, 30)] * 3).filter(any), st.sampled_from(METHODS))
def test_exact_ranges_give_the_exact_position(point, method):
    run = Run(BOX, measure(BOX, parked(*point), 0.1, sigma=0), method=method)
    assert run.poses[-1].position == pytest.approx(point, abs=1e-6)


def test_wmle_beats_mle_and_the_filter_beats_both():
    ranges = measure(BOX, circle, 60, UNEQUAL)
    mle, wmle, filtered = (
        rmse(between(Run(BOX, ranges, method=method, height=1).poses, 5), circle)
        for method in METHODS
    )
    assert filtered < 0.8 * wmle < wmle < 0.9 * mle


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "height", "size"), [("mle", 1, 2), ("wmle", 1, 2), ("wmle-kf", None, 3)]
)
def test_the_mean_nees_of_the_fix_is_inside_its_chi_square_bounds(method, height, size):
    # The bounds are for independent samples, and one run's fixes share its learned variances.
    recordings = [measure(BOX, circle, 30, UNEQUAL, seed=seed) for seed in range(16)]
    runs = [Run(BOX, ranges, method=method, height=height) for ranges in recordings]
    values = nees([fix for run in runs for fix in between(run.fixes, 15)[::4]], circle, size)
    low, high = chi2.ppf([0.025, 0.975], size * len(values)) / len(values)
    assert low < values.mean() < high


def test_the_covariance_follows_the_noise_and_the_geometry():
    def variance(point, sigma):
        run = Run(ROOM, measure(ROOM, parked(*point), 20, sigma), method="wmle", height=1)
        return run.fixes[-1].var_x

    inside = variance((5, 4, 1), 0.05)
    assert variance((5, 4, 1), 0.5) == pytest.approx(100 * inside, rel=0.1)
    assert variance((5, 40, 1), 0.05) > 10 * inside


def test_ranges_that_come_singly_do_not_make_the_filter_overconfident():
    run = Run(ROOM, measure(ROOM, circle, 40, 0.2, stagger=True), method="wmle-kf", height=1)
    assert nees(between(run.poses, 10), circle).mean() < 2.5


def test_late_missing_and_slow_ranges_still_give_poses():
    ranges = measure(BOX, parked(3, 2, 1), 60, rate=0.5, stagger=True)
    ranges = [r for index, r in enumerate(ranges) if index % 11]
    ranges[::2], ranges[1::2] = ranges[1::2] + ranges[-1:] * (len(ranges) % 2), ranges[:-1:2]
    run = Run(BOX, ranges, method="wmle-kf", height=1)
    assert (np.diff([pose.time for pose in run.poses]) >= 0).all()
    assert rmse(between(run.poses, 10), parked(3, 2, 1)) < 0.2


def test_asking_between_ranges_changes_nothing():
    ranges = measure(ROOM, circle, 3)
    asked = Run(ROOM, [], method="wmle-kf", height=1)
    for raw in ranges:
        asked.feed([raw])
    assert asked.poses[-1] == Run(ROOM, ranges, method="wmle-kf", height=1).poses[-1]


@pytest.mark.parametrize("height", [1, None])
def test_the_ekf_tracks_single_ranges_and_uses_them_when_they_are_too_few_for_a_fix(height):
    ranges = measure(BOX, circle, 12, stagger=True)
    ranges = [r for r in ranges if r.time < 9 or r.anchor in ("A0", "A1")]
    ekf, published = (Run(BOX, ranges, method=m, height=height).poses for m in ("ekf", "wmle-kf"))
    assert rmse([pose for pose in ekf if 2 < pose.time < 9], circle) < 0.15
    assert ekf[-1].state == "coasting"
    assert rmse(ekf[-5:], circle) < 0.7 * rmse(published[-5:], circle)


def test_a_site_far_from_the_origin_loses_nothing():
    shift = np.array([5e5, 6e6, 0])
    far = site(*(shift + anchor.position for anchor in ROOM))
    run = Run(far, measure(far, lambda t: circle(t) + shift, 5), method="wmle-kf", height=1)
    assert errors(run.poses, lambda t: circle(t) + shift).max() < 0.2


def test_anchors_in_a_plane_without_a_height_say_what_is_assumed():
    run = Run(ROOM, measure(ROOM, circle, 10, 0.02), method="wmle")
    assert "below them" in run.problems.messages["assumed side"]
    assert "--height" in run.problems.messages["assumed side"]
    assert rmse(run.poses, circle, 3) < 0.1


def test_a_tag_in_the_anchors_plane_has_a_valid_covariance():
    run = Run(ROOM, measure(ROOM, parked(4, 4, 2.5), 10), method="wmle-kf")
    assert all(np.linalg.eigvalsh(e.covariance)[0] > 0 for e in run.poses + run.fixes)


@pytest.mark.parametrize(
    ("anchors", "cause"),
    [(site((0, 0), (5, 0)), "too few anchors"), (site((0, 0), (5, 5), (9, 9)), "on one line")],
)
def test_a_hopeless_site_is_refused_with_its_cause(anchors, cause):
    with pytest.raises(InputError, match=cause):
        Run(anchors, [], method="wmle", height=0)


@pytest.mark.parametrize("method", METHODS)
def test_losing_anchors_is_reported_and_the_covariance_grows(method):
    ranges = [r for r in measure(ROOM, circle, 10) if r.time < 5 or r.anchor in ("A0", "A1")]
    run = Run(ROOM, ranges, method=method, height=1)
    assert "too few anchors" in run.problems.messages["no fix"]
    assert run.pipeline.fix() is None
    assert run.poses[-1].state == "coasting"
    assert run.poses[-1].var_x > 100 * between(run.poses, 4)[0].var_x
