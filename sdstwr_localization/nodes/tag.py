"""What the localization node keeps of each tag that it follows."""

import math
from collections.abc import Callable
from operator import attrgetter

from sdstwr_localization.engine.timeline import Timeline
from sdstwr_localization.estimation.estimate import Estimate, Report
from sdstwr_localization.estimation.tracker import Tracker
from sdstwr_localization.measurements import Range
from sdstwr_localization.nodes.markers import Trail
from sdstwr_localization.nodes.poses import is_finite
from sdstwr_localization.problems import Problems

NO_ANCHORS = "no anchors: give an anchor file, unless the radio reports their positions"

# It gives None while there are no anchors.
NewTracker = Callable[[], Tracker | None]
_time_of = attrgetter("time")


class Tag:
    """A tracker that starts afresh when time jumps back, and how long the tag has been silent."""

    def __init__(self, name: str, new_tracker: NewTracker, problems: Problems) -> None:
        self.name = name
        self.timeline: Timeline[list[Range]] = Timeline()
        self.silence = 0.0  # s on the node's clock, as of the last tick
        self._new_tracker = new_tracker
        self._problems = problems
        self._heard_at = math.inf
        self.restart()

    def restart(self) -> None:
        self.tracker = self._new_tracker()
        self.trail = Trail()

    def take(self, batch: list[Range]) -> Estimate | None:
        """The new pose, if the batch was used and there is one."""
        self.silence, self._heard_at = 0.0, math.inf  # the next tick reads the clock
        jumped, batches = self.timeline.admit(max(map(_time_of, batch)), batch)
        if jumped:
            self._problems.report("time jump", "the ranges' time jumped back: starting afresh")
            self.restart()
        if self.tracker is None:
            self._problems.report("no anchors", NO_ANCHORS)
            return None
        add_range = self.tracker.add_range
        for ranges in batches:
            for corrected in ranges:
                add_range(corrected)
        return self.estimate() if batches else None

    def estimate(self, time: float | None = None) -> Estimate | None:
        estimate = self.tracker.estimate(time) if self.tracker else None
        if estimate is None:
            return None
        if not is_finite(estimate):
            self._problems.report("not finite", "the estimate is not finite: starting afresh")
            self.restart()
            return None
        self.trail.add(estimate[1:4])
        return estimate

    def tick(self, now: float) -> None:
        self._heard_at = min(self._heard_at, now)
        self.silence = now - self._heard_at

    @property
    def present(self) -> float | None:
        """The time now on the clock of the ranges, which need not be the node's."""
        newest = self.timeline.newest
        return newest + self.silence if math.isfinite(newest) else None

    def report(self) -> Report:
        if self.tracker and self.present is not None:
            return self.tracker.report(self.present)
        return Report("starting", "no ranges yet" if self.tracker else NO_ANCHORS, 0, 0, 1, ())
