"""TF in and out, on `tf2_msgs` alone: `tf2_ros` has no wheel."""

from collections.abc import Callable

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from sdstwr_localization.engine.odometry import OdometryDifferencer
from sdstwr_localization.engine.timeline import JUMP
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.geometry.se2 import PlanarPose, quaternion_of, yaw_of
from sdstwr_localization.geometry.static_transforms import StaticTransforms
from sdstwr_localization.nodes.conversions import to_seconds, to_stamp
from sdstwr_localization.nodes.settings import FrameSettings
from sdstwr_localization.nodes.topics import LATCHED_QUEUE, OUTPUT
from sdstwr_localization.problems import Problems

HEARING = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
MAX_AWAITED_ECHOES = 5000


def transform(
    parent: str, child: str, time: float, pose: PlanarPose, z: float = 0.0
) -> TransformStamped:
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id, link.header.stamp = parent, to_stamp(time)
    shift, turn = link.transform.translation, link.transform.rotation
    shift.x, shift.y, shift.z = float(pose.x), float(pose.y), float(z)
    turn.x, turn.y, turn.z, turn.w = quaternion_of(pose.yaw)
    return link


def tag_transform(parent: str, child: str, estimate: Estimate) -> TFMessage:
    """It is not post-dated, since the tag moves."""
    at = PlanarPose(estimate.x, estimate.y)
    return TFMessage(transforms=[transform(parent, child, estimate.time, at, estimate.z)])


class Transforms:
    """One robot's view of TF. It listens to /tf only if it also broadcasts."""

    def __init__(
        self, node: Node, frames: FrameSettings, problems: Problems, on_mounts: Callable[[], None]
    ) -> None:
        self.mounts = StaticTransforms()
        self._frames = frames
        self._problems = problems
        self._on_mounts = on_mounts
        self._odom = OdometryDifferencer(Problems())  # for its history, which ends at a reset
        self._awaited: dict[tuple[float, float], None] = {}
        node.create_subscription(TFMessage, "/tf_static", self._on_static, LATCHED_QUEUE)
        if frames.tf_broadcast:
            self._publisher = node.create_publisher(TFMessage, "/tf", OUTPUT)
            node.create_subscription(TFMessage, "/tf", self._on_moving, HEARING)

    def base_in_odom(self, time: float) -> PlanarPose | None:
        """As /tf has it, which is what others will compose our transform with."""
        return self._odom.history.at(time)

    def base_in(self, frame: str) -> PlanarPose | None:
        """The robot's origin within a frame that is fixed to it."""
        if frame == self._frames.base_frame_id:
            return PlanarPose()
        found = self.mounts.find(self._frames.base_frame_id, within=frame)
        return PlanarPose(*found[0][:2], found[1]) if found else None

    def send_odom(self, odom_in_map: PlanarPose, time: float) -> None:
        frames = self._frames
        until = time + frames.transform_tolerance
        link = transform(frames.global_frame_id, frames.odom_frame_id, until, odom_in_map)
        self._awaited[_signature(link)] = None
        if len(self._awaited) > MAX_AWAITED_ECHOES:
            del self._awaited[next(iter(self._awaited))]
        self._publisher.publish(TFMessage(transforms=[link]))
        if parent := self.mounts.parent_of(frames.odom_frame_id):
            self._report_rival(parent, "/tf_static")

    def send_tag(self, estimate: Estimate) -> None:
        """Unless the tag is part of a robot already: a frame has one parent."""
        frames = self._frames
        if self.mounts.parent_of(frames.tag_frame_id) is None:
            message = tag_transform(frames.global_frame_id, frames.tag_frame_id, estimate)
            self._publisher.publish(message)

    def _on_static(self, message: TFMessage) -> None:
        for link in message.transforms:
            shift, turn = link.transform.translation, link.transform.rotation
            self.mounts.add(
                *_frames_of(link), (shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w)
            )
        self._on_mounts()

    def _on_moving(self, message: TFMessage) -> None:
        for link in message.transforms:
            parent, child = _frames_of(link)
            if child == self._frames.odom_frame_id:
                # Each transform of ours comes back once; any other is somebody else's.
                if self._awaited.pop(_signature(link), "absent"):
                    self._report_rival(parent, "/tf")
            elif parent == self._frames.odom_frame_id and (base := self.base_in(child)):
                self._remember_odom(link, base)

    def _remember_odom(self, link: TransformStamped, base: PlanarPose) -> None:
        time = to_seconds(link.header.stamp)
        if self._odom.newest and time < self._odom.newest.time - JUMP:
            self._odom = OdometryDifferencer(Problems())
        shift, turn = link.transform.translation, link.transform.rotation
        pose = PlanarPose(shift.x, shift.y, yaw_of(turn.x, turn.y, turn.z, turn.w))
        self._odom.add(time, pose.then(base), (0.0, 0.0, 0.0))

    def _report_rival(self, parent: str, topic: str) -> None:
        self._problems.report(
            "second publisher",
            f"another node also publishes {parent} to {self._frames.odom_frame_id} on {topic}, so"
            " the robot will jump about: stop it (AMCL, SLAM, an EKF) or set tf_broadcast to false",
        )


def _frames_of(link: TransformStamped) -> tuple[str, str]:
    return link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")


def _signature(link: TransformStamped) -> tuple[float, float]:
    return to_seconds(link.header.stamp), link.transform.translation.x
