"""Robust least squares over a site and the tag's positions in it, with the evidence for the fit.

The model is `range = scale * |tag - anchor| + common bias + the anchor's own bias`. Each value of
the site has a Gaussian prior, and one with no deviation is held. So a hypothesis, such as that
one anchor is elsewhere, is a prior, and hypotheses are compared by Laplace's approximation.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdstwr_localization.estimation.estimate import Array
from sdstwr_localization.site.fitting.multilateration import damping, multilaterate, offsets
from sdstwr_localization.site.fitting.range_errors import RangeErrors, Weighed
from sdstwr_localization.site.fitting.series import Indices, Mask
from sdstwr_localization.site.fitting.snapshots import Snapshots

# The site is one vector: x, y, z and own bias of each anchor, and then these three.
COMMON_BIAS, SCALE, HEIGHT = -3, -2, -1
BIAS = 3  # within an anchor's four

Index = int | list[int] | Indices | Mask

LEVEL = 0.03  # m, the deviation in height of a tag that keeps its height
LEAST_CLIMB = 0.15  # m, that of any other: ranges seldom tell a smaller one from none
KNOWN = 0.02  # m, the deviation of a position that the user gave
UNKNOWN_HEIGHT = 2.0  # m, the prior deviation
PARKED = 0.35  # m
MAX_STEPS = 30
SETTLED = 0.03  # a change in cost that no decision depends on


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

    @property
    def positions(self) -> Array:
        return per_anchor(self.site)[:, :BIAS]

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
        return per_anchor(self.site - self.prior)[:, :BIAS]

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
    def is_parked(self) -> bool:
        """Whether the tag's positions spread no more than their noise would make them."""
        spread = np.percentile(np.linalg.norm(self.tag - np.median(self.tag, axis=0), axis=1), 90)
        return bool(spread < PARKED + 5 * np.median(self.snapshots.jitter[self.snapshots.heard]))

    def mean(self, values: Array | Mask) -> Array:
        """For each anchor, the mean over the places of a value that is given for each slot."""
        totals = self.snapshots.sums(self.weight[:, None] * values, len(self.positions))
        return totals / np.maximum(self.places, 1e-9)

    def freed(self, index: Index, sigma: float | Array) -> "Fit":
        """With a wider prior for some values of the site."""
        prior_sigma = self.prior_sigma.copy()
        prior_sigma[index] = np.maximum(prior_sigma[index], sigma)
        return replace(self, prior_sigma=prior_sigma)

    def held(self, index: Index, values: Array | None = None) -> "Fit":
        """With some values of the site held, by default at what the anchor file says."""
        prior_sigma = self.prior_sigma.copy()
        prior_sigma[index] = 0.0
        values = self.prior[index] if values is None else values
        return replace(self.starting_at(index, values), prior_sigma=prior_sigma)

    def starting_at(self, index: Index, values: float | Array) -> "Fit":
        site = self.site.copy()
        site[index] = values
        return replace(self, site=site)


def relocated(fit: Fit, without: int | None = None) -> Fit:
    """With the tag's positions found anew, since small steps do not leave a wrong minimum."""
    snapshots = fit.snapshots if without is None else fit.snapshots.without(without)
    tag = multilaterate(
        fit.positions[snapshots.anchor],
        fit.lengths,
        snapshots.heard * 1.0,
        2 * fit.noise,
        (fit.site[HEIGHT], fit.climb or LEVEL),
        [fit.tag, np.roll(fit.tag, 1, axis=0), np.roll(fit.tag, -1, axis=0)],
    )
    return replace(fit, tag=np.where(np.isnan(fit.known), tag, fit.known))


def adjusted(fit: Fit, steps: int = MAX_STEPS) -> Fit:
    """The nearest minimum. The model of the errors is learned on the way."""
    fit = replace(fit, cost=np.inf)
    for _ in range(steps):
        before, fit = fit.cost, _step(fit)
        if abs(before - fit.cost) < SETTLED:
            break
    return fit


def cheapest(fits: Iterable[Fit]) -> Fit:
    return min(fits, key=attrgetter("cost"))


def at_best_height(fit: Fit, is_level: bool = False) -> Fit:
    """With the tag's height free, from a start below, among and above the anchors."""
    heights = fit.positions[fit.places > 0, 2]
    fit = replace(fit.freed(HEIGHT, UNKNOWN_HEIGHT), climb=None if is_level else 0.5)
    starts = (heights.min() - 1.0, heights.mean() - 0.2, heights.max() + 1.0)
    best = cheapest(adjusted(relocated(fit.starting_at(HEIGHT, z)), 8) for z in starts)
    return adjusted(relocated(best))


class _TagEquations(NamedTuple):
    """The normal equations of each snapshot's position, with the site held."""

    weighted: Array  # (k, 3, slots), the ranges' slopes times their trust
    covariance: Array  # (k, 3, 3)
    pull: Array  # (k, 3)
    precision: Array  # (k, 3), of the prior
    offset: Array  # (k, 3), from the prior's mean
    floats: Array  # (k,), the prior's precision in z where its mean is the site's height


def _tag_equations(fit: Fit) -> _TagEquations:
    (distances, directions), trust = fit.sight, fit.weighed.trust
    unknown = np.isnan(fit.known)
    precision = np.where(unknown, [0.0, 0.0, (fit.climb or LEVEL) ** -2], KNOWN**-2)
    offset = fit.tag - np.where(unknown, [0.0, 0.0, fit.site[HEIGHT]], fit.known)
    slopes = directions * fit.site[SCALE]
    weighted = np.swapaxes(slopes * trust[..., None], 1, 2)
    normal = weighted @ slopes + damping(trust, fit.errors, distances)
    covariance = np.linalg.inv(normal + precision[..., None] * np.eye(3))
    pull = (weighted @ fit.errors[..., None])[..., 0] - precision * offset
    floats = precision[:, 2] * unknown[:, 2]
    return _TagEquations(weighted, covariance, pull, precision, offset, floats)


def _site_slopes(fit: Fit, free: Array) -> sparse.csr_matrix:
    """Of each range (a row) to each free value of the site (a column)."""
    distances, directions = fit.sight
    ones = np.ones_like(distances)
    values = np.dstack([-fit.site[SCALE] * directions, ones, ones, distances])
    shared = np.broadcast_to(len(fit.site) + np.array([COMMON_BIAS, SCALE]), (*ones.shape, 2))
    columns = np.dstack([4 * fit.snapshots.anchor[..., None] + np.arange(4), shared])
    used = free[columns] & fit.snapshots.heard[..., None]
    starts = np.append(0, np.cumsum(used.sum(axis=2)))
    entries = (values[used], (np.cumsum(free) - 1)[columns[used]], starts)
    return sparse.csr_matrix(entries, shape=(ones.size, free.sum()))


def _step(fit: Fit) -> Fit:
    """One Gauss-Newton step. The tag's positions are eliminated first (Schur's complement)."""
    tag, free, weight = _tag_equations(fit), fit.prior_sigma > 0, fit.weight
    count = len(weight)
    slopes = _site_slopes(fit, free)
    trust = (fit.weighed.trust * weight[:, None]).ravel()
    prior_precision = fit.prior_sigma[free] ** -2
    drift = (fit.site - fit.prior)[free]
    normal = (slopes.T @ slopes.multiply(trust[:, None])).toarray() + np.diag(prior_precision)
    pull = slopes.T @ (trust * fit.errors.ravel()) - prior_precision * drift
    blocks = (tag.weighted, np.arange(count), np.arange(count + 1))
    coupling = (sparse.bsr_matrix(blocks).tocsr() @ slopes).toarray().reshape(count, 3, -1)
    if free[HEIGHT]:
        coupling[:, 2, HEIGHT] = -tag.floats
        normal[HEIGHT, HEIGHT] += weight @ tag.floats
        pull[HEIGHT] += weight @ (tag.floats * tag.offset[:, 2])
    response = tag.covariance @ coupling
    weighted = (response * weight[:, None, None]).reshape(3 * count, -1).T
    normal -= weighted @ coupling.reshape(3 * count, -1)
    normal += np.diag(_site_damping(fit)[free])
    covariance = np.linalg.inv(normal)
    site_step = covariance @ (pull - weighted @ tag.pull.ravel())
    tag_step = (tag.covariance @ tag.pull[..., None])[..., 0] - response @ site_step

    site = fit.site.copy()
    site[free] += site_step
    site[SCALE] = np.clip(site[SCALE], 0.5, 2.0)
    leverage = np.einsum("kis,ksi->ks", tag.covariance @ tag.weighted, fit.sight[1])
    spare = (1 - leverage * fit.site[SCALE]).clip(0.0, 1.0)
    occam = np.linalg.slogdet(normal)[1] - np.log(prior_precision).sum()
    return replace(
        fit,
        site=site,
        tag=fit.tag + tag_step,
        range_errors=fit.range_errors.relearned(
            fit.errors, fit.snapshots, fit.weighed, weight, spare
        ),
        climb=fit.climb and _climb(fit, tag),
        cost=float(weight @ _snapshot_costs(fit, tag) + (prior_precision @ drift**2 + occam) / 2),
        covariance=covariance,
    )


def _site_damping(fit: Fit) -> Array:
    """An anchor in the tag's plane has no slope in z, and would leap without its curvature."""
    bends = fit.weight[:, None] * fit.weighed.trust * np.minimum(abs(fit.errors) / fit.sight[0], 1)
    diagonal = np.zeros(len(fit.site))
    per_anchor(diagonal)[:, 2] = fit.snapshots.sums(bends, len(fit.positions)) / 4
    return diagonal


def _snapshot_costs(fit: Fit, tag: _TagEquations) -> Array:
    """Each one's misfit, and the price of the freedom that its position had."""
    across = np.sum(fit.snapshots.heard / fit.weighed.sigma**2, axis=1) / 2
    freedom = 2 * np.log(across + tag.precision[:, 0] + 1e-4)
    freedom -= np.log(tag.covariance[:, 2, 2] * tag.precision[:, 2])
    strain = np.sum(tag.precision * tag.offset**2, axis=1)
    return fit.weighed.loss.sum(axis=1) + (strain + freedom) / 2


def _climb(fit: Fit, tag: _TagEquations) -> float:
    """MacKay's update: the spread of the heights, over how many of them the ranges determine."""
    weight = fit.weight * (tag.floats > 0)
    determined = weight @ (1 - tag.covariance[:, 2, 2] * tag.floats)
    spread = (weight @ tag.offset[:, 2] ** 2 + 0.1 * LEVEL**2) / (determined + 0.1)
    return max(float(np.sqrt(spread)), LEAST_CLIMB)
