"""Measurements in, poses out: the one way from the ranges and the sensors to a tracker."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from operator import itemgetter
from typing import Any

from sdstwr_localization.anchors import MAX_ID_LENGTH
from sdstwr_localization.estimation.estimate import Estimate, Report
from sdstwr_localization.measurements import FrameLink, InitialPose, Range
from sdstwr_localization.pipeline.body import Body
from sdstwr_localization.pipeline.config import PipelineConfig
from sdstwr_localization.pipeline.reorder.buffer import MOST_LEAP, ReorderBuffer, Stream
from sdstwr_localization.pipeline.reorder.timeline import range_timeline
from sdstwr_localization.pipeline.schedule import Event, Schedule, Step
from sdstwr_localization.pipeline.sensors import ODOMETRY, SensorKind
from sdstwr_localization.pipeline.tags import TagChoice
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.correction import Correction

SILENCE = 1.0  # s without a range, after which the other sensors give the poses

_RANGES = Event.RANGES  # a member of an enum is slow to look up


class Pipeline(Body):
    """`push` takes measurements as they come, and `poll` uses them in the order of their stamps.

    docs/concepts/architecture.md follows a range through it.
    """

    def __init__(self, config: PipelineConfig, problems: Problems) -> None:
        self.buffer = ReorderBuffer(config.anchors, config.sensors, problems)
        self.is_idle = True  # nothing is held or queued
        self.schedule: Schedule | None = None
        self.lap = 0  # how often time has jumped back
        self._choice = TagChoice(config.tag, problems)
        self._initial_pose: InitialPose | None = None  # that awaits its turn
        self._batch = 0
        self._used_batch = 0  # that `push` has used, and that has had no step yet
        super().__init__(config, problems)
        self._begin_correction()
        self._begin_schedule()

    def configure(self, config: PipelineConfig) -> None:
        """Change the anchors or the settings. Another choice of tag starts afresh."""
        was, self.config = self.config, config
        if config == was:
            return
        self.robot.mounts.configure(config.estimator, config.places, config.tag.tag)
        self.buffer.ranges.timeline.round_size = range_timeline(config.anchors).round_size
        self._begin_correction()
        if config.tag == was.tag:
            self.retune()
        else:
            self._choice = TagChoice(config.tag, self.problems)
            self.reset()

    def reset(self) -> None:
        super().reset()
        # The one that is followed, as the radio spells it.
        self.tag: str | None = "+".join(self.places) if self.places else self._choice.followed

    def push(self, *batch: Any, arrival: float = math.nan) -> None:
        """Take one message's contents. `arrival` is the time on a steady clock."""
        self._batch += 1
        buffer, correction = self.buffer, self.correction
        # Ranges need no queue while there is nothing to put them in order with.
        is_direct = self.is_idle and not (
            self._used_batch or self.schedule or len(buffer.streams) > 1
        )
        for item in batch:
            if type(item) is Range:
                item = correction.correct(item) if correction else item
                if item is None or not (item.tag == self.tag or self._follows(item)):
                    continue
                if is_direct and buffer.ranges.timeline.continues(item[0], item[1:4:2], arrival):
                    self._use_range(item)
                    self._used_batch = self._batch
                    continue
                buffer.add(buffer.ranges, item, self._batch, arrival)
            elif isinstance(item, FrameLink):
                self.add_link(item)
            elif isinstance(item, InitialPose):
                self._initial_pose = item if self.robot.can_take(item) else self._initial_pose
            else:
                name = self.kind_of(item).name
                buffer.add(
                    buffer.sensors[name], self.config.on_one_clock(name, item), self._batch, arrival
                )
            is_direct = self.is_idle = False

    def poll(self, now: float | None = None, waits: bool = False) -> Iterator[Step]:
        """Use what was pushed, with a step for each batch. `now` is on the clock of the arrivals.

        With `waits`, as in a replay, a measurement waits a while for streams that lag, so that the
        result does not depend on how they interleave.
        """
        buffer, queue = self.buffer, self.buffer.ranges.queue
        used, self._used_batch = self._used_batch, 0
        if not self.is_idle:
            buffer.settle(now, waits)
        if used and not (queue and queue[0][1].batch == used):
            yield Step(Event.RANGES, self.ranged_at)
        if self.is_idle:
            return
        for stream, stamped in buffer.release(now, waits):
            if stamped is None:
                self._start_afresh(stream)
                continue
            time, kind = stamped.time, stream.kind
            if self._initial_pose and self._initial_pose.time < time:
                yield self._use_initial_pose(self._initial_pose)
            if self.schedule:
                if kind is None and self.schedule.newest > time + MOST_LEAP:
                    self.schedule = Schedule(self.schedule.rate)  # a sensor that leads came first
                yield from (Step(Event.DUE, due) for due in self.schedule.before(time))
            if kind is None:
                self._use_range(stamped.measurement)
                if not (queue and queue[0][1].batch == stamped.batch):
                    yield Step(Event.RANGES, self.ranged_at)
            elif self._use_reading(kind, stamped.measurement) and not buffer.has_more_at(time):
                yield Step(Event.ODOMETRY if kind.name == ODOMETRY.name else Event.SENSOR, time)
        if self._initial_pose and not buffer.will_reach(self._initial_pose.time):
            yield self._use_initial_pose(self._initial_pose)
        self.is_idle = buffer.is_empty

    def finish(self) -> Iterator[Step]:
        """Use all that is left, as no more will come."""
        for stream in self.buffer.streams:
            self.buffer.close(stream)
        return self.poll()

    def feed(self, measurements: Iterable[Any]) -> None:
        """Push and poll for each, and give no steps. So batching makes no difference."""
        for item in measurements:
            self.push(item)
            if self.is_idle:
                self._used_batch = 0
            else:
                deque(self.poll(), maxlen=0)

    def play(
        self,
        ranges: Iterable[Range],
        sensors: Mapping[str, Iterable[Any]] = {},
        initial_poses: Iterable[InitialPose] = (),
    ) -> Iterator[Step]:
        """Push and poll for whole streams, as in a replay in which no time passes."""
        buffer, poses = self.buffer, deque(initial_poses)
        given = {buffer.sensors[name]: rows for name, rows in sensors.items()}
        sources = []
        for stream, rows in (*given.items(), (buffer.ranges, ranges)):
            buffer.expect(stream)
            sources.append((stream, groupby(rows, itemgetter(0))))
        while sources:
            for source in sources:
                stream, batches = source
                if stream.queue:
                    continue
                if (following := next(batches, None)) is None:
                    sources = [other for other in sources if other is not source]
                    buffer.close(stream)
                    continue
                while poses and poses[0].time < following[0] and not self._initial_pose:
                    self.push(poses.popleft())
                self.push(*following[1], arrival=0.0)
            if self.is_idle and self._used_batch:  # as `poll` would, in a third of the time
                self._used_batch = 0
                yield tuple.__new__(Step, (_RANGES, self.ranged_at))
            else:
                yield from self.poll(0.0, True)

    def is_row(self, step: Step) -> bool:
        """Whether a track has a pose there. Odometry alone adds rows only while it coasts."""
        event, time = step
        if self.schedule:
            return event is Event.DUE
        if event is Event.ODOMETRY:
            return self.is_coasting(time) or self.has_imu
        return event is Event.RANGES or event is Event.SENSOR

    def poses(self, steps: Iterable[Step]) -> Iterator[Estimate]:
        """The rows of a track."""
        for step in steps:
            if ((step[0] is _RANGES and not self.schedule) or self.is_row(step)) and (
                pose := self.pose(step[1])
            ):
                yield pose

    def is_coasting(self, time: float) -> bool:
        """Whether the radio has been silent so long by this time that other sensors give poses."""
        queue = self.buffer.ranges.queue
        return time - self.ranged_at > SILENCE and not (queue and queue[0][1].time <= time)

    def report(self, time: float | None = None) -> Report:
        report, stranger = super().report(time), self.explain_silence()
        return report._replace(detail=stranger) if stranger and self.tracker else report

    def explain_silence(self) -> str:
        """In words, while only another tag is heard."""
        return self._choice.explain_silence(self.buffer.ranges.timeline.newest)

    def kind_of(self, reading: object) -> SensorKind:
        for kind in self.config.sensors:
            if isinstance(reading, kind.measurement):
                return kind
        advice = "; pass a batch as update(*batch)" if isinstance(reading, Iterable) else ""
        raise InputError(
            "a measurement is a Range, RangeDifference, Odometry, Imu or Height, or that of a"
            f" SensorKind, not a {type(reading).__name__}{advice}"
        )

    def _follows(self, measured: Range) -> bool:
        """Whether to take this range's tag. The first one heard is followed by default."""
        is_carried, choice = self.robot.mounts.carries(measured.tag), self._choice
        if self.robot.mounts.tags != self.places:
            self.retune()
        if self.places:
            if not is_carried:
                words = f"ignoring tag {measured.tag[:MAX_ID_LENGTH]!r}: following {self.tag}"
                self.problems.report("other tag", words)
            return is_carried
        choice.heard = max(choice.heard, self.buffer.ranges.timeline.newest)
        if choice.accepts(measured.tag, measured.time):
            self.tag = measured.tag
            if choice.was_misled:
                choice.was_misled = False
                self.buffer.ranges.queue.clear()
                self.reset()
        return measured.tag == self.tag

    def _use_initial_pose(self, told: InitialPose) -> Step:
        self._initial_pose = None
        self.place(self.robot.driven_on(told), told.var_xy, told.var_yaw)
        return Step(Event.INITIAL_POSE, told.time)

    def _start_afresh(self, cause: Stream) -> None:
        if has_jumped := self.lap != self.buffer.lap:
            self.lap, self.ranged_at, self.sensed_at = self.buffer.lap, -math.inf, -math.inf
        if has_jumped or cause is self.buffer.sensors[ODOMETRY.name]:
            self.robot.forget_motion()
        elif cause.other_clock:
            return  # the tracker has taken nothing that is so far off
        self._begin_schedule()
        self.reset()

    def _begin_correction(self) -> None:
        anchors, checks = self.config.anchors, self.config.correction
        self.correction = Correction(anchors, checks, self.problems) if checks and anchors else None

    def _begin_schedule(self) -> None:
        self.schedule = Schedule(self.config.output_rate) if self.config.output_rate else None
