"""A track from the whole recording: the adaptive filter run both ways, and the two fused.

A first pass forwards learns the radios, so that neither of the others starts cold.
"""

import math
from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.adaptive.tracker import AdaptiveTracker
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.estimation.inertial.tracker import AidedTracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.estimation.two_filter import (
    Pass,
    fuse,
    fused_attitude,
    fused_heading,
    most_continuous,
)
from sdstwr_localization.geometry.arrays import Array, Vector
from sdstwr_localization.measurements import (
    FrameLink,
    Height,
    Imu,
    Odometry,
    OdometryReading,
    Range,
)
from sdstwr_localization.pipeline.pipeline import Engine
from sdstwr_localization.pipeline.robot.model import Frames
from sdstwr_localization.pipeline.schedule import Event, Step
from sdstwr_localization.problems import InputError, Problems

CHUNK = 4096  # instants that are fused at once


class _Rerun(AdaptiveTracker):
    """Leaves out the ranges that an earlier pass saw leap.

    A fault that begins with a leap and fades away cannot be told by a pass in the other direction.
    """

    def __init__(self, anchors: Anchors, settings: EstimatorSettings, problems: Problems) -> None:
        super().__init__(anchors, settings, problems)
        self._faulty: set[tuple[float, str, str]] = set()
        self._direction, self._is_first_pass = 1, True

    def add_range(self, corrected: Range) -> None:
        key = self._direction * corrected.time, corrected.anchor, corrected.tag
        if self._is_first_pass or key not in self._faulty:
            super().add_range(corrected)
        if self._is_first_pass and self.has_leapt(corrected.anchor):
            self._faulty.add(key)

    def reverse_time(self) -> None:
        super().reverse_time()
        self._direction, self._is_first_pass = -self._direction, False


def smooth(
    ranges: Sequence[Range],
    anchors: Anchors,
    settings: EstimatorSettings,
    problems: Problems,
    odometry: Sequence[Odometry | OdometryReading] = (),
    progress: Callable[[float], object] | None = None,
    links: Sequence[FrameLink] = (),
    frames: Frames | None = None,
    imu: Sequence[Imu] = (),
    heights: Sequence[Height] = (),
    tags: Mapping[str, Vector] | None = None,
    output_rate: float = 0.0,
) -> Iterator[Estimate]:
    """An estimate for each row of `Engine.track`, from the first range to the last."""
    if settings.method != "adaptive":
        raise InputError(f"smoothing needs the method adaptive, not {settings.method}")
    plain = _Rerun(anchors, settings, problems)
    tracker = AidedTracker(plain, problems) if imu else plain
    if ranges:  # each pass ends where the next begins
        imu = [sample for sample in imu if ranges[0].time <= sample.time <= ranges[-1].time]
        heights = [height for height in heights if ranges[0].time <= height.time <= ranges[-1].time]

    def new_engine(counting: Problems) -> Engine:
        engine = Engine(anchors, settings, counting, lambda *_: tracker, frames)
        engine.add(*links)
        engine.set_tags(tags or {})
        engine.set_output_rate(output_rate)
        return engine

    def counted_off(items: Iterable[Range], passes_done: int) -> Iterator[Range]:
        for count, item in enumerate(items):
            if progress and not count % CHUNK:
                progress((passes_done + count / len(ranges)) / 3)
            yield item

    engine = new_engine(problems)
    steps = engine.play(counted_off(ranges, 0), odometry, imu, heights)
    times, first, motions = _first_pass(engine, tracker, steps)
    if tracker.estimate() is None:
        return
    counted = problems.counts.copy()  # the tracker meets the same problems in each pass

    tracker.reverse_time()
    backward = Pass.empty(len(times), np.float32)
    negated = (r._replace(time=-r.time) for r in counted_off(reversed(ranges), 1))
    earlier = (height._replace(time=-height.time) for height in reversed(heights))
    backwards = negated, _reversed(motions), map(_unwound, reversed(imu)), earlier
    for event, time in new_engine(Problems()).play(*backwards):
        # Before the instant's own ranges, which the forward pass has.
        if event is not Event.RANGES and (row := _row_of(-time, times)) is not None:
            _record(tracker, backward, row, time)
    backward.means[:, 3:] *= -1
    backward.covariances[:, 3:] *= -1
    backward.covariances[:, :, 3:] *= -1
    backward.reported[-1] = np.inf  # it has seen nothing later than the end
    known = np.where(np.isfinite(backward.reported[:, :1]), backward.means[:, :3], np.nan)
    witness = most_continuous(np.asarray(times), first, known)

    tracker.reverse_time()
    forward = Pass.empty(CHUNK, float)
    found: list[Estimate | None] = []
    row = 0
    for event, time in new_engine(Problems()).play(counted_off(ranges, 2), odometry, imu, heights):
        if event is not Event.BEFORE_RANGES and row < len(times) and time == times[row]:
            found.append(_record(tracker, forward, len(found), time))
            row += 1
            if len(found) == CHUNK or row == len(times):
                rows = slice(row - len(found), row)
                passes = forward[: len(found)], backward[rows], witness[rows]
                yield from _fused(found, *passes, plain)
                forward, found = Pass.empty(CHUNK, float), []
    problems.counts = counted


def _record(
    tracker: AdaptiveTracker | AidedTracker, into: Pass, row: int, time: float
) -> Estimate | None:
    estimate = tracker.estimate_tag(time)
    if estimate:
        into.means[row], into.covariances[row] = tracker.motion_at(time)
        into.reported[row] = estimate[4:10]
        if estimate.heading:
            into.yaws[row] = estimate.heading[:2]
        if attitude := estimate.attitude:
            into.means[row, :3] = estimate[1:4]
            into.attitudes[row] = *attitude.quaternion, *attitude.variances[:2]
    return estimate


def _first_pass(
    engine: Engine, tracker: AdaptiveTracker | AidedTracker, steps: Iterable[Step]
) -> tuple[Sequence[float], Array, list[Odometry]]:
    """The instants, the tag's position at each, and the odometry as the tracker took it."""
    times, positions = array("d"), array("d")
    motions: list[Odometry] = []
    for step in steps:
        time = step.time
        if (motion := engine.robot.motion) and not (motions and motion is motions[-1]):
            motions.append(motion)
        is_new = time > times[-1] if times else engine.ranged_at > -math.inf
        if is_new and engine.is_row(step):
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


def _unwound(imu: Imu) -> Imu:
    """Backwards in time a body turns the other way, and accelerates as it did."""
    return imu._replace(time=-imu.time, gx=-imu.gx, gy=-imu.gy, gz=-imu.gz)


def _fused(
    found: list[Estimate | None],
    earlier: Pass,
    later: Pass,
    witness: Array,
    tracker: AdaptiveTracker,
) -> Iterator[Estimate]:
    positions, covariances = (values.tolist() for values in fuse(earlier, later, witness))
    turns = zip(later.yaws.tolist(), later.attitudes.tolist(), strict=True)
    rows, region = zip(found, positions, covariances, turns, strict=True), tracker.region
    for estimate, (x, y, z), ((xx, xy, xz), (_, yy, yz), (_, _, zz)), (yaw, turn) in rows:
        if estimate is None:
            continue
        if region.height is not None:
            z, xz, yz, zz = estimate.z, 0.0, 0.0, estimate.var_z
        heading = estimate.heading and fused_heading(estimate.heading, *yaw)
        attitude = (
            heading and estimate.attitude and fused_attitude(estimate.attitude, turn, heading)
        )
        if region.bounds:
            x, y, z = region.clip((x, y, z))
        position = estimate.time, x, y, z, xx, xy, xz, yy, yz, zz
        tag = Estimate(*position, estimate.state, heading=heading, attitude=attitude)
        yield tracker.moved_to_base(tag) or tag
