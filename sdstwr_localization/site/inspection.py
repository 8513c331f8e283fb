"""Everything that a recording shows about its site: the core of `check`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdstwr_localization.evaluation import Track
from sdstwr_localization.site import health
from sdstwr_localization.site.findings import Finding, fault_findings, named, unit_findings
from sdstwr_localization.site.fitting.adjustment import Fit
from sdstwr_localization.site.fitting.diagnosis import Diagnosis, diagnose, has_walls
from sdstwr_localization.site.fitting.first_fit import first_fit
from sdstwr_localization.site.fitting.series import Heard, Series
from sdstwr_localization.site.fitting.snapshots import spread_instants, take_snapshots
from sdstwr_localization.site.fitting.units import Reading, best_reading
from sdstwr_localization.site.silence import silent_anchors

COVERAGE_INSTANTS = 300


class Inspection(NamedTuple):
    findings: list[Finding]  # the problems first
    series: list[Series]  # in metres, and without the reading's offset
    reading: Reading
    as_filed: Fit | None = None  # None if the tag is never fixed
    diagnosis: Diagnosis | None = None

    @property
    def problems(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.is_problem]


def inspect(heard: Heard, height: float | None, truth: Track | None = None) -> Inspection:
    """`height` is the tag's z, if it is known and constant."""
    if not any(map(len, heard.series)):
        findings = [*health.series_findings(heard), *health.layout_findings(heard.series)]
        return Inspection(findings, heard.series, Reading())
    reading = best_reading(heard.series, height)
    series = reading.apply(heard.series)
    ids = [one.anchor.id for one in series]
    layout = list(health.layout_findings(series))
    findings = list(unit_findings(reading))
    as_filed, diagnosis = first_fit(series, height, truth), None
    if as_filed is not None:
        diagnosis = diagnose(as_filed)
        fit = diagnosis.fit
        findings += fault_findings(diagnosis, ids, reading.offset)
        findings += health.misfitting_anchors(series, fit)
        findings += silent_anchors(series, fit)
        findings += layout or health.geometry_findings(fit, ids, height)
        findings += _limits(fit, series, height, findings[:]) if truth is None else []
    else:
        findings += layout
    findings += health.series_findings(heard._replace(series=series))
    findings += [] if layout else _gaps(series)
    findings.sort(key=lambda finding: not finding.is_problem)
    return Inspection(findings, series, reading, as_filed, diagnosis)


def _gaps(series: list[Series]) -> Iterator[Finding]:
    instants = spread_instants(series, COVERAGE_INSTANTS)
    share = float(np.mean(take_snapshots(series, instants).heard.sum(axis=1) < 3))
    if share >= health.MOSTLY / 2:
        text = f"weak geometry: for {share:.0%} of the time the tag hears fewer than three anchors"
        yield Finding("geometry", (), text, share >= health.MOSTLY)


def _limits(
    fit: Fit, series: list[Series], height: float | None, findings: list[Finding]
) -> Iterator[Finding]:
    """What the recording could not test."""
    limits = []
    if fit.is_parked:
        limits.append("the tag hardly moved, so the anchors' positions were not put to the test")
    elif has_walls(fit):
        limits.append("many paths are blocked, so only a gross error in a position would show")
    if fit.snapshots.heard.sum(axis=1).max() <= (3 if height is None else 2):
        limits.append("no range is spare in three dimensions, so little can show; give --height")
    blamed = {name for finding in findings for name in finding.anchors}
    if unheard := [s.anchor.id for s in series if not len(s) and s.anchor.id not in blamed]:
        limits.append(f"the tag did not come within reach of {named(unheard)}")
    return (Finding("limit", (), text, is_problem=False) for text in limits)
