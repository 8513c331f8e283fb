"""Drawing that the commands share. It needs no screen and changes no global setting."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.evaluation import CHI_SQUARE_95, Errors
from sdstwr_localization.files.maps.backdrop import Backdrop
from sdstwr_localization.files.output.atomic import FilePath, open_output
from sdstwr_localization.files.output.formats import suffix_of
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.track import Track

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 20_000  # of one line; a picture shows no more
PLAN_MARGIN = 0.5  # of the extent of what is drawn; a whole building would dwarf one room's track
MAX_NAMED_ANCHORS = 60
SHORT_LABEL = 4  # characters, which fit in a map's margin
LONGEST = 18  # characters of an id
ELLIPSIS = "\u2026"


@contextmanager
def picture(
    path: FilePath, columns: int = 1, rows: int = 1, panel: tuple[float, float] = (5.6, 4.8)
) -> Iterator[list[Axes]]:
    """Axes to draw on, row by row, each `panel` inches. They get legends and are then saved."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(panel[0] * columns, panel[1] * rows), constrained_layout=True)
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
    yield panels
    for axes in panels:
        finish_panel(axes)
    with open_output(path, binary=True) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box
        figure.savefig(file, format=suffix_of(path)[1:] or "png", dpi=110)


def finish_panel(axes: Axes) -> None:
    """Give it a legend, and fonts for the ids in any script."""
    from matplotlib import font_manager, text

    if axes.get_legend() is None and axes.get_legend_handles_labels()[0]:
        axes.legend(
            ncol=3, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.12), frameon=False
        )
    installed = sorted(
        {font.name for font in font_manager.fontManager.ttflist if font.weight == 400}
    )
    for label in axes.findobj(text.Text):
        if not label.get_text().isascii():
            label.set_fontfamily([*label.get_fontfamily(), *installed])


def draw_anchors(axes: Axes, anchors: Anchors, **style: Any) -> None:
    """The anchors from above, with their ids."""
    from matplotlib.patheffects import withStroke

    style = {"marker": "^", "color": "black", "label": "anchors", "zorder": 4, **style}
    axes.plot([a.x for a in anchors], [a.y for a in anchors], linestyle="none", **style)
    if len(anchors) <= MAX_NAMED_ANCHORS:
        names: dict[tuple[float, float], list[str]] = {}
        labels = short_labels(anchor.id for anchor in anchors)
        for anchor in anchors:
            names.setdefault((anchor.x, anchor.y), []).append(labels[anchor.id])
        xs = [x for x, _ in names]
        for place, ids in names.items():
            text = ", ".join(ids)
            # A long label runs towards the middle, or it would leave the picture.
            runs_left = len(text) > SHORT_LABEL and 2 * place[0] > min(xs) + max(xs)
            name = axes.annotate(
                text,
                place,
                xytext=(-5 if runs_left else 5, 5),
                textcoords="offset points",
                horizontalalignment="right" if runs_left else "left",
            )
            name.set_path_effects([withStroke(linewidth=2, foreground="white")])  # on a dark map
    _label_as_map(axes)


def draw_backdrop(axes: Axes, backdrop: Backdrop) -> None:
    """A floor plan under what has been drawn, with as much around that as fits PLAN_MARGIN."""
    from matplotlib.image import AxesImage
    from matplotlib.transforms import Affine2D

    (x, y, yaw), (width, height) = backdrop.origin, backdrop.size
    place = Affine2D().rotate(yaw).translate(x, y)
    corners = place.transform([(0, 0), (width, 0), (0, height), (width, height)])
    reach = axes.dataLim.padded(PLAN_MARGIN * max(axes.dataLim.size))
    axes.update_datalim(np.clip(corners, reach.min, reach.max))
    axes.autoscale_view()
    axes.set_facecolor("0.93")  # for a map's free space to stand out from the unknown
    extent = (0, width, 0, height)
    image = AxesImage(axes, extent=extent, transform=place + axes.transData, alpha=0.6)
    image.set_data(np.asarray(backdrop.picture))
    axes.add_image(image).set_clip_path(axes.patch)


def draw_path(axes: Axes, track: Track, label: str, **style: Any) -> None:
    """A track from above."""
    x, y = _thinned(track.position)[:, :2].T
    axes.plot(x, y, label=plain_text(label), **{"linewidth": 1.0, **style})
    _label_as_map(axes)


def draw_truth(axes: Axes, truth: Track) -> None:
    parked = not np.ptp(truth.position[:, :2], axis=0).any()
    style = {"color": "0.2", "linestyle": "--", "marker": "+" if parked else "", "zorder": 3}
    draw_path(axes, truth, "truth", **style)


def draw_ellipse(axes: Axes, centre: Array, covariance: Array, **style: Any) -> None:
    """The 95 % region of a position, from above."""
    variances, directions = np.linalg.eigh(covariance[:2, :2])
    radii = np.sqrt(CHI_SQUARE_95[2] * np.abs(variances))
    angle = np.linspace(0, 2 * np.pi, 49)
    x, y = (directions * radii) @ np.array([np.cos(angle), np.sin(angle)])
    axes.plot(centre[0] + x, centre[1] + y, **{"linewidth": 0.7, "color": "C1", **style})


def draw_ellipses(axes: Axes, track: Track, count: int) -> None:
    """Some 95 % regions along a track. A huge one is cut off, so that the path stays in view."""
    if track.covariance is None:
        return
    view = axes.dataLim.frozen()
    for row in range(len(track) // count // 2, len(track), 1 + len(track) // count):
        label = "" if "95 % region" in axes.get_legend_handles_labels()[1] else "95 % region"
        draw_ellipse(axes, track.position[row], track.covariance[row], label=label)
    axes.dataLim.set(view)


def draw_errors(
    axes: Axes, errors: Errors, label: str, start: float | None = None, **style: Any
) -> None:
    """The error over time, counted from `start` or else from the first error."""
    time = errors.time - (errors.time[0] if start is None else start)
    style = {"linewidth": 0.8, "label": plain_text(label), **style}
    axes.plot(_thinned(time), _thinned(errors.distances), **style)
    axes.set(xlabel="time (s)", ylabel="error (m)")


def draw_distribution(axes: Axes, errors: Errors, label: str, **style: Any) -> None:
    """The share of the errors that lie below each size."""
    shares = np.linspace(0, 100, 501)
    axes.plot(np.percentile(errors.distances, shares), shares, label=plain_text(label), **style)
    axes.set(xlabel="error (m)", ylabel="share of poses within it (%)", ylim=(0, 101))


def label_log_scale(axes: Axes) -> None:
    """Plain numbers, such as 0.05, 0.1 and 0.2, on a logarithmic y axis."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def _label_as_map(axes: Axes) -> None:
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)


def _thinned(values: Array) -> Array:
    return values[:: 1 + len(values) // MAX_POINTS]


def plain_text(text: str) -> str:
    """A label that is not read as a formula, nor hidden from the legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def short_labels(ids: Iterable[str]) -> dict[str, str]:
    """A label for each id, all different. Long ids lose what they share, and then their middles."""
    texts = list(ids)
    long = [text for text in texts if len(text) > LONGEST]
    start = len(re.sub(r"[^\W_]{1,8}$", "", _common_start(long)))  # whole words stay
    end = len(_common_start([text[start:][::-1] for text in long]))
    short = {text: _shortened(text, start, end) if len(text) > LONGEST else text for text in texts}
    uses = Counter(short.values())
    return {
        name: plain_text(text if uses[text] == 1 else f"{text} ({number})")
        for number, (name, text) in enumerate(short.items(), 1)
    }


def _common_start(texts: list[str]) -> str:
    """Nothing, for a lone text."""
    columns = zip(*texts, strict=False) if texts[1:] else ()
    return "".join(column[0] for column in takewhile(lambda c: len(set(c)) == 1, columns))


def _shortened(text: str, start: int, end: int) -> str:
    """`start` and `end` count the characters that all the long ids have in common there."""
    text = ELLIPSIS * bool(start) + text[start:]
    if len(text) <= LONGEST:
        return text
    if len(text) - end < LONGEST:
        return text[: LONGEST - 1] + ELLIPSIS
    return text[: LONGEST // 2] + ELLIPSIS + text[: len(text) - end][-(LONGEST // 2 - 1) :]
