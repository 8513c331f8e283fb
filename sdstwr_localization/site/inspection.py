"""Everything that a recording shows about its site: the core of `check`."""

from typing import NamedTuple

import numpy as np

from sdstwr_localization.evaluation import Track
from sdstwr_localization.geometry.layouts import layout_of
from sdstwr_localization.problems import InputError
from sdstwr_localization.site import health
from sdstwr_localization.site.findings import Finding, fault_findings, named, unit_findings
from sdstwr_localization.site.fitting.diagnosis import Diagnosis, diagnose, has_walls
from sdstwr_localization.site.fitting.first_fit import first_fit
from sdstwr_localization.site.fitting.fit import Fit
from sdstwr_localization.site.fitting.series import Heard, Series
from sdstwr_localization.site.fitting.snapshots import spread_instants, take_snapshots
from sdstwr_localization.site.fitting.units import Reading, best_reading
from sdstwr_localization.site.silence import silent_anchors

COVERAGE_INSTANTS = 300
STRAIGHT = 0.1  # the path's spread across its line over that along it


class Inspection(NamedTuple):
    findings: list[Finding]  # the problems first
    series: list[Series]  # in metres, and without the reading's offset
    reading: Reading
    diagnosis: Diagnosis | None  # None if the tag is never fixed

    @property
    def problems(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.is_problem]


def inspect(heard: Heard, height: float | None, truth: Track | None = None) -> Inspection:
    """`height` is the tag's z, if it is known and constant."""
    reading = best_reading(heard.series, height) if any(map(len, heard.series)) else Reading()
    series = [one.within_limits() for one in reading.apply(heard.series)]
    layout = list(health.layout_findings(series))
    plain = list(health.series_findings(heard._replace(series=series)))
    fit = first_fit(series, height, truth) if any(map(len, series)) else None
    if truth is not None and not (fit and fit.has_truth):
        raise InputError(
            f"there is no range at the truth's times ({truth.time[0]:.1f} to"
            f" {truth.time[-1]:.1f} s); are they on the same clock?"
        )
    findings, diagnosis = list(unit_findings(reading)), diagnose(fit) if fit else None
    if diagnosis:
        fit, ids = diagnosis.fit, [one.anchor.id for one in series]
        findings += fault_findings(diagnosis, ids, reading.offset)
        findings += [*health.misfitting_anchors(series, fit), *silent_anchors(series, fit), *plain]
        findings += layout or [*health.geometry_findings(fit, ids, height), *_gaps(series)]
        findings += _limits(fit, series, findings) if truth is None else []
    else:
        findings += [*plain, *(layout or [_gap_finding(1.0)])]
    findings.sort(key=lambda finding: not finding.is_problem)
    return Inspection(findings, series, reading, diagnosis)


def _gaps(series: list[Series]) -> list[Finding]:
    instants = spread_instants(series, COVERAGE_INSTANTS)
    share = float(np.mean(take_snapshots(series, instants).heard.sum(axis=1) < 3))
    return [_gap_finding(share)] if share >= health.MOSTLY / 2 else []


def _gap_finding(share: float) -> Finding:
    text = f"weak geometry: for {share:.0%} of the time the tag hears fewer than three anchors"
    return Finding("geometry", (), text, share >= health.MOSTLY)


def _limits(fit: Fit, series: list[Series], findings: list[Finding]) -> list[Finding]:
    """What the recording could not test."""
    limits = []
    if fit.is_parked:
        limits.append("the tag hardly moved, so the anchors' positions were not put to the test")
    elif layout_of(fit.tag[:, :2], STRAIGHT).missing:
        limits.append("the tag kept to a straight line, so some errors in a position cannot show")
    elif has_walls(fit):
        limits.append("many paths are blocked, so only a gross error in a position would show")
    if not fit.has_spare_ranges:
        limits.append("no range is spare in three dimensions, so little can show; give --height")
    blamed = {name for finding in findings for name in finding.anchors}
    if unheard := [s.anchor.id for s in series if not len(s) and s.anchor.id not in blamed]:
        limits.append(f"the tag did not come within reach of {named(unheard)}")
    return [Finding("limit", (), text, is_problem=False) for text in limits]
