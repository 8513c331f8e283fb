"""A better anchor file from an inspected recording: the core of `calibrate`."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.estimation.tuning import VARIANCE_MEMORY
from sdstwr_localization.geometry.arrays import Array, Mask
from sdstwr_localization.kernel import MeanSquare, PairNoise
from sdstwr_localization.problems import InputError
from sdstwr_localization.site.diagnosis.findings import NOTABLE, named, point
from sdstwr_localization.site.diagnosis.inspection import Inspection
from sdstwr_localization.site.fitting.adjustment import adjusted, relocated
from sdstwr_localization.site.fitting.diagnosis import (
    MAX_FAULTS,
    Diagnosis,
    has_walls,
    undone,
)
from sdstwr_localization.site.fitting.fit import BIAS, COMMON_BIAS, HEIGHT, SCALE, Fit, per_anchor
from sdstwr_localization.site.fitting.hypotheses import FAR, Kind, widespread_fault
from sdstwr_localization.site.fitting.scrutiny import TESTED, Scrutiny, scrutinize
from sdstwr_localization.site.fitting.series import Series

TOLD = 0.7  # a value counts as told if its deviation falls to this share of the prior's
BEYOND_DOUBT = 4.0  # deviations
WELL_RINGED = 6  # anchors around a level tag, over which the antennas' patterns average out
SHOWN = 2.5  # deviations
TAPE = 0.05  # m, the deviation of a filed coordinate
NEGLIGIBLE = 0.02  # m
NEGLIGIBLE_SCALE = 0.005
TRIFLE = 1.25  # times the systematic error of a range
LEAST_SIGMA = 0.01  # m
LEAST_RANGES = 20  # from which an anchor's noise is taken
STEADY = 2.0  # the most that a noise may vary by, and still be written as one figure
NOISE_RANGES = 4000  # at most, in stretches spread over the recording
GROSS = 1.0  # m by which an anchor is moved
MOST_REFITS = 3
FOLD_STEPS = 4
TRUTH_MISFIT = 0.3  # m, beyond three times the noise
# The kinds of findings that a calibration mends.
MENDED = ("moved", "swapped", "offset", "rough", "uneven", "bias", "scale", "disputed")


class Calibration(NamedTuple):
    anchors: Anchors
    fit: Fit
    changes: list[str]  # in words
    limits: list[str]  # what the recording cannot tell, in words
    inspection: Inspection  # that the fit began from
    was_refitted: bool = False  # from a layout that was metres off

    @property
    def has_findings(self) -> bool:
        """Whether it mends something that `check` names."""
        return self.was_refitted or any(f.kind in MENDED for f in self.inspection.findings)

    @property
    def has_faults(self) -> bool:
        """Whether that is a problem, and no mere note."""
        return self.was_refitted or any(f.kind in MENDED for f in self.inspection.problems)

    def without(self, start: float, end: float) -> Anchors:
        """The same values, fitted as if the tag had not been heard between these times."""
        times = self.fit.snapshots.time
        rows = (times < start) | (times >= end)
        if not rows.any():
            return self.anchors
        fit = adjusted(self.fit.of_rows(rows), FOLD_STEPS)
        return _entries(self.inspection, fit, [anchor.sigma for anchor in self.anchors])


def calibrate(inspection: Inspection, inspect_anew: Callable[[Anchors], Inspection]) -> Calibration:
    """Raises if the anchors cannot be mended from the recording.

    A fit that began with several anchors metres off may end in a wrong minimum, so its positions
    are put to the same test as a file's, until they pass.
    """
    filed, result = [one.anchor for one in inspection.series], _calibrated(inspection)
    if np.sum(_moves(result) > GROSS) < 2:
        return result
    for _ in range(MOST_REFITS):
        pairs = list(zip(filed, result.anchors, strict=True))
        moved = Anchors(replace(old, x=new.x, y=new.y, z=new.z) for old, new in pairs)
        result = _calibrated(inspect_anew(moved))
        if _moves(result).max() < GROSS:
            farthest = max(math.dist(old.position, new.position) for old, new in pairs)
            first = f"the layout, by up to {farthest:.1f} m, before it was fitted anew"
            return result._replace(changes=[first, *result.changes], was_refitted=True)
    raise InputError(
        "the ranges do not fit the anchors, nor any layout found from them; survey them again"
    )


def _moves(result: Calibration) -> Array:
    return np.linalg.norm(result.fit.shifts, axis=1)


def _calibrated(inspection: Inspection) -> Calibration:
    """Changes only what the recording tells."""
    diagnosis = _mendable(inspection)
    fit, is_shift_open = _undisputed(diagnosis), False
    if fit.has_truth:
        fit = _at_known_point(fit) if fit.is_parked else fit
        _check_truth(fit)
        _refuse(inspection, "unexplained")
        untold = _untold(fit)
        fit = adjusted(fit.held(untold))
    else:
        scrutiny = inspection.scrutiny
        if scrutiny is None or fit is not diagnosis.fit:
            scrutiny = scrutinize(fit, inspection.series)
        _require_tested(inspection, fit, scrutiny)
        fit, untold = _supported(fit, scrutiny, diagnosis)
        fit, is_shift_open = _without_doubtful_shift(fit)
        fit = _without_trifles(fit)
    noises = _noises(inspection)
    anchors = _entries(inspection, fit, noises)
    ids = anchors.ids
    limits = _limits(fit, untold, ids)
    limits += ["a slope in the biases from one side of the site to the other"] * is_shift_open
    limits += ["a sigma that holds everywhere"] * (not any(noises))
    return Calibration(anchors, fit, list(_changes(inspection, fit, ids)), limits, inspection)


def _entries(inspection: Inspection, fit: Fit, noises: Sequence[float | None]) -> Anchors:
    return Anchors(
        _new_entry(one.anchor, index, fit, inspection.reading.offset, noises[index])
        for index, one in enumerate(inspection.series)
    )


def _mendable(inspection: Inspection) -> Diagnosis:
    diagnosis = inspection.diagnosis
    if diagnosis is None:
        raise InputError("; ".join(finding.text for finding in inspection.problems[-3:]))
    is_swap_open = any(f.kind is Kind.SWAPPED and f.is_disputed for f in diagnosis.faults)
    _refuse(inspection, "unit")
    if not diagnosis.fit.has_truth:  # else the truth may be to blame, which is looked into first
        _refuse(inspection, "unexplained")
    for finding in inspection.problems:
        if finding.kind == "disputed" and is_swap_open:
            raise InputError(f"{finding.text}. Look at the labels, or add --truth")
    return diagnosis


def _refuse(inspection: Inspection, kind: str) -> None:
    for finding in inspection.problems:
        if finding.kind == kind:
            raise InputError(finding.text)


def _require_tested(inspection: Inspection, fit: Fit, scrutiny: Scrutiny) -> None:
    """A fault is not mended by a guess between positions and biases."""
    doubt = np.median(scrutiny.doubts[fit.places > 0])
    is_gross = np.linalg.norm(fit.shifts, axis=1).max() > 2 * doubt
    vague = ["rough", "uneven", "disputed"] + ["moved"] * (not is_gross)
    for finding in inspection.problems:
        if finding.kind in vague and scrutiny.is_mostly_untested:
            raise InputError(
                f"{finding.text}. But this recording cannot tell wrong positions from biases:"
                " take the tag close to each anchor and around the whole area, survey the anchors"
                " again, or add --truth"
            )


def _new_entry(old: Anchor, index: int, fit: Fit, offset: float, noise: float | None) -> Anchor:
    """The fit is of ranges that the old entry has corrected, so the two corrections compose."""
    if not fit.places[index]:
        return old
    position = fit.positions[index]
    x, y, z = np.where(fit.shifts[index], position.round(3), position).tolist()
    bias, scale = float(fit.biases[index]) + offset, float(fit.site[SCALE])
    return Anchor(
        old.id,
        x,
        y,
        z,
        bias=old.bias + round(old.scale * bias, 3),
        scale=old.scale * round(scale, 4),
        sigma=round(max(noise / scale, LEAST_SIGMA), 3) if noise else old.sigma,
    )


def _undisputed(diagnosis: Diagnosis) -> Fit:
    """Where the blame could fall on any of several anchors, it is shared among all."""
    disputed = [f for f in diagnosis.faults if f.is_disputed and len(f.anchors) == 1]
    if not disputed:
        return diagnosis.fit
    for fault in disputed:
        diagnosis = undone(diagnosis, fault)
    return widespread_fault(diagnosis.fit, Kind.ROUGH).fit


def _at_known_point(fit: Fit) -> Fit:
    """One spot cannot tell a bias from a detour. Whoever gives it vouches for clear paths."""
    heard = np.flatnonzero(fit.places)
    slots = fit.snapshots.heard & ~np.isnan(fit.known[:, :1])
    errors = [fit.errors[slots & (fit.snapshots.anchor == anchor)] for anchor in heard]
    index = 4 * heard + BIAS
    start = fit.site[index] + [np.median(values) if len(values) else 0.0 for values in errors]
    return adjusted(fit.held(SCALE).freed(index, FAR).starting_at(index, start))


def _check_truth(fit: Fit) -> None:
    """A truth in another frame or on another clock would bend the anchors out of shape."""
    rows = ~np.isnan(fit.known[:, 0]) & (fit.snapshots.heard.sum(axis=1) > 3)
    if not rows.any():
        return
    free = adjusted(relocated(replace(fit, known=np.full_like(fit.known, np.nan))), 10)
    tied, loose = (np.median(abs(f.errors[rows][f.snapshots.heard[rows]])) for f in (fit, free))
    if tied > TRUTH_MISFIT + 3 * loose:
        raise InputError(
            f"the truth misses the ranges by {tied:.2f} m; is it on their clock? If it is in"
            " another frame than the anchors, use --align"
        )


def _untold(fit: Fit) -> Mask:
    """Which values of the site were free, but are hardly better known than before."""
    free = fit.prior_sigma > 0
    is_large = abs(fit.site - fit.prior) > 2 * fit.site_sigma
    untold = free & (fit.site_sigma > TOLD * fit.prior_sigma) & ~is_large
    if not fit.has_truth and (fit.is_parked or has_walls(fit) or not fit.has_spare_ranges):
        # At one spot, or through walls, a detour cannot be told from a bias.
        per_anchor(untold)[:, BIAS] = per_anchor(free)[:, BIAS]
        untold[[COMMON_BIAS, SCALE]] = True
    untold[HEIGHT] = False
    return untold


def _supported(fit: Fit, scrutiny: Scrutiny, diagnosis: Diagnosis) -> tuple[Fit, Mask]:
    """With those values held that ranges alone do not bear out, and which they are."""
    untold, heard, values = _untold(fit), fit.places > 0, fit.prior.copy()
    is_floating = (fit.prior_sigma[fit.across_the_floor] > 0).all()
    if is_floating:
        # A free layout's shift and turn are never told, so only its shape counts.
        per_anchor(untold)[:, :2] = (
            per_anchor(fit.across_the_floor)[:, :2] & scrutiny.untested[:, None]
        )
    # The scale is measured against the layout's size, and so is no better than the tape.
    points = fit.positions[heard]
    by_tape = TAPE / (np.linalg.norm(points - points.mean(axis=0)) + 1e-9)
    stretch = abs(fit.site[SCALE] - 1)
    if by_tape > NEGLIGIBLE_SCALE and stretch < SHOWN * by_tape:
        # The common bias was fitted against it, and may do no more than cancel it.
        longest = np.percentile(fit.sight[0][fit.snapshots.heard], 90)
        untold[SCALE] = True
        untold[COMMON_BIAS] |= abs(fit.site[COMMON_BIAS]) < stretch * longest
    settled = untold.copy()
    is_vague = np.median(scrutiny.doubts[heard]) > max(TESTED)  # as noisy radios leave it
    is_vague |= diagnosis.may_hide_positions
    if scrutiny.is_mostly_untested or is_vague or fit.spare_ranges < 2:
        # A bias could be an error of the layout, unless it remains wherever the anchors are.
        mean = heard / heard.sum()
        found, sigmas = scrutiny.estimate(np.vstack([np.eye(len(heard)) - mean, mean]))
        is_shown = abs(found) > SHOWN * sigmas
        for fault in diagnosis.faults:
            is_shown[list(fault.anchors)] |= fault.kind is Kind.OFFSET and not fault.rivals
        per_anchor(untold)[:, BIAS] |= heard & ~is_shown[:-1]
        untold[COMMON_BIAS] |= not is_shown[-1]
        untold[SCALE] |= not is_floating
        settled = untold.copy()
        if not untold[COMMON_BIAS] and not is_floating:
            settled[COMMON_BIAS], values[COMMON_BIAS] = True, found[-1]
    return adjusted(fit.held(settled, values[settled])), untold


def _without_doubtful_shift(fit: Fit) -> tuple[Fit, bool]:
    """Biases that slope across the site look much like a shifted track, and would shift it.

    The antennas' patterns can mimic such a slope, so it is kept only where it is beyond doubt.
    """
    assert fit.covariance is not None
    own = np.zeros(len(fit.site), dtype=bool)
    per_anchor(own)[:, BIAS] = per_anchor(fit.prior_sigma)[:, BIAS] > 0
    is_well_ringed = fit.climb is None and own.sum() >= WELL_RINGED
    # A new position was fitted together with the slope, and would be skewed without it.
    if own.sum() < 2 or is_well_ringed or fit.shifts.any():
        return fit, False
    axes = range(2 if fit.climb is None else 3)
    slopes = np.column_stack([fit.mean(fit.sight[1][..., axis]) for axis in axes])
    slopes = slopes[per_anchor(own)[:, BIAS]]
    patterns, sizes, _ = np.linalg.svd(slopes - slopes.mean(axis=0), full_matrices=False)
    patterns = patterns[:, sizes > 1e-3]
    free = own[fit.prior_sigma > 0]
    variances, turn = np.linalg.eigh(patterns.T @ fit.covariance[np.ix_(free, free)] @ patterns)
    patterns = patterns @ turn
    amounts = patterns.T @ fit.site[own]
    doubtful = abs(amounts) < BEYOND_DOUBT * np.sqrt(abs(variances))
    is_open = bool(np.any(doubtful & (variances > NEGLIGIBLE**2)))
    return adjusted(fit.held(own, fit.site[own] - patterns @ (amounts * doubtful))), is_open


def _without_trifles(fit: Fit) -> Fit:
    """A change no larger than the errors that vary from place to place may be just those."""
    limit = TRIFLE * fit.range_errors.systematic
    own = per_anchor(fit.site)[fit.places > 0, BIAS]
    trifles = np.zeros(len(fit.site), dtype=bool)
    per_anchor(trifles)[:, BIAS] = abs(own - own.mean()).max() < limit
    shared = fit.site[COMMON_BIAS] + (fit.site[SCALE] - 1) * fit.sight[0][fit.snapshots.heard]
    trifles[[COMMON_BIAS, SCALE]] = np.percentile(abs(shared + own.mean()), 90) < limit
    if not fit.shifts[fit.places > 0].any(axis=1).all():
        # Mostly one coordinate was mistaken, and then the tape had the others better.
        is_far = abs(fit.shifts).max(axis=1, keepdims=True) > NOTABLE
        per_anchor(trifles)[:, :BIAS] = is_far & (abs(fit.shifts) < 2 * limit)
    return adjusted(fit.held(trifles))


def _noises(inspection: Inspection) -> list[float | None]:
    """Each anchor's `sigma`. It stops the learning of the noise, so that has to be steady."""
    spans = [_learned_noise(one) for one in inspection.series]
    swings = [span[2] / max(span[0], LEAST_SIGMA) for span in spans if span]
    is_blocked = any(finding.kind == "blocked" for finding in inspection.findings)
    is_steady = not is_blocked and np.median(swings or [np.inf]) <= STEADY
    return [span[1] if span and is_steady else None for span in spans]


def _learned_noise(series: Series) -> list[float]:
    """The low, usual and high of what the ranging stage would learn over this recording."""
    rows = np.arange(len(series))
    rows = rows[rows // VARIANCE_MEMORY % (1 + len(series) // NOISE_RANGES) == 0]
    noise = PairNoise(MeanSquare())
    learned = map(noise.update, series.time[rows].tolist(), series.range[rows].tolist())
    variances = [variance for variance in learned if variance is not None]
    if len(variances) < LEAST_RANGES:
        return []
    return list(map(float, np.sqrt(np.percentile(variances, [5, 50, 95]))))


def _changes(inspection: Inspection, fit: Fit, ids: list[str]) -> Iterator[str]:
    yield from (finding.text for finding in inspection.findings if finding.kind == "swapped")
    moved = np.flatnonzero(fit.shifts.any(axis=1))
    if len(moved) > MAX_FAULTS or len(moved) == np.count_nonzero(fit.places):
        farthest = np.linalg.norm(fit.shifts, axis=1).max()
        yield f"the positions of {len(moved)} anchors, by up to {farthest:.2f} m"
    else:
        for index in moved:
            filed = per_anchor(fit.prior)[index, :BIAS]
            yield f"anchor {ids[index]} is at {point(fit.positions[index])}, not {point(filed)}"
    biases = (fit.biases + inspection.reading.offset)[fit.places > 0]
    if biases.any():
        ends = dict.fromkeys(f"{bias:+.2f}" for bias in (biases.min(), biases.max()))
        yield f"the biases, by {' to '.join(ends)} m"
    if abs(fit.site[SCALE] - 1) >= 0.0005:
        yield f"the scale, by {fit.site[SCALE] - 1:+.1%}"


def _limits(fit: Fit, untold: Mask, ids: list[str]) -> list[str]:
    def those(which: Mask) -> str:
        is_all = which.sum() == np.count_nonzero(fit.places) > 1
        return "any anchor" if is_all else named([ids[i] for i in np.flatnonzero(which)])

    values = per_anchor(untold)
    groups: dict[str, Mask] = {
        "the x or y of": values[:, 0] | values[:, 1],
        "the z of": values[:, 2],
        "the own bias of": values[:, BIAS],
    }
    limits = [f"{what} {those(which)}" for what, which in groups.items() if which.any()]
    limits += ["the bias that all ranges share"] * bool(
        untold[COMMON_BIAS] and not fit.biases.any()
    )
    limits += ["the ranges' scale"] * bool(untold[SCALE])
    return limits
