"""Collects ranges into rounds, one range an anchor, so that none is in two fixes."""

import math
from collections import deque

from sdstwr_localization.measurements import Range

MAX_ROUNDS = 16  # that are kept until they are taken
MAX_UNSORTED = 512  # ranges; if nobody asks for a fix, older ones are in none
RECENT_ROUNDS = 3  # whose anchors are expected in the next
PAUSE = 3.0  # a gap of this many times a round's length so far ends it


class Rounds:
    """A round ends with the last of the anchors heard lately, with a repeat, or with a pause.

    Ranges are only appended to `unsorted`, and cost nothing more until a round is asked for.
    """

    def __init__(self, anchors: int, enough: int, max_age: float) -> None:
        """`enough` anchors give a good fix. A repeat among fewer ends a round after `max_age`."""
        self.unsorted: deque[Range] = deque(maxlen=min(MAX_ROUNDS * anchors, MAX_UNSORTED))
        self._size, self._enough, self._max_age = anchors, min(enough, anchors), max_age
        self._complete: deque[list[Range]] = deque(maxlen=MAX_ROUNDS)
        self._recent: deque[dict[str, Range]] = deque(maxlen=RECENT_ROUNDS)
        self._open: dict[str, Range] = {}
        self._began = self._newest = self._ended = -math.inf

    def take(self, ends_batch: bool = False) -> list[list[Range]]:
        """The rounds completed since the last call. A batch with most of a round ends it."""
        while self.unsorted:
            self._add(self.unsorted.popleft())
        if ends_batch and len(self._open) >= max(self._enough, self._size // 2 + 1):
            self._end()
        rounds = list(self._complete)
        self._complete.clear()
        return rounds

    @property
    def incomplete(self) -> list[Range]:
        """The round that `take` has left open."""
        return list(self._open.values())

    def drop_incomplete(self) -> None:
        """Its ranges have been used. It says nothing of how many anchors a round has."""
        self._recent.append(self._open)
        self._open, self._ended = {}, self._newest

    def _add(self, corrected: Range) -> None:
        time, anchor = corrected[:2]
        is_enough, gap = len(self._open) >= self._enough, time - self._newest
        is_repeat = anchor in self._open and (is_enough or time - self._began > self._max_age)
        if is_repeat or (is_enough and gap > PAUSE * (self._newest - self._began)):
            self._end()
        elif self._open and gap > PAUSE * (self._newest - self._ended):
            self._open = {}  # the tail of the round before, which would be stale in this one
        if not self._open:
            self._began = self._newest = time
            if self._recent and anchor in self._recent[-1]:
                self._learn_size()
        self._open[anchor], self._newest = corrected, max(time, self._newest)
        if len(self._open) >= self._size:
            self._end()

    def _end(self) -> None:
        self._complete.append(self.incomplete)
        self.drop_incomplete()
        self._learn_size()

    def _learn_size(self) -> None:
        self._size = max(len(set().union(*self._recent)), min(self._enough, 3))
