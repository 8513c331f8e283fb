"""Measurements in, poses out: the one way from corrected ranges and the sensors to a tracker."""

import math
from collections.abc import Callable, Iterable, Iterator
from heapq import merge
from itertools import groupby
from operator import attrgetter

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.estimation.methods import make_tracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.estimation.tuning import LATEST
from sdstwr_localization.measurements import (
    FrameLink,
    Height,
    Imu,
    InitialPose,
    Input,
    Measurement,
    Odometry,
    OdometryReading,
    Range,
)
from sdstwr_localization.pipeline.body import Body, TrackerFactory
from sdstwr_localization.pipeline.reorder.buffer import MAX_QUEUED, Merge, Stream
from sdstwr_localization.pipeline.reorder.lead import MOST_ODOMETRY_LEAD, Lead
from sdstwr_localization.pipeline.reorder.timeline import (
    Stamped,
    odometry_timeline,
    sensor_timeline,
)
from sdstwr_localization.pipeline.robot.model import Frames
from sdstwr_localization.pipeline.schedule import Event, Schedule, Step
from sdstwr_localization.problems import Problems

_time_of = attrgetter("time")


class Engine(Body):
    """Feeds a body in the order of the stamps. docs/architecture.md follows a range through it.

    There are three ways to drive it: `add` uses measurements at once, `receive` and `steps` serve
    a node, and `play` takes a whole recording.
    """

    def __init__(
        self,
        anchors: Anchors,
        settings: EstimatorSettings,
        problems: Problems,
        new_tracker: TrackerFactory = make_tracker,
        frames: Frames | None = None,
        coast_limit: float = math.inf,
    ) -> None:
        super().__init__(anchors, settings, problems, new_tracker, frames or Frames(), coast_limit)
        self.odometry = Stream("odometry", odometry_timeline(), problems)
        self.imu = Stream("an IMU sample", sensor_timeline(), problems)
        self.heights = Stream("a height", sensor_timeline(), problems)
        self.schedule: Schedule | None = None
        self.is_idle = True  # nothing is held or queued
        self._merge = Merge(self.ranges, [self.odometry])
        self._leads: dict[Stream, Lead] = {}  # the odometry's only while it seems to lead
        self._initial_pose: InitialPose | None = None  # that awaits its turn
        self.lap = 0  # how often time has jumped back
        self._reached = -math.inf, math.nan  # the stamp and arrival of what was used last
        self._batch = 0
        self._used_batch = 0  # that `receive` has used, and that has had no step yet

    def set_output_rate(self, rate: float) -> None:
        """Above 0, there are steps of the event DUE."""
        if rate != (self.schedule.rate if self.schedule else 0):
            self.schedule = Schedule(rate) if rate else None

    def expect(self, stream: Stream) -> None:
        """It has a source, so a replay waits for it."""
        self._merge.join(stream)
        stream.is_awaited = True

    def expect_jump(self) -> None:
        """The clock has jumped back, so the stamps are about to."""
        for stream in self._merge.streams:
            stream.timeline.expect_jump()

    def add(self, *inputs: Input) -> None:
        """Use each at once, unless its stamp is in doubt. Batching makes no difference."""
        for item in inputs:
            self.receive([item])
            for _ in self.steps():
                pass

    def add_raw(
        self, measurements: Iterable[Measurement], correct: Callable[[Range], Range | None]
    ) -> None:
        """As `add`, for ranges that have yet to pass `correct`. This path is kept lean."""
        for item in measurements:
            if not isinstance(item, Range):
                if isinstance(item, Imu) and self._is_plainly_next(item.time):
                    if not self._is_ahead(self.imu, item.time):
                        self._use_imu(item)
                else:
                    self.add(item)
            elif (item.tag == self.tag or self._follows(item)) and (corrected := correct(item)):
                time, tracker = corrected.time, self.tracker
                if (
                    self.is_idle
                    and tracker
                    and not self._leads
                    and self.ranges.timeline.continues(time, corrected.anchor)
                ):
                    tracker.add_range(corrected)
                    self._rounds.unsorted.append(corrected)
                    self.ranged_at = time
                else:
                    self.add(corrected)

    def receive(self, batch: Iterable[Input], arrival: float = math.nan) -> None:
        """Take one message's contents, for `steps`. `arrival` is the time on a steady clock."""
        self._batch += 1
        timeline = self.ranges.timeline
        # Ranges need no queue while there is nothing to merge them with.
        is_direct = self.is_idle and not self._used_batch and self._merge.has_only_ranges
        is_direct = is_direct and not self.schedule
        self.is_idle = False
        for item in batch:
            if isinstance(item, Range):
                if not (item.tag == self.tag or self._follows(item)):
                    continue
                tracker = self.tracker  # a change of tag may have replaced it
                if is_direct and tracker and timeline.continues(item.time, item.anchor, arrival):
                    tracker.add_range(item)
                    self._rounds.unsorted.append(item)
                    self.ranged_at, self._used_batch = item.time, self._batch
                    self._reached = item.time, arrival
                    continue
                self._admit(self.ranges, item, arrival)
            elif isinstance(item, FrameLink):
                self.set_transform(item.parent, item.child, item.transform)
            elif isinstance(item, InitialPose):
                self._initial_pose = item if self.robot.can_take(item) else self._initial_pose
            else:
                self._admit(self._stream_of(item), item, arrival)
            is_direct = False
        if is_direct and self._used_batch == self._batch:
            self.is_idle = True

    def steps(self, now: float | None = None, waits: bool = False) -> Iterator[Step]:
        """Use what was received, in the order of its stamps, with a step for each batch.

        `now` is on the clock of the arrivals. With `waits`, as in a replay, a measurement waits
        a while for streams that lag, so that the result does not depend on how they interleave.
        """
        merged, queue = self._merge, self.ranges.queue
        used, self._used_batch = self._used_batch, 0
        if not self.is_idle:
            merged.settle(now, waits)
        if used and not (queue and queue[0][1].batch == used):
            yield Step(Event.RANGES, self.ranged_at)
        if self.is_idle:
            return
        for stream in merged.streams:
            if stream.clock_trouble:
                self._drop(stream)
        while taken := merged.take(now if waits else None):
            stream, stamped = taken
            if merged.lap != self.lap:
                self._start_lap(stream)
            if stream is self.ranges:
                self._watch_leads(stamped.time)
            elif self._is_ahead(stream, stamped.time) or (not waits and self._leaps(stamped)):
                continue
            if stream is self.ranges or stamped.time > self._reached[0]:
                self._reached = stamped.time, stamped.arrival
            if self._initial_pose and self._initial_pose.time < stamped.time:
                yield from self._use_initial_pose()
            if self.schedule:
                yield from (Step(Event.DUE, due) for due in self.schedule.before(stamped.time))
            if stream is self.ranges:
                self._use(stamped.measurement)
                if not (queue and queue[0][1].batch == stamped.batch):
                    yield Step(Event.RANGES, self.ranged_at)
            elif event := self._use(stamped.measurement):
                yield Step(event, stamped.time)
        if self._initial_pose and not merged.will_reach(self._initial_pose.time):
            yield from self._use_initial_pose()
        if not waits:
            merged.forget_stopped()
        self.is_idle = merged.is_empty

    @property
    def has_room(self) -> bool:
        """Whether more may be received between two steps."""
        return all(len(stream.queue) < MAX_QUEUED for stream in self._merge.streams)

    @property
    def has_backlog(self) -> bool:
        """Whether much that came at once still waits for another stream."""
        return not self.is_idle and self._merge.has_backlog

    def finish(self) -> Iterator[Step]:
        """Use all that is left, as no more will come."""
        self._merge.finish()
        return self.steps()

    def play(
        self,
        ranges: Iterable[Range],
        odometry: Iterable[Odometry | OdometryReading] = (),
        imu: Iterable[Imu] = (),
        heights: Iterable[Height] = (),
    ) -> Iterator[Step]:
        """Use a recording of one body, with a step for each time. See `playing_order`."""
        given: tuple[Iterable[Measurement], ...] = odometry, imu, heights, ranges
        streams = zip((self.odometry, self.imu, self.heights, self.ranges), given, strict=True)
        good = (
            (stamped for _, stamped in stream.usable(stream.timeline.judge_all(recorded)))
            for stream, recorded in streams
        )
        for time, together in groupby(merge(*good, key=_time_of), _time_of):
            event = None
            if self.schedule:
                yield from (Step(Event.DUE, due) for due in self.schedule.before(time))
            for stamped in together:
                if isinstance(stamped.measurement, Range) and event is not Event.RANGES:
                    event = Event.RANGES
                    yield Step(Event.BEFORE_RANGES, time)
                used = self._use(stamped.measurement)
                if used and event in (None, Event.ODOMETRY):
                    event = used
            if event:
                yield Step(event, time)

    def track(
        self,
        ranges: Iterable[Range],
        odometry: Iterable[Odometry | OdometryReading] = (),
        imu: Iterable[Imu] = (),
        heights: Iterable[Height] = (),
    ) -> Iterator[Estimate]:
        """A recording's poses."""
        for step in self.play(ranges, odometry, imu, heights):
            if self.is_row(step) and (pose := self.pose(step.time)):
                yield pose

    def is_row(self, step: Step) -> bool:
        """Whether a track has a pose there. Odometry alone adds rows only while it coasts."""
        event, time = step
        if self.schedule:
            return event is Event.DUE
        if event is Event.ODOMETRY:
            return self.is_coasting(time) or self.has_imu
        return event is Event.RANGES or event is Event.SENSOR

    def clock_trouble(self, stream: Stream) -> str:
        """Why a sensor is ignored for its stamps, in words; empty if it is not."""
        lead = self._leads.get(stream)
        if stream.clock_trouble or not (lead and lead.seconds):
            return stream.clock_trouble
        return (
            f"ignoring {stream.name} stamped {lead.seconds:.1f} s after the ranges that came with"
            " it: put both on one clock, or bring the ranges sooner"
        )

    def _is_plainly_next(self, time: float) -> bool:
        """Whether an IMU's sample needs no queue, in which case its timeline has taken it."""
        is_current = self.is_idle and abs(time - self.ranged_at) < LATEST
        return is_current and self.imu.timeline.continues(time, "")

    def _is_ahead(self, stream: Stream, time: float) -> bool:
        lead = self._leads.get(stream)
        if lead is None:
            is_odometry = stream is self.odometry
            if is_odometry and time < self.ranged_at + MOST_ODOMETRY_LEAD:
                return False
            lead = self._leads[stream] = Lead(MOST_ODOMETRY_LEAD) if is_odometry else Lead()
        lead.newest = time
        return bool(lead.seconds)

    def _leaps(self, stamped: Stamped) -> bool:
        """Whether a sensor would take a live pose into the future, where no range could follow."""
        time, arrival = self._reached
        return stamped.time - time > MOST_ODOMETRY_LEAD + stamped.arrival - arrival

    def _watch_leads(self, time: float) -> None:
        if self.schedule and self.schedule.newest > time + MOST_ODOMETRY_LEAD:
            self.schedule = Schedule(self.schedule.rate)  # a sensor that leads had come first
        for stream, lead in self._leads.items():
            if lead.note_range(time):
                if stream is self.odometry:
                    self.robot.forget_motion()
                self._start_afresh()
            if lead.seconds:
                self._report_clock(stream)
        if (odometry := self._leads.get(self.odometry)) and not odometry.is_suspected:
            del self._leads[self.odometry]

    def _report_clock(self, stream: Stream) -> None:
        kind = "no odometry" if stream is self.odometry else "other clock"
        self._problems.report(kind, self.clock_trouble(stream))

    def _start_afresh(self) -> None:
        self.schedule = self.schedule and Schedule(self.schedule.rate)
        self.reset()

    def _stream_of(self, item: Measurement) -> Stream:
        if not isinstance(item, Imu | Height):
            return self.odometry
        stream = self.imu if isinstance(item, Imu) else self.heights
        self._merge.join(stream)
        return stream

    def _admit(self, stream: Stream, item: Measurement, arrival: float) -> None:
        stamped = Stamped(item.time, stream.timeline.source_of(item), item, self._batch, arrival)
        stream.heard_at, stream.is_awaited = arrival, True
        if stream.timeline.continues(item.time, stamped.source, arrival):
            self._merge.enqueue(stream, stamped)
        else:
            stream.timeline.held.append(stamped)

    def _use_initial_pose(self) -> Iterator[Step]:
        told, self._initial_pose = self._initial_pose, None
        if told:
            self.place(self.robot.driven_on(told), told.var_xy, told.var_yaw)
            yield Step(Event.INITIAL_POSE, told.time)

    def _start_lap(self, stream: Stream) -> None:
        self._problems.report(
            "time jump", f"time jumped back, as {stream.name} showed: starting afresh"
        )
        self.lap, self.ranged_at = self._merge.lap, -math.inf
        self.robot.forget_motion()
        self._leads, self._reached = {}, (-math.inf, math.nan)
        self._start_afresh()

    def _drop(self, stream: Stream) -> None:
        """It is on another clock."""
        self._report_clock(stream)
        if stream is self.odometry and self.robot.motion:
            self.robot.forget_motion()
            self.reset()
