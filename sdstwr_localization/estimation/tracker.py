"""What every method offers."""

from collections.abc import Sequence
from typing import Protocol

from sdstwr_localization.estimation.estimate import Estimate, Learned, Report
from sdstwr_localization.measurements import Odometry, Range


class Tracker(Protocol):
    """Follows one tag. Asking changes nothing, so the result does not depend on batching."""

    def add_range(self, corrected: Range) -> None:
        """Take a corrected range. It may be a little older than the one before."""

    def add_odometry(self, odometry: Odometry) -> None:
        """Take the robot's motion, in time order."""

    def set_tag_offset(self, x: float, y: float, z: float) -> None:
        """Say where on the robot the tag is."""

    def set_pose(self, x: float, y: float, yaw: float, var_xy: float, var_yaw: float) -> None:
        """Say where the robot is now."""

    def recall(self, learned: Learned) -> None:
        """Go on from what an earlier run learned, if the method learns at all."""

    def estimate(self, time: float | None = None) -> Estimate | None:
        """The pose at the newest range, or coasted on to a later time; None before the first."""

    def fix(self, ranges: Sequence[Range]) -> Estimate | None:
        """The tag's position from these ranges alone, one an anchor; None if they are too few."""

    def report(self, time: float | None = None) -> Report:
        """The state and each anchor's health, at the newest range or at a later time."""
