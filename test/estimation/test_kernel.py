"""The compiled filter by itself: each model's Jacobian, and the algebra of the update."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import truncnorm

from sdstwr_localization.anchors import Anchor
from sdstwr_localization.estimation.adaptive.constraints import truncated_moments
from sdstwr_localization.estimation.models import attitude, heading
from sdstwr_localization.estimation.tuning import TUNING
from sdstwr_localization.geometry import so3
from sdstwr_localization.kernel import (
    CERTAIN,
    ConstantVelocity,
    DifferenceSensor,
    Explanation,
    Filter,
    HeightSensor,
    InertialMotion,
    Link,
    OdometryMotion,
    PairLink,
    Preintegration,
    RangeSensor,
    Snapshot,
    TagLink,
    TagRangeSensor,
)

STEP = 1e-6
NOISELESS = ((0.0, 0.3), (0.0, 30.0), (0.0, 3.0))
seeds = st.integers(0, 10**6)


def by_differences(function, x):
    steps = STEP * np.eye(len(x))
    return np.transpose([(function(x + step) - function(x - step)) / (2 * STEP) for step in steps])


def some_covariance(random, size):
    root = random.normal(size=(size, size))
    return root @ root.T / size


def ranging(axes, with_states=True):
    f = Filter(vars(TUNING), 0.0)
    sensor, link = RangeSensor(vars(TUNING), f, axes), Link(Anchor("A", 4, -3, 2.5))
    sensor.open(f, Link(Anchor("other", 0, 0)), True)
    sensor.open(f, link, with_states)
    return f, sensor, link


@given(seeds, st.sampled_from([2, 3]), st.sampled_from([0, 0.3]), st.booleans())
def test_the_jacobian_of_a_range(seed, axes, age, with_states):
    def linearized(x):
        f, sensor, link = ranging(axes, with_states)
        f.update(sensor, link, -age, 5.0, 0.0)  # so that the link's errors are not begun anew
        f.means[:] = x
        sensor.relinearize(f)
        return f.linearize(sensor, link, -age)

    size = ranging(axes, with_states)[0].layout.size
    x = np.random.default_rng(seed).uniform(-0.5, 0.5, size)
    expected = by_differences(lambda x: linearized(x)[0], x)
    if axes == 2:
        expected[[2, 5]] = 0  # the height is given
    assert linearized(x)[1] == pytest.approx(expected, abs=1e-6)


@given(seeds, st.sampled_from([0, 0.3]))
def test_the_jacobian_of_a_range_from_one_of_several_tags(seed, age):
    def prepared():
        f, ranges, shared = ranging(3)
        heading.set_heading(f)
        f.add("tag biases", 2)
        f.tilt = so3.from_angles(0.2, -0.3, 0)
        sensor, link = (
            TagRangeSensor(vars(TUNING), f, ranges),
            TagLink(shared, 1, (0.3, -0.2, 0.1)),
        )
        sensor.open(f, link, True)
        f.update(sensor, link, -age, 5.0, 0.0)
        return f, ranges, sensor, link

    def linearized(x):
        f, ranges, sensor, link = prepared()
        f.means[:] = x
        ranges.relinearize(f)
        return f.linearize(sensor, link, -age)

    x = np.random.default_rng(seed).uniform(-0.5, 0.5, prepared()[0].layout.size)
    expected = by_differences(lambda x: linearized(x)[0], x)
    assert linearized(x)[1] == pytest.approx(expected, abs=1e-6)


def with_imu(random):
    """A filter, and the motion of a noiseless IMU whose samples turn and push it."""
    f, samples = Filter(vars(TUNING), 0.0), Preintegration()
    force, rate = random.normal((0, 0, 9.8), 2), random.normal(0, 0.5, 3)
    for time in np.arange(-0.1, 0.2, 0.01):
        samples.add(time, *force, *rate, so3.IDENTITY)
    attitude.add_attitude(f, TUNING, samples)
    quiet = dict.fromkeys(vars(TUNING), 0.0)
    motion = InertialMotion(quiet, samples, free_motion(random))
    motion.set_arm((0.1, -0.2, 0.3))
    motion.begin(0.0)
    return f, motion


@given(seeds)
def test_an_imu_carries_its_errors_into_the_pose_by_their_jacobian(seed):
    def predicted(change, covariance=0.0):
        f, motion = with_imu(np.random.default_rng(seed))
        f.means[:, f.layout["heading"]] = 0.6, 0.8
        f.means[1] += change
        f.covariances[:], f.mode_probability = covariance, (1, 0, 0)
        f.predict(motion, 0.09)
        return f

    layout = predicted(0.0).layout
    covariance = np.zeros((layout.size, layout.size))
    covariance[layout["inertial"], layout["inertial"]] = some_covariance(
        np.random.default_rng(seed), 9
    )
    jacobian = by_differences(lambda change: predicted(change).means[1], np.zeros(layout.size))
    expected = jacobian @ covariance @ jacobian.T
    assert predicted(0.0, covariance).covariances[1] == pytest.approx(expected, abs=1e-5)


@given(seeds)
def test_the_jacobian_of_a_height(seed):
    def linearized(x):
        f, _ = with_imu(np.random.default_rng(seed))
        sensor = HeightSensor(vars(TUNING), f)
        f.means[:] = x
        return f.linearize(sensor, None, -0.2)

    # So near the reading of 0 that no edge is seen.
    x = np.random.default_rng(seed).uniform(-0.03, 0.03, len(linearized(0.0)[1]))
    assert linearized(x)[1] == pytest.approx(
        by_differences(lambda x: linearized(x)[0], x), abs=1e-6
    )


def free_motion(_random):
    return ConstantVelocity(NOISELESS, NOISELESS[::-1], 3)


def odometry_motion(random):
    quiet = dict.fromkeys(("slip", "creep", "yaw_per_turn", "yaw_per_metre", "yaw_per_second"), 0)
    motion = OdometryMotion(quiet, free_motion(random), free_motion(random))
    motion.forward, motion.left, motion.turn, motion.climb = random.uniform(-0.5, 0.5, 4)
    return motion


@given(seeds, st.sampled_from([free_motion, odometry_motion]))
def test_a_motion_carries_the_covariance_by_its_jacobian(seed, make_motion):
    random = np.random.default_rng(seed)
    motion, x, covariance = make_motion(random), random.normal(size=11), some_covariance(random, 11)

    def predicted(x):
        f = Filter(vars(TUNING), 0.0)
        heading.set_heading(f)
        f.means[:], f.covariances[:] = x, covariance
        f.predict(motion, 0.09)  # too short for the modes to be mixed
        return f

    for mode in range(3):
        jacobian = by_differences(lambda x, mode=mode: predicted(x).means[mode], x)
        expected = jacobian @ covariance @ jacobian.T
        assert predicted(x).covariances[mode] == pytest.approx(expected, abs=1e-6)


@given(seeds)
def test_mixing_the_modes_keeps_their_mean_and_covariance(seed):
    random, f = np.random.default_rng(seed), Filter(vars(TUNING), 0.0)
    f.means[:] = random.normal(size=f.means.shape)
    f.covariances[:] = [some_covariance(random, 6) for _ in range(3)]
    f.mode_probability = random.dirichlet([1, 1, 1])
    moments = [(np.empty(6), np.empty((6, 6))) for _ in range(2)]
    f.moments(*moments[0])
    f.time = 1.0
    f.predict(ConstantVelocity(NOISELESS, NOISELESS, 3), 1 + 1e-9)
    f.moments(*moments[1])
    assert f.mixed_at > 0
    for before, after in zip(*moments, strict=True):
        assert after == pytest.approx(before, abs=1e-6)


def test_removing_a_block_leaves_the_others_as_they_were():
    f, sensor, link = ranging(3)
    f.means[:] = np.arange(f.layout.size)
    f.covariances[:] = some_covariance(np.random.default_rng(0), f.layout.size)
    own = f.covariances[0][f.layout[link], f.layout[link]].copy()
    sensor.close(f, sensor.links[0])
    assert f.means[0].tolist() == [*range(8), 10, 11]
    assert link.state == f.layout.start(link) == 8
    assert np.array_equal(f.covariances[0, 8:, 8:], own)


def test_more_states_than_the_filter_holds_are_refused():
    with pytest.raises(ValueError, match="at most 128 states"):
        Filter(vars(TUNING), 0.0).add("too many", 123)


@given(st.floats(-5, 3), st.floats(1e-4, 10))
def test_the_moments_of_a_truncated_gaussian(low, width):
    high = max(low + width, -3)
    expected = truncnorm.stats(low, high) if high - low > 0.01 else ((low + high) / 2, 0)
    assert truncated_moments(low, high) == pytest.approx(np.array(expected), abs=1e-4)


@given(st.floats(2, 48), st.floats(0.1, 4), st.floats(-3, 3))
def test_a_fit_near_a_line_of_anchors_is_no_worse_than_its_start(x, y, error):
    snapshot = Snapshot(ranging(2)[1])
    for anchor in (Anchor("A", 0, 0), Anchor("B", 50, 0)):
        snapshot.add(Link(anchor), np.hypot(x - anchor.x, y) + error, 1.0)
    known = Explanation(0, 0, CERTAIN)
    assert known.near(snapshot, (x, y, 0)).cost <= known.at(snapshot, (x, y, 0)).cost + 0.01


@given(seeds, st.sampled_from([2, 3]), st.sampled_from([0, 0.3]))
def test_the_jacobian_of_a_difference(seed, axes, age):
    def prepared():
        f = Filter(vars(TUNING), 0.0)
        ranges = RangeSensor(vars(TUNING) | {"near_field": 0.0}, f, axes)
        ends = Link(Anchor("A", 4, -3, 2.5), True), Link(Anchor("B", -2, 5, 1), True)
        for link in ends:
            ranges.open(f, link, True)
        sensor, pair = DifferenceSensor(f, ranges), PairLink(*ends)
        ranges.forget_path(pair)
        f.update(sensor, pair, -age, 0.5, 0.0)
        return f, ranges, sensor, pair

    def linearized(x):
        f, ranges, sensor, pair = prepared()
        f.means[:] = x
        ranges.relinearize(f)
        return f.linearize(sensor, pair, -age)

    x = np.random.default_rng(seed).uniform(-0.5, 0.5, prepared()[0].layout.size)
    expected = by_differences(lambda x: linearized(x)[0], x)
    expected[-1] = 1  # the reference's noise, which a new arrival has just set to 0
    if axes == 2:
        expected[[2, 5]] = 0
    assert linearized(x)[1] == pytest.approx(expected, abs=1e-6)
