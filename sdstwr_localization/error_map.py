"""What drives have shown of one anchor's range errors, by place and by distance."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sdstwr_localization.problems import InputError

Array = NDArray[np.float64]
Vector = tuple[float, float, float]

MAX_PLACES = 250_000  # of a whole site
MAX_KNOTS = 100
LARGEST = 1e8  # m, as for an anchor's coordinates
SAME_PLACE = 0.02  # m; a file that was saved to the centimetre has moved no anchor

# The columns of `places`, after x, y and z.
ERROR, SPREAD, WEIGHT = 3, 4, 5
PLACE_COLUMNS = ("x", "y", "z", "error", "spread", "weight")


@dataclass(frozen=True, eq=False, repr=False)
class ErrorMap:
    """An error is a corrected range less the distance, in metres.

    These are observations, so a further drive can add to them. The estimator smooths them.
    """

    learned_at: Vector  # where the anchor was
    cell: float  # m, the size of a place
    by_distance: Array  # rows of a distance and the usual error there, in rising order
    places: Array  # a row for each; a weight of 1 is one passage

    def __post_init__(self) -> None:
        knots, places = self.by_distance, self.places
        if not (0 < len(knots) <= MAX_KNOTS and 0 < len(places) <= MAX_PLACES):
            raise InputError(
                f"an error map has 1 to {MAX_KNOTS} distances and 1 to {MAX_PLACES:,} places"
            )
        if not all((abs(np.array(v)) <= LARGEST).all() for v in (self.learned_at, knots, places)):
            raise InputError(f"an error map's numbers must be within {LARGEST:g}")
        if not 1e-3 <= self.cell <= LARGEST:
            raise InputError("an error map's cell must be at least 0.001 m")
        if (places[:, SPREAD] < 0).any() or (places[:, WEIGHT] <= 0).any():
            raise InputError("an error map's weights must be above 0, and no spread below it")
        if (np.diff(knots[:, 0]) <= 0).any():
            raise InputError("an error map's distances must rise")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ErrorMap) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    def __repr__(self) -> str:
        return f"<ErrorMap of {len(self.places):,} places>"

    @cached_property
    def _content(self) -> tuple[object, ...]:
        tables = ((table + 0.0).tobytes() for table in (self.by_distance, self.places))
        return tuple(self.learned_at), self.cell, *tables

    def is_of(self, position: Vector) -> bool:
        """Whether it holds for an anchor there."""
        return math.dist(self.learned_at, position) <= SAME_PLACE


def pooled(places: Array, cell: float) -> Array:
    """One row for all those in each cube of this size."""
    cubes = np.floor(places[:, :ERROR] / cell)
    order = np.lexsort(cubes.T)
    group = np.cumsum(np.diff(cubes[order], axis=0, prepend=np.nan).any(axis=1)) - 1
    places, weights = places[order], places[order, WEIGHT]
    totals = np.bincount(group, weights)
    columns = *places[:, :SPREAD].T, places[:, SPREAD] ** 2
    *means, square = (np.bincount(group, weights * column) / totals for column in columns)
    return np.column_stack([*means, np.sqrt(square), totals])
