"""The localization node with one tag, which may ride on a robot with odometry."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from nav_msgs.msg import Odometry
from rclpy.node import Node

from sdstwr_localization.engine.engine import Engine, Event, Step
from sdstwr_localization.engine.inputs import Input
from sdstwr_localization.engine.tags import FleetSettings
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.measurements import Range
from sdstwr_localization.messages import decode
from sdstwr_localization.nodes.conversions import encode
from sdstwr_localization.nodes.diagnostics import Part, Rate
from sdstwr_localization.nodes.inputs import Inputs
from sdstwr_localization.nodes.poses import PoseTopic
from sdstwr_localization.nodes.robot_health import RobotHealth
from sdstwr_localization.nodes.settings import FrameSettings, StartSettings
from sdstwr_localization.nodes.state_file import StateFile
from sdstwr_localization.nodes.tag import Tag
from sdstwr_localization.nodes.topics import STREAM
from sdstwr_localization.nodes.transforms import Transforms
from sdstwr_localization.nodes.wire import ExactStamps
from sdstwr_localization.problems import Problems

REFRESH_PERIOD = 0.095  # s between the outputs that odometry brings: 10 Hz, with room for jitter
LEAST_TF_PERIOD = 0.015  # s
STEPS_BETWEEN_TAKES = 500
INITIAL_VARIANCES = 0.5**2, math.radians(15) ** 2  # m^2 and rad^2, as RViz gives them


class Robot:
    """Publishes `pose`, `fix`, `odometry` and TF from one engine, which takes every input."""

    def __init__(
        self,
        node: Node,
        frames: FrameSettings,
        start: StartSettings,
        new_engine: Callable[[], Engine],
        problems: Problems,
    ) -> None:
        self._node, self._frames, self._problems = node, frames, problems
        self.is_active = False
        self._engine = new_engine()
        self._state = (
            StateFile(start.state_file, self._engine, problems) if start.state_file else None
        )
        told = PlanarPose(start.initial_pose_x, start.initial_pose_y, start.initial_pose_yaw)
        self._initial_pose = told if start.set_initial_pose else None
        self._tag = Tag(self._engine)
        self._wanted_tag: str | None = None
        self._stamps = ExactStamps()
        self._transforms = Transforms(node, frames, problems, self._engine.robot.links)
        self._odometry_topic = node.resolve_topic_name(decode.ODOMETRY.name)
        self._odometry_rate = Rate()
        self._has_odometry_source = False
        self._health = RobotHealth(self._tag, frames, self._odometry_topic)
        # The queues are deep, since a backlog's poses all come at once.
        self._pose = PoseTopic(node, "pose", frames.global_frame_id, STREAM)
        self._fix = PoseTopic(node, "fix", frames.global_frame_id, STREAM)
        self._odometry_out = node.create_publisher(Odometry, "odometry", STREAM)
        self._begin()
        self.inputs = Inputs(node, decode.INPUTS, self, self._stamps, problems)

    @property
    def tags(self) -> list[Tag]:
        return [self._tag]

    def configure(self, settings: FleetSettings) -> None:
        if settings.tag != self._wanted_tag:
            self._wanted_tag = settings.tag
            self._engine.choose_tag(settings.tag)

    def receive(self, batch: Sequence[Input], arrival: float) -> None:
        self._engine.receive(batch, arrival)
        if batch and isinstance(first := batch[0], Range) and first.tag == self._engine.tag:
            self._tag.pace.note(first.anchor, first.time)

    def advance(self, now: float, waits: bool) -> bool:
        steps = self._engine.steps(now, waits)
        self._publish_all(self._while_taking(steps) if waits else steps)
        return self._engine.has_backlog

    def finish(self) -> None:
        self._publish_all(self._engine.finish())

    def close(self) -> None:
        if self._state:
            self._state.close()

    def tick(self) -> None:
        self._transforms.catch_up()
        if self._state:
            self._state.tick()
        if not self._has_odometry_source and self._node.count_publishers(self._odometry_topic):
            self._has_odometry_source = self._engine.odometry.is_awaited = True
        self.inputs.expects_several = self._has_odometry_source
        if trouble := self._health.missing_odometry():
            self._problems.report("no odometry", trouble)

    def diagnose(self) -> Iterator[Part]:
        self._odometry_rate.count = self.inputs.counts[decode.ODOMETRY.name]
        return self._health.diagnose(self._odometry_rate.take())

    def _begin(self) -> None:
        self._tracker = self._engine.tracker
        self._refreshed = self._broadcast_at = -math.inf
        self._odom_in_map: PlanarPose | None = None

    def _while_taking(self, steps: Iterable[Step]) -> Iterator[Step]:
        """In a fast replay DDS's queues would overflow while a long backlog is worked off."""
        for count, step in enumerate(steps, 1):
            yield step
            if not count % STEPS_BETWEEN_TAKES and self._engine.has_room:
                self.inputs.take()

    def _publish_all(self, steps: Iterable[Step]) -> None:
        for event, time in steps:
            if self._tracker is not self._engine.tracker:
                self._begin()
            if event is Event.INITIAL_POSE:
                self._after_initial_pose()
                continue
            if self._initial_pose and self._engine.tracker:
                self._use_initial_pose(self._initial_pose)
            if event is Event.RANGES:
                self._after_ranges()
            elif self.is_active:
                self._after_odometry(time)

    def _use_initial_pose(self, pose: PlanarPose) -> None:
        """It is the robot's, so it waits for the first measurement to say when that is."""
        self._initial_pose = None
        self._engine.place(pose, *INITIAL_VARIANCES)
        self._turn_odom_frame()

    def _after_ranges(self) -> None:
        if self._state:
            self._state.after_ranges()
        estimate = self._tag.pose()
        if estimate is None or not self.is_active:
            return
        self._publish(estimate)
        if self._frames.tf_broadcast:
            self._broadcast(estimate)
        if self._fix.publisher.get_subscription_count():
            for fix in self._engine.take_fixes(estimate):
                self._fix.publish(fix, self._stamps)

    def _after_odometry(self, time: float) -> None:
        is_coasting, broadcasts = self._engine.is_coasting(time), self._frames.tf_broadcast
        if time < self._refreshed + REFRESH_PERIOD or not (is_coasting or broadcasts):
            return
        if estimate := self._tag.pose(time):
            self._refreshed = time
            if is_coasting:
                self._publish(estimate)
            if broadcasts:
                self._broadcast(estimate)

    def _after_initial_pose(self) -> None:
        """What the user says now wins over the parameters and the state file."""
        self._initial_pose = None
        if self._state:
            self._state.do_not_resume()
        self._turn_odom_frame()

    def _turn_odom_frame(self) -> None:
        pose, motion = self._engine.placed_at, self._engine.robot.motion
        if pose and motion and (base := self._base_in_odom(motion.time)):
            self._odom_in_map = pose.then(base.inverse())

    def _publish(self, estimate: Estimate) -> None:
        self._pose.publish(estimate, self._stamps)
        self._tag.note_published(estimate)
        if self._odometry_out.get_subscription_count():
            frames, motion = self._frames, self._health.motion_at(estimate.time)
            is_tag = any(self._engine.robot.offset) and not estimate.heading
            message = encode.moving_pose(
                estimate,
                motion.wz if motion else None,
                encode.exact_stamp(*self._stamps.of(estimate.time)),
                frames.global_frame_id,
                frames.tag_frame_id if is_tag else frames.base_frame_id,
            )
            self._odometry_out.publish(message)

    def _broadcast(self, estimate: Estimate) -> None:
        """TF keeps the first of two transforms with one stamp, so stamps only advance."""
        if estimate.time < self._broadcast_at + LEAST_TF_PERIOD:
            return
        self._broadcast_at = estimate.time
        if base := self._base_in_odom(estimate.time):
            # A method that finds no heading leaves the two frames turned as they were.
            turn = self._odom_in_map.yaw if self._odom_in_map else 0.0
            yaw = estimate.heading.yaw if estimate.heading else base.yaw + turn
            self._odom_in_map = PlanarPose(estimate.x, estimate.y, yaw).then(base.inverse())
        if not self._engine.robot.motion:
            self._transforms.send_tag(estimate)
        elif self._odom_in_map:
            self._transforms.send_odom(self._odom_in_map, estimate.time)
        elif self._health.motion_at(estimate.time):
            self._problems.report(
                "no odometry pose",
                f"neither the odometry nor /tf gives {self._frames.base_frame_id} in"
                f" {self._frames.odom_frame_id} at the time of the ranges",
            )

    def _base_in_odom(self, time: float) -> PlanarPose | None:
        return self._transforms.base_in_odom(time) or self._engine.robot.path.at(time)
