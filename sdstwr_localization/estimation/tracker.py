"""What every method offers."""

from typing import Protocol

from sdstwr_localization.estimation.estimate import Estimate, Report
from sdstwr_localization.measurements import Range


class Tracker(Protocol):
    """Follows one tag. Only `add_range` changes it, so batching and asking make no difference."""

    def add_range(self, corrected: Range) -> None:
        """Take a corrected range. It may be a little older than the one before."""

    def estimate(self, time: float | None = None) -> Estimate | None:
        """The pose at the newest range, or coasted on to a later time; None before the first."""

    def fix(self) -> Estimate | None:
        """The tag's position from the newest ranges alone; None if they are too few."""

    def report(self, time: float | None = None) -> Report:
        """The state and each anchor's health, at the newest range or at a later time."""
