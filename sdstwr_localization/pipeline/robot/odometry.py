"""Odometry as robots report it, a pose and a twist, to the mean velocities that a tracker takes."""

import math
from collections.abc import Iterable, Iterator

from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose, PoseHistory
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import Odometry, OdometryReading
from sdstwr_localization.pipeline.reorder.timeline import Stamped, Timeline, Verdict
from sdstwr_localization.problems import Problems

MAX_VALUE = 1e8  # m, m/s or rad/s
ROUNDING = 1e-9  # m or m/s; what a change of frame leaves of a zero
# A step is a reset of the odometry if it misses the expected one by more than this much...
RESET_STEP = 0.2  # m or rad
RESET_SPEED = 3.0  # m/s or rad/s; ...and this much for each second that it took


def of_base(reading: OdometryReading, base: Transform) -> OdometryReading:
    """The odometry of the robot's origin, which is at `base` in the reading's child frame."""
    linear, angular = base.twist_here(reading.linear, reading.angular)
    return OdometryReading(reading.time, reading.pose.then(base), linear, angular, reading.frame)


def integrated(rows: Iterable[Odometry], frame: str, child_frame: str) -> Iterator[OdometryReading]:
    """What a robot with these velocities would report, starting from the origin."""
    pose, z, before = PlanarPose(), 0.0, None
    for time, vx, vy, wz, vz in rows:
        seconds, before = 0.0 if before is None else time - before, time
        pose, z = pose.driven((vx, vy, wz), seconds), z + (vz or 0.0) * seconds
        twist = (vx, vy, vz or 0.0), (0.0, 0.0, wz)
        yield OdometryReading(time, Transform.level(pose, z), *twist, frame, child_frame)


class OdometryDifferencer:
    """Takes the motion from successive poses, since those are what `map` to `odom` must match.

    The twist serves until the pose first moves, as some drivers never fill it in, and across a
    reset of the pose. The odometry is planar until its z changes or its twist has a z.
    """

    def __init__(self, problems: Problems) -> None:
        self.history = PoseHistory()  # empty while only the twist shows motion
        self.newest: Odometry | None = None
        self._problems = problems
        self._pose, self._z = PlanarPose(), 0.0
        self._pose_velocity: Vector = (0.0, 0.0, 0.0)
        self._z_velocity = 0.0
        self._has_moved = self._z_has_moved = self._twist_has_z = False
        self._unseen_motion = 0.0  # m and rad, by the twist, before the pose first moved

    def add(self, reading: OdometryReading) -> Odometry | None:
        """The motion since the reading before; None, with a problem, for an unusable one."""
        time, pose, z = reading.time, reading.pose.planar, reading.pose.translation[2]
        twist = reading.linear[0], reading.linear[1], reading.angular[2]
        if not all(abs(value) < MAX_VALUE for value in (*pose, *twist)):
            self._problems.report("bad odometry", "skipped odometry that is not a finite number")
            return None
        if self.newest and time <= self.newest.time:
            self._problems.report(
                "late odometry", "skipped odometry whose stamp is not after the one before"
            )
            return None
        velocity, vz = twist, self._vertical_twist(reading)
        if self.newest:
            velocity = self._velocity(time - self.newest.time, pose, twist)
            vz = self._vertical_speed(time - self.newest.time, z, vz)
        self._pose, self._z, self.newest = pose, z, Odometry(time, *velocity, vz)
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

    def _vertical_twist(self, reading: OdometryReading) -> float | None:
        """The twist is in the robot's frame, which may be tilted."""
        self._twist_has_z |= ROUNDING < abs(reading.linear[2]) < MAX_VALUE
        if not (self._twist_has_z or self._z_has_moved):
            return None
        vz = so3.rotated(reading.pose.rotation, reading.linear)[2]
        return vz if abs(vz) < MAX_VALUE else None

    def _vertical_speed(self, seconds: float, z: float, twist: float | None) -> float | None:
        step = z - self._z
        self._z_has_moved |= ROUNDING < abs(step) < MAX_VALUE
        if not (self._z_has_moved and abs(step) < MAX_VALUE):
            return twist
        vz, before, self._z_velocity = step / seconds, self._z_velocity, step / seconds
        surprise = min(abs(vz - before), abs(vz - (twist or 0.0)))
        return vz if surprise <= RESET_STEP / seconds + RESET_SPEED else twist


class PathRecorder:
    """The recent poses of a second source of odometry, which no tracker is given."""

    def __init__(self, jitter: float) -> None:
        self._timeline = Timeline(jitter)
        self._differencer = OdometryDifferencer(Problems())  # whose history ends at a reset

    def add(self, reading: OdometryReading) -> None:
        self._timeline.held.append(Stamped(reading.time, "", reading))
        for verdict, stamped in self._timeline.settle(is_urgent=True):
            if verdict is Verdict.JUMP:
                self._differencer = OdometryDifferencer(Problems())
            if verdict is not Verdict.STRAY and isinstance(stamped.measurement, OdometryReading):
                self._differencer.add(stamped.measurement)

    def at(self, time: float) -> PlanarPose | None:
        return self._differencer.history.at(time)
