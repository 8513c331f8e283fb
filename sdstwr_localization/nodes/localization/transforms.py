"""TF in and out, on `tf2_msgs` alone: `tf2_ros` has no wheel."""

import struct

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from tf2_msgs.msg import TFMessage

from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.geometry.transforms import Transform, TransformHistory
from sdstwr_localization.measurements import FrameLink, OdometryReading
from sdstwr_localization.messages.encode import split_seconds
from sdstwr_localization.nodes.localization.wire import read_links, write_link
from sdstwr_localization.nodes.support.topics import OUTPUT, take_pending
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.pipeline.robot.model import FrameSettings
from sdstwr_localization.pipeline.robot.odometry import PathRecorder
from sdstwr_localization.pipeline.sensors import ODOMETRY
from sdstwr_localization.problems import Problems

HEARING = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
MAX_AWAITED_ECHOES = 5000


class Polled(ReentrantCallbackGroup):
    """Keeps a subscription from waking Humble's executor, which rebuilds its wait set each time."""

    def can_execute(self, _entity: object) -> bool:
        return False


def tag_transform(parent: str, child: str, estimate: Estimate) -> bytes:
    """It is not post-dated, since the tag moves."""
    return write_link(FrameLink(estimate.time, parent, child, Transform(estimate[1:4])))


class Transforms:
    """One robot's view of /tf, to which it listens only if it broadcasts, or seeks a frame."""

    def __init__(
        self, node: Node, frames: FrameSettings, problems: Problems, pipeline: Pipeline
    ) -> None:
        self._node, self._pipeline, self._static = node, pipeline, pipeline.robot.links
        self._frames = frames
        self._problems = problems
        self._odom = PathRecorder(ODOMETRY.jitter)
        self.spatial: TransformHistory | None = None  # of the same, once /tf has had it
        self._awaited: dict[tuple[float, float], None] = {}
        self._hearing: list[Subscription] = []
        if frames.tf_broadcast:
            self._publisher = node.create_publisher(TFMessage, "/tf", OUTPUT)
            self._listen()

    def _listen(self) -> None:
        subscription = self._node.create_subscription(
            TFMessage, "/tf", self._on_moving, HEARING, callback_group=Polled(), raw=True
        )
        self._hearing.append(subscription)

    def catch_up(self) -> None:
        if not self._hearing and self._pipeline.robot.mounts.sought:
            self._listen()
        take_pending(self._hearing)

    def base_in_odom(self, time: float) -> PlanarPose | None:
        """As /tf has it, which is what others will compose our transform with."""
        self.catch_up()
        return self._odom.at(time)

    def send_odom(self, odom_in_map: Transform, time: float) -> None:
        frames = self._frames
        until = time + frames.transform_tolerance
        link = FrameLink(until, frames.global_frame_id, frames.odom_frame_id, odom_in_map)
        sec, nanosec = split_seconds(until)
        self._awaited[sec + nanosec * 1e-9, odom_in_map.translation[0]] = None
        if len(self._awaited) > MAX_AWAITED_ECHOES:
            del self._awaited[next(iter(self._awaited))]
        self._publisher.publish(write_link(link))
        if parent := self._static.parent_of(frames.odom_frame_id):
            self._report_rival(parent, "/tf_static")

    def send_tag(self, estimate: Estimate) -> None:
        """Unless the tag is part of a robot already: a frame has one parent."""
        frames = self._frames
        if self._static.parent_of(frames.tag_frame_id) is None:
            message = tag_transform(frames.global_frame_id, frames.tag_frame_id, estimate)
            self._publisher.publish(message)

    def send_base(self, estimate: Estimate) -> None:
        """As the root of its tree, such as base_footprint, unless /tf gives that a parent."""
        frames = self._frames
        root, base = self._static.from_root(frames.base_frame_id)
        if root != frames.global_frame_id and not self.spatial:
            pose = Transform(estimate[1:4], estimate.quaternion).then(base.inverse())
            link = FrameLink(estimate.time, frames.global_frame_id, root, pose)
            self._publisher.publish(write_link(link))

    def _on_moving(self, data: bytes) -> None:
        try:
            links = read_links(data)
        except struct.error:
            self._problems.report("bad message", "skipped a message on /tf that is cut short")
            return
        frames = self._frames
        for time, parent, child, transform in links:
            if child in self._pipeline.robot.mounts.sought and not self._static.parent_of(child):
                self._pipeline.add_link(FrameLink(time, parent, child, transform))
            elif not frames.tf_broadcast:
                continue
            elif child == frames.odom_frame_id:
                # Each transform of ours comes back once; any other is somebody else's.
                if self._awaited.pop((time, transform.translation[0]), "absent"):
                    self._report_rival(parent, "/tf")
            elif parent == frames.odom_frame_id and (
                base := self._static.find(frames.base_frame_id, within=child)
            ):
                pose, self.spatial = transform.then(base), self.spatial or TransformHistory()
                self._odom.add(OdometryReading(time, pose))
                self.spatial.add(time, pose)

    def _report_rival(self, parent: str, topic: str) -> None:
        self._problems.report(
            "second publisher",
            f"another node also publishes {parent} to {self._frames.odom_frame_id} on {topic}, so"
            " the robot will jump about: stop it (AMCL, SLAM, an EKF) or set tf_broadcast to false",
        )
