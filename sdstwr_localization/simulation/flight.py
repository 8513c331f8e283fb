"""A multirotor's flight: it waits, takes off, and flies a closed curve that rises and falls."""

import math

from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import quaternion_of, yaw_of
from sdstwr_localization.geometry.static_transforms import Transform
from sdstwr_localization.simulation.paths import Pose

GRAVITY = 9.81  # m/s^2
PARKED_FOR = 3.0  # s
TAKE_OFF = 4.0  # s
CLIMB = 1.4  # m to the middle of the flight's height
SWELL = 0.5  # m by which it rises and falls about that
SWELL_PERIOD = 13.0  # s
YAW_RATE = 0.25  # rad/s
STEP = 0.01  # s, of the differences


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
