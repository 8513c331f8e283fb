"""When to forget what the filter has learned of the radio, and what to believe in its place."""

import math

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.estimate import Learned
from sdstwr_localization.estimation.monitors.fault import Fault
from sdstwr_localization.kernel import Link, Snapshot

# Biases in metres and scales that the filter would never reach from its priors, one at a time.
UNUSUAL_CALIBRATIONS = [(step / 5, 1.0) for step in range(-15, 26) if abs(step) > 2] + [
    (0.0, 1 + step / 200) for step in range(-20, 21) if abs(step) > 2
]


class Relearning:
    """After any of its faults, the position must be found anew."""

    def __init__(self, belief: Belief, first_noise: float) -> None:
        self._belief, self._assumed = belief, first_noise**2
        self._roughest = 0.0  # the variance that came with the ranges, at its largest
        # The calibration that has fitted lately, and the first and the last time that it did.
        self._candidate = (0.0, 1.0), 0.0, -math.inf

    def recall(self, learned: Learned) -> Fault:
        self._roughest = learned.noise**2
        return Fault(noise=self._roughest, bias_and_scale=(learned.bias, learned.scale))

    def check_noise(self, fresh: list[Link]) -> Fault | None:
        """When the radio's noise is first known, and when a spell of wild ranges has passed."""
        sensor, f = self._belief.sensor, self._belief.filter
        given = sorted([link.variance for link in fresh])[len(fresh) // 2]
        is_unexpected = given and not self._roughest and not 1 / 4 < given / self._assumed < 4
        has_calmed = (
            0 < given < min(self._roughest / tuning.CALMER, sensor.noise.white / tuning.CALMER)
        )
        self._roughest = max(self._roughest, given)
        if not (is_unexpected or has_calmed or abs(sensor.scale(f) - 1) > tuning.ABSURD_SCALE):
            return None
        self._roughest = given
        return Fault(noise=given or sensor.noise.white, calibration=True)

    def check_calibration(self, fresh: list[Link], time: float) -> Fault | None:
        """For when nothing fits: whether one gross bias or scale makes all the ranges agree."""
        belief = self._belief
        if len(fresh) <= belief.axes + 1:
            return None  # some calibration would always fit

        def cost(calibration: tuple[float, float]) -> float:
            snapshot = Snapshot(belief.filter, belief.sensor, False)
            snapshot.bias, snapshot.scale = calibration
            snapshot.add_newest(fresh, time, (0.0, 0.0, 0.0))
            return snapshot.near(belief.position, tuning.CALIBRATION_BLUR).cost

        best = min(UNUSUAL_CALIBRATIONS, key=cost)
        (bias, scale), since, last = self._candidate
        is_same = (
            abs(best[0] - bias) < tuning.SAME_CALIBRATION[0]
            and abs(best[1] - scale) < tuning.SAME_CALIBRATION[1]
            and time < last + tuning.CANDIDATE_LASTS
        )
        if cost(best) > len(fresh) / 2:
            return None
        self._candidate = best, since if is_same else time, time
        return None if time < self._candidate[1] + tuning.FITS_FOR else Fault(bias_and_scale=best)
