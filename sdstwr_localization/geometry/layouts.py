"""What a layout of anchors can and cannot fix."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdstwr_localization.geometry.arrays import Array, Vector

# A layout is flat along an axis if its spread there is under this share of its widest spread.
FLATNESS = 0.02
# Anchors above this are taken to hang over the tag, and those below it to stand on the floor.
OVERHEAD = 1.0  # m


class PrincipalAxes(NamedTuple):
    """The principal axes of some anchors, in the dimensions that are solved for."""

    centre: Array
    axes: Array  # one a row, the widest spread first
    rank: int  # how many of them the anchors really span

    @property
    def missing(self) -> int:
        """0 if ranges fix a point, 1 if they fix it up to a mirror image, more if not even that."""
        return len(self.centre) - self.rank


def layout_of(points: Array, flatness: float = FLATNESS) -> PrincipalAxes:
    centre = points.mean(axis=0)
    spreads, axes = np.linalg.eigh((points - centre).T @ (points - centre))
    rank = int(np.sum(spreads > max(flatness**2 * spreads[-1], 1e-12)))
    return PrincipalAxes(centre, axes.T[::-1], rank)


def assumed_side(plane: PrincipalAxes) -> tuple[Array, str]:
    """The normal of the anchors' plane towards where a tag most likely is, and words for it."""
    normal = plane.axes[-1]
    axis = int(np.argmax(np.abs(normal)))
    normal = normal * np.sign(normal[axis])
    if axis < 2:
        return normal, f"on their +{'xy'[axis]} side"
    return (-normal, "below them") if plane.centre[2] > OVERHEAD else (normal, "above them")


class Mirror(NamedTuple):
    """The points p with normal . p = level. The normal points to where a tag most likely is."""

    normal: Vector
    level: float
    thickness: float  # the anchors' spread about it, over their widest spread

    def elevation(self, point: Vector) -> float:
        (x, y, z), (nx, ny, nz) = point, self.normal
        return x * nx + y * ny + z * nz - self.level

    def image(self, point: Vector) -> Vector:
        (x, y, z), (nx, ny, nz), back = point, self.normal, 2 * self.elevation(point)
        return x - back * nx, y - back * ny, z - back * nz


@lru_cache(maxsize=1024)
def mirror_of(points: tuple[Vector, ...], axes: int) -> Mirror:
    """The plane that lies closest to the points; with two axes, the upright one."""
    layout = layout_of(np.array(points, dtype=float)[:, :axes])
    normal = assumed_side(layout)[0]
    x, y, z = [*normal.tolist(), 0.0][:3]
    widest, *_, least = np.std(np.array(points)[:, :axes] @ layout.axes.T, axis=0).tolist()
    return Mirror((x, y, z), float(normal @ layout.centre), least / (widest + 1e-9))


def plane_assumption(words: str) -> str:
    return (
        f"the anchors lie in one plane and no height is set: assuming that the tag is {words},"
        " and its height will be rough; set height (--height) to the tag's z"
    )


def list_ids(ids: list[str]) -> str:
    return ", ".join(ids[:8]) + (", ..." if len(ids) > 8 else "")
