"""Holds the odometry against the ranges, and doubts the heading when they disagree."""

import math

from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.models import heading
from sdstwr_localization.estimation.models.propagator import EVEN, ROLLING
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.problems import Problems

DRIVING = 0.05  # m/s
CARRIED = 0.3  # m, and four deviations, by which a robot with still wheels must have moved
WRONG_HEADING_AFTER = 3.0  # s
REPEATED_WITHIN = 120.0  # s; a heading that goes wrong twice in this time has a cause


class OdometryMonitor:
    def __init__(self, belief: Belief, problems: Problems) -> None:
        self._belief, self._problems = belief, problems
        self._watched_at = self._restarted_at = self._warned_at = -math.inf
        self._contradicted = 0.0  # s
        self._stood: tuple[float, float, float] | None = None  # x, y and their variance
        self.yaw_variance = 0.0  # rad^2, on top of the filter's

    def watch(self, time: float, velocity: Vector, is_turning: bool) -> None:
        """`velocity` is the odometry's."""
        elapsed, self._watched_at = min(abs(time - self._watched_at), 1.0), time
        x, y, _, xx, _, _, yy, _, _, (vx, vy, _), variance = self._belief.filter.summary()
        speed, missed = math.hypot(*velocity[:2]), math.hypot(vx, vy)
        if speed > DRIVING:
            # A heading that is off by a small angle leaves that share of the speed unexplained.
            self.yaw_variance = min(max(missed**2 - 2 * variance, 0.0) / speed**2, 1.0)
            if abs(time - self._warned_at) < REPEATED_WITHIN:
                self.yaw_variance = 1.0
            change = elapsed if missed > speed / 2 else -elapsed
            self._contradicted = max(self._contradicted + change, 0.0)
            if self._contradicted > WRONG_HEADING_AFTER:
                self._restart_heading(time)
        if speed > DRIVING / 10 or is_turning:
            self._stood = None
        elif self._stood is None:
            self._stood = x, y, xx + yy
        elif math.dist((x, y), self._stood[:2]) > CARRIED + 4 * math.sqrt(self._stood[2]):
            self._stood = None
            heading.set_heading(self._belief.filter)
            self._problems.report(
                "carried",
                "the tag moved while the odometry stood still: the heading is unknown until the"
                " robot drives again",
            )

    def forget(self) -> None:
        self._stood, self._contradicted, self.yaw_variance = None, 0.0, 0.0

    def _restart_heading(self, time: float) -> None:
        """The heading is wrong, and the velocity has been making up for it."""
        f = self._belief.filter
        heading.set_heading(f)
        self._belief.forget_velocity(2)
        f.mode_probability, f.mode_prior = EVEN, ROLLING
        if abs(time - self._restarted_at) < REPEATED_WITHIN:
            self._warned_at = time
            self._problems.report(
                "odometry contradicted",
                "the ranges keep contradicting the odometry: check the sign of its yaw rate, its"
                " units and its frame, and that the anchors' frame is right-handed",
            )
        self._contradicted, self._restarted_at = 0.0, time
