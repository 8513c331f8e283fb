"""Poses and twists in the plane."""

import math
from bisect import bisect_left
from collections import deque
from typing import NamedTuple

from sdstwr_localization.geometry.arrays import Vector

HISTORY = 2000  # poses; 10 s at 200 Hz
MAX_EXTRAPOLATION = 1.0  # s


class PlanarPose(NamedTuple):
    """A frame within another. `a.then(b)` is the product of the two transforms."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def then(self, step: "PlanarPose") -> "PlanarPose":
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return PlanarPose(
            self.x + cos * step.x - sin * step.y,
            self.y + sin * step.x + cos * step.y,
            math.remainder(self.yaw + step.yaw, math.tau),
        )

    def inverse(self) -> "PlanarPose":
        return PlanarPose(yaw=-self.yaw).then(PlanarPose(-self.x, -self.y))

    def twist_to(self, other: "PlanarPose") -> Vector:
        """The constant vx, vy and wz that drive from here to there in one second."""
        step = self.inverse().then(other)
        chord = PlanarPose(yaw=-step.yaw / 2).then(step)
        shortening = _chord_over_arc(step.yaw)
        return chord.x / shortening, chord.y / shortening, step.yaw

    def driven(self, twist: Vector, seconds: float) -> "PlanarPose":
        vx, vy, wz = twist
        half = wz * seconds / 2
        reach = seconds * _chord_over_arc(2 * half)
        return self.then(PlanarPose(yaw=half)).then(PlanarPose(vx * reach, vy * reach, half))


def _chord_over_arc(turn: float) -> float:
    return math.sin(turn / 2) / (turn / 2) if abs(turn) > 1e-9 else 1.0


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """Of a quaternion of any length; all zeros, as in a message left unset, give 0."""
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def quaternion_of(yaw: float) -> tuple[float, float, float, float]:
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


class PoseHistory:
    """A frame's recent poses, to be read at any time among them or a little after."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=HISTORY)
        self._poses: deque[PlanarPose] = deque(maxlen=HISTORY)

    def add(self, time: float, pose: PlanarPose) -> None:
        """Each time is after the one before."""
        self._times.append(time)
        self._poses.append(pose)

    def clear(self) -> None:
        self._times.clear()
        self._poses.clear()

    def at(self, time: float) -> PlanarPose | None:
        times, poses = self._times, self._poses
        if not (times and times[0] <= time <= times[-1] + MAX_EXTRAPOLATION):
            return None
        if len(times) == 1:
            return poses[0]
        after = min(max(bisect_left(times, time), 1), len(times) - 1)
        share = (time - times[after - 1]) / (times[after] - times[after - 1])
        return poses[after - 1].driven(poses[after - 1].twist_to(poses[after]), share)
