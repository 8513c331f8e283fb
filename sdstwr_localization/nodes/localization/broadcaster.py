"""Which transform a robot's pose becomes, so that no frame gets two parents."""

import math

from rclpy.node import Node

from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.nodes.localization.robot_health import MISSING_AFTER
from sdstwr_localization.nodes.localization.transforms import Transforms
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.pipeline.robot.model import FrameSettings
from sdstwr_localization.problems import Problems


class Broadcaster:
    """Sends map to odom. Without odometry it sends the robot's own frame, or else the tag's."""

    def __init__(
        self, node: Node, frames: FrameSettings, pipeline: Pipeline, problems: Problems
    ) -> None:
        self._frames, self._pipeline, self._problems = frames, pipeline, problems
        self.transforms = Transforms(node, frames, problems, pipeline)
        self._lap, self._sent_at = 0, -math.inf
        self.forget()

    def forget(self) -> None:
        self._odom_in_map: Transform | None = None

    def turn_odom_frame(self) -> None:
        """After an initial pose."""
        pose, motion = self._pipeline.placed_at, self._pipeline.robot.motion
        if pose and motion and (base := self._base_in_odom(motion.time)):
            self._odom_in_map = Transform.level(pose.then(base.inverse()))

    def send(self, estimate: Estimate, least_period: float) -> None:
        """TF keeps the first of two transforms with one stamp, so stamps only advance."""
        time, motion, frames = estimate.time, self._pipeline.robot.motion, self._frames
        if self._lap != self._pipeline.lap:
            self._lap, self._sent_at = self._pipeline.lap, -math.inf
        if time <= self._sent_at or time < self._sent_at + least_period:
            return
        self._sent_at = time
        if base := self._base_in_odom(time):
            self._odom_in_map = self._odom_frame(estimate, base)
        is_body = estimate.heading and self._pipeline.has_own_heading
        if not (motion or is_body):
            self.transforms.send_tag(estimate)
        elif self._odom_in_map:
            self.transforms.send_odom(self._odom_in_map, time)
        elif not motion:
            self.transforms.send_base(estimate)
        elif time < motion.time + MISSING_AFTER:
            self._problems.report(
                "no odometry pose",
                f"neither the odometry nor /tf gives {frames.base_frame_id} in"
                f" {frames.odom_frame_id} at the time of the ranges",
            )

    def _odom_frame(self, estimate: Estimate, base: PlanarPose) -> Transform:
        if estimate.attitude:
            history = self.transforms.spatial or self._pipeline.robot.spatial
            in_odom = history.lifted(base, estimate.time)
            return Transform(estimate[1:4], estimate.quaternion).then(in_odom.inverse())
        # Without a heading the two frames stay turned as they were.
        turn = self._odom_in_map.planar.yaw if self._odom_in_map else 0.0
        heading = estimate.heading
        yaw = heading.yaw if heading and heading.is_known else base.yaw + turn
        return Transform.level(PlanarPose(estimate.x, estimate.y, yaw).then(base.inverse()))

    def _base_in_odom(self, time: float) -> PlanarPose | None:
        pipeline = self._pipeline
        time -= pipeline.tracker.odometry_lag if pipeline.tracker else 0.0
        as_stamped = time - pipeline.config.estimator.odom_time_offset
        return self.transforms.base_in_odom(as_stamped) or pipeline.robot.path.at(time)
