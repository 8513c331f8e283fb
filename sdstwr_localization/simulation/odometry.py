"""Wheel odometry that drifts."""

import itertools
import math
import random
from collections.abc import Callable, Iterator

from sdstwr_localization.measurements import Odometry
from sdstwr_localization.simulation.paths import Pose

RATE = 50  # Hz
# At a drift of 1. Assumed: about an indoor robot on wheels that nobody has calibrated.
SCALE_ERROR = 0.02
TURN_PER_METRE = 0.01  # rad/m, from wheels of unequal size
SLIP = 0.01  # m after one metre, as a random walk
TURN_SLIP = 0.01  # rad after one metre, as a random walk


def drifting_odometry(
    truth: Callable[[float], Pose], drift: float, rng: random.Random
) -> Iterator[Odometry]:
    """Without end. A robot that stands still reads zero."""
    scale = 1 + drift * SCALE_ERROR * rng.choice((-1, 1))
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
