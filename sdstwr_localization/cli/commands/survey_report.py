"""What both kinds of survey print and draw."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.report import text_table
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.plots import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FAR = 150.0  # m; more than the shortest span of a site, and less than that in centimetres


def uncertainties(covariances: Array) -> list[float]:
    return [math.sqrt(abs(np.trace(covariance))) for covariance in covariances]


def anchor_table(anchors: Anchors, covariances: Array) -> str:
    rows = zip(
        anchors.ids, *(anchors.positions.round(3) + 0.0).T, uncertainties(covariances), strict=True
    )
    return text_table(("anchor", "x", "y", "z", "uncertainty (m)"), rows)


def handedness(anticlockwise: Sequence[str], is_mirrored: bool) -> str:
    return (
        f"Seen from above, {', '.join(anticlockwise)} run anticlockwise. If they do not,"
        f" {'drop' if is_mirrored else 'add'} --mirror."
    )


def draw_layout(axes: Axes, anchors: Anchors, covariances: Array) -> None:
    drawing.draw_anchors(axes, anchors)
    for n, (anchor, covariance) in enumerate(zip(anchors, covariances, strict=True)):
        place = np.array(anchor.position[:2])
        drawing.draw_ellipse(axes, place, covariance, label="" if n else "95 % region")
