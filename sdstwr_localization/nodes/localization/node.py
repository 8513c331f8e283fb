"""The `localization` node: corrected ranges in, poses out."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from os.path import expanduser
from typing import Any

from rclpy.publisher import Publisher, PublisherEventCallbacks
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

import sdstwr_localization.msg as msg
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.files.output.overwrite import refuse_overwrite
from sdstwr_localization.files.sensors import read_tags
from sdstwr_localization.nodes.localization import health
from sdstwr_localization.nodes.localization.fleet import Fleet
from sdstwr_localization.nodes.localization.lifecycle import ManagedNode
from sdstwr_localization.nodes.localization.markers import Scene, Sighting
from sdstwr_localization.nodes.localization.robot import Robot
from sdstwr_localization.nodes.settings import AnchorSettings, BodySettings, StartSettings
from sdstwr_localization.nodes.support.anchor_source import AnchorSource
from sdstwr_localization.nodes.support.diagnostics import (
    ERROR,
    WARN,
    Diagnostics,
    Part,
    ProblemLog,
    Rate,
)
from sdstwr_localization.nodes.support.parameters import (
    SettingsTopic,
    Values,
    declare_settings,
    parameter_files,
)
from sdstwr_localization.nodes.support.runner import (
    on_jump_back,
    run_node,
    running_time,
    wall_timer,
)
from sdstwr_localization.nodes.support.topics import LATCHED, STREAM
from sdstwr_localization.outputs.live import NO_ORIGIN
from sdstwr_localization.outputs.settings import TargetSettings
from sdstwr_localization.pipeline.config import PipelineConfig
from sdstwr_localization.pipeline.health import HealthSettings, Verdict
from sdstwr_localization.pipeline.robot.model import FrameSettings
from sdstwr_localization.pipeline.schedule import OutputSettings
from sdstwr_localization.pipeline.sensors import RADIO, SENSORS
from sdstwr_localization.pipeline.tags import FleetSettings, TagSettings
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.settings import describe

TICK = 0.25  # s
FLEET_TICKS = 4  # a fleet's status and markers go out only on every so many ticks
ONE_ROBOTS = ("tags_file", "output_rate", "state_file", "set_initial_pose", "nmea", "mavlink")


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
        TargetSettings,
    )

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("localization", **kwargs)
        self.problems = Problems()
        read_once = BodySettings, FrameSettings, OutputSettings, StartSettings, TargetSettings
        fixed = ["fleet", "origin", *(s.name for settings in read_once for s in describe(settings))]
        values = declare_settings(self, *self.SETTINGS, on_change=self._on_change, fixed=fixed)
        self._frame = FrameSettings.pick(values).global_frame_id
        self._fleet, start = FleetSettings.pick(values), StartSettings.pick(values)
        tags_file = expanduser(values["tags_file"])
        inputs = values["anchors"], tags_file, *parameter_files()
        refuse_overwrite([expanduser(start.state_file)], map(expanduser, inputs))
        for name in ONE_ROBOTS if self._fleet.fleet else ():
            if values[name]:
                raise InputError(f"{name} is for one robot, not for a fleet")
        places = read_tags(tags_file, self.problems) if tags_file else {}
        # The ranging node has corrected the ranges.
        self._config = PipelineConfig.of(Anchors(), values, correction=None, places=places)
        self._scene = Scene(Anchors(), self._frame)
        self._follower = (
            Fleet(self, self._config, self.problems)
            if self._fleet.fleet
            else Robot(self, self._config, start, TargetSettings.pick(values), self.problems)
        )
        self._announcer = SettingsTopic(self)
        self._status = self.create_publisher(msg.Status, "status", STREAM)
        self._markers = self.create_publisher(MarkerArray, "markers", LATCHED)
        self._source = AnchorSource(self, self.problems, self._retune, self._frame)
        self._on_change(values, {"anchors"} if values["anchors"] else set(), at_start=True)
        if values["nmea"] and self._config.anchors and not self._config.anchors.origin:
            raise InputError(NO_ORIGIN)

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
            tag.pipeline.reset()

    def finish(self) -> None:
        self._follower.finish()

    def destroy_node(self) -> None:
        self._follower.close()
        super().destroy_node()

    def _on_change(self, values: Values, names: set[str], at_start: bool = False) -> None:
        fleet = FleetSettings.pick(values)
        estimator, tag = EstimatorSettings.pick(values), TagSettings.pick(values)
        retune = partial(self._retune, fleet=fleet, estimator=estimator, tag=tag)
        if "anchors" in names:
            self._source.load(values["anchors"], retune, at_start)
        else:
            retune(self._config.anchors)
        self._follower.health = HealthSettings.pick(values)
        inputs = (*(kind.name for kind in SENSORS), "/tf", "/tf_static", "initialpose")
        topics = {name.lstrip("/"): self.resolve_topic_name(name) for name in inputs}
        self._announcer.announce(values, topics=topics, tags=self._config.places)

    def _retune(self, anchors: Anchors, fleet: FleetSettings | None = None, **fields: Any) -> None:
        was, self._config = self._config, replace(self._config, anchors=anchors, **fields)
        self._fleet = fleet or self._fleet
        self._follower.configure(self._config, self._fleet)
        if self._config != was:
            self._scene = Scene(anchors, self._frame, self._config.estimator.height)
            self._markers.publish(self._scene.draw([], [], self._fleet.share_index))

    def _on_reset(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.forget()
        response.success, response.message = True, "starting afresh"
        return response

    def _on_clock_jump(self) -> None:
        for tag in self._follower.tags:
            tag.pipeline.buffer.expect_jump()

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
            limits = self._follower.health
            self._verdict = health.overall({tag.name: tag.judge(limits) for tag in tags})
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
            picture = self._scene.draw(tags, list(reports.values()), self._fleet.share_index)
            self._markers.publish(picture)

    def _diagnose(self) -> Iterator[Part]:
        reports = {tag.name: tag.report() for tag in self._follower.tags}
        self._rate.count = sum(self._follower.inputs.counts[kind.name] for kind in RADIO)
        yield health.filter_part(self._verdict, reports, self._rate.take())
        yield from self._follower.diagnose()
        yield from self._anchor_lines.parts(self._config.anchors, list(reports.values()))


def main() -> None:
    run_node(LocalizationNode)
