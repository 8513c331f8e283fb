"""The localization node with one tag, which may ride on a robot with odometry."""

import math
from collections.abc import Iterator

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from sdstwr_localization import measurements
from sdstwr_localization.engine.playback import SILENCE
from sdstwr_localization.engine.tags import FleetSettings, TagChoice
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.estimation.lever_arm import moved_to_base
from sdstwr_localization.estimation.tracker import Tracker
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.nodes import poses
from sdstwr_localization.nodes.conversions import to_seconds
from sdstwr_localization.nodes.diagnostics import OK, WARN, Part
from sdstwr_localization.nodes.odometry_input import OdometryInput
from sdstwr_localization.nodes.settings import FrameSettings
from sdstwr_localization.nodes.tag import NewTracker, Tag
from sdstwr_localization.nodes.topics import OUTPUT
from sdstwr_localization.nodes.transforms import Transforms
from sdstwr_localization.nodes.wire import Stamps
from sdstwr_localization.problems import Problems

REFRESH_PERIOD = 0.095  # s between the outputs that odometry brings: 10 Hz, with room for jitter
LEAST_TF_PERIOD = 0.015  # s
KNOWN_HEADING = math.radians(20) ** 2  # rad^2
USEFUL_HEADING = 1.0  # rad^2
LEAST_INITIAL_VARIANCE = 1e-4  # m^2 or rad^2; a zero is a field left unset, not a certainty


class Robot:
    """Publishes `pose`, `fix`, `odometry` and TF; takes `odom` and `initialpose`."""

    def __init__(
        self, node: Node, frames: FrameSettings, new_tracker: NewTracker, problems: Problems
    ) -> None:
        self._frames = frames
        self._problems = problems
        self._new_plain_tracker = new_tracker
        self._settings = FleetSettings()
        self._choice = TagChoice("", problems)
        self._given_offset: tuple[float, ...] = ()
        self._offset: Vector | None = None
        self._odom_in_map: PlanarPose | None = None
        self._tag = Tag("", self._new_tracker, problems)
        self._transforms = Transforms(node, frames, problems, self._find_offset)
        self._odometry = OdometryInput(
            node, frames, problems, self._tag, self._transforms, self._on_motion
        )
        self._pose = poses.PoseTopic(node, "pose", frames.global_frame_id)
        self._fix = poses.PoseTopic(node, "fix", frames.global_frame_id)
        self._odometry_out = node.create_publisher(Odometry, "odometry", OUTPUT)
        node.create_subscription(PoseWithCovarianceStamped, "initialpose", self._on_initial, 10)

    @property
    def tags(self) -> list[Tag]:
        return [self._tag]

    def configure(self, settings: FleetSettings, tag_offset: tuple[float, ...]) -> None:
        if settings.tag != self._settings.tag:
            self._choice = TagChoice(settings.tag, self._problems)
            self._tag.restart()
        self._settings, self._given_offset = settings, tag_offset
        self._find_offset()

    def retune(self) -> None:
        """Change to a new tracker. A parked robot could not find its heading again, so keep it."""
        was = self._tag.estimate(self._newest_time())
        self._tag.restart()
        if was and was.heading and was.heading.var_yaw < USEFUL_HEADING:
            pose = PlanarPose(was.x, was.y, was.heading.yaw)
            self._set_pose(pose, max(was.var_x, was.var_y), was.heading.var_yaw)

    def expect_jump(self) -> None:
        self._odometry.timeline.expect_jump()

    def take(self, ranges: list[measurements.Range], stamps: Stamps) -> None:
        choice = self._choice
        ours = [r for r in ranges if choice.accepts(r.tag, r.time)]
        if not ours:
            return
        self._tag.name = ours[-1].tag
        estimate = self._tag.take(ours)
        if estimate is None:
            return
        self._publish(estimate, stamps)
        if self._frames.tf_broadcast:
            self._broadcast(estimate)
        if self._fix.publisher.get_subscription_count():
            self._publish_fix(estimate, stamps)

    def tick(self) -> None:
        self._odometry.tick()

    def diagnose(self) -> Iterator[Part]:
        yield self._odometry.diagnose()
        if not self._odometry.wheels.newest:
            return
        estimate = self._tag.tracker.estimate() if self._tag.tracker else None
        heading = estimate.heading if estimate else None
        values: dict[str, object] = {"tag offset (m)": self._offset or "not given"}
        if heading:
            values["deviation (deg)"] = math.degrees(math.sqrt(heading.var_yaw))
        if heading and heading.var_yaw < KNOWN_HEADING:
            yield Part("heading", OK, "known", values)
        else:
            advice = "unknown: with the method adaptive, drive a metre or give an initial pose"
            yield Part("heading", WARN, advice, values)

    def _new_tracker(self) -> Tracker | None:
        self._refreshed = self._broadcast_at = self._told_at = -math.inf
        self._odom_in_map = None
        tracker = self._new_plain_tracker()
        if tracker and self._offset:
            tracker.set_tag_offset(*self._offset)
        return tracker

    def _find_offset(self) -> None:
        frames = self._frames
        mounted = self._transforms.mounts.find(frames.tag_frame_id, within=frames.base_frame_id)
        x, y, z = self._given_offset or (mounted[0] if mounted else (0.0, 0.0, 0.0))
        if (x, y, z) != (self._offset or (0.0, 0.0, 0.0)):
            self._offset = x, y, z
            if self._tag.tracker:
                self._tag.tracker.set_tag_offset(x, y, z)

    def _newest_time(self) -> float | None:
        motion = self._odometry.wheels.newest
        return motion.time if motion else None

    def _on_motion(self, motion: measurements.Odometry) -> None:
        if self._tag.tracker is None:
            return
        self._tag.tracker.add_odometry(motion)
        unaided = motion.time - max(self._tag.timeline.newest, self._told_at)
        if motion.time < self._refreshed + REFRESH_PERIOD or unaided > self._frames.coast_limit:
            return
        coasting = motion.time > self._tag.timeline.newest + SILENCE
        if (coasting or self._frames.tf_broadcast) and (now := self._tag.estimate(motion.time)):
            self._refreshed = motion.time
            if coasting:
                self._publish(now, {})
            if self._frames.tf_broadcast:
                self._broadcast(now)

    def _publish(self, estimate: Estimate, stamps: Stamps) -> None:
        self._pose.publish(estimate, stamps)
        if self._odometry_out.get_subscription_count():
            message = poses.odometry_message(estimate, stamps, self._odometry.at(estimate.time))
            frames = self._frames
            message.header.frame_id = frames.global_frame_id
            is_tag = self._offset and not estimate.heading
            message.child_frame_id = frames.tag_frame_id if is_tag else frames.base_frame_id
            self._odometry_out.publish(message)

    def _publish_fix(self, estimate: Estimate, stamps: Stamps) -> None:
        fix = self._tag.tracker.fix() if self._tag.tracker else None
        if fix and poses.is_finite(fix):
            if self._offset:
                fix = moved_to_base(fix, self._offset, estimate.heading)
            self._fix.publish(fix, stamps)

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
        if self._odom_in_map and self._odometry.wheels.newest:
            self._transforms.send_odom(self._odom_in_map, estimate.time)
        elif not self._odometry.wheels.newest:
            self._transforms.send_tag(estimate)
        elif self._odometry.at(estimate.time):
            self._problems.report(
                "no odometry pose",
                f"neither the odometry nor /tf gives {self._frames.base_frame_id} in"
                f" {self._frames.odom_frame_id} at the time of the ranges",
            )

    def _base_in_odom(self, time: float) -> PlanarPose | None:
        return self._transforms.base_in_odom(time) or self._odometry.wheels.history.at(time)

    def _on_initial(self, message: PoseWithCovarianceStamped) -> None:
        frame, wanted = message.header.frame_id.lstrip("/"), self._frames.global_frame_id
        pose = poses.planar_pose(message.pose.pose)
        var_x, var_y, var_yaw = message.pose.covariance[[0, 7, 35]].tolist()
        if frame not in ("", wanted):
            self._problems.report(
                "bad initial pose", f"ignoring an initial pose in {frame!r}: it must be in {wanted}"
            )
        elif not all(abs(number) < 1e8 for number in (*pose, var_x, var_y, var_yaw)):
            self._problems.report("bad initial pose", "ignoring an initial pose that is not finite")
        else:
            history, newest = self._odometry.wheels.history, self._newest_time()
            then = history.at(to_seconds(message.header.stamp))
            if then and newest is not None and (now := history.at(newest)):
                pose = pose.then(then.inverse().then(now))  # the robot has driven on since
            self._set_pose(pose, max(var_x, var_y), var_yaw)

    def _set_pose(self, pose: PlanarPose, var_xy: float, var_yaw: float) -> None:
        if self._tag.tracker is None:
            return
        variances = (max(variance, LEAST_INITIAL_VARIANCE) for variance in (var_xy, var_yaw))
        self._tag.tracker.set_pose(*pose, *variances)
        newest = self._newest_time()
        if newest is not None:
            self._told_at = newest
            if base := self._base_in_odom(newest):
                self._odom_in_map = pose.then(base.inverse())
