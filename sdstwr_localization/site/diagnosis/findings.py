"""The faults of a diagnosis in plain words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.geometry.layouts import list_ids
from sdstwr_localization.site.fitting.diagnosis import Diagnosis, Fault
from sdstwr_localization.site.fitting.fit import COMMON_BIAS, HEIGHT, SCALE, Fit
from sdstwr_localization.site.fitting.hypotheses import Kind
from sdstwr_localization.site.fitting.units import METRES, Reading

# Less than this is worth a note and `calibrate`, but is no problem.
NOTABLE = 0.3  # m, of a position or a height
NOTABLE_OFFSET = 0.5  # m, of one anchor's ranges
NOTABLE_COMMON_BIAS = 1.0  # m
NOTABLE_SCALE = 0.15
LEVEL_ANCHORS = 0.3  # m; within this, a tag above them cannot be told from one below


class Finding(NamedTuple):
    """One line of a verdict. A note needs no action; a problem does."""

    kind: str
    anchors: tuple[str, ...]
    text: str
    is_problem: bool = True

    def __str__(self) -> str:
        return f"{'problem' if self.is_problem else 'note'}: {self.text}"


def named(ids: Sequence[str]) -> str:
    if len(ids) > 8:
        return f"anchors {list_ids(list(ids))}"
    return f"anchors {', '.join(ids[:-1])} and {ids[-1]}" if ids[1:] else f"anchor {ids[0]}"


def point(position: Sequence[float] | Array) -> str:
    return "(" + ", ".join(f"{round(value, 2) + 0.0:.2f}" for value in position) + ")"


def long_or_short(metres: float) -> str:
    return f"{abs(metres):.2f} m {'long' if metres > 0 else 'short'}"


def unit_findings(reading: Reading) -> Iterator[Finding]:
    if reading.ranges != METRES:
        name, symbol, metres = reading.ranges
        remedy = f"add --range-unit {symbol}" if symbol else f"multiply them by {metres:g}"
        yield Finding("unit", (), f"wrong unit: the ranges are in {name}, not metres; {remedy}")
    if reading.anchors != METRES:
        name, symbol, _ = reading.anchors
        yield Finding(
            "unit",
            (),
            f"wrong unit: the anchors' coordinates are in {name}, not metres; convert them, or"
            f" name the columns like 'x ({symbol})'",
        )


def fault_findings(diagnosis: Diagnosis, ids: Sequence[str], offset: float) -> Iterator[Finding]:
    """`offset` was taken off all ranges before the fit."""
    fit = diagnosis.fit
    for fault in diagnosis.faults:
        text, is_problem = _describe(fault.kind, fault.anchors, fit, ids)
        blamed = [fault.anchors or _worst(fault.kind, fit), *(r.anchors for r in fault.rivals)]
        if fault.is_disputed:
            others = [rival for rival in fault.rivals if rival.anchors != fault.anchors]
            rivals = [_describe(r.kind, r.anchors, r.fit, ids)[0] for r in others]
            text = "something does not fit, and the recording cannot tell what: either " + (
                "; or ".join([text, *rivals])
            )
        elif fault.rivals and fault.anchors:
            text += _or_else(fault)
        anchors = tuple(dict.fromkeys(ids[i] for group in blamed for i in group))
        kind = "disputed" if fault.is_disputed else fault.kind.name.lower()
        yield Finding(kind, anchors, text, is_problem)
    yield from _common_errors(fit, offset)


def _or_else(fault: Fault) -> str:
    if fault.kind is Kind.MOVED:
        return "; or else its antenna delay is off by about as much"
    return (
        f"; or else it is misplaced, and at {point(fault.rivals[0].fit.positions[fault.anchors])}"
    )


def _describe(
    kind: Kind, anchors: tuple[int, ...], fit: Fit, ids: Sequence[str]
) -> tuple[str, bool]:
    """The words, and whether the fault is large enough to be a problem."""
    if kind is Kind.HEIGHT:
        return _height(fit)
    who = named([ids[i] for i in anchors or _worst(kind, fit)] or ["none"])
    if kind is Kind.SWAPPED:
        return f"{who} are swapped: each is where the file puts the other", True
    if kind is Kind.MOVED:
        shift = float(np.linalg.norm(fit.shifts[anchors]))
        where = f"it is probably at {point(fit.positions[anchors])}, {shift:.2f} m from its entry"
        is_far = shift >= NOTABLE
        return f"{who} is {'misplaced' if is_far else 'slightly off'}: {where}", is_far
    if kind is Kind.OFFSET:
        offset = float(_own_offsets(fit)[anchors])
        cause = "its antenna delay is off" + (", or its path is blocked" if offset > 0 else "")
        text = f"{who} reads {long_or_short(offset)} beside the others: {cause}"
        return text, abs(offset) >= NOTABLE_OFFSET
    is_large = bool(_worst(kind, fit))
    most = f", most of all for {who}" if is_large else ""
    if kind is Kind.ROUGH:
        shift = np.linalg.norm(fit.shifts, axis=1).max()
        state = "does not fit the ranges" if is_large else "is a little rough"
        return f"the layout {state}: positions are off by up to {shift:.2f} m{most}", is_large
    spread = abs(_own_offsets(fit)).max()
    start = "the ranges do not fit: " if is_large else ""
    return f"{start}the anchors' offsets differ by up to {spread:.2f} m{most}", is_large


def _own_offsets(fit: Fit) -> Array:
    heard = fit.places > 0
    return (fit.biases - np.median(fit.biases[heard])) * heard


def _worst(kind: Kind, fit: Fit) -> tuple[int, ...]:
    """The anchors on which a widespread fault is large enough to be a problem."""
    if kind is Kind.ROUGH:
        sizes = np.linalg.norm(fit.shifts, axis=1) / NOTABLE
    elif kind is Kind.UNEVEN:
        sizes = abs(_own_offsets(fit)) / NOTABLE_OFFSET
    else:
        return ()
    return tuple(int(i) for i in np.argsort(-sizes) if sizes[i] >= max(1, sizes.max() / 2))


def _height(fit: Fit) -> tuple[str, bool]:
    given, found = fit.prior[HEIGHT], fit.site[HEIGHT]
    if fit.climb and fit.climb >= NOTABLE:
        low, high = np.percentile(fit.tag[:, 2], [10, 90])
        return (
            f"the tag's height is not a constant {given:g} m: it varies from about {low:.1f} to"
            f" {high:.1f} m; leave --height out",
            True,
        )
    heights, mirror = fit.positions[fit.places > 0, 2], ""
    if np.ptp(heights) < LEVEL_ANCHORS < abs(found - heights.mean()):
        found, other = sorted([found, 2 * heights.mean() - found], key=lambda z: abs(z - given))
        mirror = f" (or {other:.1f} m, on the anchors' other side)"
    text = f"the tag's height is about {found:.1f} m{mirror}, not {given:g} m; correct --height"
    return text, abs(found - given) >= NOTABLE


def _common_errors(fit: Fit, offset: float) -> Iterator[Finding]:
    bias, stretch = offset + float(np.median(fit.biases[fit.places > 0])), fit.site[SCALE] - 1
    if abs(bias) > max(0.1, 3 * fit.site_sigma[COMMON_BIAS]):
        text = f"all ranges read about {long_or_short(bias)}: the antenna delay is not calibrated"
        yield Finding("bias", (), text, abs(bias) >= NOTABLE_COMMON_BIAS + 2 * fit.noise)
    if abs(stretch) > max(0.03, 3 * fit.site_sigma[SCALE]):
        text = (
            f"all ranges read {abs(stretch):.0%} too {'long' if stretch > 0 else 'short'}: the"
            " radio's scale is off, or the anchors' coordinates do not fit it"
        )
        yield Finding("scale", (), text, abs(stretch) >= NOTABLE_SCALE)
