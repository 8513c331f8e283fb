"""A hypothesis about a site, with the tag's positions in it.

The model is `range = scale * |tag - anchor| + common bias + the anchor's own bias`. Each value of
the site has a Gaussian prior, and one with no deviation is held. So a hypothesis, such as that
one anchor is elsewhere, is a prior.

In a corridor, what the site adds to an anchor's filed x and y is along and across the corridor, so
that the one can be free while the other is held.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdstwr_localization.geometry.arrays import Array, Mask
from sdstwr_localization.site.fitting.multilateration import offsets
from sdstwr_localization.site.fitting.range_errors import RangeErrors, Weighed
from sdstwr_localization.site.fitting.series import Indices
from sdstwr_localization.site.fitting.snapshots import Snapshots

# The site is one vector: x, y, z and own bias of each anchor, and then these three.
COMMON_BIAS, SCALE, HEIGHT = -3, -2, -1
BIAS = 3  # within an anchor's four

Index = int | list[int] | Indices | Mask

PARKED = 0.35  # m


def per_anchor(site: NDArray[Any]) -> NDArray[Any]:
    """A view of the anchors' part of a site's vector, one anchor a row."""
    return site[:COMMON_BIAS].reshape(-1, 4)


@dataclass(frozen=True, eq=False)
class Fit:
    """A hypothesis about a site, and how far it has been fitted to the snapshots."""

    snapshots: Snapshots
    weight: Array  # of each snapshot: together, those of one place count about once
    known: Array  # (k, 3), the tag's true position; NaN where there is none
    prior: Array
    prior_sigma: Array
    site: Array
    tag: Array  # (k, 3)
    range_errors: RangeErrors
    climb: float | None = None  # m, the learned deviation of the tag's height; None if level
    cost: float = np.inf  # minus the log of the evidence, but for a constant
    covariance: Array | None = None  # of the free values of the site
    corridors: Array | None = None  # (anchors, 2), the direction of each one's, or NaN

    @property
    def in_corridor(self) -> Mask:
        if self.corridors is None:
            return np.zeros(len(self.site) // 4, dtype=bool)
        return ~np.isnan(self.corridors[:, 0])

    @property
    def is_corridor(self) -> bool:
        """Whether most of the anchors that were heard are in one."""
        return bool(2 * self.in_corridor.sum() > np.count_nonzero(self.places))

    @cached_property
    def axes(self) -> Array:
        """For each anchor, the directions that its three coordinates move it in, as rows."""
        axes = np.tile(np.eye(3), (len(self.site) // 4, 1, 1))
        if self.corridors is not None:
            along = self.corridors[self.in_corridor]
            axes[self.in_corridor, :2, :2] = np.stack([along, along[:, ::-1] * [-1, 1]], axis=1)
        return axes

    @property
    def across_the_floor(self) -> Mask:
        """The site's x and y that ranges can tell: in a corridor, only that along it."""
        values, heard = np.zeros(len(self.site), dtype=bool), self.places > 0
        per_anchor(values)[:, :2] = np.column_stack([heard, heard & ~self.in_corridor])
        return values

    @cached_property
    def positions(self) -> Array:
        if self.corridors is None:
            return per_anchor(self.site)[:, :BIAS]
        return per_anchor(self.prior)[:, :BIAS] + self.shifts

    @property
    def biases(self) -> Array:
        return per_anchor(self.site)[:, BIAS] + self.site[COMMON_BIAS]

    @property
    def site_sigma(self) -> Array:
        """The deviation that is left in each value of an adjusted site."""
        assert self.covariance is not None
        sigma = np.zeros(len(self.site))
        sigma[self.prior_sigma > 0] = np.sqrt(abs(np.diag(self.covariance)))
        return sigma

    @property
    def shifts(self) -> Array:
        """Of each anchor, from where the hypothesis expected it."""
        return np.einsum("ni,nij->nj", per_anchor(self.site - self.prior)[:, :BIAS], self.axes)

    @property
    def places(self) -> Array:
        """From how many independent places each anchor was heard."""
        return self.snapshots.sums(self.weight[:, None], len(self.positions))

    @property
    def lengths(self) -> Array:
        """The ranges as distances, with bias and scale taken out."""
        return (self.snapshots.range - self.biases[self.snapshots.anchor]) / self.site[SCALE]

    @cached_property
    def sight(self) -> tuple[Array, Array]:
        """The distance and the direction from the anchor in each slot to the tag."""
        return offsets(self.tag, self.positions[self.snapshots.anchor])

    @cached_property
    def errors(self) -> Array:
        return (self.lengths - self.sight[0]) * self.site[SCALE] * self.snapshots.heard

    @cached_property
    def weighed(self) -> Weighed:
        return self.range_errors.weigh(self.errors, self.snapshots)

    @property
    def noise(self) -> float:
        """The typical deviation of a snapshot's range on a clear path."""
        return float(np.median(self.weighed.sigma[self.snapshots.heard]))

    @property
    def has_truth(self) -> bool:
        return not np.isnan(self.known).all()

    @property
    def spare_ranges(self) -> int:
        """How many more anchors the tag ever heard at once than fixing its position takes."""
        return int(self.snapshots.heard.sum(axis=1).max()) - (2 if self.climb is None else 3)

    @property
    def has_spare_ranges(self) -> bool:
        return self.has_truth or self.spare_ranges > 0

    @property
    def is_triangle(self) -> bool:
        """Whether three anchors alone place the tag, so that none can speak against another."""
        return not self.has_truth and np.count_nonzero(self.places) == 3

    @property
    def is_parked(self) -> bool:
        """Whether the tag's positions spread no more than their noise would make them."""
        spread = np.percentile(np.linalg.norm(self.tag - np.median(self.tag, axis=0), axis=1), 90)
        return bool(spread < PARKED + 5 * np.median(self.snapshots.jitter[self.snapshots.heard]))

    def mean(self, values: Array | Mask) -> Array:
        """For each anchor, the mean over the places of a value that is given for each slot."""
        totals = self.snapshots.sums(self.weight[:, None] * values, len(self.positions))
        return totals / np.maximum(self.places, 1e-9)

    def of_rows(self, rows: Indices | Mask) -> "Fit":
        """With only some of the snapshots."""
        kept = {name: getattr(self, name)[rows] for name in ("weight", "known", "tag")}
        return replace(self, snapshots=self.snapshots.take(rows), **kept)

    def freed(self, index: Index, sigma: float | Array) -> "Fit":
        """With a wider prior for some values of the site."""
        prior_sigma = self.prior_sigma.copy()
        prior_sigma[index] = np.maximum(prior_sigma[index], sigma)
        return replace(self, prior_sigma=prior_sigma)

    def held(self, index: Index, values: float | Array | None = None) -> "Fit":
        """With some values of the site held, by default at what the anchor file says."""
        prior_sigma = self.prior_sigma.copy()
        prior_sigma[index] = 0.0
        values = self.prior[index] if values is None else values
        return replace(self.starting_at(index, values), prior_sigma=prior_sigma)

    def starting_at(self, index: Index, values: float | Array) -> "Fit":
        site = self.site.copy()
        site[index] = values
        return replace(self, site=site)
