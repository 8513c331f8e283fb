"""Where a simulated robot or drone is at any time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Array, Vector
from sdstwr_localization.geometry.se2 import PlanarPose, quaternion_of, yaw_of
from sdstwr_localization.geometry.transforms import Transform

# Closed curves within the square from -1 to 1, by an angle that goes round once.
SHAPES: dict[str, Callable[[Array], tuple[Array, Array]]] = {
    "eight": lambda angle: (np.sin(angle), 0.7 * np.sin(2 * angle)),
    "loop": lambda angle: (np.cos(angle), np.sin(angle)),
}
_SAMPLES = 4096
GRAVITY = 9.81  # m/s^2
PARKED_FOR = 3.0  # s
TAKE_OFF = 4.0  # s
CLIMB = 1.4  # m to the middle of the flight's height
SWELL = 0.5  # m by which it rises and falls about that
SWELL_PERIOD = 13.0  # s
YAW_RATE = 0.25  # rad/s
STEP = 0.01  # s, of the differences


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


class Flight:
    """It leans into its acceleration, as its thrust is along its z."""

    def __init__(self, centre: Vector, half_size: tuple[float, float], speed: float) -> None:
        self._centre, self._half_size = centre, half_size
        self._rate = speed / math.hypot(half_size[0] * 0.7, half_size[1])  # rad/s of the lap

    def pose(self, time: float) -> Pose:
        (x, y, z), rotation = self.transform(time)
        return Pose(x, y, z, yaw_of(*rotation))

    def transform(self, time: float) -> Transform:
        before, now, after = (self._position(time + k * STEP) for k in (-1, 0, 1))
        ax, ay, az = ((b - 2 * n + a) / STEP**2 for b, n, a in zip(before, now, after, strict=True))
        up = az + GRAVITY
        lean = so3.normalized((-ay, ax, 0.0, math.hypot(ax, ay, up) + up))
        return Transform(now, so3.product(lean, quaternion_of(1 + YAW_RATE * _flown(time))))

    def _position(self, time: float) -> Vector:
        (x, y, z), (half_x, half_y), flown = self._centre, self._half_size, _flown(time)
        angle, risen = self._rate * flown, _eased((time - PARKED_FOR) / TAKE_OFF)
        return (
            x + half_x * math.sin(angle),
            y + half_y * 0.7 * math.sin(2 * angle),
            z + CLIMB * risen + SWELL * math.sin(math.tau * flown / SWELL_PERIOD),
        )


def _eased(share: float) -> float:
    """From 0 to 1, with no step in the acceleration."""
    s = min(max(share, 0.0), 1.0)
    return s**3 * (10 - 15 * s + 6 * s * s)


def _flown(time: float) -> float:
    """The time at full speed that gives the same distance: the integral of `_eased`."""
    share = max(time - PARKED_FOR, 0.0) / TAKE_OFF
    s = min(share, 1.0)
    return TAKE_OFF * (s**4 * (2.5 - 3 * s + s * s) + share - s)
