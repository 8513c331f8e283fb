"""Everything that a recording shows about its site: the core of `check`."""

from typing import NamedTuple

import numpy as np

from sdstwr_localization.geometry.layouts import layout_of
from sdstwr_localization.problems import InputError
from sdstwr_localization.site.diagnosis import health
from sdstwr_localization.site.diagnosis.findings import (
    Finding,
    fault_findings,
    named,
    unit_findings,
)
from sdstwr_localization.site.diagnosis.silence import silent_anchors
from sdstwr_localization.site.fitting.diagnosis import Diagnosis, diagnose, has_walls
from sdstwr_localization.site.fitting.first_fit import first_fit
from sdstwr_localization.site.fitting.fit import Fit
from sdstwr_localization.site.fitting.scrutiny import Scrutiny, scrutinize
from sdstwr_localization.site.fitting.series import Heard, Series
from sdstwr_localization.site.fitting.snapshots import spread_instants, take_snapshots
from sdstwr_localization.site.fitting.units import Reading, best_reading
from sdstwr_localization.track import Track

COVERAGE_INSTANTS = 300
SHORT_READING = 5.0  # m
STRAIGHT = 0.1  # the path's spread across its line over that along it


class Inspection(NamedTuple):
    findings: list[Finding]  # the problems first
    series: list[Series]  # in metres, and without the reading's offset
    reading: Reading
    diagnosis: Diagnosis | None  # None if the tag is never fixed
    scrutiny: Scrutiny | None = None  # of the mended site; None with a truth, too

    @property
    def problems(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.is_problem]

    @property
    def is_sound(self) -> bool:
        """Whether all of the anchor file was put to the test, and passed."""
        return not any(f.is_problem or f.kind == "limit" for f in self.findings)


def inspect(heard: Heard, height: float | None, truth: Track | None = None) -> Inspection:
    """`height` is the tag's z, if it is known and constant."""
    _refuse_impossible(height, heard.series)
    reading = best_reading(heard.series, height) if any(map(len, heard.series)) else Reading()
    series = [one.within_limits() for one in reading.apply(heard.series)]
    plain = list(health.series_findings(heard._replace(series=series)))
    fit = first_fit(series, height, truth) if any(map(len, series)) else None
    if truth is not None and not (fit and fit.has_truth):
        raise InputError(
            f"there is no range at the truth's times ({truth.time[0]:.1f} to"
            f" {truth.time[-1]:.1f} s); are they on the same clock?"
        )
    findings, diagnosis = list(unit_findings(reading)), diagnose(fit) if fit else None
    layout = list(health.layout_findings(series, fit))
    scrutiny = scrutinize(diagnosis.fit, series) if diagnosis and truth is None else None
    if diagnosis:
        fit, ids = diagnosis.fit, [one.anchor.id for one in series]
        findings += fault_findings(diagnosis, ids, reading.offset)
        findings += [*health.misfitting_anchors(series, fit), *silent_anchors(series, fit), *plain]
        findings += layout or [*health.geometry_findings(fit, ids, height), *_gaps(series, fit)]
        findings += _limits(diagnosis, scrutiny, series, findings) if scrutiny else []
    else:
        findings += [*plain, *(layout or [_gap_finding(1.0, 3)])]
    findings.sort(key=lambda finding: not finding.is_problem)
    return Inspection(findings, series, reading, diagnosis, scrutiny)


def _refuse_impossible(height: float | None, series: list[Series]) -> None:
    """Every other finding would be wrong. The margin allows for a radio that reads metres short."""
    heard = [one for one in series if len(one)]
    if height is None or not heard or abs(height) < max(abs(one.anchor.z) for one in heard):
        return
    rise = min(abs(height - one.anchor.z) for one in heard)
    usual = float(np.median(np.concatenate([one.range for one in heard])))
    if rise > 2 * abs(usual) + SHORT_READING:
        raise InputError(
            f"--height {height:g} puts the tag {rise:.0f} m from the nearest anchor, but the usual"
            f" range is {usual:.1f} m; give the height in metres"
        )


def _gaps(series: list[Series], fit: Fit) -> list[Finding]:
    instants, needed = spread_instants(series, COVERAGE_INSTANTS), 2 if fit.is_corridor else 3
    share = float(np.mean(take_snapshots(series, instants).heard.sum(axis=1) < needed))
    return [_gap_finding(share, needed)] if share >= health.MOSTLY / 2 else []


def _gap_finding(share: float, needed: int) -> Finding:
    count = "two" if needed == 2 else "three"
    text = f"weak geometry: for {share:.0%} of the time the tag hears fewer than {count} anchors"
    return Finding("geometry", (), text, share >= health.MOSTLY)


def _limits(
    diagnosis: Diagnosis, scrutiny: Scrutiny, series: list[Series], findings: list[Finding]
) -> list[Finding]:
    """What the recording could not test."""
    fit, limits = diagnosis.fit, []
    if fit.is_parked:
        limits.append("the tag hardly moved, so the anchors' positions were not put to the test")
    elif layout_of(fit.tag[:, :2], STRAIGHT).missing and not fit.is_corridor:
        limits.append("the tag kept to a straight line, so some errors in a position cannot show")
    elif has_walls(fit):
        limits.append("many paths are blocked, so only a gross error in a position would show")
    if not fit.has_spare_ranges:
        limits.append("no range is spare in three dimensions, so little can show; give --height")
    elif fit.is_triangle:
        limits.append(
            "with only three anchors, biases can hide a wrong layout; measure the distances between"
            " them, or add a fourth"
        )
    elif scrutiny.untested.any() and not fit.is_parked:
        untested = named([series[i].anchor.id for i in np.flatnonzero(scrutiny.untested)])
        limits.append(
            f"{untested} could be {scrutiny.doubts[scrutiny.untested].max():.1f} m off and fit as"
            " well, with other biases; take the tag close to each, and around the whole area"
        )
    if diagnosis.may_hide_positions:
        limits.append("wrong positions would explain the anchors' offsets nearly as well")
    blamed = {name for finding in findings for name in finding.anchors}
    unused = (one.anchor.id for one, places in zip(series, fit.places, strict=True) if not places)
    heard = {one.anchor.id for one in series if len(one)}
    unblamed = [name for name in unused if name not in blamed]
    if lone := [name for name in unblamed if name in heard]:
        limits.append(f"too little was heard of {named(lone)} for a test")
    if unheard := [name for name in unblamed if name not in heard]:
        limits.append(f"the tag did not come within reach of {named(unheard)}")
    return [Finding("limit", (), text, is_problem=False) for text in limits]
