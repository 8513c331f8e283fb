"""Where a simulated robot is at any time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.geometry.static_transforms import Transform

Array = NDArray[np.float64]

# Closed curves within the square from -1 to 1, by an angle that goes round once.
SHAPES: dict[str, Callable[[Array], tuple[Array, Array]]] = {
    "eight": lambda angle: (np.sin(angle), 0.7 * np.sin(2 * angle)),
    "loop": lambda angle: (np.cos(angle), np.sin(angle)),
}
_SAMPLES = 4096


class Pose(NamedTuple):
    x: float
    y: float
    z: float
    yaw: float


class Path:
    """A closed curve, driven nose first at a constant speed."""

    def __init__(
        self,
        shape: str,
        centre: tuple[float, float, float],
        half_size: tuple[float, float],
        speed: float,
        head_start: float = 0.0,
    ) -> None:
        """`head_start` is the share of a lap that is behind the robot at time 0."""
        unit_x, unit_y = SHAPES[shape](np.linspace(0, 2 * math.pi, _SAMPLES))
        self._x = centre[0] + half_size[0] * unit_x
        self._y = centre[1] + half_size[1] * unit_y
        self._z = centre[2]
        self._yaw = np.unwrap(np.arctan2(np.gradient(self._y), np.gradient(self._x)))
        steps = np.hypot(np.diff(self._x), np.diff(self._y))
        self._driven = np.concatenate([[0.0], np.cumsum(steps)])
        self._lap = float(self._driven[-1])
        self._speed = speed
        self._start = head_start * self._lap

    def transform(self, time: float) -> Transform:
        x, y, z, yaw = self.pose(time)
        return Transform.level(PlanarPose(x, y, yaw), z)

    def pose(self, time: float) -> Pose:
        driven = (self._start + self._speed * time) % self._lap
        x, y, yaw = (
            float(np.interp(driven, self._driven, v)) for v in (self._x, self._y, self._yaw)
        )
        return Pose(x, y, self._z, math.remainder(yaw, math.tau))
