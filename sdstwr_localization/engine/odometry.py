"""Odometry as robots report it, a pose and a twist, to the mean velocities that a tracker takes."""

import math

from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose, PoseHistory
from sdstwr_localization.measurements import Odometry
from sdstwr_localization.problems import Problems

MAX_VALUE = 1e8  # m, m/s or rad/s
# A step is a reset of the odometry if it misses the expected one by more than this much...
RESET_STEP = 0.2  # m or rad
RESET_SPEED = 3.0  # m/s or rad/s; ...and this much for each second that it took


class OdometryDifferencer:
    """Takes the motion from successive poses, since those are what `map` to `odom` must match.

    The twist serves until the pose first moves, as some drivers never fill it in, and across a
    reset of the pose.
    """

    def __init__(self, problems: Problems) -> None:
        self.history = PoseHistory()  # empty while only the twist shows motion
        self.newest: Odometry | None = None
        self._problems = problems
        self._pose = PlanarPose()
        self._pose_velocity: Vector = (0.0, 0.0, 0.0)
        self._has_moved = False
        self._unseen_motion = 0.0  # m and rad, by the twist, before the pose first moved

    def add(self, time: float, pose: PlanarPose, twist: Vector) -> Odometry | None:
        """The motion since the message before; None, with a problem, for an unusable one."""
        if not all(abs(value) < MAX_VALUE for value in (*pose, *twist)):
            self._problems.report("bad odometry", "skipped odometry that is not a finite number")
            return None
        if self.newest and time <= self.newest.time:
            self._problems.report(
                "late odometry", "skipped odometry whose stamp is not after the one before"
            )
            return None
        velocity = self._velocity(time - self.newest.time, pose, twist) if self.newest else twist
        self._pose, self.newest = pose, Odometry(time, *velocity)
        if self._has_moved or self._unseen_motion < RESET_STEP:
            self.history.add(time, pose)
        else:
            self.history.clear()
        return self.newest

    def _velocity(self, seconds: float, pose: PlanarPose, twist: Vector) -> Vector:
        self._has_moved |= pose != self._pose
        if not self._has_moved:
            self._unseen_motion += math.hypot(*twist) * seconds
            return twist
        vx, vy, wz = (part / seconds for part in self._pose.twist_to(pose))
        before, self._pose_velocity = self._pose_velocity, (vx, vy, wz)
        # Other drivers never fill in the twist, so the step before counts as expected too.
        surprise = min(math.dist((vx, vy, wz), expected) for expected in (twist, before))
        if surprise <= RESET_STEP / seconds + RESET_SPEED:
            return vx, vy, wz
        self._problems.report("odometry reset", "the odometry's pose jumped; taking it as a reset")
        self.history.clear()
        return twist
