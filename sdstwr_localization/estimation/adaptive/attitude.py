"""The filter's roll and pitch, which an IMU gives. kernel/attitude.pxi says how they are held."""

import math

import numpy as np

from sdstwr_localization.estimation.adaptive import heading
from sdstwr_localization.estimation.adaptive.belief import GYRO_BIAS, LAG, TILT
from sdstwr_localization.estimation.adaptive.constants import Constants
from sdstwr_localization.estimation.estimate import Attitude, Estimate
from sdstwr_localization.estimation.lever_arm import LINEAR_YAW_VARIANCE
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import quaternion_of, yaw_of
from sdstwr_localization.kernel import Filter, Preintegration

FIRST_TILT = 0.15  # rad; the body may be accelerating when gravity is first read
LEVELLED_OVER = 1.0  # s of samples
UNCALIBRATED = 0.04  # rad/s, the bias of a cheap gyro as it is sold
MARGIN = 3.0  # times the filter's covariance, as the ranges' errors last longer than it thinks
LEAST_TILT = 0.005  # rad; no IMU is mounted truer, nor any anchors' frame more level


def has_attitude(f: Filter) -> bool:
    return "inertial" in f.layout


def add_attitude(f: Filter, constants: Constants, samples: Preintegration) -> None:
    """Begin from the newest samples, whose specific force is mostly gravity's."""
    if not heading.has_heading(f):
        heading.set_heading(f)
    f.add("inertial", LAG + 1)
    c = constants
    deviations = [FIRST_TILT] * 2 + [c.gyro_bias] * 3 + [c.accelerometer_bias] * 3 + [c.imu_lag]
    for index, deviation in enumerate(deviations, f.layout.start("inertial")):
        f.reset(index, 0.0, deviation**2)
    rate = samples.mean_rate(f.time - LEVELLED_OVER, f.time)
    change = math.dist(rate, samples.mean_rate(f.time - LEVELLED_OVER / 10, f.time))
    if 2 * max(c.gyro_bias, change) < (size := math.hypot(*rate)) < 4 * UNCALIBRATED:
        doubt_gyro(f, size)  # so slow and steady a turn may be none at all
    x, y, z = samples.mean_force(f.time - LEVELLED_OVER, f.time)
    f.tilt = so3.from_angles(math.atan2(y, z), math.atan2(-x, math.hypot(y, z)), 0.0)


def doubt_gyro(f: Filter, deviation: float) -> None:
    first = f.layout.start("inertial") + GYRO_BIAS
    for index in range(first, first + 3):
        f.reset(index, 0.0, deviation**2)


def take_over(f: Filter, former: Filter) -> None:
    """Copy another filter's attitude and biases, but not how they go with its position."""
    new, old = (
        [i for block in ("heading", "inertial") for i in range(g.layout.size)[g.layout[block]]]
        for g in (f, former)
    )
    for index, source in zip(new, old, strict=True):
        f.reset(index, former.mean(source), 0.0)
    for covariance in f.covariances:
        covariance[np.ix_(new, new)] = 2 * former.block(old, old)
    f.tilt = former.tilt


def tilt_variance(f: Filter) -> float:
    first = f.layout.start("inertial") + TILT
    return f.covariance(first, first) + f.covariance(first + 1, first + 1)


def with_attitude(pose: Estimate, f: Filter, rate: Vector) -> Estimate:
    """The pose on the ranges' clock, with its attitude. `rate` is in the body's frame."""
    assert pose.heading and pose.velocity
    first = f.layout.start("inertial")
    tilt, lag = first + TILT, f.mean(first + LAG)
    yaw, var_yaw = pose.heading[:2]
    error = so3.rotation_by((f.mean(tilt), f.mean(tilt + 1), 0.0))
    quaternion = so3.product(
        so3.product(quaternion_of(yaw), so3.product(error, f.tilt)),
        so3.rotation_by((lag * rate[0], lag * rate[1], lag * rate[2])),
    )
    rows = np.zeros((3, 6))
    if var_yaw < LINEAR_YAW_VARIANCE:
        pair = f.layout.start("heading")
        cos, sin, length = math.cos(yaw), math.sin(yaw), math.hypot(f.mean(pair), f.mean(pair + 1))
        jacobian = np.array(
            [[cos, -sin, 0, 0], [sin, cos, 0, 0], [0, 0, -sin / length, cos / length]]
        )
        cross = jacobian @ f.block([tilt, tilt + 1, pair, pair + 1], [0, 1, 2])
        own = f.block([tilt, tilt + 1, pair, pair + 1], [tilt, tilt + 1, pair, pair + 1])
        rows[:, :3], rows[:, 3:] = cross, MARGIN * jacobian @ own @ jacobian.T
        rows[2, 5] = var_yaw = max(rows[2, 5], var_yaw)
    else:
        rows[0, 3] = rows[1, 4] = MARGIN * tilt_variance(f) / 2
        rows[2, 5] = var_yaw
    rows[0, 3] += LEAST_TILT**2
    rows[1, 4] += LEAST_TILT**2
    (vx, vy, vz), (x, y, z) = pose.velocity, pose[1:4]
    return pose._replace(
        x=x + lag * vx,
        y=y + lag * vy,
        z=z + lag * vz,
        heading=pose.heading._replace(yaw=yaw_of(*quaternion), var_yaw=float(var_yaw)),
        attitude=Attitude(quaternion, tuple(rows.ravel().tolist()), rate),
    )
