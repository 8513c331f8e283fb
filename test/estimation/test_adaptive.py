"""What the method `adaptive` must do, each on a scene whose truth is known."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import BOX, ROOM, Run, between, circle, errors, measure, nees, parked, rmse, site
from scipy.stats import chi2

from sdstwr_localization.measurements import Range

UNEQUAL = [0.03, 0.05, 0.4, 0.04, 0.3, 0.05]


def covered(estimates, path, size=2):
    """The share of the true positions inside the 95 % ellipse."""
    return np.mean(nees(estimates, path, size) < chi2.ppf(0.95, size))


def spread(estimate):
    return math.sqrt(estimate.var_x + estimate.var_y)


def altered(ranges, change):
    """`change` gives each range's new value, or None to lose it."""
    return [r._replace(range=new) for r in ranges if (new := change(r)) is not None]


# Ideal noise is the published filter's best case, and at a metre of it that filter stays ahead.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("sigma", "rate", "share"), [(0.02, 200, 1), (0.05, 10, 1), (1.0, 10, 1.3), (0.1, 0.5, 1)]
)
def test_learns_any_noise_at_any_rate(sigma, rate, share):
    ranges = measure(ROOM, circle, min(3000 / rate, 120), sigma, rate, stagger=True)
    run = Run(ROOM, ranges, height=1)
    poses = between(run.poses, 5)
    published = between(Run(ROOM, ranges, method="wmle-kf", height=1).poses, 5)
    assert rmse(poses, circle) < max(share * rmse(published, circle), 0.03)
    assert covered(poses, circle) > 0.9
    assert 0.5 * sigma < run.tracker.report().noise < 2 * sigma


def test_follows_a_tag_in_three_dimensions():
    def flight(time):
        return circle(time) + np.array([0, 0, 0.8 * math.sin(time / 3)])

    poses = between(Run(BOX, measure(BOX, flight, 40)).poses, 3)
    assert rmse(poses, flight, 3) < 0.15
    assert covered(poses, flight, 3) > 0.9


@pytest.mark.parametrize("bias", [-1, 0.6, 2])
def test_learns_a_common_bias(bias):
    run = Run(ROOM, altered(measure(ROOM, circle, 40), lambda r: r.range + bias), height=1)
    assert run.tracker.report().bias == pytest.approx(bias, abs=0.1)
    assert rmse(between(run.poses, 20), circle) < 0.08


@pytest.mark.parametrize("sigma", [0.05, 0.5])
def test_learns_a_scale(sigma):
    field = site((0, 0), (80, 0), (80, 64), (0, 64))

    def path(time):
        return circle(time / 4) * [8, 8, 0]

    run = Run(
        field, altered(measure(field, path, 100, sigma, 2), lambda r: r.range * 0.94), height=0
    )
    assert run.tracker.report().scale == pytest.approx(0.94, abs=0.01)
    assert rmse(between(run.poses, 30), path) < 0.1 + 1.2 * sigma


def test_reports_the_blocked_anchor_and_is_not_misled_by_it():
    ranges = altered(
        measure(BOX, circle, 25), lambda r: r.range + 1.5 * (r.anchor == "A2" and r.time > 15)
    )
    run = Run(BOX, ranges, height=1)
    health = {anchor.id: anchor for anchor in run.tracker.report().anchors}
    blocked = health.pop("A2")
    assert blocked.weight < 0.3 < 0.6 < min(anchor.weight for anchor in health.values())
    assert blocked.residual == pytest.approx(1.5, abs=0.25)
    assert errors(between(run.poses, 15), circle).max() < 0.2


@pytest.mark.parametrize("point", [(5, 4), (0.2, 0.1), (-25, 3), (40, -30), (5, 60)])
@pytest.mark.parametrize("rate", [1, 10])
def test_starts_anywhere_within_two_seconds(point, rate):
    path = parked(*point, 1)
    run = Run(ROOM, measure(ROOM, path, 4, rate=rate, stagger=True), height=1)
    assert run.poses[0].time < 2
    assert errors(between(run.poses, 2), path).max() < 0.2 + 0.03 * math.dist(point, (5, 4))


def test_one_round_from_some_of_the_anchors_gives_a_pose():
    run = Run(BOX, measure(BOX, parked(3, 2, 1), 0.1, 0.01)[:4], height=1)
    assert errors(run.poses + run.fixes, parked(3, 2, 1)).max() < 0.1


def test_keeps_going_on_two_anchors():
    ranges = [r for r in measure(ROOM, circle, 40) if r.time < 15 or r.anchor in ("A0", "A1")]
    run = Run(ROOM, ranges, height=1)
    poses = between(run.poses, 18)
    assert errors(poses, circle).max() < 0.7
    assert covered(poses, circle) > 0.9
    assert {pose.state for pose in between(poses, 18, 24)} == {"coasting"}
    assert "too few anchors" in run.problems.messages["no fix"]


@pytest.mark.parametrize("seed", range(3))
def test_on_one_anchor_the_covariance_grows_to_cover_the_error(seed):
    start = 10 + 6 * seed
    ranges = measure(ROOM, circle, start + 40, seed=seed)
    run = Run(ROOM, [r for r in ranges if r.time < start or r.anchor == "A0"], height=1)
    poses = between(run.poses, start)
    assert spread(poses[0]) < 0.3 < 2 < spread(poses[-1]) < 40
    assert covered(poses, circle) > 0.9


def test_crosses_a_hall_hearing_only_the_nearest_four_of_many():
    hall = site(*((x, y, 3) for x in range(0, 65, 4) for y in (0, 8)))

    def walk(time):
        return np.array([time, 4 + 2 * math.sin(time / 3), 1])

    rounds = np.array_split(np.array(measure(hall, walk, 60), dtype=object), 600)
    ranges = [Range(*r) for heard in rounds for r in sorted(heard, key=lambda r: r[2])[:4]]
    poses = between(Run(hall, ranges, height=1).poses, 2)
    assert errors(poses, walk).max() < 0.4
    assert covered(poses, walk) > 0.9


@pytest.mark.parametrize("stagger", [False, True])
def test_stays_sound_when_a_parked_tag_slows_down_and_then_drives_off(stagger):
    def path(time):
        return circle(min(time, 10) + max(time - 110, 0))

    ranges = measure(ROOM, path, 120, stagger=stagger)
    run = Run(ROOM, [r for r in ranges if not 12 < r.time < 111 or r.time % 5 < 0.099], height=1)
    slow = [pose for pose in between(run.poses, 12, 111) if not stagger or pose.time % 5 > 0.07]
    assert errors(slow, path).max() < 0.3
    assert covered(between(run.poses, 3), path) > 0.9
    assert slow[-1].state == "tracking"
    assert errors(between(run.poses, 113), path).max() < 0.25


@pytest.mark.parametrize(("sigma", "rate"), [(0.05, 10), (0.05, 2), (0.5, 10)])
@pytest.mark.parametrize("shift", [(-1, 0.5), (-5, -3), (20, 9)])
def test_is_back_within_three_seconds_of_being_carried_off(sigma, rate, shift):
    def path(time):
        return circle(time) + (time >= 20) * np.array([*shift, 0])

    run = Run(ROOM, measure(ROOM, path, 30, sigma, rate, stagger=True), height=1)
    allowed = (0.2 + 2 * sigma) * (1 + np.hypot(*shift) / 10)
    assert errors(between(run.poses, 23), path).max() < allowed


def test_is_back_within_three_seconds_of_a_wrong_start():
    wrong = measure(ROOM, parked(-12, 20, 1), 5)
    run = Run(ROOM, wrong + measure(ROOM, circle, 10, start=5), height=1)
    assert errors(between(run.poses, 8), circle).max() < 0.25


@pytest.mark.parametrize("seed", range(6))
def test_is_back_within_three_seconds_of_wild_ranges(seed):
    random = np.random.default_rng(seed)
    ranges = altered(
        measure(ROOM, circle, 40), lambda r: random.uniform(0, 60) if 10 < r.time < 30 else r.range
    )
    assert errors(between(Run(ROOM, ranges, height=1).poses, 33), circle).max() < 0.3


@pytest.mark.parametrize("outage", [8, 100, 1e6])
def test_says_so_in_an_outage_and_is_back_at_once(outage):
    run = Run(ROOM, measure(ROOM, circle, 15), height=1)
    coasted = [run.tracker.estimate(15 + wait) for wait in (0, 4, 60)]
    assert [pose.state for pose in coasted] == ["tracking", "coasting", "lost"]
    assert covered(coasted, circle) == 1
    run.feed(measure(ROOM, circle, 5, start=15 + outage))
    assert errors(between(run.poses, 16 + outage), circle).max() < 0.25


@pytest.mark.parametrize(
    "fault",
    [
        lambda r: -1.4,
        lambda r: 180.0,
        lambda r: 6.125,
        lambda r: 0.0,
        lambda r: [r.range, -97.2, 88.4][round(r.time * 10) % 3],
        lambda r: r.range + 32 * 0.88 ** (round(r.time * 10) % 50),
        lambda r: r.range if r.time % 6 < 3 else None,
        lambda r: r.range if round(r.time * 10) % 7 else r.range / 5,
    ],
    ids=["negative", "huge", "frozen", "zero", "swinging", "smeared", "silent", "short"],
)
@pytest.mark.parametrize("since", [0, 10])
def test_shrugs_off_one_faulty_anchor(fault, since):
    ranges = altered(
        measure(ROOM, circle, 30),
        lambda r: fault(r) if r.anchor == "A1" and r.time >= since else r.range,
    )
    poses = between(Run(ROOM, ranges, height=1).poses, 3)
    assert rmse(poses, circle) < 0.2
    assert covered(poses, circle) > 0.85


def test_centimetres_taken_for_metres_are_not_called_tracking():
    run = Run(ROOM, altered(measure(ROOM, circle, 20), lambda r: 100 * r.range), height=1)
    assert np.mean([pose.state == "lost" for pose in between(run.poses, 5)]) > 0.9
    assert "unit" in run.tracker.report().detail


def test_names_a_frozen_anchor():
    run = Run(
        ROOM,
        altered(measure(ROOM, circle, 9), lambda r: 6.1 if r.anchor == "A1" else r.range),
        height=1,
    )
    assert "A1" in run.problems.messages["frozen anchor"]
    assert [anchor.weight > 0 for anchor in run.tracker.report().anchors] == [1, 0, 1, 1]


def test_results_that_a_radio_repeats_count_once():
    fresh = measure(ROOM, circle, 20, rate=5)
    repeated = sorted(r._replace(time=r.time + k * 0.02) for r in fresh for k in range(10))
    once, often = (Run(ROOM, ranges, height=1).poses[-1] for ranges in (fresh, repeated))
    assert often[1:10] == pytest.approx(once[1:10], abs=0.02)


def test_ranges_that_never_change_are_a_parked_tag():
    run = Run(ROOM, measure(ROOM, parked(3, 2, 1), 30, sigma=0), height=1)
    assert run.poses[-1].time > 29
    assert run.poses[-1].state == "tracking"
    assert errors(run.poses[-1:], parked(3, 2, 1))[0] < 0.05


def test_late_ranges_are_taken_at_their_own_time():
    def fast(time):
        return circle(2 * time)

    ranges = measure(ROOM, fast, 30, 0.03, stagger=True)
    ranges.sort(key=lambda r: r.time + 0.4 * (r.anchor in ("A0", "A1")))
    assert rmse(between(Run(ROOM, ranges, height=1).poses, 5), fast) < 0.2


def test_one_time_stamp_from_the_far_future_does_not_lock_it_out():
    ranges = measure(ROOM, circle, 20)
    ranges[400] = ranges[400]._replace(time=2e9)
    assert errors(between(Run(ROOM, ranges, height=1).poses, 12, 20), circle).max() < 0.25


def test_asking_between_ranges_changes_nothing():
    ranges = measure(BOX, circle, 4)[1:]
    asked = Run(BOX, [], height=1)
    for raw in ranges:
        asked.feed([raw])
        asked.tracker.estimate(raw.time + 3)
        asked.tracker.report()
    assert asked.poses[-1] == Run(BOX, ranges, height=1).poses[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("anchors", "sigma", "height", "size"), [(ROOM, 0.1, 1, 2), (BOX, 0.5, None, 3)]
)
def test_the_mean_nees_of_the_fix_is_inside_its_chi_square_bounds(anchors, sigma, height, size):
    runs = [
        Run(anchors, measure(anchors, circle, 50, sigma, seed=seed), height=height)
        for seed in range(16)
    ]
    values = nees([fix for run in runs for fix in between(run.fixes, 20)[::10]], circle, size)
    low, high = chi2.ppf([0.025, 0.975], size * len(values)) / len(values)
    assert low < values.mean() < high


def test_a_noisy_anchor_counts_for_little_in_the_fix_and_its_covariance_errs_on_the_wide_side():
    runs = [Run(BOX, measure(BOX, circle, 50, UNEQUAL, seed=seed), height=1) for seed in range(4)]
    fixes = [fix for run in runs for fix in between(run.fixes, 20)]
    assert rmse(fixes, circle) < 0.07
    # The filter has one noise for the radio, so it takes the noisy anchors' scatter for misfit.
    assert 0.5 < nees(fixes, circle, 2).mean() < 2.2


STEPS = [0, 0, 0.01, 0.1, 0.1, 1, -0.3, -5, 30, 1e5]


def after_junk(inputs, height):
    """Each input is a step in time, an anchor and a reading. Three good seconds follow."""
    times = np.cumsum([step for step, _, _ in inputs]).tolist()
    junk = [
        Range(t, f"A{anchor}", value) for t, (_, anchor, value) in zip(times, inputs, strict=True)
    ]
    return Run(BOX, junk + measure(BOX, circle, 3, start=max(times) + 1), height=height)


readings = st.floats(0.001, 15) | st.floats(0, 1000) | st.just(5.0)


@given(
    st.lists(
        st.tuples(st.sampled_from(STEPS), st.integers(0, 5), readings), min_size=20, max_size=150
    ),
    st.sampled_from([1, None]),
)
def test_any_ranges_give_a_valid_estimate(inputs, height):
    run = after_junk(inputs, height)
    assert run.poses
    for estimate in run.poses + run.fixes:
        assert np.isfinite(estimate[:10]).all()
        assert np.linalg.eigvalsh(estimate.covariance)[0] > 0


@pytest.mark.slow
def test_is_back_within_three_seconds_of_junk_nearly_always():
    random, misses = np.random.default_rng(0), []
    for trial in range(200):
        count = random.integers(20, 150)
        columns = (
            random.choice(STEPS, count),
            random.integers(6, size=count),
            random.uniform(0, 15, count),
        )
        run = after_junk(
            list(zip(*(c.tolist() for c in columns), strict=True)), [1, None][trial % 2]
        )
        misses.append(errors(run.poses[-1:], circle)[0])
    assert np.percentile(misses, 97) < 0.5
    assert max(misses) < 3
