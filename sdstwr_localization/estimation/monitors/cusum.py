"""The one way in which the monitors gather evidence."""

import math


class Cusum:
    """A cumulative sum that stays between 0 and `most`, as in Page's test for a change."""

    def __init__(self, threshold: float, most: float = math.inf) -> None:
        self.value = 0.0
        self._threshold, self._most = threshold, most

    def add(self, evidence: float) -> None:
        self.value = min(max(self.value + evidence, 0.0), self._most)

    @property
    def is_proven(self) -> bool:
        return self.value >= self._threshold

    def alarms(self, evidence: float) -> bool:
        """Add it, and start again from 0 if that passes the threshold."""
        self.add(evidence)
        if has_passed := self.value > self._threshold:
            self.value = 0.0
        return has_passed
