"""Holds the odometry against the ranges, and doubts the heading when they disagree."""

import math

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.monitors.fault import Cusum, Fault
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.problems import Problems


class OdometryMonitor:
    def __init__(self, belief: Belief, problems: Problems) -> None:
        self._belief, self._problems = belief, problems
        self._watched_at = self._restarted_at = self._warned_at = -math.inf
        self._contradicted = Cusum(tuning.WRONG_HEADING_AFTER)
        self._stood: tuple[float, float, float] | None = None  # x, y and their variance
        self.yaw_variance = 0.0  # rad^2, on top of the filter's

    def watch(self, time: float, velocity: Vector, is_turning: bool) -> Fault | None:
        """`velocity` is the odometry's."""
        elapsed, self._watched_at = min(abs(time - self._watched_at), 1.0), time
        x, y, _, xx, _, _, yy, _, _, (vx, vy, _), variance = self._belief.filter.summary()
        speed, missed = math.hypot(*velocity[:2]), math.hypot(vx, vy)
        if speed > tuning.DRIVING:
            # A heading that is off by a small angle leaves that share of the speed unexplained.
            self.yaw_variance = min(max(missed**2 - 2 * variance, 0.0) / speed**2, 1.0)
            if abs(time - self._warned_at) < tuning.REPEATED_WITHIN:
                self.yaw_variance = 1.0
            if self._contradicted.alarms(elapsed if missed > speed / 2 else -elapsed):
                self._stood = None
                return self._wrong_heading(time)
        if speed > tuning.DRIVING / 10 or is_turning:
            self._stood = None
        elif self._stood is None:
            self._stood = x, y, xx + yy
        elif math.dist((x, y), self._stood[:2]) > tuning.CARRIED + 4 * math.sqrt(self._stood[2]):
            self._stood = None
            self._problems.report(
                "carried",
                "the tag moved while the odometry stood still: the heading is unknown until the"
                " robot drives again",
            )
            return Fault(heading=True)
        return None

    def forget(self) -> None:
        self._stood, self._contradicted.value, self.yaw_variance = None, 0.0, 0.0

    def _wrong_heading(self, time: float) -> Fault:
        """The velocity has been making up for it."""
        if abs(time - self._restarted_at) < tuning.REPEATED_WITHIN:
            self._warned_at = time
            self._problems.report(
                "odometry contradicted",
                "the ranges keep contradicting the odometry: check the sign of its yaw rate, its"
                " units and its frame, and that the anchors' frame is right-handed",
            )
        self._restarted_at = time
        return Fault(heading=True, velocity=True)
