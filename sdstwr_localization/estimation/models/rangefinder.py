"""A downward range finder's readings, as heights of the antenna over the ground."""

import math

from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.tuning import Constants
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.static_transforms import Transform
from sdstwr_localization.kernel import Fit, HeightSensor, Snapshot
from sdstwr_localization.problems import Problems

BEAM = (1.0, 0.0, 0.0)  # in the sensor's frame, as sensor_msgs/Range has it
LEAST_COSINE = 0.6  # of the beam's tilt; a flatter one may see a wall
TILT_ERROR = 0.03  # rad
HELD_FOR = 1.0  # s for which a reading says where the tag is
SLACK = 0.1  # m
STUCK_AFTER, MOVING = 0.5, 0.3  # s of one reading, and m/s
LEAN = 0.12  # rad for each m/s, of a drone whose tilt is not measured
LEAN_LASTS = 30  # readings

# The ranges are held against the readings, by a cumulative sum in squared deviations times seconds.
TOLERATED, MOST_OF_ONE, PROOF = 5.0, 16.0, 8.0
RELAPSE = 60.0  # s within which a second proof shows that the sensor is at fault
IGNORED_FOR = 30.0  # s


class Rangefinder:
    def __init__(self, belief: Belief, constants: Constants, problems: Problems) -> None:
        self._filter, self._problems = belief.filter, problems
        self._reading, self._changed_at = math.nan, -math.inf
        self._discord, self._doubted_at, self._dropped_at = 0.0, -math.inf, -math.inf
        self._sensor = HeightSensor(vars(constants), belief.filter)
        self._time, self._height, self._variance = -math.inf, 0.0, 0.0

    def is_fresh(self, time: float) -> bool:
        return abs(time - self._time) < HELD_FOR

    def take(self, time: float, metres: float, mount: Transform, antenna: Vector) -> bool:
        """Whether the reading is of use. Both places are on the body."""
        if metres != self._reading:
            self._reading, self._changed_at = metres, time
        if abs(time - self._changed_at) > STUCK_AFTER and self._filter.speed > MOVING:
            return False
        tilt = self._filter.tilt
        # A body whose z points down has its floor on that side.
        cosine = abs(so3.rotated(tilt, so3.rotated(mount.rotation, BEAM))[2])
        if cosine < LEAST_COSINE or abs(time - self._dropped_at) < IGNORED_FOR:
            return False
        above = so3.rotated(tilt, so3.subtracted(antenna, mount.translation))[2]
        self._time, self._height = time, metres * cosine + above
        self._variance = (metres * TILT_ERROR) ** 2 * (1 - cosine**2)
        if not any(tilt[:2]) or not any(tilt[2:]):  # exactly level, as it is taken to be
            self._variance += LEAN_LASTS * (metres * (LEAN * self._filter.speed) ** 2 / 2) ** 2
        return True

    def update(self) -> None:
        self._filter.update(self._sensor, None, self._time, self._height, self._variance)

    def add_to(self, snapshot: Snapshot, time: float, climb: float) -> None:
        if self.is_fresh(time):
            age = time - self._time
            snapshot.height = self.z + age * climb
            snapshot.height_variance = SLACK**2 + age**2 + self._variance / LEAN_LASTS
            snapshot.height_variance += min(self._sensor.level_variance(self._filter), 1.0)

    def judge(self, with_it: Fit, without: Fit, time: float, dt: float) -> None:
        """By the best positions near the filter's. A blocked path costs both fits the same."""
        gap = without.position[2] - self.z
        variance = without.covariance[5] + self._sensor.level_variance(self._filter) + SLACK**2
        surprise = min(gap**2 / variance, 2 * (with_it.cost - without.cost), MOST_OF_ONE)
        self._discord = max(self._discord + dt * (surprise - TOLERATED), 0.0)
        if self._discord < PROOF:
            return
        self._sensor.doubt_floor(self._filter, 4 * gap**2)
        words = f"the ranges put the tag {gap:+.1f} m from where the range finder does"
        if abs(time - self._doubted_at) < RELAPSE:
            self._dropped_at, self._time = time, -math.inf
            words += (
                f"; ignoring it for {IGNORED_FOR:g} s: check its unit, and that its view is clear"
            )
        else:
            words += ": taking the ground for a table, or a floor that is not at z = 0"
        self._problems.report("range finder contradicted", words)
        self._discord, self._doubted_at = 0.0, time

    @property
    def z(self) -> float:
        """The antenna's, by the newest reading."""
        return self._height + self._sensor.level(self._filter)
