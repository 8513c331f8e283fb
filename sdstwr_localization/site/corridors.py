"""Anchors along a corridor, whose ranges tell a position along it but little across it."""

import numpy as np
from scipy.spatial import cKDTree

from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.geometry.layouts import layout_of

NARROW = 0.2  # the anchors' spread across their line over that along it
BESIDE = 0.3  # the tag's distance from that line over the same spread
MOST = 0.85  # the share of the tag's path that has to be so close
LEAST_FOR_A_STRAY = 5  # anchors, of which one may then be off the line, as a misplaced one is
STRETCH = 5  # neighbouring anchors, which tell where a corridor runs
HALF_WIDTH = 2.0  # m, how far the walls are taken to let a tag stray


def corridor_direction(anchors: Array, tag: Array) -> Array:
    """The unit vector along the line that the points keep close to, or NaN. All are x and y."""
    groups = [anchors]
    if len(anchors) >= LEAST_FOR_A_STRAY:
        line = layout_of(anchors)
        groups.append(np.delete(anchors, abs((anchors - line.centre) @ line.axes[1]).argmax(), 0))
    for points in groups if len(anchors) > 1 else []:
        direction, beside = _line_through(points, tag)
        if np.mean(beside < BESIDE) >= MOST:
            return direction
    return np.full(2, np.nan)


def corridor_at(anchors: Array, places: Array) -> Array:
    """For each place, the direction of the corridor of its nearest anchor, or NaN. In x and y."""
    directions = np.full(places.shape, np.nan)
    if len(anchors) < 2:
        return directions
    tree = cKDTree(anchors)
    nearest = tree.query(places)[1]
    for anchor in np.unique(nearest):
        points = anchors[tree.query(anchors[anchor], min(STRETCH, len(anchors)))[1]]
        rows = np.flatnonzero(nearest == anchor)
        direction, beside = _line_through(points, places[rows])
        directions[rows[beside < BESIDE]] = direction
    return directions


def along_deviation(information: Array, directions: Array) -> Array:
    """Of fixes along their corridors, whose walls hold them in the other directions.

    `information` is the inverse covariance of each fix, in two or three dimensions.
    """
    along = np.pad(directions, ((0, 0), (0, information.shape[-1] - 2)))
    walls = (np.eye(along.shape[1]) - along[:, :, None] * along[:, None]) / HALF_WIDTH**2
    covariance = np.linalg.inv(information + walls + 1e-9 * np.eye(along.shape[1]))
    return np.sqrt(np.einsum("ki,kij,kj->k", along, covariance, along))


def _line_through(anchors: Array, places: Array) -> tuple[Array, Array]:
    """Its direction, and each place's distance from it over the anchors' spread along it.

    Those are infinite unless the anchors keep close to it.
    """
    line = layout_of(anchors)
    along, across = np.std((anchors - line.centre) @ line.axes.T, axis=0)
    if across >= NARROW * along:
        return line.axes[0], np.full(len(places), np.inf)
    return line.axes[0], abs((places - line.centre) @ line.axes[1]) / along
