"""Collects ranges into rounds, one range an anchor, so that none is in two fixes."""

import math
from collections import deque

from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.estimation.lever_arm import levelled, moved_to_base
from sdstwr_localization.estimation.tracker import Tracker
from sdstwr_localization.geometry.arrays import Vector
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
        time, anchor = corrected.time, corrected.anchor + "\n" * bool(corrected.reference)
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


class Fixes:
    """They are solved only when they are asked for."""

    def __init__(self, tracker: Tracker | None, rounds: Rounds) -> None:
        self._tracker, self._rounds = tracker, rounds
        self._newest: Estimate | None = None
        self._has_fixed = False

    def newest(self) -> Estimate | None:
        self._solve(self._rounds.take()[-1:])
        return self._newest

    def take(self, pose: Estimate, offset: Vector) -> list[Estimate]:
        fixes = self._solve(self._rounds.take(ends_batch=True))
        # A fix's error is independent of the filter's heading.
        heading = pose.heading and pose.heading._replace(cov_x_yaw=0.0, cov_y_yaw=0.0)
        if pose.attitude and heading:
            offset = levelled(offset, pose.attitude, heading)
        return [moved_to_base(fix, offset, heading) for fix in fixes] if any(offset) else fixes

    def _solve(self, rounds: list[list[Range]]) -> list[Estimate]:
        """The first fix does not wait for anchors that may not come."""
        if self._tracker is None:
            return []
        is_early = not (rounds or self._has_fixed)
        fixes = []
        for ranges in [self._rounds.incomplete] if is_early else rounds:
            fix = self._tracker.fix(ranges) if ranges else None
            self._newest = fix if fix and fix.is_finite else None
            fixes += [self._newest] if self._newest else []
        if fixes and is_early:
            self._rounds.drop_incomplete()
        self._has_fixed |= bool(fixes)
        return fixes
