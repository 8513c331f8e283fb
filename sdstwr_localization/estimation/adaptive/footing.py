"""Whether enough anchors are heard to hold the tag in place, and since when they have not been."""

import math

from sdstwr_localization.estimation.adaptive.hearing import Heard
from sdstwr_localization.estimation.estimate import LOST_AFTER
from sdstwr_localization.geometry.layouts import list_ids


class Footing:
    def __init__(self, anchors: int, axes: int) -> None:
        self.needed = min(anchors, 3)  # for a fix; a site of two has a side to make up for it
        self.fixed_at = -math.inf  # when that many were last heard
        self.pinned_at = -math.inf  # and enough that the tag could not slide round them
        self.radius = 0.0  # m, of the circle that it could now slide along; 0 if there is none
        self._axes = axes

    def update(self, time: float, fresh: list[Heard]) -> None:
        self.radius = 0.0 if len(fresh) >= self._axes else min(heard.range for heard in fresh)
        if not self.radius:
            self.pinned_at = time
        if len(fresh) >= self.needed:
            self.fixed_at = time

    def begin(self, time: float) -> None:
        """The position is known at this time, however that came about."""
        self.pinned_at, self.fixed_at, self.radius = time, -math.inf, 0.0

    def slide(self, time: float, speed: float) -> float:
        """The variance of how far the tag may have slid, unseen.

        The filter's own is too small: as its estimate moves, its linearization turns, and one
        anchor seems to be seen from several sides.
        """
        return min(speed * max(time - self.pinned_at, 0.0), 1.4 * self.radius) ** 2

    def is_lost(self, time: float) -> bool:
        return time >= self.pinned_at + LOST_AFTER

    def shortfall(self, fresh: list[Heard]) -> str:
        """In words; empty if there is none."""
        if len(fresh) >= self.needed:
            return ""
        names = list_ids([heard.anchor.id for heard in fresh]) or "none"
        return f"too few anchors: hearing {names}, and a fix needs {self.needed}"
