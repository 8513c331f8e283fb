"""An anchor's error map as a smooth field, which the filter can look up.

The field is a sum of ever coarser grids. Ridge regression on them is a Gaussian process whose cost
grows only with the number of places. Each grid fades to nothing one node from what was seen.
"""

from itertools import product
from weakref import WeakKeyDictionary

import numpy as np

from sdstwr_localization.error_map import ERROR, SPREAD, WEIGHT, ErrorMap
from sdstwr_localization.estimation import tuning
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.kernel import ErrorField, Grid, near_field

MAX_NODES = 500_000  # of a grid; it is coarser where the places lie so far apart

_CORNERS = np.array(list(product((0, 1), repeat=3)))
_fields: WeakKeyDictionary[ErrorMap, ErrorField] = WeakKeyDictionary()


class _Lattice:
    """The nodes around some points, and the share of each point that its eight nodes have."""

    def __init__(self, points: Array, spacing: float) -> None:
        while np.prod(np.ptp(points, axis=0) / spacing + 5) > MAX_NODES:
            spacing *= 1.5
        # A tag that keeps its height is midway between two layers, where the field is level.
        origin = np.median(points, axis=0) - spacing / 2
        cells, fractions = np.divmod((points - origin) / spacing, 1)
        first = cells.min(axis=0) - 1
        cells = (cells - first).astype(int)
        self._corner, self._spacing = origin + first * spacing, spacing
        self._shape = tuple(cells.max(axis=0) + 3)
        nodes = np.ravel_multi_index(tuple((cells[:, None] + _CORNERS).T), self._shape).T
        self.nodes, columns = np.unique(nodes, return_inverse=True)
        self.columns = columns.reshape(nodes.shape)
        self.shares = np.where(_CORNERS, fractions[:, None], 1 - fractions[:, None]).prod(axis=2)

    def totals(self, values: Array) -> Array:
        """At each node, of a value that is given for each point."""
        return np.asarray(
            np.bincount(self.columns.ravel(), (self.shares * values[:, None]).ravel())
        )

    def grid(self, values: Array) -> Grid:
        dense = np.zeros(self._shape, np.float32)
        dense.flat[self.nodes] = values
        return Grid(self._corner, self._spacing, dense)


def usual_near_field(distances: Array) -> Array:
    """What the estimator expects at these distances where it has no map."""
    return tuning.TUNING.near_field * np.asarray(np.vectorize(near_field)(distances))


def field_of(error_map: ErrorMap) -> ErrorField:
    """It is made once, as all the tags of a fleet share it."""
    if error_map not in _fields:
        _fields[error_map] = _fitted(error_map)
    return _fields[error_map]


def _fitted(error_map: ErrorMap) -> ErrorField:
    # These take a fifth of a second to import, which a site with no map need not wait for.
    from scipy.sparse import csr_matrix, hstack
    from scipy.sparse.linalg import lsqr

    places, cell = error_map.places, error_map.cell
    offsets, weights = places[:, :ERROR] - error_map.learned_at, places[:, WEIGHT]
    errors = places[:, ERROR] - np.interp(np.linalg.norm(offsets, axis=1), *error_map.by_distance.T)
    lattices = [_Lattice(offsets, cell * 2 ** (1 + level)) for level in range(tuning.MAP_LEVELS)]
    sigmas = [2 ** (tuning.MAP_SLOPE * level) for level in range(len(lattices))]
    rows, root = np.repeat(np.arange(len(places)), len(_CORNERS)), np.sqrt(weights)
    design = hstack(
        [
            csr_matrix(((sigma * root[:, None] * one.shares).ravel(), (rows, one.columns.ravel())))
            for one, sigma in zip(lattices, sigmas, strict=True)
        ],
        "csr",
    )
    found = lsqr(design, root * errors, tuning.MAP_RIDGE, atol=1e-3, btol=1e-3)[0]
    parts = np.split(found, np.cumsum([len(one.nodes) for one in lattices])[:-1])
    layers = [one.grid(s * part) for one, s, part in zip(lattices, sigmas, parts, strict=True)]
    near = lattices[tuning.MAP_NEAR]
    seen, squares = (near.grid(near.totals(weights * v)) for v in (1, places[:, SPREAD] ** 2))
    wide = lattices[tuning.MAP_AROUND]
    return ErrorField(error_map.by_distance, layers, seen, squares, wide.grid(wide.totals(weights)))
