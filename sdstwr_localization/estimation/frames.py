"""The geometry of a robot's frames: planar poses, rigid mounts, and the tag's lever arm."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdstwr_localization.estimation.estimate import Array, Estimate, Heading

HISTORY = 2000  # poses; 10 s at 200 Hz
MAX_EXTRAPOLATION = 1.0  # s
MAX_FRAMES = 10_000

Vector = tuple[float, float, float]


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

    def twist_here(self, twist: Vector) -> Vector:
        """The twist of this frame, from that of the frame that it is fixed in."""
        vx, vy, wz = twist
        x, y, _ = PlanarPose(yaw=-self.yaw).then(PlanarPose(vx - wz * self.y, vy + wz * self.x))
        return x, y, wz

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


class Mounts:
    """Frames that are fixed to each other, as on /tf_static."""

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


def moved_to_base(fix: Estimate, offset: Vector, heading: Heading | None) -> Estimate:
    """The robot's origin, from its tag's position: the mean and covariance over the yaw's error.

    With no heading the origin is anywhere on a circle about the tag, and the covariance says so.
    """
    # For a Gaussian yaw error e: the mean of cos e, and that of cos 2e.
    mean_cos = math.exp(-heading.var_yaw / 2) if heading else 0.0
    mean_cos2 = mean_cos**4
    along, across = (1 + mean_cos2) / 2 - mean_cos**2, (1 - mean_cos2) / 2
    x, y, _ = PlanarPose(yaw=heading.yaw if heading else 0.0).then(PlanarPose(*offset[:2]))
    return fix._replace(
        x=fix.x - mean_cos * x,
        y=fix.y - mean_cos * y,
        z=fix.z - offset[2],
        var_x=fix.var_x + along * x * x + across * y * y,
        cov_xy=fix.cov_xy + (along - across) * x * y,
        var_y=fix.var_y + along * y * y + across * x * x,
    )
