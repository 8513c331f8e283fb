"""Transforms in space: those that are fixed, and the recent ones of a moving frame."""

import math
from bisect import bisect_left
from collections import deque
from operator import itemgetter
from typing import NamedTuple

from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import HISTORY, PlanarPose, quaternion_of, yaw_of

MAX_FRAMES = 10_000
MOST_EXTRAPOLATION = 3.0  # times the last interval


class Transform(NamedTuple):
    """A frame within another, in space. `a.then(b)` is the product of the two transforms."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: so3.Quaternion = so3.IDENTITY

    @classmethod
    def level(cls, pose: PlanarPose, z: float = 0.0) -> "Transform":
        return cls((pose.x, pose.y, z), quaternion_of(pose.yaw))

    def then(self, step: "Transform") -> "Transform":
        return Transform(
            so3.added(self.translation, so3.rotated(self.rotation, step.translation)),
            so3.product(self.rotation, step.rotation),
        )

    def inverse(self) -> "Transform":
        back, (x, y, z) = so3.inverse(self.rotation), self.translation
        return Transform(so3.rotated(back, (-x, -y, -z)), back)

    def twist_here(self, linear: Vector, angular: Vector) -> tuple[Vector, Vector]:
        """The twist of this frame, from that of the frame that it is fixed in."""
        back, moving = so3.inverse(self.rotation), so3.cross(angular, self.translation)
        return so3.rotated(back, so3.added(linear, moving)), so3.rotated(back, angular)

    @property
    def planar(self) -> PlanarPose:
        return PlanarPose(*self.translation[:2], yaw_of(*self.rotation))


class StaticTransforms:
    """A tree of frames, as on /tf_static."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Transform]] = {}

    def add(self, parent: str, child: str, transform: Transform) -> None:
        """A link that is not finite is ignored, as tf2 does."""
        is_sound = math.isfinite(sum(transform.translation) + sum(transform.rotation))
        if is_sound and (len(self._links) < MAX_FRAMES or child in self._links):
            self._links[child] = parent, transform

    def parent_of(self, frame: str) -> str | None:
        return self._links[frame][0] if frame in self._links else None

    def find(self, frame: str, within: str) -> Transform | None:
        """One frame within another; None if they are not joined."""
        if frame == within:
            return Transform()
        (root, there), (other_root, here) = self.from_root(frame), self.from_root(within)
        return here.inverse().then(there) if root == other_root else None

    def from_root(self, frame: str) -> tuple[str, Transform]:
        """The root of its tree, and the frame within that."""
        transform, passed = Transform(), set()
        while frame in self._links and frame not in passed:
            passed.add(frame)
            frame, link = self._links[frame]
            transform = link.then(transform)
        return frame, transform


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
