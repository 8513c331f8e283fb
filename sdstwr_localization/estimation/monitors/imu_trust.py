"""How far the tracker that follows an IMU is believed, beside the one that does not."""

import math

from sdstwr_localization.kernel import Filter

# The evidence is the logarithm of the odds, by the ranges, that the IMU helps.
MEMORY = 10.0  # s
INDEPENDENT_RATE = 20.0  # ranges a second; the errors of more are mostly shared
MOST_OF_ONE = 2.0
BENEFIT_OF_DOUBT = 5.0  # the ranges' lasting errors favour the tracker that can swerve
CONVINCING = 3.0  # either way from there, for all or none of the weight
HOPELESS = -12.0
PATIENCE = 6.0  # s for which it must stay so
SETTLING = 2.0  # s in which a new tracker learns the ranges' errors
PARKED = 0.05  # m/s; the ranges then say nothing of the IMU

GAP_PERIOD, GAP_MEMORY = 0.05, 1.5  # s
LEAST_GAIN = 0.2  # of the plain tracker's variance


class ImuTrust:
    """Two tests: which tracker predicts the ranges better, and how far apart they are.

    A sound IMU moves the position by no more than it takes off the variance. The best weight is the
    ratio of the two, as in James and Stein's estimator, and any up to twice that does no harm.
    """

    def __init__(self, time: float, is_restart: bool = False) -> None:
        self.started_at = self._hopeful_at = self._ranged_at = self._compared_at = time
        self._evidence = HOPELESS / 2 if is_restart else 0.0
        self._count = 0.0  # of the ranges, which fades as the evidence does
        self._gain = self._squared_gap = 0.0  # m^2, lately
        self.weight = self._weight()

    @property
    def doubt(self) -> float:
        """From 0 to 1."""
        return min(max(self._evidence / HOPELESS, 0.0), 1.0)

    def is_hopeless(self, time: float) -> bool:
        return time > self._hopeful_at + PATIENCE

    def weigh(self, time: float, aided: Filter, plain: Filter, margin: float) -> None:
        """After each range. `margin` is the factor by which `plain` is too sure."""
        if aided.likelihood and plain.likelihood and time > self.started_at + SETTLING:
            is_parked = max(aided.speed, plain.speed) < PARKED
            self._add_evidence(
                time, 0 if is_parked else math.log(aided.likelihood / plain.likelihood)
            )
        if self._evidence > HOPELESS:
            self._hopeful_at = time
        if time > self._compared_at + GAP_PERIOD:
            self._compare(time, aided, plain, margin)
        self.weight = self._weight()

    def _add_evidence(self, time: float, lead: float) -> None:
        keep = math.exp(-min(abs(time - self._ranged_at), 1.0) / MEMORY)
        self._ranged_at, self._count = time, keep * self._count + 1
        share = min(INDEPENDENT_RATE * MEMORY / self._count, 1.0)
        evidence = keep * self._evidence + share * min(max(lead, -MOST_OF_ONE), MOST_OF_ONE)
        self._evidence = min(max(evidence, 2 * HOPELESS), -HOPELESS)

    def _compare(self, time: float, aided: Filter, plain: Filter, margin: float) -> None:
        share, self._compared_at = min((time - self._compared_at) / GAP_MEMORY, 0.3), time
        a, p = aided.summary(), plain.summary()
        narrow, wide = a[3] + a[6] + a[8], p[3] + p[6] + p[8]
        self._gain += share * (margin * max(wide - narrow, LEAST_GAIN * wide) - self._gain)
        self._squared_gap += share * (math.dist(a[:3], p[:3]) ** 2 - self._squared_gap)

    def _weight(self) -> float:
        by_ranges = 0.5 + (self._evidence + BENEFIT_OF_DOUBT) / (2 * CONVINCING)
        return max(min(by_ranges, self._by_gap()), 0.0)

    def _by_gap(self) -> float:
        even = 2 * self._gain
        return (even / self._squared_gap) ** 2 if self._squared_gap > even else 1.0
