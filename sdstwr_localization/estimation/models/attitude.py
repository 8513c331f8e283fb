"""The filter's roll and pitch, which an IMU gives. kernel/attitude.pxi says how they are held."""

import math

import numpy as np

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import GYRO_BIAS, LAG, TILT
from sdstwr_localization.estimation.estimate import UNKNOWN_HEADING, Attitude, Estimate, Heading
from sdstwr_localization.estimation.models import heading
from sdstwr_localization.estimation.tuning import LINEAR_YAW_VARIANCE, Tuning
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import quaternion_of, yaw_of
from sdstwr_localization.kernel import Filter, Preintegration, read_attitude


def has_attitude(f: Filter) -> bool:
    return "inertial" in f.layout


def add_attitude(f: Filter, constants: Tuning, samples: Preintegration) -> None:
    """Begin from the newest samples, whose specific force is mostly gravity's."""
    if not heading.has_heading(f):
        heading.set_heading(f)
    f.add("inertial", LAG + 1)
    c = constants
    deviations = (
        [tuning.FIRST_TILT] * 2 + [c.gyro_bias] * 3 + [c.accelerometer_bias] * 3 + [c.imu_lag]
    )
    for index, deviation in enumerate(deviations, f.layout.start("inertial")):
        f.reset(index, 0.0, deviation**2)
    rate = samples.mean_rate(f.time - tuning.LEVELLED_OVER, f.time)
    change = math.dist(rate, samples.mean_rate(f.time - tuning.LEVELLED_OVER / 10, f.time))
    if 2 * max(c.gyro_bias, change) < (size := math.hypot(*rate)) < 4 * tuning.UNCALIBRATED_GYRO:
        doubt_gyro(f, size)  # so slow and steady a turn may be none at all
    x, y, z = samples.mean_force(f.time - tuning.LEVELLED_OVER, f.time)
    f.tilt = so3.from_angles(math.atan2(y, z), math.atan2(-x, math.hypot(y, z)), 0.0)


def doubt_gyro(f: Filter, deviation: float) -> None:
    first = f.layout.start("inertial") + GYRO_BIAS
    for index in range(first, first + 3):
        f.reset(index, 0.0, deviation**2)


def read_lag(f: Filter) -> tuple[float, float]:
    """By how many seconds the IMU's stamps are too high, and the deviation of that."""
    index = f.layout.start("inertial") + LAG
    return f.mean(index), math.sqrt(f.covariance(index, index))


def doubt_clock(f: Filter, deviation: float) -> None:
    index = f.layout.start("inertial") + LAG
    f.reset(index, f.mean(index), deviation**2)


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
    var_yaw = pose.heading.var_yaw
    quaternion, yaw, rows = read_attitude(
        f, rate, var_yaw < LINEAR_YAW_VARIANCE, tuning.ATTITUDE_MARGIN
    )
    rows[3] += tuning.LEAST_TILT**2
    rows[10] += tuning.LEAST_TILT**2
    rows[17] = var_yaw = max(rows[17], var_yaw)
    lag, (vx, vy, vz) = read_lag(f)[0], pose.velocity
    return Estimate(
        pose.time,
        pose.x + lag * vx,
        pose.y + lag * vy,
        pose.z + lag * vz,
        *pose[4:13],
        Heading(yaw, var_yaw, *pose.heading[2:]),
        Attitude(quaternion, tuple(rows), rate),
    )


def without_yaw(pose: Estimate) -> Estimate:
    """With a yaw of 0 for an unknown one, which is noise. The robot's own roll and pitch stay."""
    if pose.attitude is None:
        return pose._replace(heading=UNKNOWN_HEADING)
    quaternion, _, rate = pose.attitude
    var_x, var_y, _ = pose.attitude.variances
    rows = [0.0] * 18
    rows[3::7] = (var_x + var_y) / 2, (var_x + var_y) / 2, UNKNOWN_HEADING.var_yaw
    level = so3.product(quaternion_of(-yaw_of(*quaternion)), quaternion)
    return pose._replace(heading=UNKNOWN_HEADING, attitude=Attitude(level, tuple(rows), rate))
