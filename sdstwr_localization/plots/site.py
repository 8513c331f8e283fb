"""The pictures of `check` and `calibrate`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.plots import drawing
from sdstwr_localization.plots.drawing import short_labels
from sdstwr_localization.site.calibration.alignment import Alignment
from sdstwr_localization.site.diagnosis.inspection import Inspection
from sdstwr_localization.site.fitting.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_ROWS = 24  # anchors whose errors are drawn, the worst fitting ones


def plot_inspection(path: str, inspection: Inspection) -> None:
    fit = inspection.diagnosis.fit if inspection.diagnosis else None
    with drawing.picture(path, columns=2 if fit else 1) as panels:
        _draw_site(panels[0], inspection, fit)
        if fit:
            _draw_errors(panels[1], inspection, fit)


def plot_calibration(
    path: str, inspection: Inspection, fit: Fit, alignment: Alignment | None
) -> None:
    with drawing.picture(path, columns=3 if alignment else 2) as panels:
        _draw_site(panels[0], inspection, fit)
        _draw_errors(panels[1], inspection, fit)
        if alignment:
            _draw_alignment(panels[2], inspection, fit, alignment)


def _draw_site(axes: Axes, inspection: Inspection, fit: Fit | None) -> None:
    filed = Anchors(one.anchor for one in inspection.series)
    drawing.draw_anchors(axes, filed, label="anchors as filed")
    names = {name for finding in inspection.problems for name in finding.anchors}
    if blamed := [anchor.position[:2] for anchor in filed if anchor.id in names]:
        x, y = np.transpose(blamed)
        axes.plot(x, y, "C3o", markersize=14, fillstyle="none", label="has a problem")
    if fit is None:
        return
    axes.plot(*fit.tag[:, :2].T, ".", markersize=3, color="C0", label="tag")
    starts = np.array([anchor.position for anchor in filed])
    moved = np.linalg.norm(fit.positions - starts, axis=1) > 0
    if moved.any():
        axes.plot(*fit.positions[moved, :2].T, "^", color="C2", zorder=3, label="probably here")
    for start, end in zip(starts[moved, :2], fit.positions[moved, :2], strict=True):
        axes.annotate("", end, start, arrowprops={"arrowstyle": "->", "color": "C2"})


def _draw_errors(axes: Axes, inspection: Inspection, fit: Fit) -> None:
    """Each anchor's ranges against the fitted track: by its entry in the file, and once mended."""
    snapshots = fit.snapshots
    filed = np.array([one.anchor.position for one in inspection.series])
    distances = np.linalg.norm(fit.tag[:, None] - filed[snapshots.anchor], axis=2)
    before = snapshots.range + inspection.reading.offset - distances
    heard = np.flatnonzero(fit.places)
    shown = np.sort(heard[np.argsort(-fit.mean(abs(before))[heard])[:MAX_ROWS]])
    rows = np.arange(len(shown))
    for errors, nudge, colour, label in (
        (before, -0.17, "C1", "as filed"),
        (fit.errors, 0.17, "C2", "as fitted"),
    ):
        samples = (errors[snapshots.heard & (snapshots.anchor == anchor)] for anchor in shown)
        low, middle, high = np.transpose([np.percentile(s, [5, 50, 95]) for s in samples])
        spans = [middle - low, high - middle]
        axes.errorbar(middle, rows + nudge, xerr=spans, fmt="o", color=colour, label=label)
    axes.axvline(0, color="black", linewidth=0.8)
    labels = short_labels(one.anchor.id for one in inspection.series)
    axes.set_yticks(rows, [labels[inspection.series[i].anchor.id] for i in shown])
    axes.invert_yaxis()
    axes.set(xlabel="range minus distance (m): median, 5 to 95 %", ylabel="anchor")


def _draw_alignment(axes: Axes, inspection: Inspection, fit: Fit, found: Alignment) -> None:
    axes.plot(found.poses.real, found.poses.imag, "+", color="0.5", label="poses in the map")
    axes.plot(found.tag.real, found.tag.imag, ".", markersize=3, color="C0", label="tag")
    fitted = zip(inspection.series, fit.positions, strict=True)
    anchors = Anchors(replace(one.anchor, x=x, y=y) for one, (x, y, _) in fitted)
    drawing.draw_anchors(axes, found.apply(anchors), label="anchors in the map")
