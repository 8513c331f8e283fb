"""The `localization` node: corrected ranges in, poses out."""

import itertools
from collections.abc import Iterator
from functools import partial
from os.path import expanduser
from pathlib import Path
from typing import Any

from rclpy.publisher import Publisher, PublisherEventCallbacks
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

import sdstwr_localization.msg as msg
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.methods import make_tracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.files.output.overwrite import refuse_overwrite
from sdstwr_localization.files.sensors import read_tags
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.messages.decode import RANGES, SENSORS
from sdstwr_localization.nodes.localization import health
from sdstwr_localization.nodes.localization.fleet import Fleet
from sdstwr_localization.nodes.localization.lifecycle import ManagedNode
from sdstwr_localization.nodes.localization.markers import Scene, Sighting
from sdstwr_localization.nodes.localization.robot import Robot
from sdstwr_localization.nodes.settings import (
    AnchorSettings,
    BodySettings,
    FrameSettings,
    StartSettings,
)
from sdstwr_localization.nodes.support.anchor_source import AnchorSource
from sdstwr_localization.nodes.support.diagnostics import ERROR, WARN, Diagnostics, Part, Rate
from sdstwr_localization.nodes.support.parameters import (
    SettingsTopic,
    Values,
    declare_settings,
    parameter_files,
)
from sdstwr_localization.nodes.support.problem_log import ProblemLog
from sdstwr_localization.nodes.support.runner import (
    on_jump_back,
    run_node,
    running_time,
    wall_timer,
)
from sdstwr_localization.nodes.support.topics import LATCHED, STREAM
from sdstwr_localization.pipeline.health import HealthSettings, Verdict, heard_lately
from sdstwr_localization.pipeline.pipeline import Engine
from sdstwr_localization.pipeline.schedule import OutputSettings
from sdstwr_localization.pipeline.tags import FleetSettings
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.settings import describe

TICK = 0.25  # s
FLEET_TICKS = 4  # a fleet's status and markers go out only on every so many ticks


class LocalizationNode(ManagedNode):
    """Holds the settings and anchors, and shows the health. A Robot or a Fleet gives the poses."""

    SETTINGS = (
        AnchorSettings,
        BodySettings,
        EstimatorSettings,
        FleetSettings,
        FrameSettings,
        HealthSettings,
        OutputSettings,
        StartSettings,
    )

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("localization", **kwargs)
        self.problems = Problems()
        read_once = BodySettings, FrameSettings, OutputSettings, StartSettings
        fixed = ["fleet", *(s.name for settings in read_once for s in describe(settings))]
        values = declare_settings(self, *self.SETTINGS, on_change=self._on_change, fixed=fixed)
        self._frames = frames = FrameSettings.pick(values)
        self._frame = frames.global_frame_id
        self._fleet = FleetSettings.pick(values)
        self._estimator = EstimatorSettings.pick(values)
        self._anchors = Anchors()
        self._scene = Scene(self._anchors, self._frame)
        start = StartSettings.pick(values)
        inputs = values["anchors"], values["tags_file"], *parameter_files()
        refuse_overwrite([expanduser(start.state_file)], map(expanduser, inputs))
        self._follower = (Fleet if self._fleet.fleet else Robot)(
            self, frames, start, self._new_engine, self.problems
        )
        self._places = self._equip(values)
        self._announcer = SettingsTopic(self)
        self._status = self.create_publisher(msg.Status, "status", STREAM)
        self._markers = self.create_publisher(MarkerArray, "markers", LATCHED)
        self._source = AnchorSource(self, self.problems, self._use_anchors, self._frame)
        self._on_change(values, {"anchors"} if values["anchors"] else set(), at_start=True)

        self._rate = Rate()
        self._ticks = itertools.cycle(range(FLEET_TICKS if self._fleet.fleet else 1))
        self._jump_handle = on_jump_back(self, self._on_clock_jump)
        self.create_service(Trigger, "reset", self._on_reset)
        wall_timer(self, TICK, self._tick)
        ProblemLog(self, self.problems)
        self._verdict, self._anchor_lines = Verdict(WARN, "starting"), health.AnchorLines()
        self._diagnostics = Diagnostics(self, self.problems, self._diagnose)
        if start.autostart:
            self.start_by_itself()

    def create_publisher(self, *args: Any, **kwargs: Any) -> Publisher:
        """With no handler of QoS events, since Humble's executor visits each at every wake-up.

        A subscriber that does not fit still gets its own warning.
        """
        kwargs["event_callbacks"] = PublisherEventCallbacks(use_default_callbacks=False)
        return super().create_publisher(*args, **kwargs)

    def set_active(self, is_active: bool) -> None:
        """An inactive node goes on filtering, so that a pause does not cost the heading."""
        self.is_active = self._follower.is_active = is_active
        self._judge()

    def forget(self) -> None:
        for tag in self._follower.tags:
            tag.engine.reset()

    def finish(self) -> None:
        self._follower.finish()

    def destroy_node(self) -> None:
        self._follower.close()
        super().destroy_node()

    def _equip(self, values: Values) -> dict[str, Vector]:
        """Gives the places of the robot's tags, if a file has them."""
        path, rate = values["tags_file"], values["output_rate"]
        if isinstance(self._follower, Fleet):
            if path or rate:
                raise InputError("tags_file and output_rate are for one robot, not for a fleet")
            return {}
        places = read_tags(Path(path).expanduser(), self.problems) if path else {}
        self._follower.equip(places, rate)
        return places

    def _new_engine(self) -> Engine:
        site = self._anchors, self._estimator, self.problems
        return Engine(*site, frames=self._frames.names, coast_limit=self._frames.coast_limit)

    def _on_change(self, values: Values, names: set[str], at_start: bool = False) -> None:
        estimator, fleet = EstimatorSettings.pick(values), FleetSettings.pick(values)
        if "anchors" in names:
            self._source.load(
                values["anchors"], partial(self._retune, estimator=estimator), at_start
            )
        else:
            self._retune(self._anchors, estimator)
        self._fleet, self._health = fleet, HealthSettings.pick(values)
        self._follower.configure(fleet)
        topics = {topic.name: self.resolve_topic_name(topic.name) for topic in SENSORS}
        self._announcer.announce(values, topics=topics, tags=self._places)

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
        self.forget()
        response.success, response.message = True, "starting afresh"
        return response

    def _on_clock_jump(self) -> None:
        for tag in self._follower.tags:
            tag.engine.expect_jump()

    def _tick(self) -> None:
        time = running_time(self)
        for tag in self._follower.tags:
            tag.tick(time)
        self._follower.tick()
        self._follower.inputs.tick()
        self._judge()
        if next(self._ticks) == 0 and self.is_active:
            self._show()

    def _judge(self) -> None:
        was, tags = self._verdict.level, self._follower.tags
        if self.is_active:
            self._verdict = health.overall({tag.name: tag.judge(self._health) for tag in tags})
        else:
            self._verdict = Verdict(WARN, "not active: it waits for its lifecycle manager")
        level, reason = self._verdict
        if level is was:
            return
        self._diagnostics.publish_now()
        if level is ERROR:
            self.get_logger().error(f"the pose is not to be used: {reason}")
        elif level is WARN:
            self.get_logger().warning(f"the pose is in doubt: {reason}")
        else:
            self.get_logger().info(f"the pose is good: {reason}")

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
            hearing = heard_lately(list(reports.values()))
            self._markers.publish(self._scene.draw(tags, hearing, self._fleet.share_index))

    def _diagnose(self) -> Iterator[Part]:
        reports = {tag.name: tag.report() for tag in self._follower.tags}
        self._rate.count = self._follower.inputs.counts[RANGES.name]
        yield health.filter_part(self._verdict, reports, self._rate.take())
        yield from self._follower.diagnose()
        hearing = heard_lately(list(reports.values()))
        yield from self._anchor_lines.parts(self._anchors, hearing)


def main() -> None:
    run_node(LocalizationNode)
