"""The pictures of `check` and `calibrate`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import zip_longest
from typing import TYPE_CHECKING

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.plots import drawing
from sdstwr_localization.plots.drawing import short_labels
from sdstwr_localization.site.calibration.alignment import Alignment
from sdstwr_localization.site.calibration.anchors import Calibration
from sdstwr_localization.site.diagnosis.inspection import Inspection
from sdstwr_localization.site.fitting.fit import Fit
from sdstwr_localization.site.learning.excess import Layer, excess_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_ROWS = 24  # anchors whose errors are drawn, the worst fitting ones
MAX_MAPS = 9  # and whose maps are, those that read the longest
MAX_PLACES = 2000  # of each
COLUMNS = 3


def plot_inspection(path: str, inspection: Inspection) -> None:
    fit = inspection.diagnosis.fit if inspection.diagnosis else None
    with drawing.picture(path, columns=2 if fit else 1) as panels:
        _draw_site(panels[0], inspection, fit)
        if fit:
            _draw_errors(panels[1], inspection, fit)


def plot_calibration(
    path: str, calibration: Calibration, alignment: Alignment | None, written: Anchors
) -> None:
    inspection, fit = calibration.inspection, calibration.fit
    with picture_with_maps(path, 3 if alignment else 2, written) as panels:
        _draw_site(panels[0], inspection, fit)
        _draw_errors(panels[1], inspection, fit)
        if alignment:
            _draw_alignment(panels[2], inspection, fit, alignment)


@contextmanager
def picture_with_maps(path: str, count: int, anchors: Anchors) -> Iterator[list[Axes]]:
    """So many panels to draw on. Those after them show where the anchors read long."""
    layers = excess_of(anchors, MAX_PLACES)
    layers[1:] = sorted(layers[1:], key=lambda layer: -layer.places[:, 2].mean())[:MAX_MAPS]
    total = count + len(layers)
    columns = min(total, COLUMNS)
    with drawing.picture(path, columns, math.ceil(total / columns)) as panels:
        yield panels[:count]
        for axes, layer in zip_longest(panels[count:], layers):
            if layer:
                _draw_excess(axes, layer, anchors)
            else:
                axes.set_visible(False)


def _draw_excess(axes: Axes, layer: Layer, anchors: Anchors) -> None:
    x, y, excess = layer.places[np.argsort(layer.places[:, 2])].T
    dots = axes.scatter(x, y, 28, excess, cmap="YlOrRd", vmin=0, vmax=layer.long, linewidths=0)
    axes.figure.colorbar(dots, ax=axes, label="reads long by (m)", shrink=0.8)
    drawing.draw_anchors(axes, anchors, label="")
    if own := anchors.find(layer.anchor or ""):
        axes.plot(own.x, own.y, "C0o", markersize=14, fillstyle="none")
    title = (
        f"anchor {short_labels(anchors.ids)[own.id]}" if own else "all: where another would help"
    )
    axes.set_title(title)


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
