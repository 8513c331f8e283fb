"""The steps that a pipeline reports, and the times at which poses are due at a steady rate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from sdstwr_localization.settings import Settings, setting

CARRIED_FOR = 1.0  # s past the newest measurement of any kind
WINDOW = 1.0  # s; the quickest arrival of the last one or two says what time it is
EARLY = 0.25  # periods


class Event(Enum):
    RANGES = auto()
    ODOMETRY = auto()
    SENSOR = auto()  # an IMU or a range finder
    INITIAL_POSE = auto()
    DUE = auto()  # a time of the steady output, up to which all is in


class Step(NamedTuple):
    """What the tracker has just been given. Between two steps, anything may be asked."""

    event: Event
    time: float


@dataclass(frozen=True)
class OutputSettings(Settings):
    """When poses are given out."""

    output_rate: float = setting(
        0.0,
        "A steady rate of poses, carried between ranges by the IMU or odometry. At 0 they come"
        " with the ranges.",
        unit="Hz",
        limits=(0, 1000),
    )


class Schedule:
    """Poses are due at whole multiples of the period, so every run of a recording has the same."""

    def __init__(self, rate: float) -> None:
        self.rate = rate
        self.newest = -math.inf  # of the measurements
        self._next = 0  # in periods

    @property
    def upcoming(self) -> float:
        return self._next / self.rate

    def before(self, time: float) -> Iterator[float]:
        """Those that are due before a measurement of this time."""
        if self.newest > -math.inf:
            yield from self.until(math.nextafter(time, -math.inf))
        if time > self.newest + CARRIED_FOR:
            self._next = math.ceil(time * self.rate)
        self.newest = max(self.newest, time)

    def until(self, time: float) -> Iterator[float]:
        while (due := self.upcoming) <= min(time, self.newest + CARRIED_FOR):
            self._next += 1
            yield due


class OutputTimer:
    """Tells the time on the measurements' clock, which need not be the node's."""

    def __init__(self) -> None:
        self._offsets = [-math.inf, -math.inf]  # stamp less arrival, in this window and the last
        self._began, self._newest, self._beaten = -math.inf, -math.inf, math.nan

    def hear(self, newest: float, now: float) -> None:
        """`newest` is the latest stamp so far, and `now` is on the steady clock."""
        if newest == self._newest:
            return
        if now > self._began + WINDOW or newest < self._newest:
            self._offsets = [-math.inf, self._offsets[0] if newest > self._newest else -math.inf]
            self._began = now
        self._newest, self._offsets[0] = newest, max(self._offsets[0], newest - now)

    def present(self, now: float) -> float:
        return now + max(self._offsets)

    def beat(self, schedule: Schedule, now: float) -> Iterator[Step]:
        """Call it once a period. A beat that would have no pose takes one that is nearly due."""
        present = self.present(now)
        if schedule.upcoming == self._beaten and present < schedule.upcoming:
            present += EARLY / schedule.rate
        yield from (Step(Event.DUE, due) for due in schedule.until(present))
        self._beaten = schedule.upcoming
