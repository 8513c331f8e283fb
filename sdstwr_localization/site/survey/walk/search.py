"""Bundle adjustment of the anchors and the walk, from several starts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np

from sdstwr_localization.anchors import Anchor
from sdstwr_localization.geometry.arrays import Array, Mask
from sdstwr_localization.geometry.layouts import layout_of
from sdstwr_localization.problems import InputError
from sdstwr_localization.site.fitting.adjustment import cheapest, converged, relocated
from sdstwr_localization.site.fitting.first_fit import (
    company,
    error_correlation,
    place_radius,
    spread_rows,
    unfitted,
    usable_snapshots,
)
from sdstwr_localization.site.fitting.fit import BIAS, COMMON_BIAS, HEIGHT, Fit, per_anchor
from sdstwr_localization.site.fitting.multilateration import multilaterate
from sdstwr_localization.site.fitting.series import Indices, Series
from sdstwr_localization.site.fitting.snapshots import Snapshots
from sdstwr_localization.site.survey.frame import aligned
from sdstwr_localization.site.survey.network import scaled
from sdstwr_localization.site.survey.walk import guesses

MAX_WALKED = 100  # anchors
CANDIDATES = 3000  # instants, of which those are kept that cover the walk best:
SNAPSHOTS = 500
SNAPSHOTS_PER_ANCHOR = 15  # where that makes more
ROUGH_SNAPSHOTS = 120  # on which the starts are tried
# The correlation of the errors within a place. What goes beyond this is left to the jackknife.
LEAST_SHARED, MOST_SHARED = 0.03, 0.25
RANDOM_STARTS = 6
FINALISTS = 3
MAX_FOLDS = 6  # anchors that are tried on the other side of the walk

# The priors.
ANYWHERE = 10.0  # times the longest range, the deviation of an anchor's x and y
RISE = 1.0  # m, of an anchor over the tag
RISE_SIGMA = 1.5  # m
BIAS_SIGMA = 1.0  # m
CLIMB = 0.2  # m, the deviation in height of a tag that may not keep it


def at_origin(series: Sequence[Series], heights: Mapping[str, float]) -> list[Series]:
    """With nothing known of each anchor but its height, if that."""
    if not 3 <= len(series) <= MAX_WALKED:
        raise InputError(f"a walk takes 3 to {MAX_WALKED} anchors, not {len(series)}")
    anchors = (Anchor(one.anchor.id, 0, 0, heights.get(one.anchor.id, 0)) for one in series)
    return [replace(one, anchor=anchor) for one, anchor in zip(series, anchors, strict=True)]


def search(series: Sequence[Series], has_heights: bool, height: float | None) -> list[Fit]:
    """Local minima, the best first. A tag of unknown height may have kept it, or not."""
    snapshots = usable_snapshots(series, CANDIDATES)
    if len(snapshots) < guesses.LEAST_ROWS:
        raise InputError("it is too short, or three anchors are too seldom heard at once")
    radius = walk_radius(series, snapshots)
    snapshots, neighbours = spread_out(snapshots, len(series), radius)
    blank = unplaced(unfitted(series, snapshots, height), has_heights)
    blank = replace(blank, weight=1 / (1 + neighbours * MOST_SHARED))
    fits = _minima(replace(blank, climb=None)) + (_minima(blank) if blank.climb else [])
    shared = max(error_correlation(cheapest(fits), radius), LEAST_SHARED)
    if shared < MOST_SHARED:
        fits = [converged(replace(fit, weight=1 / (1 + neighbours * shared))) for fit in fits]
    for _ in range(MAX_FOLDS):
        best = cheapest(fits)
        fits += [converged(fold) for fold in _folds(best)]
        if blank.climb:
            fits.append(converged(replace(best, climb=None if best.climb else blank.climb)))
        if cheapest(fits).cost > best.cost - 1:
            break
    return sorted(fits, key=attrgetter("cost"))


def shortest_range(snapshots: Snapshots) -> float:
    return float(np.percentile(snapshots.range[snapshots.heard], guesses.EXTREME))


def walk_radius(series: Sequence[Series], snapshots: Snapshots) -> float:
    """Of a place. The shortest range may be all bias, which says nothing of the site's size."""
    unbiased = snapshots.range - shortest_range(snapshots)
    return place_radius(series, replace(snapshots, range=unbiased))


def spread_out(snapshots: Snapshots, anchors: int, radius: float) -> tuple[Snapshots, Array]:
    """Those that cover the walk best, and how many others share each one's place.

    There are no positions yet, so instants with like ranges are taken to be of one place.
    """
    columns, times = snapshots.by_anchor(snapshots.range, anchors).T, snapshots.time
    filled = [np.interp(times, times[k], c[k]) for c in columns if (k := np.isfinite(c)).any()]
    places = np.transpose(filled)
    radius *= np.sqrt(snapshots.heard.sum(axis=1).mean() / 2)
    kept = spread_rows(places, radius, max(SNAPSHOTS, SNAPSHOTS_PER_ANCHOR * anchors))
    return snapshots.take(kept), company(places[kept], radius) - 1


def unplaced(fit: Fit, has_heights: bool) -> Fit:
    """With the priors of a site of which no anchor's x or y is known."""
    prior, sigma = fit.prior.copy(), np.zeros(len(fit.prior))
    per_anchor(sigma)[:, :2] = ANYWHERE * np.percentile(fit.snapshots.range.max(axis=1), 90)
    sigma[COMMON_BIAS] = BIAS_SIGMA
    if not has_heights:
        prior[HEIGHT] = 0.0 if fit.climb else prior[HEIGHT]
        per_anchor(prior)[:, 2], per_anchor(sigma)[:, 2] = prior[HEIGHT] + RISE, RISE_SIGMA
    elif fit.climb:
        prior[HEIGHT], sigma[HEIGHT] = fit.positions[:, 2].mean() - RISE, RISE_SIGMA
    return replace(fit, prior=prior, site=prior, prior_sigma=sigma, climb=fit.climb and CLIMB)


def _minima(blank: Fit) -> list[Fit]:
    """The starts are tried on a few snapshots of a few anchors, and the best are completed."""
    ranges = blank.snapshots.by_anchor(blank.snapshots.range, len(blank.positions))
    group = guesses.heard_together(ranges)
    full = np.flatnonzero(np.isfinite(ranges[:, group]).all(axis=1))
    if len(full) < guesses.LEAST_ROWS:
        raise InputError("no three anchors are heard together for long")
    few = full[:: 1 + len(full) // ROUGH_SNAPSHOTS]
    placed = np.isin(np.arange(len(blank.positions)), group)
    seed = among(blank, placed).of_rows(few)
    seed = replace(seed, weight=seed.weight * len(full) / len(few))
    starts = _starts(seed, ranges[full][:, group], group)
    tried = sorted((converged(relocated(start)) for start in starts), key=attrgetter("cost"))
    return [grown(blank, fit, placed) for fit in _distinct(tried, placed)[:FINALISTS]]


def _distinct(fits: list[Fit], placed: Mask) -> list[Fit]:
    kept: list[Fit] = []
    for fit in fits:
        points = fit.positions[placed]
        size = np.linalg.norm(points[:, :2].std(axis=0))
        gaps = (aligned(points, k.positions[placed]) - k.positions[placed] for k in kept)
        if all(np.linalg.norm(gap, axis=1).max() > 0.1 * size for gap in gaps):
            kept.append(fit)
    return kept


def among(fit: Fit, placed: Mask) -> Fit:
    heard = fit.snapshots.heard & placed[fit.snapshots.anchor]
    return replace(fit, snapshots=replace(fit.snapshots, heard=heard))


def _starts(seed: Fit, ranges: Array, group: Indices) -> Iterator[Fit]:
    def start(points: Array, bias: float) -> Fit:
        site = seed.site.copy()
        per_anchor(site)[group, : points.shape[1]] = points
        site[COMMON_BIAS] = bias
        return replace(seed, site=site).freed(COMMON_BIAS, abs(bias))

    # An antenna delay that was never set may be longer than the site.
    shortest = float(np.percentile(ranges.min(axis=1), guesses.EXTREME))
    biases = [0.0, *(shortest - 2.0 ** np.arange(-1, 5))]
    best = min(biases, key=lambda bias: guesses.factorized(ranges - bias, 2)[2])
    for bias in {0.0, best}:
        yield start(guesses.factorized(ranges - bias, 2)[0], bias)
    # Far from the anchors, the squares magnify every error.
    near = ranges[np.argsort(ranges.mean(axis=1))[: max(guesses.LEAST_ROWS, len(ranges) // 3)]]
    yield start(guesses.factorized(near, 2)[0], 0.0)
    bias = shortest - RISE if abs(best) > 2 * BIAS_SIGMA else 0.0
    yield start(scaled(guesses.spacing_bounds(ranges - bias)[1]), bias)
    least = scaled(guesses.spacing_bounds(ranges)[0])
    yield start(least, 0.0)
    if seed.climb and len(group) > 3:
        anchors, tag, _ = guesses.factorized(ranges, 3)
        walk = layout_of(tag)
        anchors = (anchors - walk.centre) @ walk.axes.T
        if seed.prior_sigma[4 * group[0] + 2]:
            anchors[:, 2] = seed.site[HEIGHT] + anchors[:, 2] * np.sign(anchors[:, 2].sum())
            yield replace(start(anchors, 0.0), climb=0.5)
    random = np.random.default_rng(0)
    for _ in range(RANDOM_STARTS):
        yield start(random.normal(0, least.std() + 0.1, least.shape), bias)


def grown(blank: Fit, seed: Fit, placed: Mask) -> Fit:
    """The walk is followed as far as the placed anchors reach, and places the next ones."""
    whole = replace(seed, snapshots=blank.snapshots, weight=blank.weight, known=blank.known)
    whole, placed = replace(whole, tag=blank.tag), placed.copy()
    while True:
        part = among(whole, placed)
        rows = np.flatnonzero(
            (part.snapshots.heard.sum(axis=1) >= 3) | np.isfinite(part.known[:, 0])
        )
        part = converged(relocated(part.of_rows(rows)), 60 if placed.all() else 6)
        if placed.all():
            return part
        seen = replace(part, snapshots=blank.snapshots.take(rows))
        shares = seen.places / np.maximum(blank.places, 1e-9) * ~placed
        if not shares.any():
            raise InputError("it falls into parts that share fewer than three anchors")
        site = part.site.copy()
        for anchor in np.flatnonzero(shares >= 0.7 * shares.max()).tolist():
            per_anchor(site)[anchor, :BIAS], placed[anchor] = sighted(seen, anchor), True
        whole = replace(whole, site=site, range_errors=part.range_errors, climb=part.climb)


def sighted(fit: Fit, anchor: int) -> Array:
    rows, slots = np.nonzero(fit.snapshots.heard & (fit.snapshots.anchor == anchor))
    seen = fit.tag[None, rows], fit.lengths[None, rows, slots], fit.weight[None, rows]
    return multilaterate(*seen, fit.noise, (fit.positions[anchor, 2], 1e-3))[0]


def folded(fit: Fit, anchor: int) -> Fit:
    """With the anchor mirrored in the line that its part of the walk lies nearest."""
    rows = (fit.snapshots.heard & (fit.snapshots.anchor == anchor)).any(axis=1)
    line, place = layout_of(fit.tag[rows, :2]), fit.positions[anchor, :2]
    image = place - 2 * line.axes[-1] * (line.axes[-1] @ (place - line.centre))
    return fit.starting_at(4 * anchor + np.arange(2), image)


def _folds(fit: Fit) -> list[Fit]:
    """With one anchor, or the tag, mirrored in the walk's line or plane."""
    folds = []
    for anchor, position in enumerate(fit.positions):
        folds.append(folded(fit, anchor))
        if fit.climb and fit.prior_sigma[4 * anchor + 2]:
            folds.append(fit.starting_at(4 * anchor + 2, 2 * fit.site[HEIGHT] - position[2]))
    if fit.prior_sigma[HEIGHT]:
        folds.append(
            relocated(fit.starting_at(HEIGHT, 2 * fit.positions[:, 2].mean() - fit.site[HEIGHT]))
        )
    return sorted(folds, key=lambda fold: fold.weight @ fold.weighed.loss.sum(axis=1))[:MAX_FOLDS]
