"""Anchor coordinates from one tag's ranges: the core of `survey --walk`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.geometry.layouts import layout_of
from sdstwr_localization.measurements import Odometry
from sdstwr_localization.problems import InputError
from sdstwr_localization.site.diagnosis.findings import named
from sdstwr_localization.site.fitting.adjustment import converged
from sdstwr_localization.site.fitting.diagnosis import has_walls
from sdstwr_localization.site.fitting.fit import COMMON_BIAS, HEIGHT, SCALE, Fit, per_anchor
from sdstwr_localization.site.fitting.series import Series
from sdstwr_localization.site.survey.distances import SurveySettings
from sdstwr_localization.site.survey.frame import (
    Pins,
    aligned,
    baseline_of,
    held_places,
    on_lone_pin,
    oriented,
)
from sdstwr_localization.site.survey.walk.odometry import Comparison, compare
from sdstwr_localization.site.survey.walk.scale import Scale, Tape, best_scale, by_places
from sdstwr_localization.site.survey.walk.search import at_origin, search
from sdstwr_localization.site.survey.walk.uncertainty import (
    BOUND,
    anchor_covariance,
    blocks_of,
    relative_to,
    rival_gaps,
    spreads_of,
    without_size,
)

MOST_DOUBT = 0.08  # of the anchors' RMS radius; past it the uncertainty itself is not to be trusted
WORST_ANCHOR = 2.5  # times what the layout as a whole is allowed
NARROW = 0.15  # the walk's spread across its line over that along it
MOST_SIZE_DOUBT = 0.2  # the same, of the layout's size


@dataclass(frozen=True, eq=False)
class WalkSurvey:
    anchors: Anchors
    covariances: Array  # (anchors, 2, 2), in the frame of the first two anchors or the pins
    shape_doubt: float  # m RMS, in any frame
    path: Array  # (instants, 2), of the tag
    noise: float  # m, the usual miss of an averaged range
    tag_height: float | None  # if it kept one
    scale: Scale
    odometry: Comparison | None  # None if there is none that fits
    anticlockwise: tuple[str, str, str] | None  # the assumed handedness, unless it is settled

    @property
    def size_doubt(self) -> float:
        """m RMS, that the scale adds."""
        return self.scale.sigma * float(np.linalg.norm(self.anchors.positions[:, :2].std(axis=0)))

    @property
    def bound(self) -> float:
        """m, of the anchors' RMS error in the frame that suits them best."""
        return BOUND * math.hypot(self.shape_doubt, self.size_doubt)


def survey_walk(
    series: Sequence[Series],
    settings: SurveySettings,
    heights: Mapping[str, float],
    height: float | None,
    pins: Pins,
    odometry: Sequence[Odometry] = (),
    tape: Tape | None = None,
) -> WalkSurvey:
    """Raises, and says where to walk, unless the layout is fixed.

    `heights` has every anchor's z or none, and `height` is the tag's if it is known and constant.
    """
    ids = [one.anchor.id for one in series]
    series, held = at_origin(series, heights), held_places(pins, ids)
    fits = search(series, bool(heights), height)
    fit = fits[0]
    covariance, size_sigma = without_size(anchor_covariance(fit), fit.positions[:, :2])
    spreads = spreads_of(covariance)
    has_heights = bool(heights) and height is not None
    _require_fixed(fits, spreads, size_sigma, ids, settings.tolerance, has_heights)

    comparison = compare(fit, odometry) if odometry else None
    scale = best_scale(size_sigma, comparison, _measured(fit, spreads, held, tape, ids))
    fit = _rescaled(fit, scale.value)
    flat, doubt = fit.positions[:, :2], _rms(spreads)
    is_mirrored = comparison.is_mirrored if comparison else None
    points, turn, datum = _in_frame(flat, held, settings.mirror, is_mirrored, 3 * doubt)
    _require_on_pins(aligned(flat, points) - points, spreads, ids)
    points = on_lone_pin(points, pins, ids)
    left, _, right = np.linalg.svd((flat - flat.mean(axis=0)).T @ points)
    turned = np.kron(np.eye(len(ids)), left @ right)
    stretch = scale.sigma * (points - points.mean(axis=0)).ravel()
    covariance = turned.T @ covariance @ turned + np.outer(stretch, stretch)
    covariance = relative_to(covariance, points, datum)
    covariance *= np.outer(~datum, ~datum)
    rises = fit.positions[:, 2] - fit.site[HEIGHT]
    # To a tag that keeps its height, an anchor below it looks like one as far above.
    z = fit.positions[:, 2] if heights or fit.climb else fit.site[HEIGHT] + abs(rises)
    z = z if heights else z.round(3)
    calibration = round(float(fit.site[COMMON_BIAS]), 3), round(float(fit.site[SCALE]), 4)
    places = np.column_stack([points, z]).tolist()
    return WalkSurvey(
        Anchors(Anchor(n, x, y, z, *calibration) for n, (x, y, z) in zip(ids, places, strict=True)),
        blocks_of(covariance),
        doubt,
        (fit.tag[:, :2] - flat.mean(axis=0)) @ left @ right + points.mean(axis=0),
        fit.noise,
        None if fit.climb else float(fit.site[HEIGHT]),
        scale,
        comparison,
        (ids[turn[0]], ids[turn[1]], ids[turn[2]]) if turn else None,
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _require_fixed(
    fits: list[Fit],
    spreads: Array,
    size_sigma: float,
    ids: list[str],
    tolerance: float,
    has_heights: bool,
) -> None:
    fit, gaps = fits[0], rival_gaps(fits)
    firm_limit = MOST_DOUBT * float(np.linalg.norm(fit.positions[:, :2].std(axis=0)))

    def excess(misses: Array) -> float:
        return max(_rms(misses), misses.max() / WORST_ANCHOR)

    limit, doubts = min(tolerance, firm_limit), np.maximum(spreads, gaps / 2)
    is_sized = size_sigma <= MOST_SIZE_DOUBT and not fit.is_parked
    if excess(doubts) <= limit and is_sized:
        return
    weakest = named([ids[n] for n in np.flatnonzero(doubts >= 0.7 * doubts.max())])
    around = "along every wall and across the middle, and stand for ten seconds close to"
    if fit.is_parked:
        cause, remedy = "the tag hardly moved", f"Carry it {around} each anchor"
    elif layout_of(fit.tag[:, :2], NARROW).missing:
        cause = "the tag kept close to one line"
        remedy = f"Zigzag from side to side, and stand for ten seconds close to {weakest}"
    else:
        cause = f"it leaves the anchors uncertain by up to {spreads.max():.2f} m"
        cause += ", too much for so small a layout" if excess(doubts) <= tolerance else ""
        if not is_sized:
            cause = "the tag stayed so far from the anchors that their distance passes for a bias"
        elif excess(gaps / 2) > excess(spreads):
            cause = f"two layouts that are up to {gaps.max():.1f} m apart fit about equally well"
        remedy = f"Walk {around} {weakest}"
    remedy += "" if has_heights else "; --heights and --height help too"
    if excess(doubts) <= firm_limit and is_sized:
        remedy += f". Or accept it with --tolerance {np.ceil(excess(doubts) * 20) / 20:g}"
    elif has_walls(fit) or fit.noise > tolerance:
        remedy += ". Through walls, or with a noisy radio, it takes a robot's --poses or a tape"
    raise InputError(f"the walk does not fix the layout: {cause}. {remedy}")


def _measured(
    fit: Fit, spreads: Array, held: Array, tape: Tape | None, ids: list[str]
) -> list[Scale]:
    """The scale by the pins, and by the tape."""
    pinned, flat = ~np.isnan(held[:, 0]), fit.positions[:, :2]
    found = [by_places("pins", flat[pinned], held[pinned], spreads[pinned])] if pinned.any() else []
    if tape:
        ends = [ids.index(tape.start), ids.index(tape.end)]
        if (square := tape.length**2 - np.ptp(fit.positions[ends, 2]) ** 2) <= 0:
            raise InputError("--distance is no more than those two anchors differ in height")
        true = np.array([[0, 0], [math.sqrt(square), 0]])
        found.append(by_places("tape", flat[ends], true, spreads[ends]))
    return found


def _rescaled(fit: Fit, scale: float) -> Fit:
    if scale == 1:
        return fit
    site = fit.site.copy()
    per_anchor(site)[:, :2] /= scale
    site[SCALE] = scale
    return converged(replace(fit, site=site, tag=fit.tag / [scale, scale, 1]))


def _in_frame(
    points: Array, held: Array, mirror: bool, is_mirrored: bool | None, clear: float
) -> tuple[Array, tuple[int, int, int] | None, np.ndarray]:
    """The points, three that were taken to run anticlockwise, and the coordinates that are held."""
    pinned = ~np.isnan(held[:, 0])
    true = points * [1, -1 if is_mirrored else 1]
    if pinned.any():
        centre, target = points[pinned].mean(axis=0), held[pinned].mean(axis=0)
        left, _, right = np.linalg.svd((points[pinned] - centre).T @ (held[pinned] - target))
        points = np.where(pinned[:, None], held, (points - centre) @ left @ right + target)
    baseline = baseline_of(points, range(len(points)), clear)
    placed, turn = oriented(points, pinned, baseline, mirror, clear)
    if turn and is_mirrored is not None:
        if np.linalg.det(true[list(turn[1:])] - true[turn[0]]) < 0:
            placed = oriented(points, pinned, baseline, not mirror, clear)[0]
        turn = None
    datum = np.column_stack([pinned, pinned])
    if not pinned.any():
        datum[0], datum[baseline[1], 1] = True, True
    return placed, turn, datum


def _require_on_pins(gaps: Array, spreads: Array, ids: list[str]) -> None:
    misses = np.linalg.norm(gaps, axis=1)
    if (misses > 4 * spreads + 0.1).any():
        raise InputError(
            f"the pins do not fit the walk: that of anchor {ids[misses.argmax()]} is"
            f" {misses.max():.2f} m from where the walk and the other pins put it"
        )
