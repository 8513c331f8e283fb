"""Rough layouts from a table of ranges alone, with a row an instant and NaN where there is none."""

import numpy as np

from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.site.fitting.series import Indices

GROUP = 10  # anchors, at most, that are laid out at once
LEAST_ROWS = 12
TRIMS = 4  # times that the worst tenth of the instants is left out
EXTREME = 2  # %, of the instants; the very extreme may be a wrong range


def heard_together(ranges: Array) -> Indices:
    """Some anchors that were all heard over a good part of the way."""
    heard = np.isfinite(ranges)
    group: list[int] = []
    rows = np.ones(len(ranges), dtype=bool)
    enough = max(LEAST_ROWS, heard.sum(axis=0).max() / 3)
    while len(group) < min(GROUP, heard.shape[1]):
        counts = heard[rows].sum(axis=0)
        counts[group] = -1
        if counts.max() < enough and len(group) >= 3:
            break
        group.append(int(counts.argmax()))
        rows &= heard[:, group[-1]]
    return np.sort(group)


def factorized(ranges: Array, dimensions: int) -> tuple[Array, Array, float]:
    """The anchors and the tag's positions from a full table, and the ranges' usual miss."""
    for _ in range(TRIMS):
        anchors, tag = _factors(ranges, dimensions)
        misses = ranges - np.linalg.norm(tag[:, None] - anchors, axis=2)
        misses = abs(misses - np.median(misses, axis=0)).max(axis=1)
        ranges = ranges[misses <= np.percentile(misses, 90)]
    return anchors, tag, float(np.median(misses))


def _factors(ranges: Array, dimensions: int) -> tuple[Array, Array]:
    """The squared ranges, centred both ways, are the product of the two sets of points.

    That leaves a linear map open, which the mean square of each row settles (a metric upgrade).
    """
    squares = ranges**2
    means = squares.mean(axis=1)
    centred = squares - means[:, None]
    left, sizes, right = np.linalg.svd((centred.mean(axis=0) - centred) / 2, full_matrices=False)
    tag, anchors = (left * sizes)[:, :dimensions], right[:dimensions].T
    products = (tag[:, :, None] * tag[:, None]).reshape(len(tag), -1)
    terms = np.column_stack([products, 2 * tag, np.ones(len(tag))])
    solution = np.linalg.lstsq(terms, means, rcond=None)[0]
    stretches, axes = np.linalg.eigh(solution[: dimensions**2].reshape(dimensions, dimensions))
    root = axes * np.sqrt(np.maximum(abs(stretches), 1e-4 * abs(stretches).max() + 1e-12))
    centre = np.linalg.solve(root, solution[dimensions**2 : -1])
    return anchors @ np.linalg.inv(root).T, tag @ root + centre


def spacing_bounds(ranges: Array) -> tuple[Array, Array]:
    """The least and the most that every two anchors can be apart, by the triangle inequality.

    The first is met if the tag crossed their line outside them, the second if between them.
    """
    count = ranges.shape[1]
    least, most = np.full((2, count, count), np.inf)
    heard = np.isfinite(ranges)
    for a, b in zip(*np.nonzero(np.triu(heard.T @ (heard * 1.0) >= 3, 1)), strict=True):
        one, other = ranges[heard[:, a] & heard[:, b]][:, [a, b]].T
        least[a, b] = least[b, a] = np.percentile(abs(one - other), 100 - EXTREME)
        most[a, b] = most[b, a] = np.percentile(one + other, EXTREME)
    return least, most
