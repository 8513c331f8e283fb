"""The heading, from odometry that drifts, comes late or goes missing."""

import math

import numpy as np
import pytest
from scenes import ROOM, Run, between, errors, measure, nees, rmse

from sdstwr_localization.measurements import Odometry

OFFSET = (0.4, -0.1, 0.0)


class Drive:
    """A robot on a figure of eight, which it may enter anywhere, with its tag off centre."""

    def __init__(self, lead=0.0):
        self.lead = lead

    def base(self, time):
        angle = (time + self.lead) / 6
        return np.array([5 + 3.5 * math.sin(angle), 4 + 2 * math.sin(2 * angle), 1])

    def yaw(self, time):
        angle = (time + self.lead) / 6
        return math.atan2(4 * math.cos(2 * angle), 3.5 * math.cos(angle))

    def tag(self, time):
        cos, sin = math.cos(self.yaw(time)), math.sin(self.yaw(time))
        return self.base(time) + np.array([[cos, -sin], [sin, cos], [0, 0]]) @ OFFSET[:2]

    def odometry(self, duration, step=0.05):
        for time in np.arange(0, duration, step).tolist():
            speed = np.linalg.norm(self.base(time) - self.base(time - step)) / step
            turn = math.remainder(self.yaw(time) - self.yaw(time - step), math.tau) / step
            yield Odometry(time, 1.03 * float(speed), 0.0, 0.98 * turn + 0.005)

    def inputs(self, duration, odometry_delay=0.0):
        both = [*self.odometry(duration), *measure(ROOM, self.tag, duration)]
        return sorted(both, key=lambda m: m.time + odometry_delay * isinstance(m, Odometry))

    def yaw_errors(self, poses):
        return np.array([math.remainder(p.heading.yaw - self.yaw(p.time), math.tau) for p in poses])


def run(inputs):
    return Run(ROOM, inputs, height=1, tag_offset=OFFSET)


@pytest.mark.parametrize("lead", [0, 7, 14, 21, 28])
def test_finds_the_heading_from_any_start_and_says_when_it_has(lead):
    drive = Drive(lead)
    poses = run(drive.inputs(30)).poses
    assert between(poses, 0.05)[0].heading.var_yaw > 1
    assert np.degrees(abs(drive.yaw_errors(between(poses, 8)))).max() < 5
    assert rmse(between(poses, 8), drive.base) < 0.07
    claimed = np.sqrt([pose.heading.var_yaw for pose in poses[2:]])
    assert np.mean(abs(drive.yaw_errors(poses[2:])) < 3 * claimed) > 0.95
    assert np.mean(nees(poses[2:], drive.base) < 5.99) > 0.9


def test_holds_through_an_outage_within_its_covariance():
    drive = Drive()
    poses = run(
        [m for m in drive.inputs(70) if isinstance(m, Odometry) or not 40 < m.time < 60]
    ).poses
    assert errors(between(poses, 40), drive.base).max() < 0.4
    assert nees(between(poses, 40), drive.base).max() < 9.2
    assert between(poses, 59, 60)[-1].state == "coasting"
    assert np.degrees(abs(drive.yaw_errors(between(poses, 40)))).max() < 5


def test_late_odometry_degrades_it_gently():
    drive = Drive()
    poses = between(run(drive.inputs(40, odometry_delay=0.3)).poses, 10)
    assert rmse(poses, drive.base) < 0.1


def test_without_odometry_the_heading_fades_and_comes_back_with_it():
    drive = Drive()
    poses = run(
        [m for m in drive.inputs(60) if not (isinstance(m, Odometry) and 20 < m.time < 40)]
    ).poses
    assert between(poses, 38, 39)[0].heading.var_yaw > 1
    assert errors(between(poses, 10), drive.base).max() < 0.8
    assert np.mean(nees(between(poses, 10), drive.base) < 5.99) > 0.9
    assert np.degrees(abs(drive.yaw_errors(between(poses, 50)))).max() < 6


def test_odometry_that_is_stuck_at_zero_does_not_hold_the_pose_back():
    drive = Drive()
    stuck = [Odometry(m.time, 0, 0, 0) if isinstance(m, Odometry) else m for m in drive.inputs(30)]
    assert rmse(between(Run(ROOM, stuck, height=1).poses, 3), drive.tag) < 0.15


def test_an_initial_pose_gives_the_heading_at_once():
    drive, started = Drive(), run([])
    started.tracker.set_pose(*drive.base(0)[:2], drive.yaw(0), 0.25, 0.07)
    started.feed(drive.inputs(1))
    assert started.poses[0].heading.var_yaw == pytest.approx(0.07, rel=0.2)
    assert abs(drive.yaw_errors(started.poses)).max() < 0.3


def test_a_sure_position_with_a_vague_heading_stays_sure_through_the_lever_arm():
    started = run([])
    started.tracker.add_odometry(Odometry(0, 0, 0, 0))
    started.tracker.set_pose(3, 4, 1, 0.01**2, math.radians(15) ** 2)
    pose = started.tracker.estimate()
    assert (pose.x, pose.y) == pytest.approx((3, 4), abs=1e-3)
    assert max(pose.var_x, pose.var_y) < 0.04**2


def test_a_wrong_initial_pose_is_overruled():
    drive, started = Drive(), run([])
    started.tracker.set_pose(*drive.base(0)[:2], drive.yaw(0) + 3, 1e-4, 1e-4)
    started.feed(drive.inputs(25))
    assert np.degrees(abs(drive.yaw_errors(between(started.poses, 15)))).max() < 8


def test_wild_odometry_is_skipped_and_counted():
    inputs = Drive().inputs(5)
    inputs.insert(150, Odometry(inputs[150].time, math.nan, 0, 0))
    done = run(inputs)
    assert done.problems.counts["bad odometry"] == 1
    assert np.isfinite(done.poses[-1][:10]).all()
