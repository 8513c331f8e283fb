"""What every method offers."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from sdstwr_localization.estimation.estimate import Estimate, Learned, Report
from sdstwr_localization.estimation.models.custom import MeasurementModel
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import Height, Odometry, Range

UNUSED_DIFFERENCES = "differences of range need the method adaptive, and one tag on each body"


class Tracker(Protocol):
    """Follows one body. Asking changes nothing, so the result does not depend on batching."""

    @property
    def odometry_lag(self) -> float:
        """The seconds by which the odometry's stamps are taken to be behind the ranges'."""

    def add_range(self, corrected: Range) -> None:
        """Take a corrected range. It may be a little older than the one before."""

    def add_odometry(self, odometry: Odometry) -> None:
        """Take the robot's motion, in time order."""

    def add_height(self, height: Height, mount: Transform) -> None:
        """Take a reading of a range finder, which looks along the x of its mount."""

    def add_reading(self, name: str, model: MeasurementModel, reading: Any) -> None:
        """Take a reading of a sensor that brings its own model."""

    def set_tags(self, places: Mapping[str, Vector]) -> None:
        """Say, before any range, that the pose is of a body with tags in these places."""

    def set_tag_offset(self, x: float, y: float, z: float) -> None:
        """Say where on the robot the tag is, or the middle of several."""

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
