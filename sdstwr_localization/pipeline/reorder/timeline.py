"""Judges the stamps of one stream: good, late, stray, or the first after time has jumped back.

A stamp that does not continue the stream is held until later ones show what it is. It was stray if
they go on from the stamp before it. If they go on from it, there was a gap or a jump.
A gap needs no such proof if the stream has them often, or if a clock or another stream saw it too.
"""

import math
from collections import deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from enum import Enum, auto
from itertools import islice, pairwise
from typing import Any, NamedTuple

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.tuning import LATEST
from sdstwr_localization.measurements import Range

RANGE_JITTER = 0.2  # s by which a stamp may be off without being stray
JUMP = 0.5  # s for which stamps must go on in the past before time has jumped back
PROVING_SPAN = 0.25  # s of later stamps that prove a gap; two wrongly stamped batches span less
BATCH_SPAN = 0.09  # s that the stamps of one batch may span; under a round at 10 Hz
LONGEST_LIKELY_GAP = 60.0  # s
STEADY = 3.0  # the most by which two gaps of a slow but steady stream differ, as a factor
FIRST_PATIENCE = 5  # measurements after a first burst, by which an irregular stream is judged
REMEMBERED_GAPS = 8
LATELY = 5.0  # s
MAX_HELD = 500  # measurements; stamps that stand still never span JUMP
MAX_SOURCES = 10_000
EXPECTED_WITHIN = 100  # measurements that may still be on their way from before a jump
RECOVERED = 2 / 3  # of the most that is allowed
PROVEN_AFTER = 1.5  # s of the sensor's stamps; a backlog of ranges takes far less to arrive


class Verdict(Enum):
    GOOD = auto()
    LATE = auto()  # in order for its source, but too late to use
    STRAY = auto()
    JUMP = auto()  # good, and the first since time jumped back


class Stamped(NamedTuple):
    time: float
    source: Hashable  # whose stamps only ever advance, such as an anchor and a tag
    measurement: Any
    batch: int = 0
    arrival: float = math.nan  # s on a steady clock, if there is one


class Timeline:
    """Stamps within `jitter` of the newest continue the stream.

    `round_size` is the fewest measurements that come in a burst, as a round of ranges does.
    """

    def __init__(self, jitter: float, round_size: int = 1) -> None:
        self.round_size = round_size
        self.held: deque[Stamped] = deque()
        self._jitter = jitter
        self._expected = 0
        # Of the oldest that is held. They count one by one, so that batching makes no difference.
        self._followers = 0
        self._begin()

    def _begin(self) -> None:
        self.newest = self._first = -math.inf
        self.arrival = math.nan  # of the newest
        self._newest_of: dict[Hashable, float] = {}
        self._gaps: deque[tuple[float, float]] = deque(maxlen=REMEMBERED_GAPS)  # end and length
        self._longest_gaps = [0.0, 0.0]  # two, since one outage says nothing of a stream's pace

    def expect_jump(self) -> None:
        """The clock or another stream has jumped back, so less proof is needed."""
        self._expected = EXPECTED_WITHIN

    def continues(self, time: float, source: Hashable, arrival: float = math.nan) -> bool:
        """Take a stamp if it is plainly good. Any other goes into `held`, for `settle`."""
        if self.held or self._expected or source not in self._newest_of:
            return False
        if self.newest <= time and time - self.newest <= self._jitter:
            self.newest = self._newest_of[source] = time
            self.arrival = arrival
            return True
        return False

    def settle(
        self, is_urgent: bool = False, witnesses: Sequence[float] | None = None
    ) -> Iterator[tuple[Verdict, Stamped]]:
        """The held measurements that can be judged by now, in the order of their arrival.

        It `is_urgent` if no later stamps can be waited for. `witnesses` are the times that other
        streams are at. They are None if what has arrived says nothing of the time, as in a replay.
        """
        while self.held:
            # In a backlog the witnesses are far ahead, so the stream's own stamps count first.
            has_seen_all = self._followers >= len(self.held) - 1
            verdict = (
                self._judge(is_urgent, witnesses) if has_seen_all else self._judge(False, None)
            )
            if verdict is None:
                if has_seen_all:
                    return
                self._followers += 1
                continue
            stamped = self._release()
            if verdict is Verdict.JUMP:
                self._begin()
                self._expected = 0
            if verdict in (Verdict.GOOD, Verdict.JUMP):
                self._accept(stamped)
            yield verdict, stamped

    def finish(self) -> Iterator[tuple[Verdict, Stamped]]:
        """Judge all that is held, as no more will come."""
        yield from self.settle(is_urgent=True)
        while self.held:
            stamped = self._release()
            is_all = self.newest == -math.inf  # so there is nothing that it could contradict
            is_good = is_all or 0 <= stamped.time - self.newest <= 2 * self._longest_gaps[0]
            if is_good:
                self._accept(stamped)
            yield Verdict.GOOD if is_good else Verdict.STRAY, stamped
            yield from self.settle(is_urgent=True)

    def judge_all(self, recorded: Iterable[Any]) -> Iterator[tuple[Verdict, Stamped]]:
        """A whole stream. Each measurement is a batch, numbered from 0."""
        for row, item in enumerate(recorded):
            stamped = Stamped(item.time, source_of(item), item, row)
            if self.continues(*stamped[:2]):
                yield Verdict.GOOD, stamped
            else:
                self.held.append(stamped)
                yield from self.settle()
        yield from self.finish()

    def _release(self) -> Stamped:
        self._followers = max(self._followers - 1, 0)
        return self.held.popleft()

    def _accept(self, stamped: Stamped) -> None:
        time, source = stamped[:2]
        if self.newest == -math.inf:
            self._first = time
        elif time - self.newest > self._jitter:
            self._gaps.append((time, time - self.newest))
            self._longest_gaps = sorted([*self._longest_gaps, time - self.newest])[1:]
        if time >= self.newest:
            self.newest, self.arrival = time, stamped.arrival
        if len(self._newest_of) >= MAX_SOURCES:
            self._newest_of.clear()
        self._newest_of[source] = max(time, self._newest_of.get(source, time))
        self._expected = max(self._expected - 1, 0)

    def _judge(self, is_urgent: bool, witnesses: Sequence[float] | None) -> Verdict | None:
        """Of the oldest that is held; None while it is too early to say."""
        head = self.held[0]
        if not math.isfinite(head.time):
            return Verdict.STRAY
        if abs(head.time - self.newest) <= self._jitter:
            return Verdict.GOOD
        followers = [s for s in islice(self.held, 1, 1 + self._followers) if math.isfinite(s.time)]
        after = [follower.time for follower in followers]
        if self._is_overtaken_by_jump(head, followers):
            return Verdict.STRAY
        if head.time < self.newest:
            return self._judge_behind(head, after)
        if self.newest == -math.inf:
            verdict = self._judge_first(head.time, after, is_urgent, witnesses or ())
        elif any(
            follower.source == head.source
            and self.newest < follower.time < head.time - self._jitter
            for follower in followers
        ):
            verdict = Verdict.STRAY
        else:
            verdict = self._judge_ahead(head, after, is_urgent, witnesses)
        return verdict or (Verdict.GOOD if self._followers >= MAX_HELD else None)

    def _is_overtaken_by_jump(self, head: Stamped, followers: list[Stamped]) -> bool:
        """Whether its source has since gone on in the past, so that nothing will bear it out."""
        times = [follower.time for follower in followers if follower.source == head.source]
        behind = [time for time in times if time < min(head.time, self.newest) - self._jitter]
        return bool(behind) and behind[-1] - behind[0] >= JUMP and behind[-1] == times[-1]

    def _judge_first(
        self, time: float, after: list[float], is_urgent: bool, witnesses: Sequence[float]
    ) -> Verdict | None:
        """With no stamp before it, it must fit those after it."""
        jitter = self._jitter
        earlier = [other for other in after if other < time - jitter]
        stamps = sorted([time, *(other for other in after if other >= time - jitter)])
        steps = [b - a for a, b in pairwise(stamps)]
        gaps = [step for step in steps if step > jitter]
        burst = 1 + (steps.index(gaps[0]) if gaps else len(steps))
        is_round = burst >= self._quorum
        goes_on = any(BATCH_SPAN <= other - time <= LONGEST_LIKELY_GAP for other in after)
        if (is_round and (is_urgent or goes_on)) or any(abs(w - time) <= jitter for w in witnesses):
            return Verdict.GOOD
        if len(earlier) >= 3 and (not is_round or max(earlier) - min(earlier) >= PROVING_SPAN):
            return Verdict.STRAY
        if len(gaps) >= 2 and gaps[0] / STEADY <= gaps[1] <= gaps[0] * STEADY and not earlier:
            self._gaps.extend((time, gap) for gap in gaps[:2])  # the stream is this slow
            return Verdict.GOOD
        for cut in (burst - 1, 1):  # after the first burst, or after two stamps of a slow stream
            rest = steps[cut + 1 :]
            is_sure = len(rest) >= 2 and ((is_urgent and not is_round) or sum(rest) >= PROVING_SPAN)
            if is_sure and steps[cut] > max(jitter, STEADY * max(rest[:2])):
                return Verdict.STRAY
        beyond = after[burst - 1 :]
        if len(beyond) <= FIRST_PATIENCE or max(beyond) - min(beyond) < PROVING_SPAN:
            return None
        return Verdict.GOOD if goes_on else Verdict.STRAY

    def _judge_ahead(
        self, head: Stamped, after: list[float], is_urgent: bool, witnesses: Sequence[float] | None
    ) -> Verdict | None:
        time, newest, jitter = head.time, self.newest, self._jitter
        gap = time - newest
        is_usual = self._is_usual(gap)
        earlier = [other for other in after if newest - jitter <= other < time - jitter]
        later = [other for other in after if other >= time - jitter]
        if len(earlier) > max(len(later), 2) or any(
            other <= newest + jitter or (not is_usual and self._is_usual(other - newest))
            for other in earlier
        ):
            return Verdict.STRAY
        if (is_usual and self.round_size == 1) or (
            is_urgent and (is_usual or self._is_ragged(gap))
        ):
            return Verdict.GOOD
        if witnesses is not None and (
            abs(gap - (head.arrival - self.arrival)) <= jitter
            or any(w - LATEST <= time <= w + jitter for w in witnesses)
        ):
            return Verdict.GOOD
        if len(later) < self._quorum - 1 or len(later) <= len(earlier):
            return None
        is_proven = max(later) - time >= PROVING_SPAN
        is_denied = any(newest - LATEST <= w < time for w in witnesses or ())
        is_possible = is_urgent and not is_denied and not self._has_pace
        return Verdict.GOOD if is_proven or is_usual or is_possible else None

    def _judge_behind(self, head: Stamped, after: list[float]) -> Verdict | None:
        time, jitter = head.time, self._jitter
        is_in_order = time >= self._newest_of.get(head.source, self._first) - jitter
        if is_in_order and time >= self.newest - LATEST:
            return Verdict.GOOD
        if is_in_order and head.source in self._newest_of:
            return Verdict.LATE
        if any(other >= self.newest - jitter for other in after):
            return Verdict.STRAY
        later = [other for other in after if other >= time - jitter]
        if self._followers >= MAX_HELD or (
            len(later) >= 2
            and (self._expected or (len({time, *later}) >= 3 and later[-1] - later[0] >= JUMP))
        ):
            # It may be a stray stamp that came just as time jumped.
            gap, span = (later[0] - time, later[-1] - later[0]) if later else (0.0, 0.0)
            is_alone = gap > max(LONGEST_LIKELY_GAP, span)
            return Verdict.STRAY if is_alone else Verdict.JUMP
        return None

    @property
    def _quorum(self) -> int:
        """How many measurements must agree. Three outvote two stray stamps in a row."""
        return 2 if self.round_size == 2 else 3

    @property
    def _has_pace(self) -> bool:
        """Whether the stream flows, or comes at steady intervals, so that a gap is a surprise."""
        flowing_since = self._gaps[-1][0] if self._gaps else self._first
        lengths = [length for _, length in self._gaps][-3:]
        is_steady = len(lengths) > 1 and max(lengths) <= STEADY * min(lengths)
        return is_steady or self.newest - flowing_since >= PROVING_SPAN

    def _is_usual(self, gap: float) -> bool:
        """Whether the stream has lately had two gaps of about this length."""
        alike = (
            gap <= 2 * length and self.newest - end <= 4 * length for end, length in self._gaps
        )
        return sum(alike) >= 2

    def _is_ragged(self, gap: float) -> bool:
        """Whether the stream is irregular enough for a short gap to be nothing new."""
        lengths = [length for end, length in self._gaps if self.newest - end <= LATELY]
        return gap <= LATEST and sum(gap <= STEADY * length for length in lengths) >= 3


def source_of(item: Any) -> Hashable:
    return item[1:4:2] if type(item) is Range else None


def range_timeline(anchors: Anchors) -> Timeline:
    return Timeline(RANGE_JITTER, round_size=2 if len(anchors) == 2 else 3)


class Lead:
    """Tells a sensor whose stamps run ahead, which would drag the filter past each range."""

    def __init__(self, most: float) -> None:
        self._most = most
        self.forget()

    def forget(self) -> None:
        self.newest = -math.inf  # of the sensor's stamps
        self.seconds = 0.0  # by which it leads, once that is proven; else 0
        self._since = math.inf  # its stamp when it began to lead

    def is_proven_by(self, time: float) -> bool:
        """Note the time of a range."""
        lead = self.newest - time
        if lead < self._most * (RECOVERED if self.seconds else 1):
            self.seconds, self._since = 0.0, math.inf
        self._since = min(self._since, self.newest) if lead >= self._most else self._since
        if not self.seconds and self.newest >= self._since + PROVEN_AFTER:
            self.seconds = lead
        return bool(self.seconds)
