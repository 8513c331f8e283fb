"""A track from the whole recording: the adaptive filter run both ways, and the two fused.

A first pass forwards learns the radios, so that neither of the others starts cold, and it settles
which of them is right where they disagree.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from heapq import merge
from itertools import groupby, pairwise
from operator import attrgetter

import numpy as np
from numpy.typing import DTypeLike

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.engine.playback import SILENCE
from sdstwr_localization.estimation.adaptive.region import Region
from sdstwr_localization.estimation.adaptive.tracker import AdaptiveTracker
from sdstwr_localization.estimation.estimate import Estimate, Heading, covariance_matrices
from sdstwr_localization.estimation.lever_arm import moved_to_base
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.measurements import Odometry, Range
from sdstwr_localization.problems import InputError, Problems

CHUNK = 4096  # instants that are fused at once
ASTRAY = 9.0  # squared deviations between the passes, past which one of them is wrong
# The passes share their lasting errors, so fusing them gains less than it would seem to.
SHARED = 1.6

_time_of = attrgetter("time")


@dataclass
class _Pass:
    """What one pass believes at some instants."""

    means: Array  # position and velocity
    covariances: Array
    reported: Array  # the position's covariance as the tracker gives it; infinite if it gives none
    yaws: Array  # and their variances

    @classmethod
    def empty(cls, count: int, kind: DTypeLike) -> "_Pass":
        covariances = np.tile(np.eye(6, dtype=kind), (count, 1, 1))
        reported, yaws = np.full((count, 6), np.inf, kind), np.full((count, 2), (0, np.inf), kind)
        return cls(np.zeros((count, 6)), covariances, reported, yaws)

    def record(self, row: int, tracker: AdaptiveTracker, time: float) -> Estimate | None:
        estimate = tracker.estimate_tag(time)
        if estimate:
            self.means[row], self.covariances[row] = tracker.motion_at(time)
            self.reported[row] = estimate[4:10]
            if estimate.heading:
                self.yaws[row] = estimate.heading[:2]
        return estimate

    def __getitem__(self, rows: slice) -> "_Pass":
        return _Pass(*(values[rows].astype(float) for values in vars(self).values()))


def smooth(
    ranges: Sequence[Range],
    anchors: Anchors,
    settings: EstimatorSettings,
    problems: Problems,
    odometry: Sequence[Odometry] = (),
    progress: Callable[[float], object] | None = None,
) -> Iterator[Estimate]:
    """An estimate for each distinct time of the corrected ranges. Both inputs are in time order."""
    if settings.method != "adaptive":
        raise InputError(f"smoothing needs the method adaptive, not {settings.method}")
    tracker = AdaptiveTracker(anchors, settings, problems)
    times = _instants(ranges, odometry)

    def run(inputs: Iterable[Range | Odometry], instants: Array, done: int) -> Iterator[int]:
        """Gives each instant's row twice: before its ranges go in, and after."""
        row, instant = 0, iter(instants.tolist())
        wanted = next(instant, math.inf)
        for time, group in groupby(inputs, _time_of):
            together = list(group)
            for item in together:
                if isinstance(item, Odometry):
                    tracker.add_odometry(item)
            if time == wanted:
                yield ~row
                for item in together:
                    if isinstance(item, Range):
                        tracker.add_range(item)
                yield row
                if progress and not row % CHUNK:
                    progress((done + row / len(times)) / 3)
                row, wanted = row + 1, next(instant, math.inf)

    first = np.full((len(times), 3), np.nan)
    for row in run(merge(odometry, ranges, key=_time_of), times, 0):
        if row >= 0 and (estimate := tracker.estimate_tag(float(times[row]))):
            first[row] = estimate[1:4]
    if tracker.estimate() is None:
        return
    counted = problems.counts.copy()  # the later passes meet the same problems again

    tracker.reverse_time()
    backward = _Pass.empty(len(times), np.float32)
    negated = (r._replace(time=-r.time) for r in reversed(ranges))
    for row in run(merge(_reversed(odometry), negated, key=_time_of), -times[::-1], 1):
        if row < 0:  # before the instant's own ranges, which the forward pass has
            backward.record(row, tracker, -times[row])
    backward.means[:, 3:] *= -1
    backward.covariances[:, 3:] *= -1
    backward.covariances[:, :, 3:] *= -1
    backward.reported[-1] = np.inf  # it has seen nothing later than the end

    tracker.reverse_time()
    forward = _Pass.empty(CHUNK, float)
    found: list[Estimate | None] = []
    for row in run(merge(odometry, ranges, key=_time_of), times, 2):
        if row >= 0:
            found.append(forward.record(len(found), tracker, float(times[row])))
            if len(found) == CHUNK or row == len(times) - 1:
                rows = slice(row + 1 - len(found), row + 1)
                passes = forward[: len(found)], backward[rows], first[rows]
                yield from _fused(found, *passes, settings, tracker.region)
                forward, found = _Pass.empty(CHUNK, float), []
    problems.counts = counted


def _instants(ranges: Sequence[Range], odometry: Sequence[Odometry]) -> Array:
    """The ranges' times and, while the radio is silent between them, the odometry's."""
    heard = np.unique(np.fromiter(map(_time_of, ranges), float, len(ranges)))
    moved = np.array([row.time for row in odometry])
    moved = moved[(moved > heard.min(initial=np.inf)) & (moved < heard.max(initial=-np.inf))]
    return np.union1d(heard, moved[moved - heard[np.searchsorted(heard, moved) - 1] > SILENCE])


def _reversed(odometry: Sequence[Odometry]) -> Iterator[Odometry]:
    if odometry:
        yield Odometry(-odometry[-1].time, 0.0, 0.0, 0.0)
    for (_, vx, vy, wz), before in pairwise(reversed(odometry)):
        yield Odometry(-before.time, -vx, -vy, -wz)


def _fused(
    found: list[Estimate | None],
    earlier: _Pass,
    later: _Pass,
    witness: Array,
    settings: EstimatorSettings,
    region: Region,
) -> Iterator[Estimate]:
    total = earlier.covariances + later.covariances
    # Single precision is good to this share of each variance; the rest covers a fixed height.
    total += (1e-6 * np.einsum("nii->ni", total)[:, None] + 1e-9) * np.eye(6)
    gain = np.linalg.solve(total, earlier.covariances).transpose(0, 2, 1)
    gap = later.means - earlier.means
    means = earlier.means + (gain @ gap[..., None])[..., 0]

    is_pair = np.isfinite(later.reported[:, 0]) & np.isfinite(earlier.reported[:, 0])
    first = covariance_matrices(
        np.where(np.isfinite(earlier.reported), earlier.reported, [1, 0, 0, 1, 0, 1])
    )
    second = np.where(is_pair[:, None, None], covariance_matrices(later.reported), first)
    second += 1e-6 * np.einsum("nii->ni", second)[:, None] * np.eye(3)
    covariances = SHARED * first @ np.linalg.solve(first + second, second)
    apart = gap[:, :3, None]
    distance = (apart.transpose(0, 2, 1) @ np.linalg.solve(first + second, apart))[:, 0, 0]

    # Passes that disagree are not averaged: the first pass decides, and the covariance shows both.
    is_astray = is_pair & (distance > ASTRAY)
    to_earlier, to_later = (
        np.linalg.norm(p.means[:, :3] - witness, axis=1) for p in (earlier, later)
    )
    is_later = is_astray & (to_later < to_earlier)
    alone = is_astray | ~is_pair
    means[alone], covariances[alone] = earlier.means[alone], first[alone]
    means[is_later], covariances[is_later] = later.means[is_later], second[is_later]
    covariances[is_astray] += 0.25 * (apart @ apart.transpose(0, 2, 1))[is_astray]

    rows = zip(found, means.tolist(), covariances.tolist(), later.yaws.tolist(), strict=True)
    for estimate, (x, y, z, *_), ((xx, xy, xz), (_, yy, yz), (_, _, zz)), yaw in rows:
        if estimate is None:
            continue
        if settings.height is not None:
            z, xz, yz, zz = estimate.z, 0.0, 0.0, estimate.var_z
        heading = estimate.heading and _fused_heading(estimate.heading, *yaw)
        x, y, z = region.confine((x, y, z))
        tag = Estimate(
            estimate.time, x, y, z, xx, xy, xz, yy, yz, zz, estimate.state, heading=heading
        )
        yield moved_to_base(tag, settings.offset, heading) if heading else tag


def _fused_heading(earlier: Heading, yaw: float, variance: float) -> Heading:
    share = earlier.var_yaw / (earlier.var_yaw + variance)
    mean = earlier.yaw + share * math.remainder(yaw - earlier.yaw, math.tau)
    fused = min(SHARED * (1 - share), 1.0) * earlier.var_yaw
    return Heading(math.remainder(mean, math.tau), fused, 0.0, 0.0)
