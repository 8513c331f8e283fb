"""Chooses the tracker for a method."""

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.adaptive.tracker import AdaptiveTracker
from sdstwr_localization.estimation.paper.tracker import PublishedTracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.estimation.tracker import Tracker
from sdstwr_localization.problems import Problems


def make_tracker(anchors: Anchors, settings: EstimatorSettings, problems: Problems) -> Tracker:
    """A new tracker. Raises InputError for anchors that can never give a position."""
    if settings.method == "adaptive":
        return AdaptiveTracker(anchors, settings, problems)
    return PublishedTracker(anchors, settings, problems)
