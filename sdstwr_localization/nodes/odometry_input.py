"""The robot's `odom` topic: checked, put in order, and turned into motion."""

from collections.abc import Callable

from nav_msgs.msg import Odometry
from rclpy.node import Node

from sdstwr_localization import measurements
from sdstwr_localization.engine.odometry import OdometryDifferencer
from sdstwr_localization.engine.timeline import Timeline
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.nodes.conversions import to_seconds
from sdstwr_localization.nodes.diagnostics import ERROR, OK, WARN, Part, Rate
from sdstwr_localization.nodes.poses import planar_pose
from sdstwr_localization.nodes.settings import FrameSettings
from sdstwr_localization.nodes.tag import Tag
from sdstwr_localization.nodes.topics import BEST_EFFORT_STREAM
from sdstwr_localization.nodes.transforms import Transforms
from sdstwr_localization.problems import Problems

MISSING_AFTER = 2.0  # s
OTHER_CLOCK = 3600.0  # s between the stamps of odometry and ranges; no outage explains it


class OdometryInput:
    def __init__(
        self,
        node: Node,
        frames: FrameSettings,
        problems: Problems,
        tag: Tag,
        transforms: Transforms,
        on_motion: Callable[[measurements.Odometry], None],
    ) -> None:
        self.wheels = OdometryDifferencer(problems)
        self.timeline: Timeline[Odometry] = Timeline()
        self._frames = frames
        self._problems = problems
        self._tag = tag
        self._transforms = transforms
        self._on_motion = on_motion
        self._rate = Rate()
        self._awaited_since: float | None = None
        self._clock_trouble = ""
        self._topic = node.create_subscription(
            Odometry, "odom", self._on_message, BEST_EFFORT_STREAM
        ).topic_name

    def at(self, time: float) -> measurements.Odometry | None:
        """The newest motion, unless it is long past by that time."""
        newest = self.wheels.newest
        return newest if newest and time < newest.time + MISSING_AFTER else None

    def tick(self) -> None:
        if self._awaited_since is None:
            self._awaited_since = self._tag.present
        if trouble := self._trouble():
            self._problems.report("no odometry", trouble)

    def diagnose(self) -> Part:
        values = {"rate (Hz)": self._rate.take()}
        if trouble := self._trouble():
            return Part("odometry", ERROR if self._frames.tf_broadcast else WARN, trouble, values)
        return Part("odometry", OK, "flowing" if self.wheels.newest else "none", values)

    def _trouble(self) -> str:
        present, newest = self._tag.present, self.wheels.newest
        if self._clock_trouble or present is None or self.at(present):
            return self._clock_trouble
        if newest:
            return f"the odometry on {self._topic} is {present - newest.time:.0f} s behind"
        since = present if self._awaited_since is None else self._awaited_since
        if self._frames.tf_broadcast and abs(present - since) > MISSING_AFTER:
            return (
                f"no odometry on {self._topic}, so no transform from"
                f" {self._frames.global_frame_id} to {self._frames.odom_frame_id}"
            )
        return ""

    def _on_message(self, message: Odometry) -> None:
        self._rate.count += 1
        time = to_seconds(message.header.stamp)
        if not self._shares_clock(time):
            return
        jumped, messages = self.timeline.admit(time, message)
        if jumped:
            self._problems.report("time jump", "the odometry's time jumped back: starting afresh")
            self._restart()
        for admitted in messages:
            if motion := self._motion(admitted):
                self._on_motion(motion)

    def _shares_clock(self, time: float) -> bool:
        present = self._tag.present
        if present is None or abs(time - present) < OTHER_CLOCK:
            self._clock_trouble = ""
            return True
        if self.wheels.newest:
            self.timeline = Timeline()
            self._restart()
        self._clock_trouble = (
            f"ignoring odometry stamped {time:.0f} s while the ranges are at {present:.0f} s:"
            " they need one clock; check use_sim_time"
        )
        return False

    def _restart(self) -> None:
        self.wheels = OdometryDifferencer(self._problems)
        self._tag.restart()

    def _motion(self, message: Odometry) -> measurements.Odometry | None:
        frame, wanted = message.header.frame_id.lstrip("/"), self._frames.odom_frame_id
        if self._frames.tf_broadcast and frame not in ("", wanted):
            self._problems.report(
                "odometry frame", f"the odometry is in {frame!r}, but odom_frame_id is {wanted!r}"
            )
        base = self._transforms.base_in(message.child_frame_id.lstrip("/")) or PlanarPose()
        pose, twist = planar_pose(message.pose.pose), message.twist.twist
        velocity = base.twist_here((twist.linear.x, twist.linear.y, twist.angular.z))
        return self.wheels.add(to_seconds(message.header.stamp), pose.then(base), velocity)
