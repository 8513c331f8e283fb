"""TF in and out, on `tf2_msgs` alone: `tf2_ros` has no wheel."""

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from sdstwr_localization.engine.inputs import FrameLink, OdometryReading
from sdstwr_localization.engine.odometry import PathRecorder
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.geometry.static_transforms import StaticTransforms, Transform
from sdstwr_localization.messages.decode import links_from_message, to_seconds
from sdstwr_localization.nodes.conversions import encode
from sdstwr_localization.nodes.settings import FrameSettings
from sdstwr_localization.nodes.topics import OUTPUT
from sdstwr_localization.problems import Problems

HEARING = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
MAX_AWAITED_ECHOES = 5000


def tag_transform(parent: str, child: str, estimate: Estimate) -> TFMessage:
    """It is not post-dated, since the tag moves."""
    return encode.transforms(FrameLink(estimate.time, parent, child, Transform(estimate[1:4])))


class Transforms:
    """One robot's view of /tf, to which it listens only if it also broadcasts."""

    def __init__(
        self, node: Node, frames: FrameSettings, problems: Problems, static: StaticTransforms
    ) -> None:
        self._static = static
        self._frames = frames
        self._problems = problems
        self._odom = PathRecorder()
        self._awaited: dict[tuple[float, float], None] = {}
        if frames.tf_broadcast:
            self._publisher = node.create_publisher(TFMessage, "/tf", OUTPUT)
            node.create_subscription(TFMessage, "/tf", self._on_moving, HEARING)

    def base_in_odom(self, time: float) -> PlanarPose | None:
        """As /tf has it, which is what others will compose our transform with."""
        return self._odom.at(time)

    def send_odom(self, odom_in_map: PlanarPose, time: float) -> None:
        frames = self._frames
        until, pose = time + frames.transform_tolerance, Transform.level(odom_in_map)
        message = encode.transforms(
            FrameLink(until, frames.global_frame_id, frames.odom_frame_id, pose)
        )
        self._awaited[to_seconds(message.transforms[0].header.stamp), odom_in_map.x] = None
        if len(self._awaited) > MAX_AWAITED_ECHOES:
            del self._awaited[next(iter(self._awaited))]
        self._publisher.publish(message)
        if parent := self._static.parent_of(frames.odom_frame_id):
            self._report_rival(parent, "/tf_static")

    def send_tag(self, estimate: Estimate) -> None:
        """Unless the tag is part of a robot already: a frame has one parent."""
        frames = self._frames
        if self._static.parent_of(frames.tag_frame_id) is None:
            message = tag_transform(frames.global_frame_id, frames.tag_frame_id, estimate)
            self._publisher.publish(message)

    def _on_moving(self, message: TFMessage) -> None:
        frames = self._frames
        for time, parent, child, transform in links_from_message(message):
            if child == frames.odom_frame_id:
                # Each transform of ours comes back once; any other is somebody else's.
                if self._awaited.pop((time, transform.translation[0]), "absent"):
                    self._report_rival(parent, "/tf")
            elif parent == frames.odom_frame_id and (
                base := self._static.find(frames.base_frame_id, within=child)
            ):
                self._odom.add(OdometryReading(time, transform.then(base)))

    def _report_rival(self, parent: str, topic: str) -> None:
        self._problems.report(
            "second publisher",
            f"another node also publishes {parent} to {self._frames.odom_frame_id} on {topic}, so"
            " the robot will jump about: stop it (AMCL, SLAM, an EKF) or set tf_broadcast to false",
        )
