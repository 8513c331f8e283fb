"""What the odometry, an IMU and a range finder read. Each goes on without end."""

import itertools
import math
import random
from collections.abc import Callable, Iterator

from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import Height, Imu, Odometry
from sdstwr_localization.simulation.paths import GRAVITY, Pose

STEP = 0.02  # s, of the differences
# Assumed: a cheap MEMS IMU that was calibrated once.
FORCE_NOISE, RATE_NOISE = 0.003, 0.0003  # m/s^2 and rad/s, times the root of a second
FORCE_BIAS, RATE_BIAS = 0.08, 0.005  # m/s^2 and rad/s
SCALE_ERROR = 0.005
HEIGHT_RATE = 30  # Hz
HEIGHT_NOISE = 0.015  # m

Truth = Callable[[float], Transform]
RATE = 50  # Hz
# At a drift of 1. Assumed: about an indoor robot on wheels that nobody has calibrated.
WHEEL_SCALE_ERROR = 0.02
TURN_PER_METRE = 0.01  # rad/m, from wheels of unequal size
SLIP = 0.01  # m after one metre, as a random walk
TURN_SLIP = 0.01  # rad after one metre, as a random walk


def imu_samples(truth: Truth, rate: float, rng: random.Random) -> Iterator[Imu]:
    biases = [rng.gauss(0, size) for size in 3 * [FORCE_BIAS] + 3 * [RATE_BIAS]]
    scales = [rng.gauss(1, SCALE_ERROR) for _ in biases]
    noises = [size * math.sqrt(rate) for size in 3 * [FORCE_NOISE] + 3 * [RATE_NOISE]]
    for time in (step / rate for step in itertools.count()):
        exact = zip(_exact_imu(truth, time), scales, biases, noises, strict=True)
        ax, ay, az, gx, gy, gz = (k * v + rng.gauss(bias, noise) for v, k, bias, noise in exact)
        yield Imu(time, ax, ay, az, gx, gy, gz)


def _exact_imu(truth: Truth, time: float) -> tuple[float, ...]:
    before, now, after = (truth(time + k * STEP) for k in (-1, 0, 1))
    path = zip(before.translation, now.translation, after.translation, strict=True)
    ax, ay, az = ((b - 2 * n + a) / STEP**2 for b, n, a in path)
    *axis, w = so3.product(so3.inverse(before.rotation), after.rotation)
    force = so3.rotated(so3.inverse(now.rotation), (ax, ay, az + GRAVITY))
    return *force, *(math.copysign(1.0, w) * part / STEP for part in axis)


def slant_heights(truth: Truth, rng: random.Random) -> Iterator[Height]:
    """To a floor at z = 0."""
    for time in (step / HEIGHT_RATE for step in itertools.count()):
        (_, _, z), rotation = truth(time)
        slant = z / so3.rotated(rotation, (0.0, 0.0, 1.0))[2]
        yield Height(time, slant + rng.gauss(0, HEIGHT_NOISE))


def drifting_odometry(
    truth: Callable[[float], Pose], drift: float, rng: random.Random
) -> Iterator[Odometry]:
    """Without end. A robot that stands still reads zero."""
    scale = 1 + drift * WHEEL_SCALE_ERROR * rng.choice((-1, 1))
    turn_per_metre = drift * TURN_PER_METRE * rng.choice((-1, 1))
    before = truth(0.0)
    for step in itertools.count(1):
        after = truth(step / RATE)
        turn = math.remainder(after.yaw - before.yaw, math.tau)
        driven = math.dist(before[:2], after[:2])
        walk = drift * math.sqrt(driven)
        forward = scale * driven + rng.gauss(0, SLIP * walk)
        turn += turn_per_metre * driven + rng.gauss(0, TURN_SLIP * walk)
        yield Odometry(step / RATE, forward * RATE, 0.0, turn * RATE)
        before = after
