"""The anchors in the frame of a robot's poses, with no first guess: `survey --walk --poses`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.geometry.arrays import Array, Mask
from sdstwr_localization.geometry.layouts import layout_of
from sdstwr_localization.problems import InputError
from sdstwr_localization.site.diagnosis.findings import named
from sdstwr_localization.site.fitting.adjustment import cheapest, converged
from sdstwr_localization.site.fitting.first_fit import (
    SCALE_ERROR,
    unfitted,
    usable_snapshots,
)
from sdstwr_localization.site.fitting.fit import BIAS, COMMON_BIAS, HEIGHT, SCALE, Fit, per_anchor
from sdstwr_localization.site.fitting.series import Series
from sdstwr_localization.site.survey.walk import guesses
from sdstwr_localization.site.survey.walk.search import (
    CANDIDATES,
    MOST_SHARED,
    RISE,
    among,
    at_origin,
    folded,
    grown,
    shortest_range,
    sighted,
    spread_out,
    unplaced,
    walk_radius,
)
from sdstwr_localization.site.survey.walk.uncertainty import (
    BOUND,
    CLEAR_LEAD,
    anchor_covariance,
    blocks_of,
    spreads_of,
)
from sdstwr_localization.track import Track

WELL_HEARD = 0.3  # of its snapshots have a pose, for an anchor to be placed from those alone
LEAST_WIDTH = 0.1  # m across its line, of a path that can tell one side from the other
MOST_DOUBT = 0.15  # of the usual range, that the usual anchor's deviation may be
NEAR_IMAGE = 1.0  # m; an anchor's mirror image that is closer is merely an uncertainty


class PoseSurvey(NamedTuple):
    anchors: Anchors
    covariances: Array  # (anchors, 2, 2)
    path: Array  # (instants, 2), of the tag
    two_sided: list[str]  # the anchors that could as well be on the path's other side


def survey_on_poses(
    series: Sequence[Series], poses: Track, heights: Mapping[str, float], height: float | None
) -> PoseSurvey:
    """`poses` are the tag's. `heights` has every anchor's z or none."""
    ids = [one.anchor.id for one in series]
    series = at_origin(series, heights)
    blank = _blank(series, poses, bool(heights), height)
    has_pose = ~np.isnan(blank.known[:, 0])
    posed = blank.of_rows(has_pose)
    if posed.is_parked:
        raise InputError("the robot hardly moved while it had poses; drive it about the site")
    placed = posed.places > np.minimum(WELL_HEARD * blank.places, posed.places.max() / 2)
    posed = among(posed, placed)
    # An antenna delay that was never set may be longer than the site.
    shortest = shortest_range(posed.snapshots)
    seed = cheapest(_from_poses(posed, placed, bias) for bias in (0.0, shortest - RISE))
    fit, two_sided = _unfolded(grown(blank, seed, placed))
    if 2 * two_sided.sum() > len(ids) or _width(fit) < LEAST_WIDTH:
        raise InputError(
            "the robot kept close to one line, so the anchors could be on either side of it; drive"
            " a loop, or zigzag from side to side"
        )
    if unheard := [name for name, places in zip(ids, fit.places, strict=True) if not places]:
        raise InputError(f"{named(unheard)} was never heard where the tag's place is known")
    covariance = anchor_covariance(fit)
    doubt = float(np.median(spreads_of(covariance)))
    if doubt > MOST_DOUBT * np.median(fit.sight[0][fit.snapshots.heard]):
        raise InputError(
            f"the drive leaves the anchors uncertain by {BOUND * doubt:.1f} m; drive loops through"
            " the whole site, and pass close to each anchor"
        )
    z = fit.positions[:, 2]
    if not heights and not fit.climb and np.ptp(fit.tag[:, 2]) < RISE / 2:
        # To a tag that keeps its height, an anchor below it looks like one as far above.
        z = np.median(fit.tag[:, 2]) + abs(z - np.median(fit.tag[:, 2]))
    rows = zip(ids, np.column_stack([fit.positions[:, :2], z]).round(3).tolist(), strict=True)
    bias, scale = round(float(fit.site[COMMON_BIAS]), 3), round(float(fit.site[SCALE]), 4)
    return PoseSurvey(
        Anchors(Anchor(name, x, y, heights.get(name, z), bias, scale) for name, (x, y, z) in rows),
        blocks_of(covariance),
        fit.tag[:, :2],
        [name for name, is_open in zip(ids, two_sided, strict=True) if is_open],
    )


def _blank(series: Sequence[Series], poses: Track, has_heights: bool, height: float | None) -> Fit:
    """With the tag where it is known to have been, and the anchors anywhere."""
    snapshots = usable_snapshots(series, CANDIDATES, poses)
    if len(snapshots) < guesses.LEAST_ROWS:
        raise _too_few_poses(series, poses)
    snapshots, neighbours = spread_out(snapshots, len(series), walk_radius(series, snapshots))
    heights = poses.position[:, 2]
    level = height if np.isnan(heights).all() else float(np.nanmedian(heights))
    fit = unfitted(series, snapshots, level, poses)
    if np.isfinite(fit.known[:, 0]).sum() < guesses.LEAST_ROWS:
        raise _too_few_poses(series, poses)
    fit = unplaced(fit, has_heights).freed(SCALE, SCALE_ERROR)
    middle = np.append(np.nanmedian(fit.known[:, :2], axis=0), fit.site[HEIGHT])
    prior = fit.prior.copy()
    per_anchor(prior)[:, :2] = middle[:2]
    climb = float(np.nanstd(heights)) if level is not None and height is None else 0.0
    return replace(
        fit,
        prior=prior,
        site=prior,
        tag=np.where(np.isnan(fit.known), middle, fit.known),
        weight=1 / (1 + neighbours * MOST_SHARED),
        climb=climb if climb > LEAST_WIDTH else None,
    )


def _too_few_poses(series: Sequence[Series], poses: Track) -> InputError:
    start, end = min(s.time[0] for s in series), max(s.time[-1] for s in series)
    return InputError(
        f"too few of the ranges ({start:.1f} to {end:.1f} s) have a pose ({poses.time[0]:.1f} to"
        f" {poses.time[-1]:.1f} s); are the poses too few, or not on the same clock?"
    )


def _from_poses(posed: Fit, placed: Mask, bias: float) -> Fit:
    fit = posed.starting_at(COMMON_BIAS, bias).freed(COMMON_BIAS, abs(bias))
    site = fit.site.copy()
    for anchor in np.flatnonzero(placed).tolist():
        per_anchor(site)[anchor, :BIAS] = sighted(fit, anchor)
    return converged(replace(fit, site=site))


def _unfolded(fit: Fit) -> tuple[Fit, Mask]:
    """With each anchor on its likelier side of the path, and which could be on the other."""
    two_sided = np.zeros(len(fit.positions), dtype=bool)
    for anchor in np.flatnonzero(fit.places).tolist():
        rows = (fit.snapshots.heard & (fit.snapshots.anchor == anchor)).any(axis=1)
        if len(set(map(tuple, fit.tag[rows, :2]))) < 2:
            two_sided[anchor] = True
            continue
        others = np.arange(len(fit.site)) // 4 != anchor
        others[COMMON_BIAS:] = True
        alone = fit.of_rows(rows).held(others, fit.site[others])
        here, there = converged(alone, 10), converged(folded(alone, anchor), 10)
        if np.linalg.norm(here.positions[anchor] - there.positions[anchor]) > NEAR_IMAGE:
            two_sided[anchor] = abs(there.cost - here.cost) < CLEAR_LEAD
        if there.cost < here.cost:
            fit = fit.starting_at(~others, there.site[~others])
    return converged(fit), two_sided


def _width(fit: Fit) -> float:
    points = fit.tag[~np.isnan(fit.known[:, 0]), :2]
    return float(np.std(points @ layout_of(points).axes[-1]))
