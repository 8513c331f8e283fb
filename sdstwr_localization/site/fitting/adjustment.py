"""Robust least squares over a site and the tag's positions, with the evidence for the result.

The evidence is Laplace's approximation, in which a value that is set free has to pay for itself.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from operator import attrgetter

import numpy as np

from sdstwr_localization.geometry.arrays import Array, Mask
from sdstwr_localization.site.fitting.fit import COMMON_BIAS, HEIGHT, SCALE, Fit, per_anchor
from sdstwr_localization.site.fitting.multilateration import PointEquations, multilaterate
from sdstwr_localization.site.fitting.series import Indices

LEVEL = 0.03  # m, the deviation in height of a tag that keeps its height
LEAST_CLIMB = 0.15  # m, that of any other: ranges seldom tell a smaller one from none
KNOWN = 0.02  # m, the deviation of a position that the user gave
UNKNOWN_HEIGHT = 2.0  # m, the prior deviation
MAX_STEPS = 30
SETTLED = 0.03  # a change in cost that no decision depends on
LEAST_CAUTION, MOST_CAUTION = 1e-3, 100.0  # times the usual damping of a step


def relocated(fit: Fit, without: int | None = None) -> Fit:
    """With the tag's positions found anew, since small steps do not leave a wrong minimum."""
    snapshots = fit.snapshots if without is None else fit.snapshots.without(without)
    tag = multilaterate(
        fit.positions[snapshots.anchor],
        fit.lengths,
        snapshots.heard.astype(float),
        fit.noise,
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


def converged(fit: Fit, steps: int = MAX_STEPS) -> Fit:
    """Levenberg-Marquardt, for a site that is free throughout.

    There the anchors and the tag can move together at little cost, which damped steps do slowly.
    """
    caution = 1.0
    for _ in range(steps):
        trial = _step(fit, caution)
        trial = replace(trial, tag=trial.tag + _tag_equations(trial).step)
        gain = _misfit(fit) - _misfit(
            replace(trial, range_errors=fit.range_errors, climb=fit.climb)
        )
        if gain < -SETTLED and caution < MOST_CAUTION:
            caution *= 8
            continue
        is_settled = abs(fit.cost - trial.cost) < SETTLED and abs(gain) < SETTLED
        fit, caution = trial, max(caution / 3, LEAST_CAUTION)
        if is_settled and caution < 0.1:
            break
    return evaluated(fit)


def evaluated(fit: Fit) -> Fit:
    """With the cost and the covariance that it has where it stands, and without damping."""
    stepped = _step(fit, LEAST_CAUTION)
    return replace(fit, cost=stepped.cost, covariance=stepped.covariance)


def cheapest(fits: Iterable[Fit]) -> Fit:
    return min(fits, key=attrgetter("cost"))


def at_best_height(fit: Fit, is_level: bool = False) -> Fit:
    """With the tag's height free, from a start below, among and above the anchors."""
    heights = fit.positions[fit.places > 0, 2]
    fit = replace(fit.freed(HEIGHT, UNKNOWN_HEIGHT), climb=None if is_level else 0.5)
    starts = (heights.min() - 1.0, heights.mean() - 0.2, heights.max() + 1.0)
    best = cheapest(adjusted(relocated(fit.starting_at(HEIGHT, z)), 8) for z in starts)
    return adjusted(relocated(best))


def _tag_equations(fit: Fit, caution: float = 1.0) -> PointEquations:
    """Those of each snapshot's position, with the site held."""
    (distances, directions), unknown = fit.sight, np.isnan(fit.known)
    precision = np.where(unknown, [0.0, 0.0, (fit.climb or LEVEL) ** -2], KNOWN**-2)
    offset = fit.tag - np.where(unknown, [0.0, 0.0, fit.site[HEIGHT]], fit.known)
    ranged = directions * fit.site[SCALE], fit.errors, distances, fit.weighed.trust
    return PointEquations.of(*ranged, precision, offset, caution)


def _floats(fit: Fit, tag: PointEquations) -> Array:
    """The prior's precision in z, where its mean is the site's height."""
    return tag.precision[:, 2] * np.isnan(fit.known[:, 2])


def _site_equations(fit: Fit, tag: PointEquations, free: Mask) -> tuple[Array, Array, Array]:
    """The normal matrix and the pull of the free values, and each position's coupling to them."""
    (distances, directions), size = fit.sight, int(free.sum()) + 1
    if fit.corridors is not None:
        directions = np.einsum("ksij,ksj->ksi", fit.axes[fit.snapshots.anchor], directions)
    ones = np.ones_like(distances)
    # A range depends on six values. Those that are held share a last column, which is dropped.
    slopes = np.dstack([-fit.site[SCALE] * directions, ones, ones, distances])
    shared = np.broadcast_to([COMMON_BIAS, SCALE], (*ones.shape, 2))
    values = np.dstack([4 * fit.snapshots.anchor[..., None] + np.arange(4), shared])
    columns = np.where(free, np.cumsum(free) - 1, size - 1)[values]
    used = (columns < size - 1).any(axis=(0, 1))
    slopes, columns = slopes[..., used], columns[..., used]

    def total(places: Indices, terms: Array, *shape: int) -> Array:
        sums = np.bincount(places.ravel(), terms.ravel(), math.prod(shape))
        return np.asarray(sums, dtype=float).reshape(shape)

    trusted = slopes * (fit.weighed.trust * fit.weight[:, None])[..., None]
    pairs = size * columns[..., None] + columns[..., None, :]
    normal = total(pairs, trusted[..., None] * slopes[..., None, :], size, size)
    pull = total(columns, trusted * fit.errors[..., None], size)
    rows = size * np.arange(3 * len(ones)).reshape(-1, 3, 1, 1)
    terms = tag.weighted[..., None] * slopes[:, None]
    coupling = total(rows + columns[:, None], terms, len(ones), 3, size)
    return normal[:-1, :-1], pull[:-1], coupling[..., :-1]


def _step(fit: Fit, caution: float = 1.0) -> Fit:
    """One Gauss-Newton step. The tag's positions are eliminated first (Schur's complement)."""
    tag, free, weight = _tag_equations(fit, caution), fit.prior_sigma > 0, fit.weight
    normal, pull, coupling = _site_equations(fit, tag, free)
    prior_precision, drift = fit.prior_sigma[free] ** -2, (fit.site - fit.prior)[free]
    normal = normal + np.diag(prior_precision + _site_damping(fit)[free])
    pull = pull - prior_precision * drift
    if free[HEIGHT]:
        floats = _floats(fit, tag)
        coupling[:, 2, HEIGHT] = -floats
        normal[HEIGHT, HEIGHT] += weight @ floats
        pull[HEIGHT] += weight @ (floats * tag.offset[:, 2])
    response = tag.covariance @ coupling
    flat = (3 * len(weight), len(pull))
    weighted = (response * weight[:, None, None]).reshape(flat).T
    normal -= weighted @ coupling.reshape(flat)
    covariance = np.asarray(np.linalg.inv(normal), dtype=float)
    site_step = covariance @ (pull - weighted @ tag.pull.ravel())
    tag_step = tag.step - response @ site_step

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


def _misfit(fit: Fit) -> float:
    """What a step makes smaller."""
    free, unknown = fit.prior_sigma > 0, np.isnan(fit.known)
    heights = (fit.tag[:, 2] - fit.site[HEIGHT]) / (fit.climb or LEVEL) * unknown[:, 2]
    drifts = heights**2 + np.nansum(((fit.tag - fit.known) / KNOWN) ** 2, axis=1)
    strain = np.sum(((fit.site - fit.prior)[free] / fit.prior_sigma[free]) ** 2)
    return float(fit.weight @ (fit.weighed.loss.sum(axis=1) + drifts / 2) + strain / 2)


def _site_damping(fit: Fit) -> Array:
    """An anchor in the tag's plane has no slope in z, and would leap without its curvature."""
    bends = fit.weight[:, None] * fit.weighed.trust * np.minimum(abs(fit.errors) / fit.sight[0], 1)
    diagonal = np.zeros(len(fit.site))
    per_anchor(diagonal)[:, 2] = fit.snapshots.sums(bends, len(fit.positions)) / 4
    return diagonal


def _snapshot_costs(fit: Fit, tag: PointEquations) -> Array:
    """Each one's misfit, and the price of the freedom that its position had."""
    across = np.sum(fit.snapshots.heard / fit.weighed.sigma**2, axis=1) / 2
    freedom = 2 * np.log(across + tag.precision[:, 0] + 1e-4)
    freedom -= np.log(tag.covariance[:, 2, 2] * tag.precision[:, 2])
    strain = np.sum(tag.precision * tag.offset**2, axis=1)
    return fit.weighed.loss.sum(axis=1) + (strain + freedom) / 2


def _climb(fit: Fit, tag: PointEquations) -> float:
    """MacKay's update: the spread of the heights, over how many of them the ranges determine."""
    floats = _floats(fit, tag)
    weight = fit.weight * (floats > 0)
    determined = weight @ (1 - tag.covariance[:, 2, 2] * floats)
    spread = (weight @ tag.offset[:, 2] ** 2 + 0.1 * LEVEL**2) / (determined + 0.1)
    return max(float(np.sqrt(spread)), LEAST_CLIMB)
