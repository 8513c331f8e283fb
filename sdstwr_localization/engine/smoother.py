"""A track from the whole recording: the adaptive filter run both ways, and the two fused.

A first pass forwards learns the radios, so that neither of the others starts cold, and it settles
which of them is right where they disagree.
"""

import math
from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.engine.engine import Engine, Event
from sdstwr_localization.engine.inputs import FrameLink, OdometryReading
from sdstwr_localization.estimation.adaptive.region import Region
from sdstwr_localization.estimation.adaptive.tracker import AdaptiveTracker
from sdstwr_localization.estimation.estimate import Estimate, Heading, covariance_matrices
from sdstwr_localization.estimation.lever_arm import moved_to_base
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.geometry.arrays import Array, Vector
from sdstwr_localization.measurements import Odometry, Range
from sdstwr_localization.problems import InputError, Problems

CHUNK = 4096  # instants that are fused at once
ASTRAY = 9.0  # squared deviations between the passes, past which one of them is wrong
# The passes share their lasting errors, so fusing them gains less than it would seem to.
SHARED = 1.6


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
    odometry: Sequence[Odometry | OdometryReading] = (),
    progress: Callable[[float], object] | None = None,
    links: Sequence[FrameLink] = (),
) -> Iterator[Estimate]:
    """An estimate for each distinct time of the corrected ranges. See `Engine.play`."""
    if settings.method != "adaptive":
        raise InputError(f"smoothing needs the method adaptive, not {settings.method}")
    tracker = AdaptiveTracker(anchors, settings, problems)

    def new_engine(counting: Problems) -> Engine:
        engine = Engine(anchors, settings, counting, lambda *_: tracker)
        engine.add(*links)
        return engine

    def counted_off(items: Iterable[Range], passes_done: int) -> Iterator[Range]:
        for count, item in enumerate(items):
            if progress and not count % CHUNK:
                progress((passes_done + count / len(ranges)) / 3)
            yield item

    engine = new_engine(problems)
    times, first, motions = _first_pass(engine, tracker, counted_off(ranges, 0), odometry)
    if tracker.estimate() is None:
        return
    counted = problems.counts.copy()  # the tracker meets the same problems in each pass

    tracker.reverse_time()
    backward = _Pass.empty(len(times), np.float32)
    negated = (r._replace(time=-r.time) for r in counted_off(reversed(ranges), 1))
    for event, time in new_engine(Problems()).play(negated, _reversed(motions)):
        # Before the instant's own ranges, which the forward pass has.
        if event is not Event.RANGES and (row := _row_of(-time, times)) is not None:
            backward.record(row, tracker, time)
    backward.means[:, 3:] *= -1
    backward.covariances[:, 3:] *= -1
    backward.covariances[:, :, 3:] *= -1
    backward.reported[-1] = np.inf  # it has seen nothing later than the end

    tracker.reverse_time()
    forward = _Pass.empty(CHUNK, float)
    found: list[Estimate | None] = []
    row = 0
    for event, time in new_engine(Problems()).play(counted_off(ranges, 2), odometry):
        if event is not Event.BEFORE_RANGES and row < len(times) and time == times[row]:
            found.append(forward.record(len(found), tracker, time))
            row += 1
            if len(found) == CHUNK or row == len(times):
                rows = slice(row - len(found), row)
                passes = forward[: len(found)], backward[rows], first[rows]
                yield from _fused(found, *passes, settings, engine.robot.offset, tracker.region)
                forward, found = _Pass.empty(CHUNK, float), []
    problems.counts = counted


def _first_pass(
    engine: Engine,
    tracker: AdaptiveTracker,
    ranges: Iterable[Range],
    odometry: Iterable[Odometry | OdometryReading],
) -> tuple[Sequence[float], Array, list[Odometry]]:
    """The instants, the tag's position at each, and the odometry as the tracker took it.

    The instants are the ranges' times and, while the radio is silent between them, the odometry's.
    """
    times, positions = array("d"), array("d")
    motions: list[Odometry] = []
    for event, time in engine.play(ranges, odometry):
        if (motion := engine.robot.motion) and not (motions and motion is motions[-1]):
            motions.append(motion)
        is_coasting = event is Event.ODOMETRY and times and engine.is_coasting(time)
        if (event is Event.RANGES or is_coasting) and not (times and time <= times[-1]):
            estimate = tracker.estimate_tag(time)
            times.append(time)
            positions.extend(estimate[1:4] if estimate else (math.nan,) * 3)
    count = bisect_right(times, engine.ranged_at)
    return times[:count], np.array(positions).reshape(-1, 3)[:count], motions


def _row_of(time: float, times: Sequence[float]) -> int | None:
    row = bisect_right(times, time) - 1
    return row if row >= 0 and times[row] == time else None


def _reversed(odometry: Sequence[Odometry]) -> Iterator[Odometry]:
    if odometry:
        last = odometry[-1]
        yield Odometry(-last.time, 0.0, 0.0, 0.0, None if last.vz is None else 0.0)
    for (_, vx, vy, wz, vz), before in pairwise(reversed(odometry)):
        yield Odometry(-before.time, -vx, -vy, -wz, None if vz is None else -vz)


def _fused(
    found: list[Estimate | None],
    earlier: _Pass,
    later: _Pass,
    witness: Array,
    settings: EstimatorSettings,
    offset: Vector,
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
        yield moved_to_base(tag, offset, heading) if heading else tag


def _fused_heading(earlier: Heading, yaw: float, variance: float) -> Heading:
    share = earlier.var_yaw / (earlier.var_yaw + variance)
    mean = earlier.yaw + share * math.remainder(yaw - earlier.yaw, math.tau)
    fused = min(SHARED * (1 - share), 1.0) * earlier.var_yaw
    return Heading(math.remainder(mean, math.tau), fused, 0.0, 0.0)
