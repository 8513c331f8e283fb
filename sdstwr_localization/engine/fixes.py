"""Unfiltered positions, each from one round of ranges."""

from sdstwr_localization.engine.rounds import Rounds
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.estimation.lever_arm import levelled, moved_to_base
from sdstwr_localization.estimation.tracker import Tracker
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.measurements import Range


class Fixes:
    """They are solved only when they are asked for."""

    def __init__(self, tracker: Tracker | None, rounds: Rounds) -> None:
        self._tracker, self._rounds = tracker, rounds
        self._newest: Estimate | None = None
        self._has_fixed = False

    def newest(self) -> Estimate | None:
        self._solve(self._rounds.take()[-1:])
        return self._newest

    def take(self, pose: Estimate, offset: Vector) -> list[Estimate]:
        fixes = self._solve(self._rounds.take(ends_batch=True))
        # A fix's error is independent of the filter's heading.
        heading = pose.heading and pose.heading._replace(cov_x_yaw=0.0, cov_y_yaw=0.0)
        if pose.attitude and heading:
            offset = levelled(offset, pose.attitude, heading)
        return [moved_to_base(fix, offset, heading) for fix in fixes] if any(offset) else fixes

    def _solve(self, rounds: list[list[Range]]) -> list[Estimate]:
        """The first fix does not wait for anchors that may not come."""
        if self._tracker is None:
            return []
        is_early = not (rounds or self._has_fixed)
        fixes = []
        for ranges in [self._rounds.incomplete] if is_early else rounds:
            fix = self._tracker.fix(ranges) if ranges else None
            self._newest = fix if fix and fix.is_finite else None
            fixes += [self._newest] if self._newest else []
        if fixes and is_early:
            self._rounds.drop_incomplete()
        self._has_fixed |= bool(fixes)
        return fixes
