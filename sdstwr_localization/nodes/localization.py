"""The `localization` node: corrected ranges in, poses out."""

from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

import sdstwr_localization.msg as msg
from sdstwr_localization.estimation.fleet import FleetSettings, TagChoice
from sdstwr_localization.estimation.methods import make_tracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.nodes import conversions, poses
from sdstwr_localization.nodes.markers import Scene, Trail
from sdstwr_localization.nodes.parameters import declare_settings
from sdstwr_localization.nodes.problem_log import ProblemLog
from sdstwr_localization.nodes.runner import run_node, wall_timer
from sdstwr_localization.nodes.settings import AnchorSettings, FrameSettings
from sdstwr_localization.nodes.topics import LATCHED, OUTPUT, subscribe_to_stream
from sdstwr_localization.problems import InputError, Problems

DRAWING_PERIOD = 0.2  # s


class LocalizationNode(Node):
    SETTINGS = (AnchorSettings, EstimatorSettings, FleetSettings, FrameSettings)

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("localization", **kwargs)
        self.problems = Problems()
        values = declare_settings(self, *self.SETTINGS)
        if not values["anchors"]:
            raise InputError("no anchors: set the parameter anchors to an anchor file")
        anchors = read_anchors(values["anchors"])
        self._frame = values["global_frame_id"]
        self._tracker = make_tracker(anchors, EstimatorSettings.pick(values), self.problems)
        self._choice = TagChoice(values["tag"], self.problems)
        self._scene = Scene(anchors, self._frame)
        self._trail = Trail()

        self._pose = self.create_publisher(PoseWithCovarianceStamped, "pose", OUTPUT)
        self._fix = self.create_publisher(PoseWithCovarianceStamped, "fix", OUTPUT)
        self._markers = self.create_publisher(MarkerArray, "markers", LATCHED)
        subscribe_to_stream(self, msg.RangeArray, "ranges", self._on_ranges)
        wall_timer(self, DRAWING_PERIOD, self._draw_if_watched)
        ProblemLog(self, self.problems)
        self._draw()

    def _on_ranges(self, message: msg.RangeArray) -> None:
        ranges = conversions.ranges_from_message(message)
        ours = [r for r in ranges if self._choice.accepts(r.tag, r.time)]
        if not ours:
            return
        for corrected in ours:
            self._tracker.add_range(corrected)
        stamps = {r.time: item.stamp for r, item in zip(ranges, message.ranges, strict=True)}
        pose = self._tracker.estimate()
        for publisher, estimate in ((self._pose, pose), (self._fix, self._tracker.fix())):
            if estimate and poses.is_finite(estimate):
                stamp = stamps.get(estimate.time) or conversions.to_stamp(estimate.time)
                publisher.publish(poses.pose_message(estimate, stamp, self._frame))
        if pose and poses.is_finite(pose):
            self._trail.add(pose[1:4])

    def _draw_if_watched(self) -> None:
        if self._markers.get_subscription_count():
            self._draw()

    def _draw(self) -> None:
        tracker = self._tracker
        self._markers.publish(self._scene.draw(tracker.estimate(), tracker.report(), self._trail))


def main() -> None:
    run_node(LocalizationNode)
