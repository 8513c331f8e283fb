"""Looks for every place that fits the newest ranges, by robust WMLE from several starts."""

import math
from collections.abc import Iterator
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.hearing import Heard
from sdstwr_localization.estimation.adaptive.model import Model
from sdstwr_localization.estimation.adaptive.region import Region
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.layouts import layout_of

GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
STEPS = 20
BLUR = 0.3  # of the nearest range: how wide the deviations start, far from any answer
LEAST_SPEED = 0.2  # m/s by which the tag may be faster than it seems

Triangle = tuple[float, float, float, float, float, float]  # xx, xy, xz, yy, yz, zz


class Fit(NamedTuple):
    cost: float  # the negative log-likelihood, about 0.5 for each range that fits
    ranges: int
    position: Vector
    covariance: Triangle


class Snapshot:
    """The newest ranges, as they look with what one belief has learned of the radios."""

    def __init__(
        self, belief: Belief, fresh: list[Heard], window: float, model: Model, region: Region
    ) -> None:
        learned = belief.filter.learned
        excess = model.fit_excess * (learned["wander"] + model.steady**2)
        self.deviation = math.sqrt(learned["noise"] + excess)
        self.noise: float = learned["noise"]
        self.time: float = learned["time"]
        self.speed: float = learned["speed"]
        self.fresh = fresh
        self._terms = self.time, window, excess, 0.0, LEAST_SPEED
        self._belief, self._model, self._region = belief, model, region

    def at(self, point: Vector, belief: Belief | None = None) -> Fit:
        """How well a point fits, perhaps with another belief's calibration."""
        return self._judged(*(belief or self._belief).filter.fit(point, *self._terms, 0, 1.0))

    def near(self, start: Vector, blur: float = 1.0) -> Fit:
        """The best place that can be reached from a start."""
        fit = self._judged(*self._belief.filter.fit(start, *self._terms, STEPS, blur))
        allowed = self._region.confine(fit.position)
        return fit if allowed == fit.position else self.at(allowed)

    def are_apart(self, one: Fit, other: Fit) -> bool:
        """Whether they are two places, far apart or with a worse one between them."""
        (x, y, z), (u, v, w) = one.position, other.position
        distance = math.dist(one.position, other.position)
        if distance < 3 * self.deviation:
            return False
        if distance**2 > self._model.far_apart**2 * (
            self._belief.position_variance + self.deviation**2
        ):
            return True
        between = self.at(((x + u) / 2, (y + v) / 2, (z + w) / 2))
        return between.cost > (one.cost + other.cost) / 2 + self._model.ridge

    def _judged(self, cost: float, count: int, position: Vector, covariance: Triangle) -> Fit:
        cost += self._model.remote_cost * self._region.remoteness(position)
        return Fit(cost, count, position, covariance)

    def mirrored(self, point: Vector) -> Fit:
        """From the point's image in the line or plane that lies closest to the anchors."""
        points = tuple([heard.anchor.position for heard in self.fresh])
        (nx, ny, nz), level = _mirror(points, self._region.axes)
        x, y, z = point
        back = 2 * (level - (x * nx + y * ny + z * nz))
        return self.near((x + back * nx, y + back * ny, z + back * nz), blur=3.0)

    def scattered(self, first: int, count: int) -> Iterator[Fit]:
        """From starts round the nearest anchors, whose ranges are the least often blocked.

        Each number has its own start, and any run of numbers spreads evenly.
        """
        nearest = sorted(self.fresh, key=attrgetter("range"))[:3]
        for number in range(first, first + count):
            heard = nearest[number % len(nearest)]
            x, y, z = heard.anchor.position
            rise = (number * math.sqrt(2) % 1 * 1.6 - 0.8) * heard.range
            if self._region.height is not None:
                rise = self._region.height - z
            reach = math.sqrt(max(heard.range**2 - rise**2, 0.01))
            angle = number * GOLDEN_ANGLE
            start = x + reach * math.cos(angle), y + reach * math.sin(angle), z + rise
            # Blurred, the fit follows the majority; sharp, it keeps to the few that agree.
            blur = BLUR * heard.range / self.deviation if number % 2 else 3.0
            yield self.near(start, min(max(blur, 1.0), 100.0))


@lru_cache(maxsize=1024)
def _mirror(points: tuple[Vector, ...], axes: int) -> tuple[Vector, float]:
    layout = layout_of(np.array(points, dtype=float)[:, :axes])
    x, y, z = [*layout.axes[-1].tolist(), 0.0][:3]
    return (x, y, z), float(layout.axes[-1] @ layout.centre)
