"""How far the tracker that follows an IMU is believed, beside the one that does not."""

import math

from sdstwr_localization.estimation import tuning
from sdstwr_localization.kernel import Filter


class ImuTrust:
    """Two tests: which tracker predicts the ranges better, and how far apart they are.

    A sound IMU moves the position by no more than it takes off the variance. The best weight is the
    ratio of the two, as in James and Stein's estimator, and any up to twice that does no harm.
    """

    def __init__(self, time: float, is_restart: bool = False) -> None:
        self.started_at = self._hopeful_at = self._ranged_at = self._compared_at = time
        self._evidence = tuning.TRUST_LOST / 2 if is_restart else 0.0
        self._count = 0.0  # of the ranges, which fades as the evidence does
        self._gain = self._squared_gap = 0.0  # m^2, lately
        self.weight = self._weight()

    @property
    def doubt(self) -> float:
        """From 0 to 1."""
        return min(max(self._evidence / tuning.TRUST_LOST, 0.0), 1.0)

    def is_hopeless(self, time: float) -> bool:
        return time > self._hopeful_at + tuning.TRUST_PATIENCE

    def weigh(self, time: float, aided: Filter, plain: Filter, margin: float) -> None:
        """After each range. `margin` is the factor by which `plain` is too sure."""
        if aided.likelihood and plain.likelihood and time > self.started_at + tuning.SETTLING:
            is_parked = max(aided.speed, plain.speed) < tuning.PARKED
            self._add_evidence(
                time, 0 if is_parked else math.log(aided.likelihood / plain.likelihood)
            )
        if self._evidence > tuning.TRUST_LOST:
            self._hopeful_at = time
        if time > self._compared_at + tuning.GAP_PERIOD:
            self._compare(time, aided, plain, margin)
        self.weight = self._weight()

    def _add_evidence(self, time: float, lead: float) -> None:
        keep = math.exp(-min(abs(time - self._ranged_at), 1.0) / tuning.TRUST_MEMORY)
        self._ranged_at, self._count = time, keep * self._count + 1
        share = min(tuning.INDEPENDENT_RATE * tuning.TRUST_MEMORY / self._count, 1.0)
        evidence = keep * self._evidence + share * min(
            max(lead, -tuning.TRUST_OF_ONE), tuning.TRUST_OF_ONE
        )
        self._evidence = min(max(evidence, 2 * tuning.TRUST_LOST), -tuning.TRUST_LOST)

    def _compare(self, time: float, aided: Filter, plain: Filter, margin: float) -> None:
        share, self._compared_at = (
            min((time - self._compared_at) / tuning.GAP_MEMORY, tuning.MOST_SHARE),
            time,
        )
        a, p = aided.summary(), plain.summary()
        narrow, wide = a[3] + a[6] + a[8], p[3] + p[6] + p[8]
        self._gain += share * (margin * max(wide - narrow, tuning.LEAST_GAIN * wide) - self._gain)
        self._squared_gap += share * (math.dist(a[:3], p[:3]) ** 2 - self._squared_gap)

    def _weight(self) -> float:
        by_ranges = 0.5 + (self._evidence + tuning.BENEFIT_OF_DOUBT) / (2 * tuning.CONVINCING)
        return max(min(by_ranges, self._by_gap()), 0.0)

    def _by_gap(self) -> float:
        even = 2 * self._gain
        return (even / self._squared_gap) ** 2 if self._squared_gap > even else 1.0
