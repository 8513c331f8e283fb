"""When to forget what the filter has learned of the radio, and what to believe in its place."""

import math

from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.estimate import Learned
from sdstwr_localization.kernel import Link, Snapshot

ABSURD_SCALE = 0.15
FITS_FOR = 2.0  # s; on a wrong site, some calibration fits in passing
CALMER = 16.0  # times less variance, at which the ranges are as if from another radio
# Biases in metres and scales that the filter would never reach from its priors, one at a time.
UNUSUAL_CALIBRATIONS = [(step / 5, 1.0) for step in range(-15, 26) if abs(step) > 2] + [
    (0.0, 1 + step / 200) for step in range(-20, 21) if abs(step) > 2
]


class Relearning:
    """After a change of the belief, which a result of True shows, its position must be set anew."""

    def __init__(self, belief: Belief, first_noise: float) -> None:
        self._belief, self._assumed = belief, first_noise**2
        self._roughest = 0.0  # the variance that came with the ranges, at its largest
        # The calibration that has fitted lately, and the first and the last time that it did.
        self._candidate = (0.0, 1.0), 0.0, -math.inf

    def recall(self, learned: Learned) -> None:
        self._roughest = learned.noise**2
        self._belief.sensor.noise.forget(self._roughest)
        self._belief.sensor.assume_calibration(self._belief.filter, learned.bias, learned.scale)

    def takes_new_noise(self, fresh: list[Link]) -> bool:
        """When the radio's noise is first known, and when a spell of wild ranges has passed."""
        sensor, f = self._belief.sensor, self._belief.filter
        given = sorted([link.variance for link in fresh])[len(fresh) // 2]
        is_unexpected = given and not self._roughest and not 1 / 4 < given / self._assumed < 4
        has_calmed = 0 < given < min(self._roughest / CALMER, sensor.noise.white / CALMER)
        self._roughest = max(self._roughest, given)
        if not (is_unexpected or has_calmed or abs(sensor.scale(f) - 1) > ABSURD_SCALE):
            return False
        self._roughest = given
        sensor.noise.forget(given or sensor.noise.white)
        sensor.forget_calibration(f)
        return True

    def finds_calibration(self, fresh: list[Link], time: float) -> bool:
        """For when nothing fits: whether one gross bias or scale makes all the ranges agree."""
        belief = self._belief
        if len(fresh) <= belief.axes + 1:
            return False  # some calibration would always fit

        def cost(calibration: tuple[float, float]) -> float:
            snapshot = Snapshot(belief.filter, belief.sensor, False)
            snapshot.bias, snapshot.scale = calibration
            snapshot.add_newest(fresh, time, (0.0, 0.0, 0.0))
            return snapshot.near(belief.position, 30.0).cost

        best = min(UNUSUAL_CALIBRATIONS, key=cost)
        (bias, scale), since, last = self._candidate
        is_same = abs(best[0] - bias) < 0.5 and abs(best[1] - scale) < 0.015 and time < last + 2.1
        if cost(best) > len(fresh) / 2:
            return False
        self._candidate = best, since if is_same else time, time
        if time < self._candidate[1] + FITS_FOR:
            return False
        belief.sensor.assume_calibration(belief.filter, *best)
        return True
