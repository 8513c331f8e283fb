"""A downward range finder's readings, as heights of the antenna over the ground."""

import math

from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.constants import Constants
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.static_transforms import Transform
from sdstwr_localization.kernel import HeightSensor, Snapshot

BEAM = (1.0, 0.0, 0.0)  # in the sensor's frame, as sensor_msgs/Range has it
LEAST_COSINE = 0.6  # of the beam's tilt; a flatter one may see a wall
TILT_ERROR = 0.03  # rad
HELD_FOR = 1.0  # s for which a reading says where the tag is
SLACK = 0.1  # m


class Rangefinder:
    def __init__(self, belief: Belief, constants: Constants) -> None:
        self._filter = belief.filter
        self._sensor = HeightSensor(vars(constants), belief.filter)
        self._time, self._height, self._variance = -math.inf, 0.0, 0.0

    def is_fresh(self, time: float) -> bool:
        return abs(time - self._time) < HELD_FOR

    def take(self, time: float, metres: float, mount: Transform, antenna: Vector) -> bool:
        """Whether the reading is of use. Both places are on the body."""
        tilt = self._filter.tilt
        # A body whose z points down has its floor on that side.
        cosine = abs(so3.rotated(tilt, so3.rotated(mount.rotation, BEAM))[2])
        if cosine < LEAST_COSINE:
            return False
        above = so3.rotated(tilt, so3.subtracted(antenna, mount.translation))[2]
        self._time, self._height = time, metres * cosine + above
        self._variance = (metres * TILT_ERROR) ** 2 * (1 - cosine**2)
        return True

    def update(self) -> None:
        self._filter.update(self._sensor, None, self._time, self._height, self._variance)

    def add_to(self, snapshot: Snapshot, time: float, climb: float) -> None:
        if self.is_fresh(time):
            age = time - self._time
            snapshot.height = self.z + age * climb
            snapshot.height_variance = SLACK**2 + age**2

    @property
    def z(self) -> float:
        """The antenna's, by the newest reading."""
        return self._height + self._sensor.level(self._filter)
