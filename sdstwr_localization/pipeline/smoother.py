"""A track from the whole recording: the adaptive filter run both ways, and the two fused.

A first pass forwards learns the radios, so that neither of the others starts cold.
"""

import math
from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from sdstwr_localization.estimation.adaptive.tracker import AdaptiveTracker
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.estimation.inertial.tracker import AidedTracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.estimation.two_filter import (
    Pass,
    fuse,
    fused_attitude,
    fused_heading,
)
from sdstwr_localization.measurements import (
    Imu,
    Odometry,
    Range,
)
from sdstwr_localization.pipeline.chronicle import Chronicle
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.pipeline.recording import Recording
from sdstwr_localization.pipeline.schedule import Event, Step
from sdstwr_localization.pipeline.sensors import IMU, ODOMETRY
from sdstwr_localization.problems import InputError, Problems, Progress, unwatched

CHUNK = 4096  # instants that are fused at once


class _Backwards(Pipeline):
    """Calls `before_ranges` with each of their times, since the forward pass has those ranges."""

    before_ranges: Callable[[float], None]

    def _use_range(self, corrected: Range) -> None:
        if corrected.time > self.ranged_at:
            self.before_ranges(corrected.time)
        super()._use_range(corrected)


def smooth(
    recording: Recording,
    problems: Problems,
    progress: Progress = unwatched,
    chronicle: Chronicle | None = None,
) -> Iterator[Estimate]:
    """A track's rows from the first range to the last. The ranges are corrected already."""
    settings, ranges = EstimatorSettings.pick(recording.settings), recording.ranges
    if settings.method != "adaptive":
        raise InputError(f"smoothing needs the method adaptive, not {settings.method}")
    if not len(ranges):
        return
    plain = AdaptiveTracker(recording.anchors, settings, problems)
    tracker = AidedTracker(plain, problems) if IMU.name in recording.sensors else plain
    start, end = ranges.time[[0, -1]].tolist()
    config = recording.new_pipeline(Problems()).config
    sensors = {}
    for name, given in recording.sensors.items():  # each pass ends where the next begins
        timed = (config.on_one_clock(name, row) for row in given)
        sensors[name] = [r for r in timed if name == ODOMETRY.name or start <= r.time <= end]
    on_time = replace(settings, odom_time_offset=0, imu_time_offset=0, rangefinder_time_offset=0)
    fields = dict(correction=None, estimator=on_time, new_tracker=lambda *_: tracker)

    pipeline = recording.new_pipeline(problems, **fields)
    steps = pipeline.play(progress(ranges, "pass 1 of 3"), sensors, recording.initial_poses)
    times, motions = _first_pass(pipeline, chronicle.watch(pipeline, steps) if chronicle else steps)
    if tracker.estimate() is None:
        return
    counted = problems.counts.copy()  # the tracker meets the same problems in each pass

    tracker.reverse_time()
    backward = Pass.empty(len(times), np.float32)

    def record_backward(time: float) -> None:
        if (row := _row_of(-time, times)) is not None:
            _record(tracker, backward, row, time)

    backwards = _Backwards(pipeline.config, Problems())
    backwards.feed(recording.links)
    backwards.before_ranges = record_backward
    unwound = {
        name: _reversed(motions) if name == ODOMETRY.name else map(_unwound, reversed(rows))
        for name, rows in sensors.items()
    }
    for event, time in backwards.play(
        map(_unwound, progress(ranges[::-1], "pass 2 of 3")), unwound
    ):
        if event is not Event.RANGES:
            record_backward(time)
    backward.means[:, 3:] *= -1
    backward.covariances[:, 3:] *= -1
    backward.covariances[:, :, 3:] *= -1
    backward.reported[-1] = np.inf  # it has seen nothing later than the end

    tracker.reverse_time()
    forward = Pass.empty(CHUNK, float)
    found: list[Estimate | None] = []
    row = 0
    pipeline = recording.new_pipeline(Problems(), **fields)
    for _, time in pipeline.play(progress(ranges, "pass 3 of 3"), sensors):
        if row < len(times) and time == times[row]:
            found.append(_record(tracker, forward, len(found), time))
            row += 1
            if len(found) == CHUNK or row == len(times):
                rows = slice(row - len(found), row)
                yield from _fused(found, forward, backward[rows], plain)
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
    pipeline: Pipeline, steps: Iterable[Step]
) -> tuple[Sequence[float], list[Odometry]]:
    """The instants, and the odometry as the tracker took it."""
    times = array("d")
    motions: list[Odometry] = []
    for step in steps:
        time = step.time
        if (motion := pipeline.robot.motion) and not (motions and motion is motions[-1]):
            motions.append(motion)
        is_new = time > times[-1] if times else pipeline.ranged_at > -math.inf
        if is_new and pipeline.is_row(step):
            times.append(time)
    return times[: bisect_right(times, pipeline.ranged_at)], motions


def _row_of(time: float, times: Sequence[float]) -> int | None:
    row = bisect_right(times, time) - 1
    return row if row >= 0 and times[row] == time else None


def _reversed(odometry: Sequence[Odometry]) -> Iterator[Odometry]:
    if odometry:
        last = odometry[-1]
        yield Odometry(-last.time, 0.0, 0.0, 0.0, None if last.vz is None else 0.0)
    for (_, vx, vy, wz, vz), before in pairwise(reversed(odometry)):
        yield Odometry(-before.time, -vx, -vy, -wz, None if vz is None else -vz)


def _unwound(item: Any) -> Any:
    """Backwards in time a body turns the other way, and accelerates as it did."""
    if isinstance(item, Imu):
        return item._replace(time=-item.time, gx=-item.gx, gy=-item.gy, gz=-item.gz)
    return item._replace(time=-item.time)


def _fused(
    found: list[Estimate | None], earlier: Pass, later: Pass, tracker: AdaptiveTracker
) -> Iterator[Estimate]:
    poses, kept = list(filter(None, found)), np.flatnonzero([bool(pose) for pose in found])
    times, later = np.array([pose.time for pose in poses]), later[kept]
    positions, covariances = (values.tolist() for values in fuse(times, earlier[kept], later))
    turns = zip(later.yaws.tolist(), later.attitudes.tolist(), strict=True)
    rows, region = zip(poses, positions, covariances, turns, strict=True), tracker.region
    for estimate, (x, y, z), ((xx, xy, xz), (_, yy, yz), (_, _, zz)), (yaw, turn) in rows:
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
