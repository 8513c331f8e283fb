"""A floor as a grid of free cells and walls."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sdstwr_localization.geometry.arrays import Array, Mask

MOUNTING = 0.3  # m; a wall this near to an anchor is the one that it hangs on
RAYS = 1440  # cast from an anchor to find the walls


@dataclass(frozen=True, eq=False)
class FloorPlan:
    """An occupancy grid. Row 0 and column 0 lie at `origin`, which is x, y and yaw."""

    free: Mask
    walls: Mask
    resolution: float
    origin: tuple[float, float, float]

    def look_up(self, grid: Mask, places: NDArray[np.complex128]) -> Mask:
        """The grid's value at each x + iy; false outside it."""
        x, y, yaw = self.origin
        local = (places - complex(x, y)) * np.exp(-1j * yaw) / self.resolution
        row, column = np.floor(local.imag).astype(int), np.floor(local.real).astype(int)
        inside = (row >= 0) & (row < grid.shape[0]) & (column >= 0) & (column < grid.shape[1])
        return inside & grid[row * inside, column * inside]

    def extent(self) -> Array:
        """The least and the greatest x and y of all that is mapped."""
        known = self.free | self.walls
        rows, columns = (np.flatnonzero(known.any(axis))[[0, -1]] + (0, 1) for axis in (1, 0))
        x, y, yaw = self.origin
        corners = (columns + 1j * rows[:, None]).ravel() * self.resolution * np.exp(1j * yaw)
        return bounding_box(corners + complex(x, y))

    def hides(self, source: complex, places: NDArray[np.complex128]) -> Mask:
        """Which places have a wall between them and the source."""
        offsets = places - source
        nearest = max(MOUNTING, abs(offsets).min() - sum(self.free.shape) * self.resolution)
        steps = np.arange(nearest, abs(offsets).max() + self.resolution, self.resolution / 2)
        directions = np.exp(2j * np.pi * np.arange(RAYS) / RAYS)
        clear = np.full(RAYS, np.inf)
        for stretch in np.array_split(steps, 1 + len(steps) // 64) if len(steps) else ():
            rays = np.flatnonzero(np.isinf(clear))
            hits = self.look_up(self.walls, source + directions[rays, None] * stretch)
            clear[rays] = np.where(hits.any(axis=1), stretch[hits.argmax(axis=1)], np.inf)
        ray = np.rint(np.angle(offsets) / (2 * np.pi) * RAYS).astype(int) % RAYS
        return abs(offsets) > clear[ray] + self.resolution


def bounding_box(places: NDArray[np.complex128]) -> Array:
    return np.array([[f(places.real), f(places.imag)] for f in (np.min, np.max)])
