"""Merges the inputs in the order of their stamps, and waits a while for one that lags."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from sdstwr_localization.estimation.tuning import LATEST
from sdstwr_localization.pipeline.reorder.timeline import Stamped, Timeline, Verdict
from sdstwr_localization.problems import Problems

WAIT = 0.5  # s on the steady clock, for a stream that lags or for the stamp after a doubtful one
LONGEST_WAIT = 5.0  # s, while the stamps outrun that clock, as in a fast replay
MAX_QUEUED = 50_000  # measurements of one stream; past this nothing is waited for
OTHER_CLOCK = 3600.0  # s between the stamps of two streams that both flow; no delay explains it


class Stream:
    """One input: its timeline, and the good measurements that await their turn."""

    def __init__(self, name: str, timeline: Timeline, problems: Problems) -> None:
        self.name = name
        self.timeline = timeline
        self.queue: deque[tuple[int, Stamped]] = deque()  # each with its lap
        self.lap = 0  # how often its time has jumped back
        self.is_awaited = False  # it has a source, so others may wait for it
        self.heard_at = -math.inf  # on the steady clock
        self.clock_trouble = ""  # why it is ignored, if it is
        self.far_from: float | None = None  # the ranges' time when its own was first far from it
        self._problems = problems

    def usable(self, judged: Iterable[tuple[Verdict, Stamped]]) -> Iterator[tuple[bool, Stamped]]:
        """The good ones, each with whether time jumped back before it. Counts the others."""
        for verdict, stamped in judged:
            if verdict is Verdict.STRAY:
                self._problems.report(
                    "stray stamp",
                    f"skipped {self.name} stamped {stamped.time:.3f} s, which does not fit the"
                    " stamps before and after it",
                )
            elif verdict is Verdict.LATE:
                self._problems.report(
                    "late range", f"skipped {self.name} that came over {LATEST:g} s late"
                )
            else:
                yield verdict is Verdict.JUMP, stamped

    def outruns_the_clock(self) -> bool:
        """Whether its queue spans much more time than it took to arrive."""
        if not self.queue:
            return False
        (_, first), (_, last) = self.queue[0], self.queue[-1]
        return abs(last.time - first.time) > max(WAIT, 2 * (last.arrival - first.arrival))


class Merge:
    """Of measurements with one stamp the ranges go last, so that the motion up to them is known."""

    def __init__(self, ranges: Stream, others: Sequence[Stream]) -> None:
        self.lap = 0  # of the newest measurement that was taken
        self._ranges = ranges
        self._arrange(others)

    def join(self, stream: Stream) -> None:
        """Few robots have every sensor, and each stream costs time for each message."""
        if stream not in self.streams:
            stream.lap = self._ranges.lap
            self._arrange((*self._others, stream))

    def _arrange(self, others: Sequence[Stream]) -> None:
        self._others, self.streams = others, (*others, self._ranges)
        self._settling_order = (*self.streams, *others)  # the ranges may vouch for the others

    @property
    def is_empty(self) -> bool:
        for stream in self.streams:  # noqa: SIM110, as this runs for each message
            if stream.queue or stream.timeline.held:
                return False
        return True

    @property
    def has_only_ranges(self) -> bool:
        """Whether no other stream has been heard, or is known to have a source."""
        for stream in self._others:
            if stream.is_awaited or stream.timeline.newest > -math.inf:
                return False
        return True

    @property
    def has_backlog(self) -> bool:
        return any(stream.outruns_the_clock() for stream in self.streams)

    def forget_stopped(self) -> None:
        """A stream that has stopped on a live robot will have no backlog to wait for."""
        for stream in self._others:
            if stream.timeline.newest < self._ranges.timeline.newest - LATEST:
                stream.is_awaited = False

    def will_reach(self, time: float) -> bool:
        """Whether measurements are waiting, and this time is on their clock."""
        return any(s.queue and time < s.timeline.newest + OTHER_CLOCK for s in self.streams)

    def settle(self, now: float | None, waits: bool) -> None:
        """Queue all that the timelines can judge. Without a clock there is always a hurry."""
        for stream in self._settling_order:
            if stream.timeline.held:
                hurry = now is None or now >= stream.heard_at + WAIT
                witnesses = None if waits else self._witnesses(stream)
                self._enqueue(stream, stream.timeline.settle(hurry, witnesses))

    def finish(self) -> None:
        for stream in self.streams:
            self._enqueue(stream, stream.timeline.finish())

    def take(self, now: float | None = None) -> tuple[Stream, Stamped] | None:
        """The oldest measurement. Given the time `now`, it waits for streams that lag behind it."""
        chosen, place = None, (math.inf, math.inf)
        for stream in self.streams:
            if stream.queue and (other := (stream.queue[0][0], stream.queue[0][1].time)) < place:
                chosen, place = stream, other
        if chosen is None or (now is not None and self._must_wait(chosen, place, now)):
            return None
        lap, stamped = chosen.queue.popleft()
        if lap > self.lap:
            self.lap = lap
            for stream in self.streams:
                stream.lap = max(stream.lap, lap)  # its own clock may never jump
        return chosen, stamped

    def _must_wait(self, chosen: Stream, place: tuple[float, float], now: float) -> bool:
        waited = now - chosen.queue[0][1].arrival
        if len(chosen.queue) > MAX_QUEUED:
            return False
        for stream in self.streams:
            lags = not stream.queue and (stream.lap, stream.timeline.newest) < place
            if lags and stream is not chosen and stream.is_awaited and not stream.clock_trouble:
                if waited < (LONGEST_WAIT if chosen.outruns_the_clock() else WAIT):
                    return True
                # Not again until it is back, or every pose would be this late.
                stream.is_awaited = now < stream.heard_at + LONGEST_WAIT
        return False

    def _witnesses(self, stream: Stream) -> list[float]:
        others = [other.timeline for other in self.streams if other is not stream]
        times = [t.newest for t in others] + [t.held[0].time for t in others if t.held]
        return list(filter(math.isfinite, times))

    def _enqueue(self, stream: Stream, judged: Iterable[tuple[Verdict, Stamped]]) -> None:
        for has_jumped, stamped in stream.usable(judged):
            if has_jumped:
                self._begin_lap(stream)
            self.enqueue(stream, stamped)

    def enqueue(self, stream: Stream, stamped: Stamped) -> None:
        """A measurement that the stream's timeline has taken as good."""
        if stream is self._ranges or self._shares_clock(stream, stamped.time):
            stream.queue.append((stream.lap, stamped))

    def _begin_lap(self, stream: Stream) -> None:
        stream.lap += 1
        for other in self.streams:
            if other.lap < stream.lap:
                other.timeline.expect_jump()

    def _shares_clock(self, stream: Stream, time: float) -> bool:
        """An outage also parts two streams, but then only one of them goes on."""
        reference = self._ranges.timeline.newest
        if not OTHER_CLOCK < abs(time - reference) < math.inf or stream.lap != self._ranges.lap:
            stream.far_from, stream.clock_trouble = None, ""
        elif stream.far_from is None:
            stream.far_from = reference
        elif stream.far_from != reference:
            stream.queue.clear()
            stream.clock_trouble = (
                f"ignoring {stream.name} stamped {time:.0f} s while the ranges are at"
                f" {reference:.0f} s: they need one clock; check use_sim_time"
            )
        return not stream.clock_trouble
