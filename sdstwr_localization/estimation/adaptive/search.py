"""Looks for every position that fits the newest ranges, by robust WMLE from several starts."""

import math
from collections.abc import Iterator
from operator import attrgetter

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.region import Region
from sdstwr_localization.geometry.layouts import mirror_of
from sdstwr_localization.kernel import Fit, Link, Snapshot

GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))

Residuals = list[tuple[float, float, float]]  # see `Snapshot.residuals`


class Search:
    """`snapshot` holds the newest range of each of `links`."""

    def __init__(self, snapshot: Snapshot, links: list[Link], region: Region) -> None:
        self.snapshot, self.links, self._region = snapshot, links, region
        self.mirror = mirror_of(tuple([link.anchor.position for link in links]), region.axes)

    def is_poor(self, cost: float) -> bool:
        return cost > tuning.POOR * len(self.links)

    def are_apart(self, one: Fit, other: Fit) -> bool:
        """Whether they are two positions, with a worse one between them."""
        (x, y, z), (u, v, w) = one.position, other.position
        if math.dist(one.position, other.position) < 3 * self.snapshot.deviation:
            return False
        between = (x + u) / 2, (y + v) / 2, (z + w) / 2
        cost = self.snapshot.cost(between, (one.bias + other.bias) / 2)
        return cost > (one.cost + other.cost) / 2 + tuning.RIDGE

    def mirrored(self, fit: Fit) -> Fit:
        """From the point's image in the line or plane that lies closest to the anchors."""
        return self.snapshot.near(self.mirror.image(fit.position), tuning.NEAR_BLUR, fit.bias)

    def scattered(self, first: int, count: int) -> Iterator[Fit]:
        """From starts round the nearest anchors, whose ranges are the least often blocked.

        Each number has its own start, and any run of numbers spreads evenly.
        """
        nearest = sorted(self.links, key=attrgetter("range"))[:3]
        for number in range(first, first + count):
            link = nearest[number % len(nearest)]
            x, y, z = link.anchor.position
            rise = (
                number * math.sqrt(2) % 1 * 2 * tuning.STEEPEST_START - tuning.STEEPEST_START
            ) * link.range
            if self._region.height is not None:
                rise = self._region.height - z
            reach = math.sqrt(max(link.range**2 - rise**2, 0.01))
            angle = number * GOLDEN_ANGLE
            start = x + reach * math.cos(angle), y + reach * math.sin(angle), z + rise
            # Blurred, the fit follows the majority; sharp, it keeps to the few that agree.
            blur = (
                tuning.BLUR * link.range / self.snapshot.deviation
                if number % 2
                else tuning.NEAR_BLUR
            )
            yield self.snapshot.near(start, min(max(blur, 1.0), tuning.MOST_BLUR))
