"""Keeps a steady output going on a live robot, between the measurements' arrivals."""

import math
from collections.abc import Iterator

from sdstwr_localization.engine.schedule import Schedule
from sdstwr_localization.engine.steps import Event, Step

WINDOW = 1.0  # s; the quickest arrival of the last one or two says what time it is
EARLY = 0.25  # periods


class Metronome:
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

    def beat(self, schedule: Schedule, now: float) -> Iterator[Step]:
        """Call it once a period. A beat that would have no pose takes one that is nearly due."""
        present = now + max(self._offsets)
        if schedule.upcoming == self._beaten and present < schedule.upcoming:
            present += EARLY / schedule.rate
        yield from (Step(Event.DUE, due) for due in schedule.until(present))
        self._beaten = schedule.upcoming
