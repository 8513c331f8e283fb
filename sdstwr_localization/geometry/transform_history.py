"""A moving frame's recent height and tilt, which `se2.PoseHistory` leaves out."""

import math
from bisect import bisect_left
from collections import deque
from operator import itemgetter

from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.se2 import HISTORY, PlanarPose, quaternion_of, yaw_of
from sdstwr_localization.geometry.static_transforms import Transform

MOST_EXTRAPOLATION = 3.0  # times the last interval


class TransformHistory:
    def __init__(self) -> None:
        self._kept: deque[tuple[float, Transform]] = deque(maxlen=HISTORY)

    def add(self, time: float, transform: Transform) -> None:
        if self._kept and not time > self._kept[-1][0]:
            self._kept.clear()
        self._kept.append((time, transform))

    def lifted(self, pose: PlanarPose, time: float) -> Transform:
        """The pose with the height and tilt of that time; level if those are unknown."""
        if not self._kept:
            return Transform.level(pose)
        z, rotation = self._at(time)
        if not math.isfinite(z + sum(rotation)):
            return Transform.level(pose)
        turn = quaternion_of(pose.yaw - yaw_of(*rotation))
        return Transform((pose.x, pose.y, z), so3.product(turn, rotation))

    def _at(self, time: float) -> tuple[float, so3.Quaternion]:
        kept = self._kept
        after = min(max(bisect_left(kept, time, key=itemgetter(0)), 1), len(kept) - 1)
        (start, a), (end, b) = kept[max(after - 1, 0)], kept[after]
        share = (time - start) / (end - start) if end > start else 0.0
        share = min(max(share, 0.0), 1 + MOST_EXTRAPOLATION)
        pairs = list(zip(a.rotation, b.rotation, strict=True))
        sign = math.copysign(1.0, sum(p * q for p, q in pairs))  # q and -q are one rotation
        rotation = so3.normalized([p + share * (sign * q - p) for p, q in pairs])
        return a.translation[2] + share * (b.translation[2] - a.translation[2]), rotation
