"""How a monitor gathers evidence, what it may find wrong, and the one function that mends it."""

import math
from collections.abc import Collection
from typing import NamedTuple

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.models import heading
from sdstwr_localization.geometry.arrays import Triangle, Vector


class Placement(NamedTuple):
    time: float
    position: Vector
    covariance: Triangle


class Fault(NamedTuple):
    """What is to be forgotten, and what to believe in its place. The rest stays as it is."""

    noise: float | None = None  # m^2, the white variance to learn from anew
    calibration: tuple[float, float] | None = None  # a bias and a scale, beyond the usual ones
    heading: bool = False
    velocity: bool = False  # that which the odometry misses
    placement: Placement | None = None
    ground: float = 0.0  # m by which the ground below is higher than was thought
    lift: bool = False  # what was taken for a pit is the floor
    sensors: Collection[str] = ()  # whose own states are wrong


def recover(belief: Belief, fault: Fault | None) -> bool:
    """Whether there was a fault."""
    if fault is None:
        return False
    f, ranges = belief.filter, belief.sensor
    if fault.noise is not None:
        ranges.noise.forget(fault.noise)
    if fault.calibration:
        ranges.assume_calibration(f, *fault.calibration)
    if fault.heading and heading.has_heading(f):
        heading.set_heading(f)
    if fault.velocity:
        belief.forget_velocity(2)
        f.mode_probability, f.mode_prior = tuning.EVEN_MODES, tuning.ROLLING
    if ground := belief.ground:
        if 0 < fault.ground < 2 * tuning.TABLE_HEIGHT:
            ground.assume_obstacle(f)
        elif fault.ground:
            ground.doubt_floor(f, 4 * fault.ground**2)
        if fault.lift:
            ground.lift(f)
    if fault.placement:
        belief.place(*fault.placement)
    # A sensor's own states have made up for a wrong position.
    for name in belief.sensor_priors if fault.placement else fault.sensors:
        belief.forget_sensor(name)
    return True


class Cusum:
    """A cumulative sum that stays between 0 and `most`, as in Page's test for a change."""

    def __init__(self, threshold: float, most: float = math.inf) -> None:
        self.value = 0.0
        self._threshold, self._most = threshold, most

    def add(self, evidence: float) -> None:
        self.value = min(max(self.value + evidence, 0.0), self._most)

    @property
    def is_proven(self) -> bool:
        return self.value >= self._threshold

    def alarms(self, evidence: float) -> bool:
        """Add it, and start again from 0 if that passes the threshold."""
        self.add(evidence)
        if has_passed := self.value > self._threshold:
            self.value = 0.0
        return has_passed
