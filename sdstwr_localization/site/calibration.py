"""A better anchor file from an inspected recording: the core of `calibrate`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import Array
from sdstwr_localization.problems import InputError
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
from sdstwr_localization.site.fitting.diagnosis import MAX_FAULTS, Diagnosis, has_walls
from sdstwr_localization.site.fitting.hypotheses import Kind, widespread_fault
from sdstwr_localization.site.fitting.series import Series
from sdstwr_localization.site.health import FEW_PLACES
from sdstwr_localization.site.inspection import Inspection

TOLD = 0.7  # a value counts as told if its deviation falls to this share of the prior's
LEAST_SIGMA = 0.01  # m
LEAST_RANGES = 10  # from which an anchor's noise is taken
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
    has_truth = not np.isnan(fit.known).all()
    if has_truth:
        _check_truth(fit)
    untold = _untold(fit, has_truth)
    fit = adjusted(fit.held(untold))
    noise = _noise(fit, inspection.series)
    anchors = []
    for index, one in enumerate(inspection.series):
        old, is_heard = one.anchor, fit.places[index] > 0
        x, y, z = np.where(fit.shifts[index], fit.positions[index].round(3), fit.positions[index])
        bias, scale = fit.biases[index] + inspection.reading.offset, fit.site[SCALE]
        new = replace(old, x=float(x), y=float(y), z=float(z))
        if is_heard and (bias or scale != 1):
            bias, scale = round(old.bias + old.scale * bias, 3), round(old.scale * scale, 4)
            new = replace(new, bias=float(bias), scale=float(scale))
        if is_heard and len(one) >= LEAST_RANGES:
            new = replace(new, sigma=round(float(noise[index]), 3))
        anchors.append(new)
    ids = [anchor.id for anchor in anchors]
    return Calibration(
        Anchors(anchors), fit, list(_changes(inspection, fit, ids)), _limits(fit, untold, ids)
    )


def _undisputed(diagnosis: Diagnosis) -> Fit:
    """Where the blame could fall on any of several anchors, it is shared among all."""
    fit = diagnosis.fit
    disputed = [
        fault
        for fault in diagnosis.faults
        if len(fault.anchors) == 1 and any(r.anchors != fault.anchors for r in fault.rivals)
    ]
    if not disputed:
        return fit
    for fault in disputed:
        index = 4 * fault.anchors[0] + np.arange(4)
        usual = per_anchor(fit.prior_sigma)[fit.places > 0].min(axis=0)
        fit = fit.held(index).freed(index, usual)
    return widespread_fault(adjusted(relocated(fit)), Kind.ROUGH).fit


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


def _untold(fit: Fit, has_truth: bool) -> Array:
    """Which values of the site were free, but are hardly better known than before."""
    assert fit.site_sigma is not None
    free = fit.prior_sigma > 0
    is_large = abs(fit.site - fit.prior) > 2 * fit.site_sigma
    untold = free & (fit.site_sigma > TOLD * fit.prior_sigma) & ~is_large
    if not has_truth and (fit.weight.sum() < FEW_PLACES or has_walls(fit)):
        # At one spot, or through walls, a detour cannot be told from a bias.
        per_anchor(untold)[:, BIAS] = per_anchor(free)[:, BIAS]
        untold[[COMMON_BIAS, SCALE]] = True
    untold[HEIGHT] = False
    return untold


def _noise(fit: Fit, series: list[Series]) -> Array:
    """Each anchor's jitter, and the lasting error that the fit leaves on its clear paths."""
    assert fit.spare is not None
    clear, places = fit.weighed.clear, fit.places
    excess = fit.mean(clear * (fit.errors**2 - fit.spare * fit.snapshots.jitter**2)) * places
    usual = max(excess.sum(), 0.0) / max(np.sum(fit.mean(clear * fit.spare) * places), 1e-9)
    lasting = (excess + FEW_PLACES * usual) / (fit.mean(clear * fit.spare) * places + FEW_PLACES)
    jitter = np.array([one.jitter for one in series])
    return np.maximum(np.sqrt(jitter**2 + lasting.clip(0)) / fit.site[SCALE], LEAST_SIGMA)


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
    if fit.site[SCALE] != 1:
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
