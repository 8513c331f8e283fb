"""The `localization` node: corrected ranges in, poses out."""

import itertools
from collections.abc import Iterator
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

import sdstwr_localization.msg as msg
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.engine.engine import Engine
from sdstwr_localization.engine.robot import Frames
from sdstwr_localization.engine.tags import FleetSettings
from sdstwr_localization.estimation.methods import make_tracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.messages.decode import RANGES
from sdstwr_localization.nodes import health
from sdstwr_localization.nodes.anchor_source import AnchorSource
from sdstwr_localization.nodes.diagnostics import Diagnostics, Part, Rate
from sdstwr_localization.nodes.fleet import Fleet
from sdstwr_localization.nodes.markers import Scene, Sighting
from sdstwr_localization.nodes.parameters import Values, declare_settings
from sdstwr_localization.nodes.problem_log import ProblemLog
from sdstwr_localization.nodes.robot import Robot
from sdstwr_localization.nodes.runner import now, on_jump_back, run_node, wall_timer
from sdstwr_localization.nodes.settings import AnchorSettings, FrameSettings
from sdstwr_localization.nodes.topics import LATCHED, STREAM
from sdstwr_localization.problems import Problems
from sdstwr_localization.settings import describe

TICK = 0.25  # s
FLEET_TICKS = 4  # a fleet's status and markers go out only on every so many ticks


class LocalizationNode(Node):
    """Holds the settings and anchors, and shows the health. A Robot or a Fleet gives the poses."""

    SETTINGS = (AnchorSettings, EstimatorSettings, FleetSettings, FrameSettings)

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("localization", **kwargs)
        self.problems = Problems()
        fixed = ["fleet", *(setting.name for setting in describe(FrameSettings))]
        values = declare_settings(self, *self.SETTINGS, on_change=self._on_change, fixed=fixed)
        self._frames = frames = FrameSettings.pick(values)
        self._frame = frames.global_frame_id
        self._fleet = FleetSettings.pick(values)
        self._estimator = EstimatorSettings.pick(values)
        self._anchors = Anchors()
        self._scene = Scene(self._anchors, self._frame)
        self._follower = (Fleet if self._fleet.fleet else Robot)(
            self, frames, self._new_engine, self.problems
        )
        self._status = self.create_publisher(msg.Status, "status", STREAM)
        self._markers = self.create_publisher(MarkerArray, "markers", LATCHED)
        self._source = AnchorSource(self, self.problems, self._use_anchors, self._frame)
        self._on_change(values, {"anchors"} if values["anchors"] else set())

        self._rate = Rate()
        self._ticks = itertools.cycle(range(FLEET_TICKS if self._fleet.fleet else 1))
        self._jump_handle = on_jump_back(self, self._on_clock_jump)
        self.create_service(Trigger, "reset", self._on_reset)
        wall_timer(self, TICK, self._tick)
        ProblemLog(self, self.problems)
        Diagnostics(self, self.problems, self._diagnose)

    def finish(self) -> None:
        self._follower.finish()

    def _new_engine(self) -> Engine:
        settings = self._frames
        frames = Frames(
            settings.global_frame_id,
            settings.base_frame_id,
            settings.tag_frame_id,
            settings.odom_frame_id if settings.tf_broadcast else "",
        )
        site = self._anchors, self._estimator, self.problems
        return Engine(*site, frames=frames, coast_limit=settings.coast_limit)

    def _on_change(self, values: Values, names: set[str]) -> None:
        estimator, fleet = EstimatorSettings.pick(values), FleetSettings.pick(values)
        if "anchors" in names:
            self._source.load(values["anchors"], lambda anchors: self._retune(anchors, estimator))
        else:
            self._retune(self._anchors, estimator)
        self._fleet = fleet
        self._follower.configure(fleet)

    def _use_anchors(self, anchors: Anchors) -> None:
        self._retune(anchors, self._estimator)

    def _retune(self, anchors: Anchors, estimator: EstimatorSettings) -> None:
        if (anchors, estimator) == (self._anchors, self._estimator):
            return
        if anchors:
            make_tracker(anchors, estimator, self.problems)  # to refuse before anything changes
        self._anchors, self._estimator = anchors, estimator
        for tag in self._follower.tags:
            tag.engine.configure(anchors, estimator)
        self._scene = Scene(anchors, self._frame, estimator.height)
        self._markers.publish(self._scene.draw([], {}, self._fleet.share_index))

    def _on_reset(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        for tag in self._follower.tags:
            tag.engine.reset()
        response.success, response.message = True, "starting afresh"
        return response

    def _on_clock_jump(self) -> None:
        for tag in self._follower.tags:
            tag.engine.expect_jump()

    def _tick(self) -> None:
        time = now(self)
        for tag in self._follower.tags:
            tag.tick(time)
        self._follower.tick()
        self._follower.inputs.tick()
        if next(self._ticks) == 0:
            self._show()

    def _show(self) -> None:
        wants_status = self._status.get_subscription_count()
        wants_markers = self._markers.get_subscription_count()
        if not (wants_status or wants_markers):
            return
        reports = {tag: tag.report() for tag in self._follower.tags}
        if wants_status:
            header = Header(stamp=self.get_clock().now().to_msg(), frame_id=self._frame)
            for tag, report in reports.items():
                self._status.publish(health.status_message(header, tag.name, report))
        if wants_markers:
            tags = [Sighting(tag.name, report.state, tag.trail) for tag, report in reports.items()]
            hearing = health.heard_lately(list(reports.values()))
            self._markers.publish(self._scene.draw(tags, hearing, self._fleet.share_index))

    def _diagnose(self) -> Iterator[Part]:
        reports = {tag.name: tag.report() for tag in self._follower.tags}
        self._rate.count = self._follower.inputs.counts[RANGES.name]
        yield health.filter_part(reports, self._rate.take())
        yield from self._follower.diagnose()
        yield from health.anchor_parts(self._anchors, health.heard_lately(list(reports.values())))


def main() -> None:
    run_node(LocalizationNode)
