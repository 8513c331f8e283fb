import math

import pytest

from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import OdometryReading
from sdstwr_localization.pipeline.robot.odometry import OdometryDifferencer, PathRecorder, of_base
from sdstwr_localization.problems import Problems

TWIST, STILL = (1.0, 0.1, 0.8), (0.0, 0.0, 0.0)
START = PlanarPose(3, 4, 3.0)


def add(wheels, time, pose, twist, z=0.0, vz=0.0):
    linear, angular = (*twist[:2], vz), (0.0, 0.0, twist[2])
    return wheels.add(OdometryReading(time, Transform.level(pose, z), linear, angular))


@pytest.mark.parametrize("reported", [STILL, (1.2, 0.0, 0.7)])
def test_the_motion_comes_from_the_poses_whatever_the_twist_says(reported):
    wheels = OdometryDifferencer(Problems())
    rows = [add(wheels, t / 10, START.driven(TWIST, t / 10), reported) for t in range(10)]
    assert all(row[1:4] == pytest.approx(TWIST) for row in rows[1:])


def test_a_pose_that_never_moves_leaves_the_twist_and_no_history():
    wheels = OdometryDifferencer(Problems())
    rows = [add(wheels, t / 10, PlanarPose(), TWIST) for t in range(10)]
    assert all(row[1:4] == TWIST for row in rows)
    assert wheels.history.at(0.9) is None


def test_a_reset_of_the_pose_is_no_motion():
    problems = Problems()
    wheels = OdometryDifferencer(problems)
    for step in range(10):
        pose = (START if step < 5 else PlanarPose()).driven(TWIST, step / 10)
        assert add(wheels, step / 10, pose, TWIST)[1:4] == pytest.approx(TWIST)
    assert problems.counts == {"odometry reset": 1}
    assert wheels.history.at(0.45) is None


def test_a_fast_vehicle_without_a_twist_is_believed_from_its_second_step():
    wheels = OdometryDifferencer(Problems())
    rows = [add(wheels, t / 10, PlanarPose(2.0 * t), STILL) for t in range(5)]
    assert [row.vx for row in rows[2:]] == pytest.approx([20, 20, 20])


def test_bad_and_late_messages_are_skipped_and_lose_no_motion():
    problems = Problems()
    wheels = OdometryDifferencer(problems)
    add(wheels, 1.0, PlanarPose(), STILL)
    assert add(wheels, 1.1, PlanarPose(math.nan), STILL) is None
    assert add(wheels, 0.9, PlanarPose(-0.1), STILL) is None
    assert add(wheels, 1.2, PlanarPose(0.2), STILL).vx == pytest.approx(1.0)
    assert problems.counts == {"bad odometry": 1, "late odometry": 1}


@pytest.mark.parametrize(
    ("heights", "reported", "expected"),
    [
        ([0.1] * 4, [0] * 4, [None] * 4),
        ([0, 0, 0.05, 0.05], [0] * 4, [None, None, 0.5, 0]),
        ([0] * 4, [0, 0.3, 0, 0], [None, 0.3, 0, 0]),
        ([0, 0.05, 0.1, 0.15], [0.4] * 4, [0.4, 0.5, 0.5, 0.5]),
        ([5, 5.05, 0, 0.05], [0.4] * 4, [0.4, 0.5, 0.4, 0.5]),
    ],
    ids=["planar", "by the pose", "by the twist", "the pose wins", "a reset"],
)
def test_odometry_has_a_vertical_speed_once_it_has_shown_one(heights, reported, expected):
    wheels = OdometryDifferencer(Problems())
    steps = enumerate(zip(heights, reported, strict=True))
    rows = [add(wheels, step / 10, START, STILL, z, vz) for step, (z, vz) in steps]
    assert [row.vz for row in rows] == pytest.approx(expected)


def test_the_twist_of_a_pitched_robot_is_turned_upright_for_the_vertical_speed():
    nose_up = Transform(rotation=(0, math.sin(-0.25), 0, math.cos(-0.25)))
    row = OdometryDifferencer(Problems()).add(OdometryReading(0, nose_up, (2, 0, 0.1)))
    assert row.vz == pytest.approx(2 * math.sin(0.5) + 0.1 * math.cos(0.5))


def test_a_tilted_sensor_on_a_level_robot_gives_the_robots_planar_motion():
    camera = Transform((0.2, 0.1, 0.5), (-0.5, 0.5, -0.5, 0.5))  # an optical frame
    twist = camera.twist_here((*TWIST[:2], 0), (0, 0, TWIST[2]))
    wheels = OdometryDifferencer(Problems())
    for step in range(5):
        pose = Transform.level(START.driven(TWIST, step / 10)).then(camera)
        row = wheels.add(of_base(OdometryReading(step / 10, pose, *twist), camera.inverse()))
        assert row[1:] == pytest.approx((*TWIST, None))


@pytest.mark.parametrize("stray", [0.0, 200.0])
def test_a_stray_stamp_on_tf_does_not_cost_the_path(stray):
    path = PathRecorder(0.05)
    for step in range(50):
        pose = Transform.level(START.driven(TWIST, step / 50))
        path.add(OdometryReading(stray if step == 30 else 100 + step / 50, pose))
    for time in (0.2, 0.9):
        assert path.at(100 + time) == pytest.approx(START.driven(TWIST, time))
