"""Chooses the tracker for a method."""

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.adaptive.tracker import AdaptiveTracker
from sdstwr_localization.estimation.inertial.tracker import AidedTracker
from sdstwr_localization.estimation.paper.tracker import PublishedTracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.estimation.tracker import Tracker
from sdstwr_localization.problems import Problems


def make_tracker(anchors: Anchors, settings: EstimatorSettings, problems: Problems) -> Tracker:
    """A new tracker. Raises InputError for anchors that can never give a position."""
    if settings.method == "adaptive":
        return AdaptiveTracker(anchors, settings, problems)
    return PublishedTracker(anchors, settings, problems)


def with_imu(tracker: Tracker, problems: Problems) -> AidedTracker | None:
    """The tracker to go on with once there is an IMU, if its method can use one."""
    if isinstance(tracker, AidedTracker):
        return tracker
    if isinstance(tracker, AdaptiveTracker):
        return AidedTracker(tracker, problems)
    if "unused IMU" not in problems.counts:
        problems.report("unused IMU", "only the method adaptive uses an IMU")
    return None
