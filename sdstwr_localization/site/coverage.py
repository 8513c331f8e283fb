"""The error to expect of a single fix at each place: the Cramer-Rao bound of the ranges heard."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.geometry.arrays import Array, Mask
from sdstwr_localization.geometry.floor_plan import FloorPlan, bounding_box
from sdstwr_localization.problems import InputError
from sdstwr_localization.settings import Settings, setting
from sdstwr_localization.site.corridors import along_deviation, corridor_at

CELLS_ALONG = 160  # the longer side of the area, by default
CELLS_ACROSS = 8  # the shorter side, at least
MAX_CELLS = 1_000_000
MARGIN = 0.2  # of the layout's size, shown around it


@dataclass(frozen=True)
class CoverageSettings(Settings):
    """The tag and the area that a layout is judged for."""

    height: float = setting(0.0, "The tag's z.", unit="m", limits=(-1e8, 1e8))
    dimensions: int = setting(2, "3 if the tag's z is to be solved for too.", limits=(2, 3))
    differences: bool = setting(False, "The radio gives differences of range (TDoA).")
    sigma: float | None = setting(
        None,
        "The deviation of a range, if not the anchor file's or else the radio's.",
        unit="m",
        limits=(1e-4, 100),
    )
    reach: float = setting(60.0, "No anchor is heard beyond this.", unit="m", limits=(0.1, 1e6))
    wall_error: float | None = setting(
        None,
        "The RMS error that the map's walls add to a range, if not the radio's.",
        unit="m",
        limits=(0, 1000),
    )
    bounds: tuple[float, ...] = setting(
        (),
        "The area, as x_min, x_max, y_min, y_max, if not the map's or the anchors'.",
        unit="m",
        limits=(-1e8, 1e8),
        length=4,
    )
    cell: float | None = setting(None, "The spacing of the grid.", unit="m", limits=(0.001, 1e4))

    @property
    def needed(self) -> int:
        """The anchors for a fix."""
        return max(3, self.dimensions + self.differences)


class Coverage(NamedTuple):
    """Grids with a row for each y and a column for each x."""

    x: Array
    y: Array
    error: Array  # m RMS; infinite where there is no fix
    heard: NDArray[np.int_]  # how many anchors
    judged: Mask  # the map's free space, the given area, or else the box around the anchors
    along: Array  # m RMS, along a corridor; infinite outside one, or with under two anchors heard


def expected_errors(
    anchors: Anchors,
    settings: CoverageSettings,
    noise: float,
    wall_error: float = 0.0,
    plan: FloorPlan | None = None,
) -> Coverage:
    """`noise` and `wall_error` are the radio's, for when settings and anchors have none."""
    x, y, judged = _grid(anchors, settings, plan)
    places = (x + 1j * y[:, None]).ravel()
    size = settings.dimensions
    wall_error = wall_error if settings.wall_error is None else settings.wall_error
    information = np.zeros((len(places), size, size))
    moments = np.zeros((len(places), 3, 3))  # weighted sums of (1, dx, dy) times itself
    shared = np.zeros((len(places), size))  # the information's terms with an offset of all ranges
    heard = np.zeros(len(places), dtype=int)
    for anchor in anchors:
        near, offsets = _within_reach(anchor, places, settings)
        variance = np.full(len(near), (settings.sigma or anchor.sigma or noise) ** 2)
        if plan is not None and len(near):
            variance += wall_error**2 * plan.hides(complex(anchor.x, anchor.y), places[near])
        slopes = offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-9)
        information[near] += _outer(slopes[:, :size], variance)
        moments[near] += _outer(np.c_[np.ones(len(near)), offsets[:, :2]], variance)
        shared[near] += slopes[:, :size] / variance[:, None]
        heard[near] += 1
    if settings.differences:
        information -= _outer(shared, np.maximum(moments[:, 0, 0], 1e-300))
    strengths = np.linalg.eigvalsh(information)
    has_fix = (
        (heard >= settings.needed)
        & (strengths[:, 0] > 1e-9 * strengths[:, -1])
        & ~_on_a_line(moments)
    )
    error = np.full(len(places), math.inf)
    error[has_fix] = np.sqrt(np.sum(1 / strengths[has_fix], axis=1))
    directions = corridor_at(anchors.positions[:, :2], np.c_[places.real, places.imag])
    inside = ~np.isnan(directions[:, 0]) & (heard >= 2)
    along = np.full(len(places), math.inf)
    along[inside] = along_deviation(information[inside], directions[inside])
    shape = judged.shape
    return Coverage(x, y, error.reshape(shape), heard.reshape(shape), judged, along.reshape(shape))


def _within_reach(
    anchor: Anchor, places: NDArray[np.complex128], settings: CoverageSettings
) -> tuple[NDArray[np.int_], Array]:
    """The indices of the places that hear the anchor, and their offsets from it."""
    flat, rise = places - complex(anchor.x, anchor.y), settings.height - anchor.z
    near = np.flatnonzero(abs(flat) ** 2 + rise**2 <= settings.reach**2)
    return near, np.c_[flat[near].real, flat[near].imag, np.full(len(near), rise)]


def _outer(vectors: Array, variance: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None, :] / variance[:, None, None]


def _on_a_line(moments: Array) -> Mask:
    """Where the anchors heard stray from one line by less than their noise: a mirror image fits."""
    weight = np.maximum(moments[:, :1, :1], 1e-300)
    scatter = moments[:, 1:, 1:] - moments[:, 1:, :1] * moments[:, :1, 1:] / weight
    return np.asarray(np.linalg.eigvalsh(scatter)[:, 0] < 1)


def _grid(
    anchors: Anchors, settings: CoverageSettings, plan: FloorPlan | None
) -> tuple[Array, Array, Mask]:
    if settings.bounds:
        shown = inner = np.reshape(settings.bounds, (2, 2)).T
        if not (shown[0] < shown[1]).all():
            raise InputError("bounds must be x_min, x_max, y_min, y_max, each pair rising")
    elif plan is not None:
        shown = inner = plan.extent()
    else:
        inner = bounding_box(np.array([complex(anchor.x, anchor.y) for anchor in anchors]))
        margin = MARGIN * max(float(np.ptp(inner, axis=0).max()), 1.0)
        shown = inner + np.array([[-margin], [margin]])
    sides = shown[1] - shown[0]
    cell = settings.cell or float(sides.max()) / CELLS_ALONG
    counts = np.maximum(np.rint(sides / cell), 1 if settings.cell else CELLS_ACROSS)
    if counts.prod() > MAX_CELLS:
        raise InputError(f"that is more than {MAX_CELLS:,} cells; choose a larger --cell")
    x, y = (shown[0, n] + sides[n] * (np.arange(counts[n]) + 0.5) / counts[n] for n in (0, 1))
    low, high = inner[0] - 0.51 * cell, inner[1] + 0.51 * cell  # so that a line has cells too
    judged = ((y >= low[1]) & (y <= high[1]))[:, None] & (x >= low[0]) & (x <= high[0])
    if plan is not None:
        judged &= plan.look_up(plan.free, x + 1j * y[:, None])
    if not judged.any():
        raise InputError("no cell of the grid lies in free space; check --bounds and --cell")
    return x, y, judged
