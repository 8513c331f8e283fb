"""The filter's heading, which kernel/motion/odometry.pxi and kernel/attitude.pxi explain."""

import math

import numpy as np

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import transform
from sdstwr_localization.estimation.estimate import UNKNOWN_HEADING, Heading
from sdstwr_localization.estimation.tuning import LINEAR_YAW_VARIANCE
from sdstwr_localization.kernel import Filter

UNKNOWN_YAW_VARIANCE = UNKNOWN_HEADING.var_yaw


def has_heading(f: Filter) -> bool:
    return "heading" in f.layout


def set_heading(f: Filter, yaw: float = 0.0, variance: float = math.inf) -> None:
    """By default the heading becomes unknown. The odometry's drift is forgotten either way."""
    if not has_heading(f):
        f.add("heading", 2)
        f.add("yaw drift", len(tuning.YAW_DRIFT))
    length = math.exp(-variance / 2)  # the mean cosine of the error
    across = (1 - length**4) / 2
    along = 1 - across - length**2 + tuning.WHEEL_SCALE**2
    ahead, pair = (math.cos(yaw), math.sin(yaw)), f.layout["heading"]
    for index, part in enumerate(ahead, pair.start):
        f.reset(index, length * part, across)
    f.covariances[:, pair, pair] += (along - across) * np.outer(ahead, ahead)
    for index, deviation in enumerate(tuning.YAW_DRIFT, f.layout.start("yaw drift")):
        f.reset(index, 0.0, deviation**2)


def add_wheel_scale(f: Filter) -> None:
    """For a heading whose length must be 1."""
    if "wheel scale" not in f.layout:
        f.add("wheel scale", 1)
        f.reset(f.layout.start("wheel scale"), 0.0, tuning.WHEEL_SCALE**2)


def blur_heading(f: Filter, variance: float) -> None:
    """The robot may have turned, unseen, by an angle of this variance."""
    keep, pair = math.exp(-variance / 2), f.layout["heading"]
    f.means[:, pair] *= keep
    f.covariances[:, pair] *= keep
    f.covariances[:, :, pair] *= keep
    f.covariances[:, pair, pair] += (1 - keep**2) / 2 * np.eye(2)


def add_in_robot_frame(f: Filter, block: str, forward: float, left: float) -> None:
    """Add a vector to the position or the velocity. It ties that block to the heading."""
    change, first = np.eye(f.layout.size), f.layout.start(block)
    change[first : first + 2, f.layout["heading"]] = [[forward, -left], [left, forward]]
    transform(f, change)


def in_map(f: Filter, forward: float, left: float) -> tuple[float, float]:
    """A vector of the odometry, turned and scaled as the filter has learned to."""
    first = f.layout.start("heading")
    cos, sin = f.mean(first), f.mean(first + 1)
    if (index := f.layout.start("wheel scale")) >= 0:
        forward, left = forward * (1 + f.mean(index)), left * (1 + f.mean(index))
    return cos * forward - sin * left, sin * forward + cos * left


def read_heading(f: Filter) -> Heading:
    covariance, c = f.covariance, f.layout.start("heading")
    cos, sin, s = f.mean(c), f.mean(c + 1), c + 1
    cc, cs, ss = covariance(c, c), covariance(c, s), covariance(s, s)
    yaw, squared = math.atan2(sin, cos), cos * cos + sin * sin
    # Until the vector stands clear of its own uncertainty, it may point anywhere.
    along = cos * cos * cc + 2 * cos * sin * cs + sin * sin * ss
    clear = squared - 3 * along / (squared + 1e-12)
    if clear <= 1e-6:
        return Heading(yaw, UNKNOWN_YAW_VARIANCE, 0.0, 0.0)
    by_cos, by_sin = -sin / squared, cos / squared
    variance = (by_cos**2 * cc + 2 * by_cos * by_sin * cs + by_sin**2 * ss) * (squared / clear)
    if variance > LINEAR_YAW_VARIANCE:
        return Heading(yaw, min(variance, UNKNOWN_YAW_VARIANCE), 0.0, 0.0)
    with_x, with_y = (by_cos * covariance(i, c) + by_sin * covariance(i, s) for i in (0, 1))
    return Heading(yaw, variance, with_x, with_y)
