"""Gives out the measurements of all inputs in the order of their stamps, without the bad ones."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.tuning import LATEST
from sdstwr_localization.pipeline.reorder.timeline import (
    Lead,
    Stamped,
    Timeline,
    Verdict,
    range_timeline,
    source_of,
)
from sdstwr_localization.pipeline.sensors import ODOMETRY, SensorKind
from sdstwr_localization.problems import Problems

WAIT = 0.5  # s on the steady clock, for a stream that lags or for the stamp after a doubtful one
LONGEST_WAIT = 5.0  # s, while the stamps outrun that clock, as in a fast replay
MAX_QUEUED = 50_000  # measurements of one stream; past this nothing is waited for
OTHER_CLOCK = 3600.0  # s between the stamps of two streams that both flow; no delay explains it
MOST_LEAP = 1.5  # s by which a sensor may take a live pose past the ranges


class Stream:
    """One input: its timeline, and the good measurements that await their turn."""

    def __init__(self, kind: SensorKind | None, timeline: Timeline) -> None:
        self.kind, self.timeline = kind, timeline  # the ranges have no kind
        self.queue: deque[tuple[int, Stamped]] = deque()  # each with its lap
        self.lap = 0  # how often its time has jumped back
        self.is_awaited = False  # it has a source, so others may wait for it
        self.heard_at = -math.inf  # on the steady clock
        self.was_used = False  # since it was last ignored
        self.lead = Lead(kind.most_lead if kind else math.inf)
        self.far_from: float | None = None  # the ranges' time when its own was first far from it
        self.other_clock = ""  # in words, if it is on one

    def __str__(self) -> str:
        return f"the {self.kind or 'ranges'}"

    @property
    def item(self) -> str:
        return f"a reading of {self}" if self.kind else "a range"

    @property
    def trouble(self) -> str:
        """Why it is ignored for its stamps, in words; empty if it is not."""
        if self.other_clock or not self.lead.seconds:
            return self.other_clock
        return (
            f"ignoring {self}, stamped {self.lead.seconds:.1f} s after the ranges that came with"
            " it: put both on one clock, or bring the ranges sooner"
        )

    def outruns_the_clock(self) -> bool:
        """Whether its queue spans much more time than it took to arrive."""
        if not self.queue:
            return False
        (_, first), (_, last) = self.queue[0], self.queue[-1]
        return abs(last.time - first.time) > max(WAIT, 2 * (last.arrival - first.arrival))


class ReorderBuffer:
    """`streams` are those in use, since few robots have every sensor and each one costs time."""

    def __init__(self, anchors: Anchors, kinds: Sequence[SensorKind], problems: Problems) -> None:
        self.ranges = Stream(None, range_timeline(anchors))
        self.ranges.is_awaited = True
        self.sensors = {kind.name: Stream(kind, Timeline(kind.jitter)) for kind in kinds}
        self.streams = [self.ranges]
        self.lap = 0  # of the newest measurement that was released
        self._sensed = -math.inf, math.nan  # the stamp and arrival of the newest sensor's
        self._problems = problems

    def expect(self, stream: Stream) -> None:
        """It has a source, so a replay waits for it."""
        stream.is_awaited = True
        if stream not in self.streams:
            stream.lap, used = self.ranges.lap, {stream, *self.streams}
            self.streams = [s for s in (*self.sensors.values(), self.ranges) if s in used]

    def expect_jump(self) -> None:
        """The clock has jumped back, so the stamps are about to."""
        for stream in self.streams:
            stream.timeline.expect_jump()

    def add(self, stream: Stream, item: Any, batch: int, arrival: float) -> None:
        if not stream.is_awaited:
            self.expect(stream)
        stream.heard_at = arrival
        stamped = Stamped(item.time, source_of(item), item, batch, arrival)
        if stream.timeline.continues(item.time, stamped.source, arrival):
            self._enqueue(stream, stamped)
        else:
            stream.timeline.held.append(stamped)

    def settle(self, now: float | None, waits: bool) -> None:
        """Queue all that the timelines can judge. A caller without a clock cannot wait."""
        for stream in self.streams + self.streams[:-1]:  # the ranges may vouch for the others
            if stream.timeline.held:
                is_urgent = now is None or now >= stream.heard_at + WAIT
                witnesses = None if waits else self._witnesses(stream)
                self._sort_out(stream, stream.timeline.settle(is_urgent, witnesses))

    def close(self, stream: Stream) -> None:
        """No more will come."""
        stream.is_awaited = False
        self._sort_out(stream, stream.timeline.finish())

    def release(self, now: float | None, waits: bool) -> Iterator[tuple[Stream, Stamped | None]]:
        """The oldest first. None says that what went before is void, as that stream has shown."""
        for sensor in self.streams[:-1]:
            if sensor.other_clock and self._ignore(sensor):
                yield sensor, None
        while stream := self._next(now if waits else None):
            lap, stamped = stream.queue.popleft()
            if lap > self.lap:
                self._begin_lap(stream, lap)
                yield stream, None
            if stream is self.ranges:
                for sensor in self.streams[:-1]:
                    if sensor.lead.is_proven_by(stamped.time) and self._ignore(sensor):
                        yield sensor, None
            else:
                stream.lead.newest = stamped.time
                if stream.lead.seconds or (not waits and self._leaps(stamped)):
                    continue
                stream.was_used = True
                self._sensed = max(self._sensed, (stamped.time, stamped.arrival))
            yield stream, stamped
        # A stream that has stopped on a live robot will have no backlog to wait for.
        for stream in () if waits else self.streams:
            if stream.timeline.newest < self.ranges.timeline.newest - LATEST:
                stream.is_awaited = False

    @property
    def is_empty(self) -> bool:
        for stream in self.streams:  # noqa: SIM110, as this runs for each message
            if stream.queue or stream.timeline.held:
                return False
        return True

    @property
    def has_room(self) -> bool:
        return all(len(stream.queue) < MAX_QUEUED for stream in self.streams)

    @property
    def has_backlog(self) -> bool:
        """Whether much that came at once still waits for another stream."""
        return any(stream.outruns_the_clock() for stream in self.streams)

    def has_more_at(self, time: float) -> bool:
        return any(stream.queue and stream.queue[0][1].time == time for stream in self.streams)

    def will_reach(self, time: float) -> bool:
        """Whether measurements are waiting, and this time is on their clock."""
        return any(s.queue and time < s.timeline.newest + OTHER_CLOCK for s in self.streams)

    def _next(self, now: float | None) -> Stream | None:
        """That of the oldest measurement. Given `now`, it waits for streams that lag behind it."""
        chosen, place = None, (math.inf, math.inf)
        for stream in self.streams:
            if stream.queue and (other := (stream.queue[0][0], stream.queue[0][1].time)) < place:
                chosen, place = stream, other
        return (
            None if chosen and now is not None and self._must_wait(chosen, place, now) else chosen
        )

    def _must_wait(self, chosen: Stream, place: tuple[float, float], now: float) -> bool:
        waited = now - chosen.queue[0][1].arrival
        if len(chosen.queue) > MAX_QUEUED:
            return False
        for stream in self.streams:
            lags = not stream.queue and (stream.lap, stream.timeline.newest) < place
            if lags and stream.is_awaited and not stream.other_clock:
                if waited < WAIT or (waited < LONGEST_WAIT and chosen.outruns_the_clock()):
                    return True
                # Not again until it is back, or every pose would be this late.
                stream.is_awaited = now < stream.heard_at + LONGEST_WAIT
        return False

    def _ignore(self, stream: Stream) -> bool:
        """Say why, and give whether it had been used until now."""
        is_odometry = stream is self.sensors[ODOMETRY.name]
        self._problems.report("no odometry" if is_odometry else "other clock", stream.trouble)
        was_used, stream.was_used = stream.was_used, False
        return was_used

    def _leaps(self, stamped: Stamped) -> bool:
        """Whether a sensor would take a live pose into the future, where no range could follow."""
        timeline = self.ranges.timeline
        time, arrival = max(self._sensed, (timeline.newest, timeline.arrival))
        return stamped.time - time > MOST_LEAP + stamped.arrival - arrival

    def _witnesses(self, stream: Stream) -> list[float]:
        others = [other.timeline for other in self.streams if other is not stream]
        times = [t.newest for t in others] + [t.held[0].time for t in others if t.held]
        return list(filter(math.isfinite, times))

    def _sort_out(self, stream: Stream, judged: Iterable[tuple[Verdict, Stamped]]) -> None:
        for verdict, stamped in judged:
            if verdict is Verdict.STRAY:
                self._problems.report(
                    "stray stamp",
                    f"skipped {stream.item} stamped {stamped.time:.3f} s, which does not fit the"
                    " stamps before and after it",
                )
            elif verdict is Verdict.LATE:
                words = f"skipped {stream.item} that came over {LATEST:g} s late"
                self._problems.report("late range", words)
            else:
                if verdict is Verdict.JUMP:
                    stream.lap += 1
                    for other in (other for other in self.streams if other.lap < stream.lap):
                        other.timeline.expect_jump()
                self._enqueue(stream, stamped)

    def _enqueue(self, stream: Stream, stamped: Stamped) -> None:
        if stream is self.ranges or self._shares_clock(stream, stamped.time):
            stream.queue.append((stream.lap, stamped))

    def _begin_lap(self, shown_by: Stream, lap: int) -> None:
        self._problems.report(
            "time jump", f"time jumped back, as {shown_by} showed: starting afresh"
        )
        self.lap, self._sensed = lap, (-math.inf, math.nan)
        for stream in self.streams:
            stream.lap = max(stream.lap, lap)  # its own clock may never jump
            stream.lead.forget()

    def _shares_clock(self, stream: Stream, time: float) -> bool:
        """An outage also parts two streams, but then only one of them goes on."""
        reference = self.ranges.timeline.newest
        if not OTHER_CLOCK < abs(time - reference) < math.inf or stream.lap != self.ranges.lap:
            stream.far_from, stream.other_clock = None, ""
        elif stream.far_from is None:
            stream.far_from = reference
        elif stream.far_from != reference:
            stream.queue.clear()
            stream.other_clock = (
                f"ignoring {stream}, stamped {time:.0f} s while the ranges are at"
                f" {reference:.0f} s: they need one clock; check use_sim_time"
            )
        return not stream.other_clock
