"""The localization node with one tag, or one robot and its sensors."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from time import monotonic

from nav_msgs.msg import Odometry
from rclpy.node import Node

from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.measurements import Input, Range
from sdstwr_localization.messages import decode
from sdstwr_localization.nodes.localization.broadcaster import Broadcaster
from sdstwr_localization.nodes.localization.inputs import Inputs
from sdstwr_localization.nodes.localization.poses import NavSatTopic, PoseTopic
from sdstwr_localization.nodes.localization.robot_health import RobotHealth
from sdstwr_localization.nodes.localization.state_file import StateFile
from sdstwr_localization.nodes.localization.tag import Tag
from sdstwr_localization.nodes.localization.wire import ExactStamps
from sdstwr_localization.nodes.settings import StartSettings
from sdstwr_localization.nodes.support.diagnostics import OK, WARN, Part
from sdstwr_localization.nodes.support.runner import wall_timer
from sdstwr_localization.nodes.support.topics import STREAM, encode
from sdstwr_localization.outputs.live import LiveOutputs, Output
from sdstwr_localization.outputs.settings import TargetSettings
from sdstwr_localization.pipeline.config import PipelineConfig
from sdstwr_localization.pipeline.health import HealthSettings
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.pipeline.schedule import Event, OutputTimer, Step
from sdstwr_localization.pipeline.sensors import ODOMETRY, RADIO, SENSORS
from sdstwr_localization.pipeline.tags import FleetSettings
from sdstwr_localization.problems import Problems

REFRESH_PERIOD = 0.095  # s between the outputs that other sensors bring: 10 Hz, less jitter
CONFIRMED_SILENCE = 0.7  # s
LEAST_TF_PERIOD = 0.015  # s
STEPS_BETWEEN_TAKES = 500


class Robot:
    """Publishes the poses in every form, and TF, from one pipeline, which takes every input."""

    def __init__(
        self,
        node: Node,
        config: PipelineConfig,
        start: StartSettings,
        targets: TargetSettings,
        problems: Problems,
    ) -> None:
        frames = config.frames
        self._node, self._frames, self._problems = node, frames, problems
        self.is_active, self.health = False, HealthSettings()
        self._pipeline = Pipeline(config, problems)
        self._state = (
            StateFile(start.state_file, self._pipeline, problems) if start.state_file else None
        )
        self._initial_pose = start.pose
        self._tag = Tag(self._pipeline)
        self._stamps = ExactStamps()
        self._broadcaster = Broadcaster(node, frames, self._pipeline, problems)
        self._timer = OutputTimer()
        self._topics = {kind.name: node.resolve_topic_name(kind.name) for kind in SENSORS}
        self._health = RobotHealth(self._tag, frames, self._topics[ODOMETRY.name])
        # The queues are deep, since a backlog's poses all come at once.
        self._pose = PoseTopic(node, "pose", frames.global_frame_id, STREAM)
        self._fix = PoseTopic(node, "fix", frames.global_frame_id, STREAM)
        self._odometry_out = node.create_publisher(Odometry, "odometry", STREAM)
        self._navsat = NavSatTopic(node, "navsat", STREAM)
        self._live = LiveOutputs(targets, self._pipeline, self._tag.pace, problems)
        for output in self._live.outputs:
            wall_timer(node, output.period, partial(self._send, output))
        self._begin()
        topics = (
            decode.STATIC_TRANSFORMS,
            decode.INITIAL_POSE,
            *(kind.topic for kind in (*SENSORS, *RADIO)),
        )
        self.inputs = Inputs(node, topics, self, self._stamps, problems)
        if config.output_rate:
            wall_timer(node, 1 / config.output_rate, self._beat)

    @property
    def tags(self) -> list[Tag]:
        return [self._tag]

    def configure(self, config: PipelineConfig, _fleet: FleetSettings) -> None:
        self._pipeline.configure(config)
        if config.anchors.origin:
            self._navsat.advertise()

    def receive(self, batch: Sequence[Input], arrival: float) -> None:
        self._pipeline.push(*batch, arrival=arrival)
        if batch and isinstance(first := batch[0], Range):
            if first.tag == self._pipeline.tag:
                self._tag.pace.note(first.anchor, first.time)
            elif self._pipeline.robot.mounts.carries(first.tag):
                self._tag.pace.note(f"{first.tag} {first.anchor}", first.time)

    def advance(self, now: float, waits: bool) -> bool:
        steps = self._pipeline.poll(now, waits)
        self._publish_all(self._while_taking(steps) if waits else steps)
        if self._live.outputs:
            self._live.hear(now)
        if self._pipeline.schedule:
            self._timer.hear(self._pipeline.schedule.newest, now)
        return not self._pipeline.is_idle and self._pipeline.buffer.has_backlog

    def finish(self) -> None:
        self._publish_all(self._pipeline.finish())

    def close(self) -> None:
        self._live.close()
        if self._state:
            self._state.close()

    def tick(self) -> None:
        self._broadcaster.transforms.catch_up()
        if self._state:
            self._state.tick()
        self._seek_sources()
        if trouble := self._health.missing_odometry():
            self._problems.report("no odometry", trouble)

    def diagnose(self) -> Iterator[Part]:
        yield from self._health.diagnose(self.inputs.counts)
        for output in self._live.outputs:
            address, fault = output.target.address, output.target.fault
            yield Part(output.name, WARN if fault else OK, fault or f"sending to {address}")

    def _send(self, output: Output) -> None:
        self._live.send(output, monotonic(), self.health, self.is_active)

    def _seek_sources(self) -> None:
        """Each look at the graph costs CPU, and live an IMU's first message is soon enough."""
        unsourced, buffer = self.inputs.unsourced, self._pipeline.buffer
        for name, topic in self._topics.items():
            is_sought = self.inputs.is_replay or name == ODOMETRY.name
            if is_sought and name in unsourced and self._node.count_publishers(topic):
                unsourced.remove(name)
                buffer.expect(buffer.sensors[name])
        self.inputs.expects_several = not unsourced.issuperset(self._topics)

    def _beat(self) -> None:
        """In a replay the stamps alone say when a pose is due, so that each run has the same."""
        if not self.inputs.is_replay:
            self.inputs.advance(is_beat=True)
            if self._pipeline.schedule and self._pipeline.is_idle:
                self._publish_all(self._timer.beat(self._pipeline.schedule, monotonic()))

    def _begin(self) -> None:
        self._tracker = self._pipeline.tracker
        self._refreshed = -math.inf
        self._unranged_since = math.inf  # the first stamp of another sensor since the last range
        self._broadcaster.forget()

    def _while_taking(self, steps: Iterable[Step]) -> Iterator[Step]:
        """In a fast replay DDS's queues would overflow while a long backlog is worked off."""
        for count, step in enumerate(steps, 1):
            yield step
            if not count % STEPS_BETWEEN_TAKES and self._pipeline.buffer.has_room:
                self.inputs.take()

    def _publish_all(self, steps: Iterable[Step]) -> None:
        for event, time in steps:
            if self._tracker is not self._pipeline.tracker:
                self._begin()
            if event is Event.INITIAL_POSE:
                self._after_initial_pose()
                continue
            if self._initial_pose and self._pipeline.tracker:
                self._use_initial_pose(self._initial_pose)
            if event is Event.RANGES:
                self._after_ranges()
            elif not self.is_active:
                continue
            elif event is Event.DUE:
                self._when_due(time)
            elif not self._pipeline.schedule:
                self._after_sensor(time)

    def _use_initial_pose(self, pose: PlanarPose) -> None:
        """It is the robot's, so it waits for the first measurement to say when that is."""
        self._initial_pose = None
        self._pipeline.place(pose)
        self._broadcaster.turn_odom_frame()

    def _after_ranges(self) -> None:
        self._unranged_since = math.inf
        if self._state:
            self._state.after_ranges()
        is_steady, wants_fixes = (
            self._pipeline.schedule,
            self._fix.publisher.get_subscription_count(),
        )
        self._tag.note_ranges()
        estimate = self._tag.pose() if wants_fixes or not is_steady else None
        if estimate is None or not self.is_active:
            return
        if not is_steady:
            self._publish(estimate)
            if self._frames.tf_broadcast:
                self._broadcaster.send(estimate, LEAST_TF_PERIOD)
        if wants_fixes:
            for fix in self._pipeline.take_fixes(estimate):
                self._fix.publish(fix, self._stamps, self._pipeline.lap)

    def _when_due(self, time: float) -> None:
        if estimate := self._tag.pose(time):
            self._publish(estimate)
            if self._frames.tf_broadcast:
                self._broadcaster.send(estimate, 0.0)

    def _after_sensor(self, time: float) -> None:
        # By the sensor's own stamps too, which may run ahead of ranges that still flow.
        self._unranged_since = min(self._unranged_since, time)
        is_coasting = (
            self._pipeline.is_coasting(time) and time > self._unranged_since + CONFIRMED_SILENCE
        )
        broadcasts = self._frames.tf_broadcast
        if time < self._refreshed + REFRESH_PERIOD or not (is_coasting or broadcasts):
            return
        if estimate := self._tag.pose(time):
            self._refreshed = time
            if is_coasting:
                self._publish(estimate)
            if broadcasts:
                self._broadcaster.send(estimate, LEAST_TF_PERIOD)

    def _after_initial_pose(self) -> None:
        """What the user says now wins over the parameters and the state file."""
        self._initial_pose = None
        if self._state:
            self._state.do_not_resume()
        self._broadcaster.turn_odom_frame()

    def _publish(self, estimate: Estimate) -> None:
        if not self._pose.publish(estimate, self._stamps, self._pipeline.lap):
            return
        self._tag.note_published(estimate)
        frames, is_tag = self._frames, any(self._pipeline.robot.offset) and not estimate.heading
        located = frames.tag_frame_id if is_tag else frames.base_frame_id
        if origin := self._pipeline.config.anchors.origin:
            self._navsat.publish(estimate, origin, located, self._stamps)
        if self._odometry_out.get_subscription_count():
            motion = self._health.motion_at(estimate.time)
            message = encode.moving_pose(
                estimate,
                motion.wz if motion else None,
                encode.exact_stamp(*self._stamps.of(estimate.time)),
                frames.global_frame_id,
                located,
            )
            self._odometry_out.publish(message)
