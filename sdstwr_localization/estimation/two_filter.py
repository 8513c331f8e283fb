"""Joins a forward and a backward pass of the filter into one track: a two-filter smoother."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.estimate import Attitude, Heading, covariance_matrices
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Array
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

    def __getitem__(self, rows: slice) -> "Pass":
        return Pass(*(values[rows].astype(float) for values in vars(self).values()))


def most_continuous(times: Array, forward: Array, backward: Array) -> Array:
    """For each instant, the position of the pass to believe if the two disagree.

    A pass that goes wrong must leap, to leave the truth or to come back to it. So each stretch in
    which they are apart follows the forward pass and then the backward one, and changes over
    where the leaps and the gap between them add up to least.
    """
    gaps = np.nan_to_num(np.linalg.norm(forward - backward, axis=1))

    def leapt(path: Array) -> Array:
        steps = np.nan_to_num(np.linalg.norm(np.diff(path, axis=0), axis=1))
        return np.r_[0, np.cumsum(steps * (steps > tuning.APART + tuning.FASTEST * np.diff(times)))]

    costs = leapt(forward) + gaps - leapt(backward)
    chosen = forward.copy()
    for start, end in np.flatnonzero(np.diff(np.r_[0, gaps > tuning.APART, 0])).reshape(-1, 2):
        first = max(start - 1, 0)
        change = first + int(np.argmin(costs[first : end + 1]))
        chosen[change:end] = backward[change:end]
    return chosen


def fuse(earlier: Pass, later: Pass, witness: Array) -> tuple[Array, Array]:
    """The positions and their covariances. `witness` decides between passes that disagree."""
    total = earlier.covariances + later.covariances
    # Single precision is good to this share of each variance; the rest covers a fixed height.
    total += (1e-6 * np.einsum("nii->ni", total)[:, None] + 1e-9) * np.eye(6)
    gap = (later.means - earlier.means)[..., None]
    positions = (earlier.means + (earlier.covariances @ np.linalg.solve(total, gap))[..., 0])[:, :3]

    is_pair = np.isfinite(later.reported[:, 0]) & np.isfinite(earlier.reported[:, 0])
    first = covariance_matrices(
        np.where(np.isfinite(earlier.reported), earlier.reported, [1, 0, 0, 1, 0, 1])
    )
    second = np.where(is_pair[:, None, None], covariance_matrices(later.reported), first)
    second += 1e-6 * np.einsum("nii->ni", second)[:, None] * np.eye(3)
    covariances = tuning.SHARED * first @ np.linalg.solve(first + second, second)

    apart = gap[:, :3]
    squared = (apart.transpose(0, 2, 1) @ np.linalg.solve(total[:, :3, :3], apart))[:, 0, 0]
    is_astray = (
        is_pair & (squared > tuning.ASTRAY) & (np.linalg.norm(apart[..., 0], axis=1) > tuning.APART)
    )
    to_earlier, to_later = (
        np.linalg.norm(p.means[:, :3] - witness, axis=1) for p in (earlier, later)
    )
    is_later = is_astray & (to_later < to_earlier)
    alone = is_astray | ~is_pair
    positions[alone], covariances[alone] = earlier.means[alone, :3], first[alone]
    positions[is_later], covariances[is_later] = later.means[is_later, :3], second[is_later]
    # Either pass may be the one that is right.
    covariances[is_pair] += tuning.DISPUTED_SHARE * (apart @ apart.transpose(0, 2, 1))[is_pair]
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
