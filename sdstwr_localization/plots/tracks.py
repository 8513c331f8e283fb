"""The pictures of tracks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.evaluation import Errors
from sdstwr_localization.files.maps.backdrop import Backdrop
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.plots import drawing
from sdstwr_localization.track import Track

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ELLIPSES = 25  # along a path


def draw_track(axes: Axes, track: Track, truth: Track | None, anchors: Anchors) -> None:
    drawing.draw_path(axes, track, "track")
    if truth:
        drawing.draw_truth(axes, truth)
    if anchors:
        drawing.draw_anchors(axes, anchors)
    drawing.draw_ellipses(axes, track, ELLIPSES)


def plot_with_uncertainty(
    path: FilePath, track: Track, anchors: Anchors, backdrop: Backdrop | None
) -> None:
    assert track.covariance is not None
    with drawing.picture(path, columns=2) as (above, spread):
        draw_track(above, track, None, anchors)
        if backdrop:
            drawing.draw_backdrop(above, backdrop)
        time = track.time - track.time[0]
        for axis, name in enumerate("xyz" if np.ptp(track.position[:, 2]) else "xy"):
            spread.semilogy(time, track.covariance[:, axis, axis] ** 0.5, linewidth=0.8, label=name)
        drawing.label_log_scale(spread)
        spread.set(xlabel="time (s)", ylabel="standard deviation (m)")


def plot_comparison(
    path: FilePath, tracks: Mapping[str, Track], truth: Track, errors: Mapping[str, Errors]
) -> None:
    start = min(track.time[0] for track in tracks.values())
    with drawing.picture(path, columns=3, panel=(5.0, 4.8)) as (above, over_time, shares):
        drawing.draw_truth(above, truth)
        for n, (name, track) in enumerate(tracks.items()):
            label = name if len(name) <= 24 else "..." + name[-21:]
            drawing.draw_path(above, track, label, color=f"C{n}")
            drawing.draw_errors(over_time, errors[name], label, start, color=f"C{n}")
            drawing.draw_distribution(shares, errors[name], label, color=f"C{n}")
