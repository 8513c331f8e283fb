"""What became of a tag and its anchors over a recording, and the events in that."""

import math
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sdstwr_localization.pipeline.health import deviation
from sdstwr_localization.pipeline.hearing import conditions_of, missed
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.pipeline.schedule import Step
from sdstwr_localization.ranging.pace import Pace

PERIOD = 1.0  # s between two looks
BRIEF = 2.5  # s; a shorter trouble is somebody walking past, and a shorter pause in one no end
TAG = ""  # the lane of the tag's own state; no anchor has this id
NO_RANGES = "no ranges"

_EVENTS = {
    NO_RANGES: NO_RANGES,
    "starting": "no position yet",
    "ambiguous": "position ambiguous",
    "coasting": "coasting on too few anchors",
    "lost": "position lost",
    "silent": "anchor {} silent",
    "distrusted": "anchor {} distrusted",
}


@dataclass(slots=True)
class Span:
    start: float
    end: float
    value: str  # a state, an anchor's condition, or NO_RANGES


class Incident(NamedTuple):
    start: float
    end: float
    value: str
    lane: str

    @property
    def words(self) -> str:
        return _EVENTS[self.value].format(self.lane)


class Chronicle:
    """`lanes` has the spans of the tag and of each anchor, which has none while out of reach."""

    def __init__(self) -> None:
        self.lanes: dict[str, list[Span]] = {}
        self.times, self.deviations = array("d"), array("d")  # horizontal; NaN without a pose
        self._pace, self._open = Pace(), set[str]()
        self._flowing_since = -math.inf

    def watch(self, pipeline: Pipeline, steps: Iterable[Step]) -> Iterator[Step]:
        """Passes the steps on."""
        due, ranged_at, time = -math.inf, -math.inf, -math.inf
        for step in steps:
            if (time := step[1]) >= due and pipeline.ranged_at > -math.inf:
                self._look(pipeline, time, ranged_at)
                due = time + PERIOD
            ranged_at = pipeline.ranged_at
            yield step
        for lane in self._open:
            self.lanes[lane][-1].end = max(self.lanes[lane][-1].end, time)

    def incidents(self) -> list[Incident]:
        """In the order of their starts."""
        found = [one for lane, spans in self.lanes.items() for one in _joined(lane, spans)]
        return sorted(one for one in found if one.end - one.start > BRIEF or one.value == "lost")

    def _look(self, pipeline: Pipeline, time: float, ranged_before: float) -> None:
        self._pace.note("", pipeline.ranged_at)
        pose = pipeline.estimate(time)
        self.times.append(time)
        self.deviations.append(deviation(pose) if pose else math.nan)
        if ranged_before > -math.inf and time - ranged_before > max(self._pace.patience, BRIEF):
            self._note({TAG: NO_RANGES}, ranged_before, {})
            self.lanes[TAG][-1].end = self._flowing_since = time
            return
        report = pipeline.report(time)
        values: dict[str, str] = {**conditions_of(report)}
        silent = missed(pipeline.config.anchors, values, pose[1:4] if pose else None)
        silent = silent if self.lanes else []  # the first look comes before the round is over
        values |= dict.fromkeys(silent, "silent") | {TAG: report.state}
        since = {heard.id: time - heard.age for heard in report.anchors if heard.id in silent}
        self._note(values, time, since | {TAG: self._after_gap(time)})

    def _after_gap(self, time: float) -> float:
        """The state begins when the ranges came back, if the last look saw none."""
        is_back = TAG in self.lanes and self.lanes[TAG][-1].value == NO_RANGES
        return self._flowing_since if is_back else time

    def _note(self, values: dict[str, str], time: float, since: dict[str, float]) -> None:
        """A value that is new began at this time, or `since` an earlier one."""
        for lane in self._open - values.keys():
            self.lanes[lane][-1].end = max(time, self.lanes[lane][-1].start)
        for lane, value in values.items():
            spans = self.lanes.setdefault(lane, [])
            if lane in self._open and spans[-1].value == value:
                spans[-1].end = time
                continue
            start = since.get(lane, time)
            start = start if value == NO_RANGES else max(start, self._flowing_since)
            while spans and spans[-1].start >= start:
                spans.pop()
            if spans and (lane in self._open or spans[-1].end > start):
                spans[-1].end = start
            spans.append(Span(start, time, value))
        self._open = set(values)


def _joined(lane: str, spans: list[Span]) -> list[Incident]:
    found: list[Incident] = []
    newest: dict[str, int] = {}
    for span in (span for span in spans if span.value in _EVENTS):
        index = newest.get(span.value)
        if index is not None and span.start - found[index].end <= BRIEF:
            found[index] = found[index]._replace(end=span.end)
        else:
            newest[span.value] = len(found)
            found.append(Incident(span.start, span.end, span.value, lane))
    return found


def elapsed_words(seconds: float) -> str:
    """As 33:20, or 1:03:20."""
    minutes, second = divmod(math.floor(max(seconds, 0.0) + 1e-6), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"


def longest(incidents: list[Incident], most: int) -> list[Incident]:
    """In the order of their starts."""
    return sorted(sorted(incidents, key=lambda one: one.start - one.end)[:most])
