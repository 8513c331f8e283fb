"""What the localization node shows of each tag that it follows."""

import math
import time

from sdstwr_localization.estimation.estimate import Estimate, Report
from sdstwr_localization.nodes.localization.markers import Trail
from sdstwr_localization.pipeline.health import HealthSettings, Level, Steady, Verdict, judge
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.ranging.pace import Pace

WARN_AFTER = 0.7  # s for which a doubt must last


class Tag:
    """A pipeline, its trail, how long its radio has been silent, and the verdict on its pose."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self.silence = 0.0  # s on the node's clock, as of the last tick
        self._heard_at = math.inf
        self._trail, self._trail_of = Trail(), pipeline.tracker
        self.pace = Pace()
        self._newest: Estimate | None = None  # that was published
        self._published_at = math.inf
        self._pose_age = 0.0
        self._health = Steady(Verdict(Level.WARN, "starting"), WARN_AFTER)

    @property
    def name(self) -> str:
        return self.pipeline.tag or ""

    @property
    def trail(self) -> Trail:
        """It starts anew with the tracker."""
        if self._trail_of is not self.pipeline.tracker:
            self._trail, self._trail_of = Trail(), self.pipeline.tracker
        return self._trail

    def note_ranges(self) -> None:
        self.silence, self._heard_at = 0.0, math.inf  # the next tick reads the clock

    def pose(self, at: float | None = None) -> Estimate | None:
        """At the newest range, or at a later time."""
        if at is None and self.pipeline.has_imu:
            at = self.pipeline.ranged_at  # and not at whichever sample has arrived first
        estimate = self.pipeline.pose(at)
        if estimate:
            self.trail.add(estimate[1:4])
        return estimate

    def note_published(self, pose: Estimate) -> None:
        self._newest, self._published_at = pose, math.inf

    def tick(self, now: float) -> None:
        self._heard_at, self._published_at = min(self._heard_at, now), min(self._published_at, now)
        self.silence, self._pose_age = now - self._heard_at, now - self._published_at

    def judge(self, settings: HealthSettings) -> Verdict:
        """As of the last tick."""
        pose, age, patience = self._newest, self._pose_age, self.pace.patience
        is_plain = pose and pose.state == "tracking" and not (age or self.silence)
        # A report takes as long as several ranges, and a fleet would ask for hundreds.
        report = Report("tracking", "") if is_plain else self.report()
        return self._health.update(time.monotonic(), judge(report, pose, age, patience, settings))

    @property
    def present(self) -> float | None:
        """The time now on the clock of the ranges, which need not be the node's."""
        newest = self.pipeline.ranged_at
        return newest + self.silence if math.isfinite(newest) else None

    def report(self) -> Report:
        if self.pipeline.tracker and self.present is None:
            return Report("starting", self.pipeline.explain_silence() or "no ranges yet")
        return self.pipeline.report(self.present)
