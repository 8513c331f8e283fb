"""Looks for explanations of the newest ranges, by robust WMLE from several starts."""

import math
from collections.abc import Iterator
from operator import attrgetter
from statistics import fmean

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.links import independent
from sdstwr_localization.estimation.adaptive.region import Region
from sdstwr_localization.geometry.arrays import (
    ZERO,
    Triangle,
    Vector,
    along,
    plus,
    squared_deviations,
)
from sdstwr_localization.geometry.layouts import mirror_of
from sdstwr_localization.geometry.so3 import subtracted
from sdstwr_localization.kernel import CERTAIN, GROUND, Explanation, Link, Snapshot

GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Search:
    def __init__(self, snapshot: Snapshot, region: Region) -> None:
        self.snapshot, self.links, self.region = snapshot, snapshot.links, region
        self.mirror = mirror_of(tuple([link.anchor.position for link in self.links]), region.axes)
        self.spares = independent(self.links) - region.axes  # beyond those that fix a position
        self.without: list[tuple[Link, Explanation, float, float]] = []

    def is_poor(self, cost: float) -> bool:
        return cost > tuning.POOR * len(self.links)

    def is_at_mirror(self, position: Vector, covariance: Triangle) -> bool:
        variance = along(covariance, self.mirror.normal)
        return self.mirror.elevation(position) ** 2 < tuning.AT_MIRROR**2 * variance

    def odds(self, one: Explanation) -> tuple[float, float]:
        """Of its position: those that can be relied on, and those that are merely assumed."""
        region, point = self.region, one.position
        barred = float(region.is_on_wrong_side(point, self.mirror))
        if region.bounds and (inside := region.clip(point)) != point:
            outside = squared_deviations(point, inside, one.covariance) / tuning.PLAUSIBLE**2
            barred = max(barred, min(outside, 1.0))
        is_underground = region.axes == 3 and point[2] < region.floor - 3 * self.snapshot.deviation
        usual = -2 if is_underground else region.is_on_usual_side(point, self.mirror)
        known = -tuning.FORBIDDEN * barred - tuning.UNUSUAL * region.remoteness(point)
        return known, tuning.UNUSUAL * usual

    def mirrored(self, one: Explanation) -> Explanation:
        """From its image in the line or plane that lies closest to the anchors."""
        return one.near(self.snapshot, self.mirror.image(one.position), tuning.NEAR_BLUR)

    def recalibrated(self) -> Explanation:
        """From the middle of the anchors, with whatever bias and scale that takes."""
        x, y, z = map(fmean, zip(*(link.anchor.position for link in self.links), strict=True))
        start = x, y, z - 1 if self.region.height is None else self.region.height
        reach = min(link.range for link in self.links)
        return Explanation().near(self.snapshot, start, self._blur(reach), True)

    def uncalibrated(self, start: Vector) -> Explanation:
        """With the usual bias and scale, and so perhaps with blocked anchors in their place."""
        fit = Explanation(0.0, 0.0, CERTAIN).near(self.snapshot, start, tuning.NEAR_BLUR)
        residuals = zip(self.links, fit.residuals(self.snapshot), strict=True)
        long = [link for link, (metres, sigma) in residuals if metres > sigma]
        blocked = long if len(long) < self.spares else ()
        return Explanation().blaming(blocked).near(self.snapshot, fit.position, tuning.NEAR_BLUR)

    def by_ranges(self, one: Explanation, start: Vector) -> Explanation:
        """As if there were no range finder."""
        return one.blaming([GROUND]).near(self.snapshot, start, tuning.NEAR_BLUR)

    def blaming(self, one: Explanation, start: Vector, turn: int | None) -> Iterator[Explanation]:
        """With the anchor whose turn it is as the faulty one, or with each, and with the ground
        elsewhere. Among many anchors a fault stands out by itself."""
        links, snapshot = self.links, self.snapshot
        if snapshot.height_variance and self.spares > 0:
            yield self.by_ranges(one, start)
        if not 0 <= self.spares <= tuning.FEW_SPARES:
            return
        for index in range(len(links)) if turn is None else [turn % len(links)]:
            fit = one.blaming([links[index]]).near(snapshot, start, tuning.NEAR_BLUR)
            metres, sigma = fit.residuals(snapshot)[index]
            self.without.append((links[index], fit, metres, sigma))
            if abs(metres) > max(tuning.FAULTY * sigma, tuning.LEAST_FAULT) and self.spares:
                yield fit

    def unseen_faults(self) -> Triangle:
        """The mean square error from a blocked path that the other anchors could not show."""
        spread, usual = ZERO, (tuning.BLOCKED_BY + 2 * self.snapshot.deviation) ** 2
        for link, fit, metres, sigma in self.without:
            sight = subtracted(fit.position, link.anchor.position)
            variance = sigma**2 + along(fit.covariance, sight) / (math.hypot(*sight) ** 2 + 1e-9)
            hidden = usual / (usual + variance)
            odds = tuning.BLOCKED_CHANCE * math.sqrt(1 - hidden)
            surprise = hidden * min(max(metres, 0.0) ** 2 / variance, tuning.AGREEING**2)
            odds *= math.exp(surprise / 2)
            # Leaving an anchor out adds to the covariance along the way that its error shifts it.
            weight = odds / (1 + odds) * hidden * (1 + surprise)
            spread = plus(spread, fit.covariance, weight)
        return spread

    def scattered(self, one: Explanation, first: int, count: int) -> Iterator[Explanation]:
        """From starts round the nearest anchors, whose ranges are the least often blocked.

        Each number has its own start, and any run of numbers spreads evenly.
        """
        nearest = sorted(self.links, key=attrgetter("range"))[:3]
        for number in range(first, first + count):
            link = nearest[number % len(nearest)]
            x, y, z = link.anchor.position
            rise = (number * math.sqrt(2) % 1 * 2 - 1) * tuning.STEEPEST_START * link.range
            if self.region.height is not None:
                rise = self.region.height - z
            reach = math.sqrt(max(link.range**2 - rise**2, 0.01))
            angle = number * GOLDEN_ANGLE
            start = x + reach * math.cos(angle), y + reach * math.sin(angle), z + rise
            # Blurred, the fit follows the majority; sharp, it keeps to the few that agree.
            yield one.near(
                self.snapshot, start, self._blur(link.range) if number % 2 else tuning.NEAR_BLUR
            )

    def _blur(self, distance: float) -> float:
        return min(max(tuning.BLUR * distance / self.snapshot.deviation, 1.0), tuning.MOST_BLUR)
