"""A downward range finder's readings, as heights of the antenna over the ground."""

import math

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.monitors.fault import Cusum, Fault
from sdstwr_localization.estimation.tuning import Tuning
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.kernel import Fit, HeightSensor, Snapshot
from sdstwr_localization.problems import Problems

BEAM = (1.0, 0.0, 0.0)  # in the sensor's frame, as sensor_msgs/Range has it


class Rangefinder:
    def __init__(self, belief: Belief, constants: Tuning, problems: Problems) -> None:
        self._filter, self._problems = belief.filter, problems
        self._reading, self._changed_at = math.nan, -math.inf
        self._discord = Cusum(tuning.HEIGHT_PROOF)
        self._doubted_at = self._dropped_at = -math.inf
        self._sensor = belief.ground = HeightSensor(vars(constants), belief.filter)
        self._time, self._height, self._variance = -math.inf, 0.0, 0.0

    def is_fresh(self, time: float) -> bool:
        return abs(time - self._time) < tuning.HEIGHT_HELD_FOR

    def take(self, time: float, metres: float, mount: Transform, antenna: Vector) -> bool:
        """Whether the reading is of use. Both places are on the body."""
        if metres != self._reading:
            self._reading, self._changed_at = metres, time
        if (
            abs(time - self._changed_at) > tuning.HEIGHT_STUCK_AFTER
            and self._filter.speed > tuning.MOVING
        ):
            return False
        tilt = self._filter.tilt
        # A body whose z points down has its floor on that side.
        cosine = abs(so3.rotated(tilt, so3.rotated(mount.rotation, BEAM))[2])
        if cosine < tuning.LEAST_COSINE or abs(time - self._dropped_at) < tuning.HEIGHT_IGNORED_FOR:
            return False
        above = so3.rotated(tilt, so3.subtracted(antenna, mount.translation))[2]
        self._time, self._height = time, metres * cosine + above
        self._variance = (metres * tuning.TILT_ERROR) ** 2 * (1 - cosine**2)
        if not any(tilt[:2]) or not any(tilt[2:]):  # exactly level, as it is taken to be
            self._variance += (
                tuning.LEAN_LASTS * (metres * (tuning.LEAN * self._filter.speed) ** 2 / 2) ** 2
            )
        return True

    def update(self) -> None:
        self._filter.update(self._sensor, None, self._time, self._height, self._variance)

    def add_to(self, snapshot: Snapshot, time: float, climb: float) -> None:
        if self.is_fresh(time):
            age = time - self._time
            snapshot.height = self.z + age * climb
            snapshot.height_variance = (
                tuning.HEIGHT_SLACK**2 + age**2 + self._variance / tuning.LEAN_LASTS
            )
            snapshot.height_variance += min(self._sensor.level_variance(self._filter), 1.0)

    def judge(self, with_it: Fit, without: Fit, time: float, dt: float) -> Fault | None:
        """By the best positions near the filter's. A blocked path costs both fits the same."""
        gap = without.position[2] - self.z
        variance = (
            without.covariance[5]
            + self._sensor.level_variance(self._filter)
            + tuning.HEIGHT_SLACK**2
        )
        surprise = min(gap**2 / variance, 2 * (with_it.cost - without.cost), tuning.HEIGHT_OF_ONE)
        if not self._discord.alarms(dt * (surprise - tuning.HEIGHT_TOLERATED)):
            return None
        words = f"the ranges put the tag {gap:+.1f} m from where the range finder does"
        if abs(time - self._doubted_at) < tuning.HEIGHT_RELAPSE:
            self._dropped_at, self._time = time, -math.inf
            words += f"; ignoring it for {tuning.HEIGHT_IGNORED_FOR:g} s: check its unit, and that"
            words += " its view is clear"
        else:
            words += ": taking the ground for a table, or a floor that is not at z = 0"
        self._problems.report("range finder contradicted", words)
        self._doubted_at = time
        return Fault(floor=4 * gap**2)

    @property
    def z(self) -> float:
        """The antenna's, by the newest reading."""
        return self._height + self._sensor.level(self._filter)
