"""Whether enough anchors are heard to hold the tag in place, and since when they have not been."""

import math

from sdstwr_localization.estimation import tuning
from sdstwr_localization.geometry.layouts import list_ids
from sdstwr_localization.kernel import Link


class Observability:
    def __init__(self, anchors: int, axes: int) -> None:
        self.needed = min(anchors, 3)  # for a fix; a site of two has a side to make up for it
        self.fixed_at = -math.inf  # when enough were last heard
        self.pinned_at = -math.inf  # and enough that the tag could not slide round them
        self.radius = 0.0  # m, of the circle that it could now slide along; 0 if there is none
        self._axes = axes

    def update(self, time: float, usable: list[Link], is_mirror_barred: bool = False) -> None:
        """Two anchors fix a tag in the plane, if `side` or `bounds` bar its mirror image."""
        count = len(usable)
        self.radius = 0.0 if count >= self._axes else min(link.range for link in usable)
        if not self.radius:
            self.pinned_at = time
        if count >= self.needed or (count >= self._axes and is_mirror_barred):
            self.fixed_at = time

    def begin(self, time: float) -> None:
        """The position is known at this time, however that came about."""
        self.pinned_at, self.fixed_at, self.radius = time, -math.inf, 0.0

    def slide(self, time: float, speed: float) -> float:
        """The variance of how far the tag may have slid, unseen.

        The filter's own is too small: as its estimate moves, its linearization turns, and one
        anchor seems to be seen from several sides.
        """
        return (
            min(speed * max(time - self.pinned_at, 0.0), tuning.FARTHEST_SLIDE * self.radius) ** 2
        )

    def shortfall(self, usable: list[Link]) -> str:
        """In words; empty if there is none."""
        if len(usable) >= self.needed:
            return ""
        names = list_ids([link.anchor.id for link in usable])
        listed = f" ({names})" if names else ""
        return f"too few anchors: hearing {len(usable)}{listed}, and a fix needs {self.needed}"
