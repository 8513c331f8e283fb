"""Where each anchor reads long, for a picture from above."""

from typing import NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.error_map import ERROR, WEIGHT, pooled
from sdstwr_localization.geometry.arrays import Array

CLEAR = 25  # %; a site's errors up to this percentile are taken to be those of clear paths
LONG = 95  # %; and the excess at this one gets the full colour
LEAST_LONG = 0.1  # m, so that a good site does not look bad


class Layer(NamedTuple):
    anchor: str | None  # None for the mean of all, which is high where another anchor would help
    cell: float
    places: Array  # rows of x, y and the excess over a clear path
    long: float  # m, the excess that gets the full colour


def excess_of(anchors: Anchors, most_places: int) -> list[Layer]:
    """The mean, and then each anchor's own. There are none if no anchor has a map that holds."""
    maps = {anchor.id: one for anchor in anchors if (one := anchor.valid_map)}
    if not maps:
        return []
    everywhere = np.concatenate([one.places for one in maps.values()])
    clear = np.percentile(everywhere[:, ERROR], CLEAR)

    def long(errors: Array) -> float:
        return max(float(np.percentile(errors, LONG)), LEAST_LONG)

    def from_above(places: Array, cell: float) -> tuple[float, Array]:
        level = places.copy()
        level[:, 2], level[:, WEIGHT] = 0, 1
        while len(flat := pooled(level, cell)) > most_places:
            cell *= 1.3
        return cell, flat[:, [0, 1, ERROR]] - [0, 0, clear]

    cell, mean = from_above(everywhere, max(one.cell for one in maps.values()))
    shared = long(everywhere[:, ERROR] - clear)
    own = (Layer(name, *from_above(one.places, one.cell), shared) for name, one in maps.items())
    return [Layer(None, cell, mean, long(mean[:, 2])), *own]
