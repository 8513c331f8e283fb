"""The ranges that are collected before a filter can start."""

from sdstwr_localization.estimation.adaptive.hearing import Heard
from sdstwr_localization.measurements import Range

PATIENCE = 1.5  # s to wait for more anchors
MAX_RANGES = 100


class FirstRound:
    def __init__(self, anchors: int, axes: int) -> None:
        """`anchors` is how many could be heard at most."""
        self._anchors, self._axes = anchors, axes
        self.ranges: list[tuple[Heard, Range]] = []

    @property
    def heard(self) -> list[Heard]:
        return list(dict.fromkeys(heard for heard, _ in self.ranges))

    def add(self, heard: Heard, corrected: Range, window: float) -> bool:
        """Whether waiting longer would bring no more. `window` is how long a round takes."""
        oldest = corrected.time - max(window, 2 * PATIENCE)
        self.ranges = [
            (other, earlier)
            for other, earlier in self.ranges[-MAX_RANGES:]
            if earlier.time >= oldest and other.slot >= 0
        ]
        has_come_round = heard in self.heard
        self.ranges.append((heard, corrected))
        count, waited = len(self.heard), corrected.time - self.ranges[0][1].time
        is_enough = count > self._axes or waited >= PATIENCE or len(self.ranges) > MAX_RANGES
        return count == self._anchors or (has_come_round and is_enough)
