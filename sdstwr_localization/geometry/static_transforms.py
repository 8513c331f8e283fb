"""Frames that are fixed to each other."""

import math
from collections.abc import Sequence

import numpy as np

from sdstwr_localization.geometry.arrays import Array, Vector

MAX_FRAMES = 10_000


class StaticTransforms:
    """A tree of frames, as on /tf_static."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Array]] = {}

    def add(self, parent: str, child: str, shift: Vector, quaternion: Sequence[float]) -> None:
        """The quaternion is x, y, z, w. A link that is not finite is ignored, as tf2 does."""
        length = math.hypot(*quaternion)
        is_sound = 0 < length < math.inf and math.isfinite(sum(shift))
        if not is_sound or (len(self._links) >= MAX_FRAMES and child not in self._links):
            return
        x, y, z, w = (part / length for part in quaternion)
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        matrix = np.eye(4)
        matrix[:3, :3] += 2 * cross @ (cross + w * np.eye(3))
        matrix[:3, 3] = shift
        self._links[child] = parent, matrix

    def parent_of(self, frame: str) -> str | None:
        return self._links[frame][0] if frame in self._links else None

    def find(self, frame: str, within: str) -> tuple[Vector, float] | None:
        """The position and the yaw of one frame within another; None if they are not joined."""
        (root, there), (other_root, here) = self._from_root(frame), self._from_root(within)
        if root != other_root:
            return None
        matrix = np.linalg.solve(here, there)
        x, y, z = matrix[:3, 3].tolist()
        return (x, y, z), math.atan2(matrix[1, 0], matrix[0, 0])

    def _from_root(self, frame: str) -> tuple[str, Array]:
        matrix, passed = np.eye(4), set()
        while frame in self._links and frame not in passed:
            passed.add(frame)
            frame, link = self._links[frame]
            matrix = link @ matrix
        return frame, matrix
