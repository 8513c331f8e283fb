"""Whether enough anchors are heard to hold the tag in place, and since when they have not been."""

import math

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.links import independent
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
        is_pinned = independent(usable) >= self._axes
        self.radius = 0.0 if is_pinned else min(link.range for link in usable)
        if not self.radius:
            self.pinned_at = time
        if self.can_fix(usable, is_mirror_barred):
            self.fixed_at = time

    def can_fix(self, links: list[Link], is_mirror_barred: bool = False) -> bool:
        return independent(links) >= self._axes and (len(links) >= self.needed or is_mirror_barred)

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
        if self.can_fix(usable):
            return ""
        heard = list(dict.fromkeys(link.anchor.id for link in usable))
        names = list_ids(heard)
        needed = max(self.needed, self._axes + any(link.is_arrival for link in usable))
        listed = f" ({names})" if names else ""
        return f"too few anchors: hearing {len(heard)}{listed}, and a fix needs {needed}"
