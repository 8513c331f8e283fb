"""Points, arrays and 3x3 covariances.

A covariance is its upper triangle, since at one for each range numpy would cost too much.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Vector = tuple[float, float, float]
Mask = NDArray[np.bool_]


Triangle = tuple[float, float, float, float, float, float]  # xx, xy, xz, yy, yz, zz

ZERO: Triangle = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


def plus(one: Triangle, other: Triangle, factor: float = 1.0) -> Triangle:
    """One, and so many times the other."""
    (xx, xy, xz, yy, yz, zz), (a, b, c, d, e, f), k = one, other, factor
    return xx + k * a, xy + k * b, xz + k * c, yy + k * d, yz + k * e, zz + k * f


def plus_sphere(triangle: Triangle, variance: float) -> Triangle:
    xx, xy, xz, yy, yz, zz = triangle
    return xx + variance, xy, xz, yy + variance, yz, zz + variance


def plus_outer(triangle: Triangle, vector: Sequence[float], weight: float = 1.0) -> Triangle:
    (xx, xy, xz, yy, yz, zz), (x, y, z) = triangle, vector
    u, v, w = weight * x, weight * y, weight * z
    return xx + u * x, xy + u * y, xz + u * z, yy + v * y, yz + v * z, zz + w * z


def along(triangle: Triangle, vector: Sequence[float]) -> float:
    """The variance along a unit vector."""
    (xx, xy, xz, yy, yz, zz), (x, y, z) = triangle, vector
    return x * x * xx + y * y * yy + z * z * zz + 2 * (x * y * xy + x * z * xz + y * z * yz)


def squared_deviations(one: Vector, other: Vector, triangle: Triangle) -> float:
    """How far apart two points are, by the variance along the line that joins them."""
    x, y, z = gap = one[0] - other[0], one[1] - other[1], one[2] - other[2]
    return (x * x + y * y + z * z) ** 2 / (along(triangle, gap) + 1e-18)
