"""Moves a filter through time: by odometry if there is any, else by an IMU or its velocity."""

import copy
import math

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.models import heading
from sdstwr_localization.estimation.tuning import Tuning
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose, PoseHistory
from sdstwr_localization.kernel import (
    ConstantVelocity,
    Filter,
    FreeTurn,
    InertialMotion,
    Motion,
    OdometryMotion,
    Preintegration,
)
from sdstwr_localization.measurements import Odometry

MAX_SPEED = 200.0  # m/s or rad/s


class Propagator:
    """Odometry is summed into a path, and the filter follows that path to each range's time.

    Past its end the path is extrapolated, and the next step makes good what that got wrong.
    """

    def __init__(self, constants: Tuning, axes: int, offset: Vector) -> None:
        c = constants
        modes = tuning.STILL_MODE, (c.cruising, c.cruising_memory), (c.agile, c.agile_memory)
        upwards = tuning.STILL_MODE, *((q * c.vertical_share, c.agile_memory) for q, _ in modes[1:])
        self._constants, self._straight = c, ConstantVelocity(modes, upwards, axes)
        steered = tuning.STILL_MODE, (c.steering, c.cruising_memory), modes[2]
        self._steered = ConstantVelocity(steered, upwards, axes)
        self.free: Motion = self._straight
        self.inertial: InertialMotion | None = None
        self._imu_place = (0.0, 0.0, 0.0)
        self.is_simple = True  # `free` alone moves the filter, over any span
        self._driven = OdometryMotion(
            vars(c),
            ConstantVelocity(tuning.MISSED_MODES, tuning.MISSED_MODES, axes),
            ConstantVelocity(tuning.MISSED_MODES, (tuning.RAMP_MODE, *upwards[1:]), axes),
        )
        self._offset = offset  # of the tag, in the robot's frame
        self.newest: Odometry | None = None
        self.is_driving = False
        self.velocity = (0.0, 0.0, 0.0)  # that odometry accounts for, in the robot's frame
        self._path, self._heights = PoseHistory(), PoseHistory()  # a height is held as an x
        self._end, self._end_height = PlanarPose(), 0.0
        self._is_drivable = False
        self.lag = 0.0  # s by which the path's stamps are taken to be behind the filter's time
        self.is_ignored = False
        self._pace: Vector | None = (
            None  # the tag's velocity and turn rate there, in the path's frame
        )
        self._reached: tuple[PlanarPose, float] | None = None  # where on the path the filter is

    @property
    def offset(self) -> Vector:
        return self._offset

    @offset.setter
    def offset(self, offset: Vector) -> None:
        self._offset = offset
        if self.inertial:
            self.inertial.set_arm(so3.subtracted(offset, self._imu_place))

    @property
    def unseen_turn(self) -> float:
        """The deviation of the yaw, in rad, from odometry whose newest rows are yet to come."""
        return tuning.SPIN_UP * min(self.lag, 0.0) ** 2 / 2 if self.is_driving else 0.0

    def copy(self) -> "Propagator":
        """One to predict with."""
        twin = object.__new__(Propagator)
        twin.__dict__.update(self.__dict__)
        if self.inertial:
            twin.free = twin.inertial = copy.copy(self.inertial)
        return twin

    def let_turn(self) -> None:
        """The filter has a heading and a turn rate, even without odometry."""
        c = self._constants
        turning = (
            tuning.STILL_MODE,
            (c.cruising_turn, c.agile_memory),
            (c.agile_turn, c.agile_memory),
        )
        self.free, self.is_simple = FreeTurn(self._steered, turning), False

    def use_imu(self, samples: Preintegration, place: Vector, time: float) -> None:
        self.free = self.inertial = InertialMotion(vars(self._constants), samples, self._straight)
        self.inertial.begin(time)
        self._imu_place, self.is_simple, self._driven.has_gyro = place, False, True
        self.offset = self._offset

    def add(self, odometry: Odometry) -> bool:
        """Whether the row could be used."""
        time, vx, vy, wz, vz = odometry
        elapsed = time - self.newest.time if self.newest else math.inf
        if not (math.isfinite(time) and math.hypot(vx, vy, wz, vz or 0.0) < MAX_SPEED):
            return False
        if -tuning.ODOMETRY_GAP < elapsed <= 0:
            return False
        self._is_drivable = 0 < elapsed <= tuning.ODOMETRY_GAP
        if not self._is_drivable:
            self._path.clear()
            self._heights.clear()
            self._reached = None
        else:
            if math.hypot(vx, vy) > tuning.STANDING[0] or abs(wz) > tuning.STANDING[1]:
                self._end = self._end.driven((vx, vy, wz), elapsed)
            self._end_height += (vz or 0.0) * elapsed
        self._path.add(time, self._end)
        self._heights.add(time, PlanarPose(self._end_height))
        self.newest, self.is_simple = odometry, False
        return True

    def detach(self, f: Filter) -> None:
        """The filter has been put at a new time."""
        self._reached = self._pace = None
        self._turn(f, is_parked=False)

    def advance(self, f: Filter, time: float) -> None:
        if time - f.time > tuning.LONGEST_COAST:
            f.time = f.mixed_at = time - tuning.LONGEST_COAST
        span = time - f.time
        longest = tuning.LONGEST_INERTIAL_STEP if self.inertial else tuning.LONGEST_STEP
        steps = min(math.ceil(span / longest), 1 if self.is_simple else tuning.MAX_STEPS)
        for left in range(steps - 1, -1, -1):
            self._step(f, time - span * left / steps)

    def release(self, f: Filter) -> None:
        """Hand the velocity that odometry has accounted for back to the filter."""
        if self.is_driving:
            self._add_velocity(f, 1)
            f.mode_probability, f.mode_prior = (
                tuning.MOVING_MODES if any(self.velocity) else tuning.EVEN_MODES,
                tuning.EVEN_MODES,
            )
            self.is_driving, self.velocity = False, (0.0, 0.0, 0.0)

    def _step(self, f: Filter, end: float) -> None:
        if self.newest is None:
            f.predict(self.free, end)
            return
        if not heading.has_heading(f):
            heading.set_heading(f)
        has_own_yaw = self.free is not self._straight
        if has_own_yaw:
            heading.add_wheel_scale(f)
        self._follow_lag(f)
        target = self._at(end)
        origin = self._reached or (target and self._at(f.time))
        if target and origin:
            self.velocity = self.newest.vx, self.newest.vy, self.newest.vz or 0.0
            if not self.is_driving:
                self._add_velocity(f, -1)
                f.mode_probability = f.mode_prior = tuning.ROLLING
            self.is_driving, self._reached = True, target
            mount = PlanarPose(*self.offset[:2])
            step = origin[0].then(mount).inverse().then(target[0].then(mount))
            self._note_pace(origin[0], target[0], end)
            self._driven.is_planar = self.newest.vz is None
            self._drive(f, end, step, target[1] - origin[1])
            self._turn(f, is_parked=math.hypot(*step) <= 1e-9)
        else:
            self.release(f)
            self._reached = self._pace = None
            if not has_own_yaw:
                heading.blur_heading(f, tuning.UNSEEN_TURNING * (end - f.time))
            f.predict(self.free, end)

    def _follow_lag(self, f: Filter) -> None:
        """The filter has moved the robot along with the lag, and so on along the path."""
        if "odometry lag" not in f.layout:
            f.add("odometry lag", 1)
            f.reset(f.layout.start("odometry lag"), 0.0, self._constants.lag**2)
        lag = f.mean(f.layout.start("odometry lag"))
        if abs(lag - self.lag) > tuning.LAG_STEP:
            before, self.lag = (
                self._at(f.time),
                min(max(lag, -tuning.LONGEST_LAG), tuning.LONGEST_LAG),
            )
            if before and self._reached and (after := self._at(f.time)):
                moved = self._reached[0].then(before[0].inverse().then(after[0]))
                self._reached = moved, self._reached[1] + after[1] - before[1]

    def _note_pace(self, origin: PlanarPose, target: PlanarPose, time: float) -> None:
        """A lag shows where the velocity changes. That is a mean, as noise would hide the lag."""
        was, self._pace, span = self._pace, None, tuning.PACE_TIME
        if earlier := self._at(time - span):
            mount = PlanarPose(*self.offset[:2])
            (x0, y0, _), (x1, y1, _) = earlier[0].then(mount), target.then(mount)
            self._pace = (x1 - x0) / span, (y1 - y0) / span, earlier[0].twist_to(target)[2] / span
        x, y, turn = so3.subtracted(was, self._pace) if was and self._pace else (0.0, 0.0, 0.0)
        cos, sin = math.cos(origin.yaw), math.sin(origin.yaw)
        self._driven.lag, self._driven.by_lag = (
            self.lag,
            (cos * x + sin * y, cos * y - sin * x, turn),
        )

    def _turn(self, f: Filter, is_parked: bool) -> None:
        """Bring the attitude up to the filter's time, which the position has reached already."""
        if inertial := self.inertial:
            inertial.is_driven, inertial.is_parked = True, is_parked
            f.predict(inertial, f.time)
            inertial.is_driven = False

    def _at(self, time: float) -> tuple[PlanarPose, float] | None:
        time -= self.lag
        pose = self._path.at(time) if self._is_drivable and not self.is_ignored else None
        height = self._heights.at(time) if pose and self._end_height else None
        return (pose, height.x if height else 0.0) if pose else None

    def _drive(self, f: Filter, end: float, step: PlanarPose, climb: float) -> None:
        motion = self._driven
        forward, left, turn = step if math.hypot(*step) > 1e-9 else (0.0, 0.0, 0.0)
        is_sharp = abs(turn) > 1
        motion.forward, motion.left, motion.climb = forward, left, climb
        motion.turn = turn / 2 if is_sharp else turn
        f.predict(motion, end)
        if is_sharp:
            motion.forward = motion.left = motion.climb = 0.0
            motion.by_lag = 0.0, 0.0, 0.0
            f.predict(motion, end)

    def _add_velocity(self, f: Filter, sign: int) -> None:
        forward, left, up = (sign * part for part in self.velocity)
        heading.add_in_robot_frame(f, "velocity", forward, left)
        upwards = f.layout.start("velocity") + 2
        if f.covariance(upwards, upwards):  # else the height is fixed
            f.means[:, upwards] += up
