"""Rotations in space, as unit quaternions x, y, z, w."""

import math
from collections.abc import Sequence

from sdstwr_localization.geometry.arrays import Vector

Quaternion = tuple[float, float, float, float]
IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)


def normalized(quaternion: Sequence[float]) -> Quaternion:
    """All zeros, as in a message left unset, give the identity."""
    x, y, z, w = quaternion
    length = math.hypot(x, y, z, w)
    return (x / length, y / length, z / length, w / length) if length else IDENTITY


def inverse(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def product(a: Quaternion, b: Quaternion) -> Quaternion:
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by + ay * bw + az * bx - ax * bz,
        aw * bz + az * bw + ax * by - ay * bx,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def rotated(q: Quaternion, vector: Vector) -> Vector:
    return product(product(q, (*vector, 0.0)), inverse(q))[:3]


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def added(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def subtracted(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def rotation_by(angles: Vector) -> Quaternion:
    """About this vector, by its length."""
    angle = math.hypot(*angles)
    k = math.sin(angle / 2) / angle if angle else 0.5
    return k * angles[0], k * angles[1], k * angles[2], math.cos(angle / 2)


def to_angles(q: Quaternion) -> Vector:
    """The roll, pitch and yaw of `from_angles`."""
    x, y, z, w = q
    roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = math.asin(min(max(2 * (w * y - z * x), -1.0), 1.0))
    return roll, pitch, math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def from_angles(roll: float, pitch: float, yaw: float) -> Quaternion:
    """About the fixed x, y and z, in that order, as in URDF."""
    tilt = product(rotation_by((0.0, pitch, 0.0)), rotation_by((roll, 0.0, 0.0)))
    return product(rotation_by((0.0, 0.0, yaw)), tilt)
