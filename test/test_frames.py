import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from sdstwr_localization.estimation.estimate import Estimate, Heading
from sdstwr_localization.estimation.lever_arm import moved_to_base, moved_to_tag
from sdstwr_localization.geometry.se2 import PlanarPose, PoseHistory, yaw_of
from sdstwr_localization.geometry.transforms import StaticTransforms, Transform

metres = st.floats(-100, 100)
poses = st.builds(PlanarPose, metres, metres, st.floats(-1.5, 1.5))


@given(poses, poses)
def test_the_twist_between_two_poses_drives_from_one_to_the_other(here, there):
    assert here.driven(here.twist_to(there), 1.0) == pytest.approx(there, abs=1e-6)


def test_a_quarter_circle():
    assert PlanarPose().driven((1, 0, 1), math.pi / 2) == pytest.approx((1, 1, math.pi / 2))


def test_a_frame_ahead_of_the_axle_moves_sideways_in_a_turn():
    linear, angular = Transform.level(PlanarPose(2, 0, math.pi / 2)).twist_here(
        (1, 0, 0), (0, 0, 0.5)
    )
    assert (*linear, *angular) == pytest.approx((1, -1, 0, 0, 0, 0.5))


def test_yaw_is_that_of_a_tilted_and_unnormalised_quaternion():
    quaternion = 3 * Rotation.from_euler("ZYX", [2.0, 0.2, -0.1]).as_quat()
    assert yaw_of(*quaternion) == pytest.approx(2.0)
    assert yaw_of(0, 0, 0, 0) == 0


def test_a_history_is_read_between_its_poses_and_a_little_past_them():
    history = PoseHistory()
    for time in (0.0, 1.0, 2.0):
        history.add(time, PlanarPose().driven((1, 0, 2), time))
    for time in (0.0, 1.7, 2.5):
        assert history.at(time) == pytest.approx(PlanarPose().driven((1, 0, 2), time))
    assert history.at(-0.1) is None and history.at(3.5) is None


def test_mounts_are_followed_up_and_down_the_tree():
    mounts = StaticTransforms()
    mounts.add("footprint", "base", Transform((0.1, 0, 0.2)))
    mounts.add("footprint", "mast", Transform.level(PlanarPose(0.5, 0, math.pi / 2), 1))
    mounts.add("mast", "tag", Transform((0.3, 0, 0)))
    found = mounts.find("tag", within="base")
    assert (*found.translation, found.planar.yaw) == pytest.approx((0.4, 0.3, 0.8, math.pi / 2))
    assert mounts.find("camera", within="base") is None


def test_transforms_compose_and_invert_as_scipys_rotations_do():
    first, second = Rotation.from_rotvec([[0.3, -1.0, 2.0], [1.5, 0.2, -0.4]])
    a, b = Transform((1, 2, 3), first.as_quat()), Transform((-1, 0.5, 2), second.as_quat())
    translation, rotation = a.inverse().then(b)
    assert translation == pytest.approx(first.inv().apply([-2, -1.5, -1]))
    assert Rotation.from_quat(rotation).as_matrix() == pytest.approx(
        (first.inv() * second).as_matrix()
    )


def test_a_loop_or_a_nan_among_the_mounts_does_no_harm():
    mounts = StaticTransforms()
    mounts.add("a", "b", Transform((1, 0, 0)))
    mounts.add("b", "a", Transform((1, 0, 0)))
    mounts.add("base", "tag", Transform((math.nan, 0, 0)))
    assert mounts.find("a", within="base") is None and mounts.find("tag", within="base") is None


@pytest.mark.parametrize("var_yaw", [1e-6, 0.3, None])
def test_the_fix_at_the_base_has_the_mean_and_covariance_of_the_lever_arm(var_yaw):
    rng = np.random.default_rng(0)
    count = 200_000
    yaws = rng.normal(1, var_yaw**0.5, count) if var_yaw else rng.uniform(0, math.tau, count)
    bases = 5 + 2j - np.exp(1j * yaws) * (0.4 + 0.1j)
    fix = Estimate(0, 5, 2, 1, 0.01, 0, 0, 0.01, 0, 0.01)
    moved = moved_to_base(fix, (0.4, 0.1, 0.3), var_yaw and Heading(1, var_yaw, 0, 0))
    assert moved.position == pytest.approx((bases.real.mean(), bases.imag.mean(), 0.7), abs=3e-3)
    expected = np.cov(bases.real, bases.imag) + 0.01 * np.eye(2)
    assert moved.covariance[:2, :2] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("move", "sign"), [(moved_to_base, -1), (moved_to_tag, 1)])
@pytest.mark.parametrize("deviation", [0.05, 0.26, 0.5])
def test_a_lever_arm_carries_the_covariance_of_position_and_yaw(move, sign, deviation):
    mixing = np.array(
        [[0.05, 0.01, -0.3 * deviation], [0, 0.04, 0.4 * deviation], [0, 0, deviation]]
    )
    (xx, xy, xa), (_, yy, ya), (_, _, aa) = joint = mixing @ mixing.T
    x, y, yaw = np.random.default_rng(0).multivariate_normal((5, 2, 1), joint, 400_000).T
    ends = x + 1j * y + sign * np.exp(1j * yaw) * (0.5 + 0.1j)
    heading = Heading(1, aa, xa, ya)
    start = Estimate(0, 5, 2, 1, xx, xy, 0, yy, 0, 0.01, heading=heading)
    end = move(start, (0.5, 0.1, 0.3), heading)
    assert end.position == pytest.approx(
        (ends.real.mean(), ends.imag.mean(), 1 + sign * 0.3), abs=2e-3
    )
    expected, tolerance = np.cov([ends.real, ends.imag, yaw]), 0.01 * aa
    assert end.covariance[:2, :2] == pytest.approx(expected[:2, :2], abs=tolerance)
    assert end.heading[2:] == pytest.approx(expected[2, :2], abs=tolerance)


def test_a_pose_known_but_for_its_yaw_survives_the_way_to_the_tag_and_back():
    heading = Heading(0.7, math.radians(15) ** 2, 0, 0)
    given = Estimate(0, 5, 2, 0, 1e-4, 0, 0, 1e-4, 0, 1e-4, heading=heading)
    tag = moved_to_tag(given, (0.5, 0, 0), heading)
    base = moved_to_base(tag, (0.5, 0, 0), tag.heading)
    assert math.sqrt(tag.var_x + tag.var_y) > 0.12
    assert (*base.position, *base.heading) == pytest.approx((*given.position, *heading))
    # What is left is the arc's curvature, which no Gaussian holds.
    assert math.sqrt(base.var_x + base.var_y) < 0.04
