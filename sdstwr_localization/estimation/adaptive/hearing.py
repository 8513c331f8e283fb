"""Which anchors are heard now, which slot of the filter each has, and which ranges are stale."""

import math
from collections.abc import Callable

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.estimation.estimate import SLOWEST_ROUND
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import Problems

REPEAT_PERIOD = 0.5  # s; a value that stands still is news no more often than this
FROZEN_AFTER = 3.0  # s


class Heard:
    """An anchor that has been heard, and its newest range."""

    __slots__ = ("anchor", "changed", "range", "slot", "time", "used")

    def __init__(self, anchor: Anchor) -> None:
        self.anchor = anchor
        self.slot = -1  # none
        self.range = math.nan
        self.time = self.used = self.changed = -math.inf

    @property
    def is_frozen(self) -> bool:
        return self.time - self.used > FROZEN_AFTER


class Hearing:
    """`on_new_slot` is told when an anchor takes a free slot, or that of the longest silent."""

    def __init__(
        self,
        anchors: Anchors,
        slots: int,
        max_age: float,
        problems: Problems,
        on_new_slot: Callable[[Heard], None],
    ) -> None:
        self._anchors, self._slots, self._max_age = anchors, slots, max_age
        self._problems, self._on_new_slot = problems, on_new_slot
        self._in_slots: list[Heard] = []
        self._period = 0.0
        self._last_to_change: Heard | None = None
        self._other_changed = -math.inf  # when the anchor before that one did
        self._by_id: dict[str, Heard] = {}

    def admit(self, corrected: Range) -> Heard | None:
        """The range's anchor, unless the range is of no use."""
        time, anchor_id, metres = corrected[:3]
        heard = self._by_id.get(anchor_id) or self._first_hearing(anchor_id)
        if heard is None:
            return None
        if heard.slot < 0:
            self._give_slot(heard)
        interval = time - heard.time
        if interval > 0:
            heard.time = time
            if interval < SLOWEST_ROUND:
                self._period += (interval - self._period) * 0.25
        if metres != heard.range:
            if heard is not self._last_to_change:
                if self._last_to_change:
                    self._other_changed = self._last_to_change.changed
                self._last_to_change = heard
            heard.range, heard.changed = metres, time
        elif time < heard.used + REPEAT_PERIOD or self._other_changed > heard.used:
            # Two other anchors have changed since, so the radio is handing on an old result.
            if heard.is_frozen:
                self._problems.report(
                    "frozen anchor", f"ignoring anchor {anchor_id}: it is stuck at {metres:g} m"
                )
            return None
        heard.used = time
        return heard

    @property
    def window(self) -> float:
        """How old a range may be and still count as of this round."""
        return max(self._max_age, 1.3 * self._period)

    def fresh(self, time: float) -> list[Heard]:
        oldest = time - self.window
        return [heard for heard in self._in_slots if heard.used >= oldest]

    def slot_of(self, anchor_id: str) -> int:
        heard = self._by_id.get(anchor_id)
        return heard.slot if heard and not heard.is_frozen else -1

    def ever(self) -> list[Heard]:
        """The anchors heard since time last jumped."""
        return [heard for heard in self._by_id.values() if heard.used > -math.inf]

    def forget_times(self) -> None:
        for heard in self._by_id.values():
            heard.range = math.nan
            heard.time = heard.used = heard.changed = -math.inf
        self._other_changed = -math.inf

    def _first_hearing(self, anchor_id: str) -> Heard | None:
        anchor = self._anchors.find(anchor_id)
        if anchor is None:
            self._problems.report("unknown anchor", self._anchors.explain_missing(anchor_id))
            return None
        return self._by_id.setdefault(anchor.id, Heard(anchor))

    def _give_slot(self, heard: Heard) -> None:
        if len(self._in_slots) < self._slots:
            heard.slot = len(self._in_slots)
            self._in_slots.append(heard)
        else:
            silent = min(self._in_slots, key=lambda other: other.time)
            heard.slot, silent.slot = silent.slot, -1
            self._in_slots[heard.slot] = heard
        self._on_new_slot(heard)
