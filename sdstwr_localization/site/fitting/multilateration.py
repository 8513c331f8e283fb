"""Many points at once, each from its distances to known ones, with no first guess.

The points are the tag's positions among the anchors, or an anchor's among the tag's positions.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.site.fitting.loss import loss, trust

NEAREST = 6  # of the known points, each of which is left out in turn in case it is the wrong one
STEPS = 6
# What a range counts for. A blocked path only lengthens one, so a long one costs less.
LONG, SHORT = 0.4, 0.8
_TINY = 1e-9


def offsets(points: Array, known: Array) -> tuple[Array, Array]:
    """The distances (k, n) and the unit vectors (k, n, 3) to points (k, 3) from known (k, n, 3)."""
    vectors = points[:, None] - known
    distances = np.sqrt(np.einsum("kni,kni->kn", vectors, vectors)) + _TINY
    return distances, vectors / distances[..., None]


class PointEquations(NamedTuple):
    """The normal equations of many points, each with its own ranges and its own prior."""

    weighted: Array  # (k, 3, n), the ranges' slopes times their trust
    covariance: Array  # (k, 3, 3)
    pull: Array  # (k, 3)
    precision: Array  # (k, 3), of the prior
    offset: Array  # (k, 3), from the prior's mean

    @classmethod
    def of(
        cls,
        slopes: Array,
        errors: Array,
        distances: Array,
        trusts: Array,
        precision: Array,
        offset: Array,
        caution: float = 1.0,
    ) -> "PointEquations":
        weighted = np.swapaxes(slopes * trusts[..., None], 1, 2)
        # The curvature that Gauss-Newton neglects. With it, steps stay short in weak geometry.
        bend = np.sum(trusts * np.minimum(abs(errors) / distances, 1.0), axis=1)
        diagonal = precision + caution * (bend[:, None] / 2 + 1e-4)
        covariance = np.linalg.inv(weighted @ slopes + diagonal[..., None] * np.eye(3))
        pull = (weighted @ errors[..., None])[..., 0] - precision * offset
        return cls(weighted, covariance, pull, precision, offset)

    @property
    def step(self) -> Array:
        return (self.covariance @ self.pull[..., None])[..., 0]


def multilaterate(
    known: Array,
    ranges: Array,
    weights: Array,
    noise: float,
    height: tuple[float, float],
    guesses: Sequence[Array] = (),
) -> Array:
    """The best of several robust fits. `height` is the mean and the deviation to expect of z."""

    def misfit(points: Array) -> Array:
        errors = ranges - offsets(points, known)[0]
        losses = loss(errors, noise) * np.where(errors > 0, LONG, SHORT)
        return np.sum(weights * losses, axis=1) + ((points[:, 2] - height[0]) / height[1]) ** 2 / 2

    starts = np.array([*_starts(known, ranges, weights, height), *guesses])
    best = np.argmin([misfit(points) for points in starts], axis=0)
    points = starts[best, np.arange(len(ranges))]
    for _ in range(STEPS):
        distances, directions = offsets(points, known)
        errors = ranges - distances
        trusts = weights * trust(errors, noise) * np.where(errors > 0, LONG, SHORT)
        precision = np.array([0, 0, height[1] ** -2])
        ranged = directions, errors, distances, trusts
        points = points + PointEquations.of(*ranged, precision, points - [0, 0, height[0]]).step
    return points


def _starts(
    known: Array, ranges: Array, weights: Array, height: tuple[float, float]
) -> Iterator[Array]:
    order = np.argsort(np.argsort(np.where(weights > 0, ranges, np.inf), axis=1), axis=1)
    subsets = [order >= 0, order < 3, order < 4]
    subsets += [(order != out) & (order < NEAREST) for out in range(min(NEAREST, order.shape[1]))]
    for subset in subsets:
        yield from _closed_form(known, ranges, weights * subset + _TINY, height)


def _closed_form(
    known: Array, ranges: Array, weights: Array, height: tuple[float, float]
) -> Iterator[Array]:
    """The linear solution, and the two mirror images along the axis that it knows least about."""
    squares = ranges**2
    is_level = height[1] < 0.3
    if is_level:
        squares = squares - (known[..., 2] - height[0]) ** 2
        known = known[..., :2]
    shares = weights / weights.sum(axis=1, keepdims=True)
    centre = (shares[:, None] @ known)[:, 0]
    rows = known - centre[:, None]
    excess = np.einsum("kni,kni->kn", rows, rows) - squares
    weighted = np.swapaxes(rows * shares[..., None], 1, 2)
    spreads, axes = np.linalg.eigh(weighted @ rows)
    along = (np.swapaxes(axes, 1, 2) @ weighted @ excess[..., None])[..., 0] / (2 * spreads + 1e-3)
    rest = -np.sum(shares * excess, axis=1) - np.sum(along[:, 1:] ** 2, axis=1)
    for weakest in (along[:, 0], np.sqrt(rest.clip(0.01)), -np.sqrt(rest.clip(0.01))):
        point = centre + (axes @ np.column_stack([weakest, along[:, 1:]])[..., None])[..., 0]
        yield np.column_stack([point, np.full(len(point), height[0])]) if is_level else point
