import math

import pytest

from sdstwr_localization.engine.odometry import OdometryDifferencer
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.problems import Problems

TWIST, STILL = (1.0, 0.1, 0.8), (0.0, 0.0, 0.0)
START = PlanarPose(3, 4, 3.0)


@pytest.mark.parametrize("reported", [STILL, (1.2, 0.0, 0.7)])
def test_the_motion_comes_from_the_poses_whatever_the_twist_says(reported):
    wheels = OdometryDifferencer(Problems())
    rows = [wheels.add(t / 10, START.driven(TWIST, t / 10), reported) for t in range(10)]
    assert all(row[1:] == pytest.approx(TWIST) for row in rows[1:])


def test_a_pose_that_never_moves_leaves_the_twist_and_no_history():
    wheels = OdometryDifferencer(Problems())
    rows = [wheels.add(t / 10, PlanarPose(), TWIST) for t in range(10)]
    assert all(row[1:] == TWIST for row in rows)
    assert wheels.history.at(0.9) is None


def test_a_reset_of_the_pose_is_no_motion():
    problems = Problems()
    wheels = OdometryDifferencer(problems)
    for step in range(10):
        pose = (START if step < 5 else PlanarPose()).driven(TWIST, step / 10)
        assert wheels.add(step / 10, pose, TWIST)[1:] == pytest.approx(TWIST)
    assert problems.counts == {"odometry reset": 1}
    assert wheels.history.at(0.45) is None


def test_a_fast_vehicle_without_a_twist_is_believed_from_its_second_step():
    wheels = OdometryDifferencer(Problems())
    rows = [wheels.add(t / 10, PlanarPose(2.0 * t), STILL) for t in range(5)]
    assert [row.vx for row in rows[2:]] == pytest.approx([20, 20, 20])


def test_bad_and_late_messages_are_skipped_and_lose_no_motion():
    problems = Problems()
    wheels = OdometryDifferencer(problems)
    wheels.add(1.0, PlanarPose(), STILL)
    assert wheels.add(1.1, PlanarPose(math.nan), STILL) is None
    assert wheels.add(0.9, PlanarPose(-0.1), STILL) is None
    assert wheels.add(1.2, PlanarPose(0.2), STILL).vx == pytest.approx(1.0)
    assert problems.counts == {"bad odometry": 1, "late odometry": 1}
