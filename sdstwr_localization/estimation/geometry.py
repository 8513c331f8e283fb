"""What a layout of anchors can and cannot fix."""

import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import Array
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.problems import InputError, Problems

# A layout is flat along an axis if its spread there is under this share of its widest spread.
FLATNESS = 0.02
# Anchors above this are taken to hang over the tag, and those below it to stand on the floor.
OVERHEAD = 1.0  # m
ASSUMED_SIDE_ODDS = 1.0  # in logarithms: about three to one


class Layout(NamedTuple):
    """The principal axes of some anchors, in the dimensions that are solved for."""

    centre: Array
    axes: Array  # one a row, the widest spread first
    rank: int  # how many of them the anchors really span

    @property
    def missing(self) -> int:
        """0 if ranges fix a point, 1 if they fix it up to a mirror image, more if not even that."""
        return len(self.centre) - self.rank


def layout_of(points: Array, flatness: float = FLATNESS) -> Layout:
    centre = points.mean(axis=0)
    spreads, axes = np.linalg.eigh((points - centre).T @ (points - centre))
    rank = int(np.sum(spreads > max(flatness**2 * spreads[-1], 1e-12)))
    return Layout(centre, axes.T[::-1], rank)


def positions_of(anchors: Anchors) -> Array:
    return np.array([anchor.position for anchor in anchors], dtype=float).reshape(-1, 3)


def assumed_side(plane: Layout) -> tuple[Array, str]:
    """The normal of the anchors' plane towards where a tag most likely is, and words for it."""
    normal = plane.axes[-1]
    axis = int(np.argmax(np.abs(normal)))
    normal = normal * np.sign(normal[axis])
    if axis < 2:
        return normal, f"on their +{'xy'[axis]} side"
    return (-normal, "below them") if plane.centre[2] > OVERHEAD else (normal, "above them")


def plane_assumption(words: str) -> str:
    return (
        f"the anchors lie in one plane and no height is set: assuming that the tag is {words},"
        " and its height will be rough; set height (--height) to the tag's z"
    )


def judge_site(
    anchors: Anchors, settings: EstimatorSettings, problems: Problems
) -> tuple[Layout, Callable[[Sequence[float]], float] | None]:
    """The site's layout and, if ranges cannot tell its two sides apart, each place's log-odds.

    Raises InputError if not even a side or bounds would give a position.
    """
    size, is_told = 3 if settings.height is None else 2, bool(settings.side or settings.bounds)
    names = list_ids([anchor.id for anchor in anchors])
    if len(anchors) < (size if is_told else 3):
        listed = f" ({names})" if names else ""
        raise InputError(
            f"too few anchors: the site has {len(anchors)}{listed}, and a fix needs 3,"
            " or 2 with both height and side set"
        )
    layout = layout_of(positions_of(anchors)[:, :size])
    if layout.missing > 1:
        shape = "on one line" if layout.rank else "all in one place, seen from above"
        remedy = "; with height and side set, a line will do" if layout.rank else ""
        raise InputError(f"the anchors ({names}) are {shape}, which fixes no position{remedy}")
    if is_told or not layout.missing:
        return layout, None
    normal, words = assumed_side(layout)
    if size == 3:
        problems.report("assumed side", plane_assumption(words) + ", or else set side")
    else:
        problems.report(
            "assumed side",
            f"the anchors ({names}) are on one line, which cannot tell one side of it from the"
            f" other: assuming that the tag is {words}; set side (--side) or bounds",
        )
    level, direction = float(normal @ layout.centre), normal.tolist()

    def prior(point: Sequence[float]) -> float:
        is_there = sum(map(operator.mul, direction, point)) >= level
        return ASSUMED_SIDE_ODDS * is_there

    return layout, prior


def list_ids(ids: list[str]) -> str:
    return ", ".join(ids[:8]) + (", ..." if len(ids) > 8 else "")
