"""The frame that a survey's anchors are given in."""

from collections.abc import Mapping, Sequence

import numpy as np

from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.problems import InputError

Pins = Mapping[str, tuple[float, float]]


def held_places(pins: Pins, ids: Sequence[str]) -> Array:
    """Where each anchor is held, or NaN. A lone pin holds none, as it only shifts the frame."""
    if len(set(pins.values())) < len(pins):
        raise InputError("two anchors are pinned to the same x and y; pin only one of them")
    return np.array([pins.get(n, (np.nan,) * 2) if len(pins) > 1 else (np.nan,) * 2 for n in ids])


def on_lone_pin(points: Array, pins: Pins, ids: Sequence[str]) -> Array:
    if len(pins) != 1:
        return points
    ((name, place),) = pins.items()
    return points + place - points[ids.index(name)]


def baseline_of(points: Array, among: Sequence[int], clear: float) -> tuple[int, int]:
    """The first of some anchors, and the next that is not right above or below it."""
    gaps = np.linalg.norm(points[list(among[1:])] - points[among[0]], axis=1)
    return among[0], among[1 + int(np.argmax(gaps >= min(clear, gaps.max())))]


def _axes(points: Array, baseline: tuple[int, int]) -> Array:
    """Unit vectors along a baseline and to its left, as columns."""
    x, y = points[baseline[1]] - points[baseline[0]]
    angle = np.arctan2(y, x)
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def oriented(
    points: Array, pinned: np.ndarray, baseline: tuple[int, int], mirror: bool, clear: float
) -> tuple[Array, tuple[int, int, int] | None]:
    """The points in the promised frame, and three that were taken to run anticlockwise."""
    local = (points - points[0]) @ _axes(points, baseline)
    off_line = np.abs(local[:, 1])
    third = int(np.argmax(off_line >= min(max(clear, 0.05 * off_line.max()), off_line.max())))
    flip = (1, -1 if (local[third, 1] < 0) != mirror else 1)
    turn = (0, third, baseline[1]) if mirror else (*baseline, third)
    placed = local * flip
    if pinned.any():
        hinge = baseline_of(points, np.flatnonzero(pinned).tolist(), clear)
        axes, origin = _axes(points, hinge), points[hinge[0]]
        local = (points - origin) @ axes
        if np.abs(local[pinned, 1]).max() > clear:
            return points, None
        placed = np.where(pinned[:, None], points, origin + (local * flip) @ axes.T)
    return placed, turn if off_line[third] > clear else None


def aligned(points: Array, target: Array) -> Array:
    """Turned, shifted and perhaps mirrored, to lie nearest to the target."""
    centred, centre = points - points.mean(axis=0), target.mean(axis=0)
    left, _, right = np.linalg.svd(centred.T @ (target - centre))
    return centred @ left @ right + centre
