"""Joins a forward and a backward pass of the filter into one track: a two-filter smoother."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike, NDArray

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.estimate import Attitude, Heading, covariance_matrices
from sdstwr_localization.estimation.tuning import TUNING
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Array, Mask
from sdstwr_localization.geometry.se2 import quaternion_of, yaw_of


@dataclass
class Pass:
    """What one pass believes at some instants."""

    means: Array  # position and velocity
    covariances: Array
    reported: Array  # the position's covariance as the tracker gives it; infinite if it gives none
    yaws: Array  # and their variances
    attitudes: Array  # quaternions, and the variances of the tilt about x and y

    @classmethod
    def empty(cls, count: int, kind: DTypeLike) -> "Pass":
        covariances = np.tile(np.eye(6, dtype=kind), (count, 1, 1))
        reported, yaws = np.full((count, 6), np.inf, kind), np.full((count, 2), (0, np.inf), kind)
        attitudes = np.full((count, 6), (*so3.IDENTITY, np.inf, np.inf), kind)
        return cls(np.zeros((count, 6)), covariances, reported, yaws, attitudes)

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> "Pass":
        return Pass(*(values[rows].astype(float) for values in vars(self).values()))


def smoothing_spline(times: Array, points: Array, variances: Array, density: float) -> Array:
    """The likeliest path by these points, if its acceleration is white with this density."""
    # SciPy takes half a second and 30 MB to import, which a plain `locate` is spared.
    from scipy import sparse
    from scipy.sparse.linalg import splu

    if len(times) < 3:
        return points
    dt = np.diff(times).clip(1e-4)
    shape = len(dt), len(times)
    change, travel = (sparse.diags(d, [0, 1], shape) for d in ([-1.0, 1.0], [dt / 2, dt / 2]))
    # The unknowns are the positions and then the velocities. The small terms keep them finite.
    motion = sparse.bmat([[change, -travel], [None, change]])
    stiffness = sparse.diags(1 / np.r_[density * dt**3 / 12 + 1e-7, density * dt])
    weights = np.minimum(np.r_[dt, dt[-1]] / tuning.POSE_ERROR_TIME, 1) / variances.clip(1e-6, 1e4)
    normal = motion.T @ stiffness @ motion + sparse.diags(np.r_[weights, np.full(shape[1], 1e-6)])
    middle = np.median(points, axis=0)
    pull = np.r_[weights[:, None] * (points - middle), np.zeros_like(points)]
    return middle + splu(normal.tocsc()).solve(pull)[: len(times)]


def keeps_to_later(times: Array, earlier: Pass, later: Pass) -> Mask:
    """For each instant, whether the steadiest way through both passes is on the later one.

    A pass that goes wrong must leap or rush, to leave the truth or to come back to it. So the way
    with the least haste is sought, by Viterbi's algorithm.
    """
    points = np.array([earlier.means[:, :3], later.means[:, :3]])
    points[1] = np.where(np.isfinite(later.reported[:, :1]), points[1], points[0])
    steps = np.linalg.norm(points[:, None, 1:] - points[None, :, :-1], axis=3)
    haste = (steps - tuning.JITTER - tuning.USUAL_SPEED * np.diff(times)).clip(0)
    costs, came_from = (0.0, 0.0), []
    for (stay, to_earlier), (to_later, stay_later) in haste.transpose(2, 0, 1).tolist():
        ways = (
            (costs[0] + stay, costs[1] + to_earlier),
            (costs[0] + to_later, costs[1] + stay_later),
        )
        came_from.append([way[1] < way[0] for way in ways])
        costs = min(ways[0]), min(ways[1])
    chosen = [costs[1] < costs[0]]
    for origins in reversed(came_from):
        chosen.append(origins[chosen[-1]])
    return np.array(chosen[::-1])


def fuse(times: Array, earlier: Pass, later: Pass) -> tuple[Array, Array]:
    """The positions and their covariances. The earlier pass has a pose at all these times."""
    total = earlier.covariances + later.covariances
    # Single precision is good to this share of each variance; the rest covers a fixed height.
    total += (1e-6 * np.einsum("nii->ni", total)[:, None] + 1e-9) * np.eye(6)
    gap = (later.means - earlier.means)[..., None]
    positions = (earlier.means + (earlier.covariances @ np.linalg.solve(total, gap))[..., 0])[:, :3]

    is_pair = np.isfinite(later.reported[:, 0])
    first = covariance_matrices(earlier.reported)
    second = np.where(is_pair[:, None, None], covariance_matrices(later.reported), first)
    second += 1e-6 * np.einsum("nii->ni", second)[:, None] * np.eye(3)
    covariances = tuning.SHARED * first @ np.linalg.solve(first + second, second)

    apart = gap[:, :3]
    squared = (apart.transpose(0, 2, 1) @ np.linalg.solve(total[:, :3, :3], apart))[:, 0, 0]
    is_astray = (
        is_pair & (squared > tuning.ASTRAY) & (np.linalg.norm(apart[..., 0], axis=1) > tuning.APART)
    )
    is_later = is_astray & keeps_to_later(times, earlier, later) if is_astray.any() else is_astray
    alone = is_astray | ~is_pair
    positions[alone], covariances[alone] = earlier.means[alone, :3], first[alone]
    positions[is_later], covariances[is_later] = later.means[is_later, :3], second[is_later]
    # Either pass may be the one that is right.
    covariances[is_pair] += tuning.DISPUTED_SHARE * (apart @ apart.transpose(0, 2, 1))[is_pair]
    # A change of mode or of pass leaves a kink, which no body makes.
    for axis, share in enumerate((1.0, 1.0, TUNING.vertical_share)):
        positions[:, [axis]] = smoothing_spline(
            times, positions[:, [axis]], covariances[:, axis, axis], share * TUNING.agile
        )
    return positions, covariances


def fused_heading(earlier: Heading, yaw: float, variance: float) -> Heading:
    share = earlier.var_yaw / (earlier.var_yaw + variance)
    mean = earlier.yaw + share * math.remainder(yaw - earlier.yaw, math.tau)
    fused = min(tuning.SHARED * (1 - share), 1.0) * earlier.var_yaw
    return Heading(math.remainder(mean, math.tau), fused, 0.0, 0.0)


def fused_attitude(earlier: Attitude, later: Sequence[float], heading: Heading) -> Attitude:
    """`later` is a row of `Pass.attitudes`, and `heading` has been fused already."""
    x, y, z, w, *variances = later
    own = sum(earlier.variances[:2])
    share = own / (own + sum(variances))
    a, b = (
        so3.product(quaternion_of(heading.yaw - yaw_of(*q)), q)
        for q in (earlier.quaternion, (x, y, z, w))
    )
    signed = math.copysign(share, sum(i * k for i, k in zip(a, b, strict=True)))
    x, y, z, w = ((1 - share) * i + signed * k for i, k in zip(a, b, strict=True))
    tilt = min(tuning.SHARED * (1 - share), 1.0) * own / 2
    covariance = [0.0] * 18
    covariance[3::7] = tilt, tilt, heading.var_yaw
    return Attitude(so3.normalized((x, y, z, w)), tuple(covariance), earlier.angular_velocity)
