"""From a recording to a fit of the anchor file as it stands."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from sdstwr_localization.evaluation import covered, positions_at
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.site.corridors import corridor_direction
from sdstwr_localization.site.fitting.adjustment import adjusted, at_best_height, relocated
from sdstwr_localization.site.fitting.fit import BIAS, COMMON_BIAS, HEIGHT, SCALE, Fit, per_anchor
from sdstwr_localization.site.fitting.range_errors import RangeErrors
from sdstwr_localization.site.fitting.series import Indices, Series, typical_jitter
from sdstwr_localization.site.fitting.snapshots import Snapshots, spread_instants, take_snapshots
from sdstwr_localization.track import Track

CANDIDATES = 2000  # instants, of which those are kept that cover the site best:
SNAPSHOTS = 250
SNAPSHOTS_PER_ANCHOR = 8  # where that makes more

# The prior deviations on a sound site.
OWN_BIAS = 0.07  # m, for UWB; a noisier radio gets more
COMMON = 0.3  # m
SCALE_ERROR = 0.02

# Errors from reflections and antenna angles are alike within one place. Its radius is the most of:
PLACE = 0.4  # m
PLACE_PER_RANGE = 0.1
PLACE_PER_JITTER = 5.0
ALWAYS_SHARED = 0.05  # m of error, within a place
LOOSE = 2.0  # m, a prior deviation that lets the anchors go where they fit
MAX_PAIRS = 5000
OFTEN = 0.25  # the share of one anchor's snapshots in which a neighbour of it is heard


def first_fit(
    series: Sequence[Series], height: float | None, truth: Track | None = None
) -> Fit | None:
    """None if the tag is never fixed, by enough anchors at once or by the truth."""
    snapshots = usable_snapshots(series, CANDIDATES, truth)
    if not len(snapshots):
        return None
    fit = relocated(unfitted(series, snapshots, height, truth))
    radius = place_radius(series, snapshots)
    count = max(SNAPSHOTS, SNAPSHOTS_PER_ANCHOR * int(np.count_nonzero(fit.places)))
    is_known = ~np.isnan(fit.known[:, 0])
    groups = [rows for rows in map(np.flatnonzero, (is_known, ~is_known)) if len(rows)]
    kept = np.sort(np.hstack([rows[spread_rows(fit.tag[rows], radius, count)] for rows in groups]))
    fit = unfitted(series, snapshots.take(kept), height, truth)
    fit = _weighed_by_place(relocated(fit), radius, 1.0)
    fit = at_best_height(fit) if height is None else adjusted(fit)
    fit = adjusted(relocated(fit))
    fit = replace(fit, corridors=None if fit.has_truth else _corridors(fit))
    return adjusted(_weighed_by_place(fit, radius, _shared_error(fit, radius)))


def usable_snapshots(series: Sequence[Series], count: int, truth: Track | None = None) -> Snapshots:
    """Those of about so many instants at which the tag's position is known or can be found."""
    times = spread_instants(series, count)
    if truth is not None and len(truth) > 1:
        # A known point may be a single row, which no even spread of instants would hit.
        times = np.union1d(times, truth.time[:: 1 + len(truth) // SNAPSHOTS])
    snapshots = take_snapshots(series, times)
    needed = np.where(np.isnan(_known(times, truth)[:, 0]), 3, 1)
    return snapshots.take(snapshots.heard.sum(axis=1) >= needed)


def unfitted(
    series: Sequence[Series], snapshots: Snapshots, height: float | None, truth: Track | None = None
) -> Fit:
    """The hypothesis that the site is sound."""
    positions = np.array([one.anchor.position for one in series])
    heard = np.unique(snapshots.anchor[snapshots.heard])
    prior, sigma = np.zeros((2, 4 * len(series) + 3))
    per_anchor(prior)[:, :BIAS] = positions
    prior[SCALE] = 1.0
    prior[HEIGHT] = positions[heard, 2].mean() - 0.5 if height is None else height
    jitter = typical_jitter(series)
    per_anchor(sigma)[heard, BIAS] = np.hypot(OWN_BIAS, jitter / 4)
    sigma[COMMON_BIAS], sigma[SCALE] = np.hypot(COMMON, jitter), SCALE_ERROR
    return Fit(
        snapshots,
        weight=np.ones(len(snapshots)),
        known=_known(snapshots.time, truth),
        prior=prior,
        prior_sigma=sigma,
        site=prior,
        tag=positions[snapshots.anchor[:, 0]] + 0.1,
        range_errors=RangeErrors.first_guess(len(series), COMMON),
        climb=1.0 if height is None else None,
    )


def place_radius(series: Sequence[Series], snapshots: Snapshots) -> float:
    return max(
        PLACE,
        PLACE_PER_RANGE * float(np.median(snapshots.range[snapshots.heard])),
        PLACE_PER_JITTER * typical_jitter(series),
    )


def _corridors(fit: Fit) -> Array | None:
    """For each anchor, the line that the tag and the anchors heard with it keep to."""
    heard = np.isfinite(fit.snapshots.by_anchor(fit.snapshots.range, len(fit.positions)))
    directions = np.full((len(fit.positions), 2), np.nan)
    for anchor in np.flatnonzero(fit.places):
        rows = heard[:, anchor]
        others = heard[rows].mean(axis=0) >= OFTEN
        directions[anchor] = corridor_direction(fit.positions[others, :2], fit.tag[rows, :2])
    return None if np.isnan(directions).all() else directions


def _known(times: Array, truth: Track | None) -> Array:
    if truth is None:
        return np.full((len(times), 3), np.nan)
    return np.where(covered(times, truth)[:, None], positions_at(times, truth), np.nan)


def company(positions: Array, radius: float) -> Array:
    """How many of the positions, itself among them, share each one's place."""
    return cKDTree(positions).query_ball_point(positions, radius, return_length=True) * 1.0


def spread_rows(positions: Array, radius: float, count: int) -> Indices:
    """About so many rows, such that an hour in one spot does not crowd out a minute's walk."""
    if len(positions) <= count:
        return np.arange(len(positions))
    share = 1 / company(positions, radius)
    share *= count / share.sum()
    while np.minimum(share, 1).sum() < 0.9 * count:
        share *= 1.2
    return np.flatnonzero(np.diff(np.floor(np.cumsum(np.minimum(share, 1))), prepend=0))


def _weighed_by_place(fit: Fit, radius: float, shared: float) -> Fit:
    """Staying in a place averages errors away, but for the part that is shared there."""
    return replace(fit, weight=1 / (1 + (company(fit.tag, radius) - 1) * shared))


def _shared_error(fit: Fit, radius: float) -> float:
    """The correlation of an anchor's errors within a place, once no fault can be the cause."""
    loose = np.zeros(len(fit.site), dtype=bool)
    per_anchor(loose)[fit.places > 0, :BIAS] = True
    measured = error_correlation(adjusted(fit.freed(loose, LOOSE), 12), radius)
    jitter = np.median(fit.snapshots.jitter[fit.snapshots.heard])
    return float(np.clip(measured, min(0.5, 1 / (1 + (jitter / ALWAYS_SHARED) ** 2)), 1.0))


def error_correlation(fit: Fit, radius: float) -> float:
    """That of an anchor's errors within a place."""
    errors = fit.snapshots.by_anchor(fit.errors / fit.weighed.sigma, len(fit.positions))
    pairs = cKDTree(fit.tag).query_pairs(radius, output_type="ndarray")
    first, second = errors.clip(-3, 3)[pairs[:: 1 + len(pairs) // MAX_PAIRS].T]
    measured = np.nansum(first * second) / (np.nansum((first**2 + second**2) / 2) + 1e-9)
    # Doubled, since the fit has taken up some of it, and errors are alike beyond a place too.
    return float(2 * measured)
