"""What the localization node shows of each tag that it follows."""

import math

from sdstwr_localization.engine.engine import Engine
from sdstwr_localization.estimation.estimate import Estimate, Report
from sdstwr_localization.nodes.markers import Trail


class Tag:
    """An engine, its trail, and how long its radio has been silent."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.silence = 0.0  # s on the node's clock, as of the last tick
        self._heard_at = math.inf
        self._trail, self._trail_of = Trail(), engine.tracker

    @property
    def name(self) -> str:
        return self.engine.tag or ""

    @property
    def trail(self) -> Trail:
        """It starts anew with the tracker."""
        if self._trail_of is not self.engine.tracker:
            self._trail, self._trail_of = Trail(), self.engine.tracker
        return self._trail

    def pose(self, time: float | None = None) -> Estimate | None:
        """After a batch of ranges, or at the time of later odometry."""
        if time is None:
            self.silence, self._heard_at = 0.0, math.inf  # the next tick reads the clock
        estimate = self.engine.pose(time)
        if estimate:
            self.trail.add(estimate[1:4])
        return estimate

    def tick(self, now: float) -> None:
        self._heard_at = min(self._heard_at, now)
        self.silence = now - self._heard_at

    @property
    def present(self) -> float | None:
        """The time now on the clock of the ranges, which need not be the node's."""
        newest = self.engine.ranged_at
        return newest + self.silence if math.isfinite(newest) else None

    def report(self) -> Report:
        if self.engine.tracker and self.present is None:
            return Report("starting", "no ranges yet", 0, 0, 1, ())
        return self.engine.report(self.present)
