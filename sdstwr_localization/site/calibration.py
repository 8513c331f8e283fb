"""A better anchor file from an inspected recording: the core of `calibrate`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.estimation.estimate import Array
from sdstwr_localization.problems import InputError
from sdstwr_localization.ranging.variance import MEMORY, MeanSquare, PairNoise
from sdstwr_localization.site.findings import named, point
from sdstwr_localization.site.fitting.adjustment import (
    BIAS,
    COMMON_BIAS,
    HEIGHT,
    SCALE,
    Fit,
    adjusted,
    per_anchor,
    relocated,
)
from sdstwr_localization.site.fitting.diagnosis import MAX_FAULTS, Diagnosis, has_walls, undone
from sdstwr_localization.site.fitting.hypotheses import Kind, widespread_fault
from sdstwr_localization.site.fitting.series import Series
from sdstwr_localization.site.inspection import Inspection

TOLD = 0.7  # a value counts as told if its deviation falls to this share of the prior's
BEYOND_DOUBT = 4.0  # deviations
NEGLIGIBLE = 0.02  # m
TRIFLE = 1.25  # times the systematic error of a range
LEAST_SIGMA = 0.01  # m
LEAST_RANGES = 20  # from which an anchor's noise is taken
NOISE_RANGES = 4000  # at most, in stretches spread over the recording
TRUTH_MISFIT = 0.3  # m, beyond three times the noise


class Calibration(NamedTuple):
    anchors: Anchors
    fit: Fit
    changes: list[str]  # in words
    limits: list[str]  # what the recording cannot tell, in words


def calibrate(inspection: Inspection) -> Calibration:
    """Changes only what the recording tells. Raises if the anchors cannot be mended from it."""
    for finding in inspection.problems:
        if finding.kind == "unit":
            raise InputError(finding.text)
    if inspection.diagnosis is None:
        raise InputError("; ".join(finding.text for finding in inspection.problems))
    for finding in inspection.problems:
        if finding.kind == "swapped" and len(finding.anchors) > 2:
            raise InputError(f"{finding.text}; look at the labels, or add --truth")
    fit = _undisputed(inspection.diagnosis)
    if fit.has_truth:
        _check_truth(fit)
    untold = _untold(fit)
    fit = adjusted(fit.held(untold))
    is_shift_open = False
    if not fit.has_truth:
        fit, is_shift_open = _without_doubtful_shift(fit)
        fit = _without_trifles(fit)
    anchors = [
        _new_entry(one, index, fit, inspection.reading.offset)
        for index, one in enumerate(inspection.series)
    ]
    ids = [anchor.id for anchor in anchors]
    limits = _limits(fit, untold, ids)
    limits += ["a slope in the biases from one side of the site to the other"] * is_shift_open
    return Calibration(Anchors(anchors), fit, list(_changes(inspection, fit, ids)), limits)


def _new_entry(series: Series, index: int, fit: Fit, offset: float) -> Anchor:
    """The fit is of ranges that the old entry has corrected, so the two corrections compose."""
    old = series.anchor
    if not fit.places[index]:
        return old
    position = fit.positions[index]
    x, y, z = np.where(fit.shifts[index], position.round(3), position).tolist()
    bias, scale, noise = float(fit.biases[index]) + offset, float(fit.site[SCALE]), _noise(series)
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
    disputed = [
        fault
        for fault in diagnosis.faults
        if len(fault.anchors) == 1 and any(r.anchors != fault.anchors for r in fault.rivals)
    ]
    if not disputed:
        return diagnosis.fit
    for fault in disputed:
        diagnosis = undone(diagnosis, fault)
    return widespread_fault(diagnosis.fit, Kind.ROUGH).fit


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


def _untold(fit: Fit) -> Array:
    """Which values of the site were free, but are hardly better known than before."""
    free = fit.prior_sigma > 0
    is_large = abs(fit.site - fit.prior) > 2 * fit.site_sigma
    untold = free & (fit.site_sigma > TOLD * fit.prior_sigma) & ~is_large
    if not fit.has_truth and (fit.is_parked or has_walls(fit)):
        # At one spot, or through walls, a detour cannot be told from a bias.
        per_anchor(untold)[:, BIAS] = per_anchor(free)[:, BIAS]
        untold[[COMMON_BIAS, SCALE]] = True
    untold[HEIGHT] = False
    return untold


def _without_doubtful_shift(fit: Fit) -> tuple[Fit, bool]:
    """Biases that slope across the site look much like a shifted track, and would shift it.

    The antennas' patterns can mimic such a slope, so it is kept only where it is beyond doubt.
    """
    assert fit.covariance is not None
    own = np.zeros(len(fit.site), dtype=bool)
    per_anchor(own)[:, BIAS] = per_anchor(fit.prior_sigma)[:, BIAS] > 0
    if own.sum() < 2:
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
    """A bias no larger than the errors that vary from place to place may be just those."""
    limit = TRIFLE * fit.range_errors.systematic
    own = per_anchor(fit.site)[fit.places > 0, BIAS]
    trifles = np.zeros(len(fit.site), dtype=bool)
    per_anchor(trifles)[:, BIAS] = abs(own - own.mean()).max() < limit
    shared = fit.site[COMMON_BIAS] + (fit.site[SCALE] - 1) * fit.sight[0][fit.snapshots.heard]
    trifles[[COMMON_BIAS, SCALE]] = np.percentile(abs(shared + own.mean()), 90) < limit
    return adjusted(fit.held(trifles))


def _noise(series: Series) -> float | None:
    """What the ranging stage would learn over this recording, and so what `sigma` means to it."""
    rows = np.arange(len(series))
    rows = rows[rows // MEMORY % (1 + len(series) // NOISE_RANGES) == 0]
    noise = PairNoise(MeanSquare())
    learned = map(noise.update, series.time[rows].tolist(), series.range[rows].tolist())
    variances = [variance for variance in learned if variance is not None]
    return float(np.median(variances)) ** 0.5 if len(variances) >= LEAST_RANGES else None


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
        yield f"the biases, by {biases.min():+.2f} to {biases.max():+.2f} m"
    if abs(fit.site[SCALE] - 1) >= 0.0005:
        yield f"the scale, by {fit.site[SCALE] - 1:+.1%}"


def _limits(fit: Fit, untold: Array, ids: list[str]) -> list[str]:
    def those(which: Array) -> str:
        is_all = which.sum() == np.count_nonzero(fit.places) > 1
        return "any anchor" if is_all else named([ids[i] for i in np.flatnonzero(which)])

    values = per_anchor(untold)
    groups = {
        "the x or y of": values[:, :2].any(axis=1),
        "the z of": values[:, 2],
        "the own bias of": values[:, BIAS],
    }
    limits = [f"{what} {those(which)}" for what, which in groups.items() if which.any()]
    limits += ["the bias that all ranges share"] * bool(untold[COMMON_BIAS])
    limits += ["the ranges' scale"] * bool(untold[SCALE])
    return limits
