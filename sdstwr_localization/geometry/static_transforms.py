"""Frames that are fixed to each other."""

import math
from typing import NamedTuple

from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose, quaternion_of, yaw_of

MAX_FRAMES = 10_000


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
