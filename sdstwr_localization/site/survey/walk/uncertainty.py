"""How far the anchors that a walk gave may be off."""

from dataclasses import replace

import numpy as np

from sdstwr_localization.geometry.arrays import Array, Mask
from sdstwr_localization.geometry.layouts import layout_of
from sdstwr_localization.site.fitting.adjustment import converged, evaluated
from sdstwr_localization.site.fitting.first_fit import OWN_BIAS
from sdstwr_localization.site.fitting.fit import BIAS, Fit, per_anchor
from sdstwr_localization.site.fitting.series import Indices
from sdstwr_localization.site.survey.frame import aligned

BOUND = 2.0  # deviations that are stated, which hold on nine real walks in ten
HALVINGS = 3  # of the walked area, into the jackknife's eight parts
LEFT_OUT = 0.05  # of its weight, so that an anchor heard in one part alone stays in place
# Another layout cannot be ruled out unless it costs more by both of these.
CLEAR_LEAD = 5.0
LEAD_PER_SPARE_RANGE = 0.05
LEAD_DEVIATIONS = 2.0  # of that lead, which are first taken off it


def anchor_covariance(fit: Fit) -> Array:
    """Of x and y of each anchor in turn. Without poses, the layout's shift and turn are taken out.

    The fit's own covariance knows the geometry, and what an anchor's own bias would do. It takes
    errors in different places to be independent, which reflections and antenna patterns are not,
    so a jackknife over parts of the area is added.
    """
    points = fit.positions[:, :2]
    own, flat = np.zeros((2, len(fit.site)), dtype=bool)
    per_anchor(own)[:, BIAS], per_anchor(flat)[:, :2] = True, True
    loose = evaluated(fit.freed(own, OWN_BIAS))
    assert loose.covariance is not None
    flat = flat[loose.prior_sigma > 0]
    formal = loose.covariance[np.ix_(flat, flat)]
    if not fit.has_truth:
        formal = relative_to(formal, points, np.ones(points.shape, bool))
    layouts = []
    for rows in _parts(fit.tag[:, :2], np.arange(len(fit.tag)), HALVINGS):
        weight = fit.weight.copy()
        weight[rows] *= LEFT_OUT
        without = converged(replace(fit, weight=weight), 15)
        found = without.positions[:, :2]
        layouts.append((found if fit.has_truth else aligned(found, points)).ravel())
    return formal + (len(layouts) - 1) * np.cov(layouts, rowvar=False, bias=True)


def spreads_of(covariance: Array) -> Array:
    """Each anchor's RMS error."""
    return np.asarray(np.sqrt(abs(np.diag(covariance)).reshape(-1, 2).sum(axis=1)))


def blocks_of(covariance: Array) -> Array:
    """Each anchor's own covariance, as (anchors, 2, 2)."""
    return np.array([covariance[n : n + 2, n : n + 2] for n in range(0, len(covariance), 2)])


def without_size(covariance: Array, points: Array) -> tuple[Array, float]:
    """The covariance of the shape alone, and the deviation of the layout's size as a share."""
    outwards = (points - points.mean(axis=0)).ravel()
    stretch = outwards / (outwards @ outwards)
    change = np.eye(points.size) - np.outer(outwards, stretch)
    return change @ covariance @ change.T, float(np.sqrt(abs(stretch @ covariance @ stretch)))


def relative_to(covariance: Array, points: Array, datum: Mask) -> Array:
    """The covariance in the frame that some coordinates define (Baarda's S-transformation)."""
    turn = (points - points.mean(axis=0))[:, ::-1] * [-1, 1]
    motions = np.column_stack([np.tile(np.eye(2), (len(points), 1)), turn.ravel()])
    change = np.eye(points.size) - motions @ np.linalg.pinv(motions * datum.reshape(-1, 1))
    return change @ covariance @ change.T


def rival_gaps(fits: list[Fit]) -> Array:
    """How far each anchor is from its place in the most different layout that fits as well."""
    best = fits[0]
    spare = best.weight @ (best.snapshots.heard.sum(axis=1) - 2)
    limit = best.cost + max(CLEAR_LEAD, LEAD_PER_SPARE_RANGE * min(spare, 400))
    points = best.positions[:, :2]
    rivals = (fit for fit in fits if fit.cost - LEAD_DEVIATIONS * _lead_sigma(best, fit) < limit)
    layouts = (aligned(fit.positions[:, :2], points) for fit in rivals)
    return max((np.linalg.norm(layout - points, axis=1) for layout in layouts), key=np.linalg.norm)


def _lead_sigma(best: Fit, other: Fit) -> float:
    """Vuong's deviation of the gap in cost. It is large if a few wild instants make the gap."""
    gaps = (other.weighed.loss - best.weighed.loss).sum(axis=1)
    return float(np.linalg.norm(best.weight * (gaps - np.average(gaps, weights=best.weight))))


def _parts(points: Array, rows: Indices, halvings: int) -> list[Indices]:
    if not halvings:
        return [rows]
    order = rows[np.argsort(points[rows] @ layout_of(points[rows]).axes[0])]
    return [
        part for half in np.array_split(order, 2) for part in _parts(points, half, halvings - 1)
    ]
