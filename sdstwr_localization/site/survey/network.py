"""Least squares for a flat layout from distances, searched from several starts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import orthogonal_procrustes
from scipy.optimize import least_squares
from scipy.sparse.csgraph import shortest_path

from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.geometry.layouts import layout_of
from sdstwr_localization.site.survey.rigidity import rigidity_matrix

MAX_STEPS = 200
FIRM_TIES = 20  # lengths at one anchor
MAX_FOLDS = 12  # anchors that are tried on the other side of their neighbours


class Fit(NamedTuple):
    points: Array  # (anchors, 2)
    cost: float  # the sum of squared residuals, each over its sigma


@dataclass(frozen=True, eq=False)
class Network:
    """Lengths between anchors of known height. Some anchors may be held in place."""

    pairs: np.ndarray  # (lengths, 2) indices
    lengths: Array
    sigmas: Array
    heights: Array  # of each anchor
    pins: Array  # (anchors, 2); NaN for an anchor that is free
    is_straight: bool = False  # whether all anchors are taken to be on one line

    @property
    def count(self) -> int:
        return len(self.heights)

    @property
    def pinned(self) -> np.ndarray:
        return ~np.isnan(self.pins[:, 0])

    @property
    def is_firm(self) -> np.ndarray:
        """For each anchor, whether it has so many lengths that no single one can move it far."""
        return np.bincount(self.pairs.ravel(), minlength=self.count) >= FIRM_TIES

    @property
    def redundancy(self) -> int:
        """How many more lengths there are than it takes to place the anchors."""
        axes, frame = (1, 1) if self.is_straight else (2, 3)
        return len(self.lengths) - (axes * self.count - (axes * int(self.pinned.sum()) or frame))

    @property
    def freedom(self) -> Array:
        """The projection onto the directions in which an anchor may move."""
        if not self.is_straight:
            return np.eye(2)
        along = layout_of(self.pins[self.pinned]).axes[0] if self.pinned.any() else [1.0, 0.0]
        return np.outer(along, along)

    def without(self, *indices: int) -> "Network":
        return self._only(np.delete(np.arange(len(self.lengths)), list(indices)))

    def _only(self, kept: np.ndarray) -> "Network":
        return replace(
            self, pairs=self.pairs[kept], lengths=self.lengths[kept], sigmas=self.sigmas[kept]
        )

    def fitted_lengths(self, points: Array) -> Array:
        a, b = self.pairs.T
        return np.sqrt(sum((axis[a] - axis[b]) ** 2 for axis in (*points.T, self.heights)))

    def residuals(self, points: Array) -> Array:
        """Measured minus fitted, in sigmas."""
        return (self.lengths - self.fitted_lengths(points)) / self.sigmas

    def jacobian(self, points: Array) -> sparse.csr_matrix:
        spans = (points[self.pairs[:, 0]] - points[self.pairs[:, 1]]) @ self.freedom
        scales = np.maximum(self.fitted_lengths(points), 1e-9) * self.sigmas
        return rigidity_matrix(self.pairs, spans / scales[:, None], self.count)

    def flat_lengths(self) -> Array:
        """The horizontal distance between every two anchors; infinite where none is known."""
        a, b = self.pairs.T
        flat = np.full((self.count, self.count), np.inf)
        squares = self.lengths**2 - (self.heights[a] - self.heights[b]) ** 2
        flat[a, b] = flat[b, a] = np.sqrt(np.maximum(squares, 1e-6))
        between_pins = spacings(self.pins)
        return np.where(np.isnan(between_pins), flat, np.maximum(between_pins, 1e-3))

    def rough_spacings(self) -> Array:
        """Along the shortest chain of known lengths."""
        return shortest_path(self.flat_lengths(), directed=False)

    def fit(self, start: Array) -> Fit:
        points, free = self._on_pins(start).copy(), np.repeat(~self.pinned, 2)

        def moved(values: Array) -> Array:
            points.flat[free] = values
            return points

        if free.any():
            moved(
                least_squares(
                    lambda values: -self.residuals(moved(values)),
                    points.flat[free],
                    lambda values: self.jacobian(moved(values))[:, free],
                    max_nfev=MAX_STEPS,
                ).x
            )
        return Fit(points, float(np.sum(self.residuals(points) ** 2)))

    def search(self, restarts: int = 6, folds: bool = True) -> list[Fit]:
        """Local minima, the best first."""
        if self.is_straight:
            return sorted(map(self.fit, self.straight_layouts()), key=lambda fit: fit.cost)
        random = np.random.default_rng(0)
        restarts = min(restarts, 1) if self.is_firm.all() else restarts
        starts = [self._scaled_layout(), *(self._grown_layout(random) for _ in range(restarts))]
        fits = sorted(map(self.fit, starts), key=lambda fit: fit.cost)
        while folds:
            best = fits[0]
            fits = sorted([*fits, *map(self.fit, self._folded(best.points))], key=lambda f: f.cost)
            folds = fits[0].cost < 0.99 * best.cost - 0.01
        return fits

    def _on_pins(self, points: Array) -> Array:
        pinned = self.pinned
        if not pinned.any():
            return points
        centre, target = points[pinned].mean(axis=0), self.pins[pinned].mean(axis=0)
        if not np.array_equal(points[pinned], self.pins[pinned]):
            turn = orthogonal_procrustes(points[pinned] - centre, self.pins[pinned] - target)[0]
            points = (points - centre) @ turn + target
        return np.where(pinned[:, None], self.pins, points)

    def straight_layouts(self) -> list[Array]:
        """Each anchor as far along the line as it is from one end, and then from the other."""
        apart = self.rough_spacings()
        ends = np.unravel_index(apart.argmax(), apart.shape)
        return [np.outer(apart[end], [1.0, 0.0]) for end in ends]

    def _scaled_layout(self) -> Array:
        """Classical multidimensional scaling, nudged off any line on which it could get stuck."""
        centring, apart = np.eye(self.count) - 1 / self.count, self.flat_lengths()
        # Among many chains the shortest is too short, by enough to fold a narrow site.
        is_known = np.isfinite(apart) & self.is_firm[:, None] & self.is_firm
        apart = np.where(is_known, apart, self.rough_spacings())
        values, vectors = np.linalg.eigh(-centring @ apart**2 @ centring / 2)
        nudge = np.random.default_rng(0).normal(0, 0.01, (self.count, 2))
        return vectors[:, -2:] * np.sqrt(np.abs(values[-2:])) + nudge

    def _grown_layout(self, random: np.random.Generator) -> Array:
        """Places one anchor after the other, the best tied first; doubts are settled by chance."""
        flat, points = self.flat_lengths(), np.zeros((self.count, 2))
        tied, placed = np.isfinite(flat), np.arange(self.count) == random.integers(self.count)
        while not placed.all():
            ties = tied[:, placed].sum(axis=1) + random.random(self.count)
            new = int(np.where(placed, -1, ties).argmax())
            others = np.flatnonzero(tied[new] & placed)
            others = random.permutation(np.sort(others[np.argsort(flat[new, others])[:FIRM_TIES]]))
            angles = random.uniform(0, 2 * np.pi) + np.linspace(0, 2 * np.pi, 360)
            ring = points[others[0]] + flat[new, others[0]] * np.c_[np.cos(angles), np.sin(angles)]
            misses = np.linalg.norm(ring[:, None] - points[others], axis=2) - flat[new, others]
            points[new], placed[new] = ring[np.abs(misses).sum(axis=1).argmin()], True
        return points

    def _folded(self, points: Array) -> Iterator[Array]:
        """The layout with one anchor mirrored in the line that its neighbours lie nearest to."""
        tied, trials = np.isfinite(self.flat_lengths()), []
        for anchor in np.flatnonzero(~self.pinned):
            neighbours = points[tied[anchor]]
            centre = neighbours.mean(axis=0)
            across = np.linalg.eigh((neighbours - centre).T @ (neighbours - centre))[1][:, 0]
            trial = points.copy()
            trial[anchor] -= 2 * across * (across @ (points[anchor] - centre))
            own = self._only((self.pairs[:, 0] == anchor) | (self.pairs[:, 1] == anchor))
            trials.append((np.sum(own.residuals(trial) ** 2 - own.residuals(points) ** 2), trial))
        return (trial for _, trial in sorted(trials, key=itemgetter(0))[:MAX_FOLDS])


def scaled(apart: Array) -> Array:
    """Classical multidimensional scaling. An infinite spacing is that of the shortest chain."""
    chains = shortest_path(apart.clip(1e-3), directed=False)
    apart = np.where(np.isfinite(apart), apart, chains)
    centring = np.eye(len(apart)) - 1 / len(apart)
    values, vectors = np.linalg.eigh(-centring @ apart**2 @ centring / 2)
    return vectors[:, -2:] * np.sqrt(abs(values[-2:]))


def spacings(points: Array) -> Array:
    """The distance between every two points."""
    return np.linalg.norm(points[:, None] - points, axis=2)
