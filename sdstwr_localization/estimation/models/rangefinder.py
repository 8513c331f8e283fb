"""A downward range finder's readings, as heights of the antenna over the ground."""

import math

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.models.height_lag import HeightLag
from sdstwr_localization.estimation.monitors.fault import Cusum, Fault
from sdstwr_localization.estimation.tuning import Tuning
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.kernel import GROUND, Explanation, HeightSensor, Snapshot
from sdstwr_localization.problems import Problems

BEAM = (1.0, 0.0, 0.0)  # in the sensor's frame, as sensor_msgs/Range has it


class Rangefinder:
    def __init__(self, belief: Belief, constants: Tuning, problems: Problems) -> None:
        self._filter, self._problems = belief.filter, problems
        self._reading, self._changed_at = math.nan, -math.inf
        self._limit = math.nan  # what it reads when out of range
        self.clock, self.lag = HeightLag(constants.lag), 0.0  # and the s of it that are allowed for
        self._lag_prior = constants.lag
        self._sunken = Cusum(tuning.SUNKEN_AFTER)
        self._doubted_at = self._dropped_at = -math.inf
        self._sensor = belief.ground = HeightSensor(vars(constants), belief.filter)
        self._time, self._height, self._variance = -math.inf, 0.0, 0.0

    def forget(self) -> None:
        self._time, self.lag, self.clock = -math.inf, 0.0, HeightLag(self._lag_prior)

    def is_fresh(self, time: float) -> bool:
        return abs(time - self._time) < tuning.HEIGHT_HELD_FOR

    def take(self, time: float, metres: float, mount: Transform, antenna: Vector) -> bool:
        """Whether the reading is of use. Both places are on the body."""
        if self._is_stuck(time, metres):
            return False
        tilt = self._filter.tilt
        # A body whose z points down has its floor on that side.
        cosine = abs(so3.rotated(tilt, so3.rotated(mount.rotation, BEAM))[2])
        if cosine < tuning.LEAST_COSINE or abs(time - self._dropped_at) < tuning.HEIGHT_IGNORED_FOR:
            return False
        above = so3.rotated(tilt, so3.subtracted(antenna, mount.translation))[2]
        self._time, self._height = time + self.lag, metres * cosine + above
        self._variance = (metres * tuning.TILT_ERROR) ** 2 * (1 - cosine**2)
        if not any(tilt[:2]) or not any(tilt[2:]):  # exactly level, as it is taken to be
            self._variance += (
                tuning.LEAN_LASTS * (metres * (tuning.LEAN * self._filter.speed) ** 2 / 2) ** 2
            )
        return True

    def _is_stuck(self, time: float, metres: float) -> bool:
        """Many sensors give one value for anything out of their range."""
        if metres != self._reading:
            self._reading, self._changed_at = metres, time
        elif (
            abs(time - self._changed_at) > tuning.HEIGHT_STUCK_AFTER
            and self._filter.speed > tuning.MOVING
        ):
            is_limit = abs(self._sensor.level(self._filter)) > tuning.LEAST_STEP and metres > self.z
            self._limit = metres if is_limit else self._limit
            if not is_limit:
                return True
        if metres == self._limit:
            words = f"ignoring the range finder's {metres:g} m, which it gives when out of range"
            self._problems.report("range finder at its limit", words)
        return metres == self._limit

    def update(self) -> None:
        self._filter.update(self._sensor, None, self._time, self._height, self._variance)
        self.clock.add_reading(self._time - self.lag, self.z)

    def add_to(self, snapshot: Snapshot, time: float, climb: float) -> None:
        if self.is_fresh(time):
            age = time - self._time
            snapshot.height = self.z + age * climb
            snapshot.height_variance = (
                tuning.HEIGHT_SLACK**2 + age**2 + self._variance / tuning.LEAN_LASTS
            )
            snapshot.height_variance += min(self._sensor.level_variance(self._filter), 1.0)

    def compare(self, by_ranges: Explanation, time: float, renewal: float) -> None:
        """Hold the readings against the height that the ranges alone give."""
        clock, variance = self.clock, by_ranges.covariance[5] + tuning.HEIGHT_SLACK**2
        clock.add_fix(time, by_ranges.position[2], min(2 * renewal, 1.0) / variance + 1e-12)
        is_plain = 2 * clock.deviation < abs(clock.lag) < tuning.LONGEST_LAG
        self.lag = clock.lag if is_plain else 0.0

    def judge(self, leader: Explanation, time: float, dt: float) -> Fault | None:
        """Whether the ground is not where it was thought to be."""
        depth = self._sensor.depth(self._filter)
        is_sunken = tuning.LEAST_STEP < depth < 2 * tuning.TABLE_HEIGHT and self.is_fresh(time)
        if self._sunken.alarms(dt if is_sunken else -math.inf):
            return Fault(lift=True)  # a body sets out from a table oftener than over a pit
        if leader.faults.get(GROUND) != 1:
            return None
        gap = leader.position[2] - self.z
        words = f"the ranges put the tag {gap:+.1f} m from where the range finder does"
        if tuning.TAKEN_BACK_AFTER < abs(time - self._doubted_at) < tuning.HEIGHT_RELAPSE:
            self._dropped_at, self._time = time, -math.inf
            words += (
                f"; ignoring it for {tuning.HEIGHT_IGNORED_FOR:g} s: check its unit, its stamps"
            )
            words += " and that its view is clear"
        else:
            words += ": taking the ground for a table, or a floor that is not at z = 0"
        self._problems.report("range finder contradicted", words)
        self._doubted_at = time
        return Fault(ground=gap)

    @property
    def z(self) -> float:
        """The antenna's, by the newest reading."""
        return self._height + self._sensor.level(self._filter)
