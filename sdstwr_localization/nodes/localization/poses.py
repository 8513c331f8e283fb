"""A topic of poses."""

import math

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.publisher import PublisherEventCallbacks
from rclpy.qos import QoSProfile

from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.messages.encode import pose_numbers
from sdstwr_localization.nodes.localization.wire import ExactStamps, PoseWriter


class PoseTopic:
    """A publisher of `PoseWithCovarianceStamped`, whose stamps go back only when time does."""

    def __init__(self, node: Node, topic: str, frame: str, qos: QoSProfile) -> None:
        # Nothing is incompatible with a reliable publisher, and a fleet's handlers would add up.
        no_events = PublisherEventCallbacks(use_default_callbacks=False)
        self.publisher = node.create_publisher(
            PoseWithCovarianceStamped, topic, qos, event_callbacks=no_events
        )
        self._writer = PoseWriter(frame)
        self._newest = 0, -math.inf

    def publish(self, estimate: Estimate, stamps: ExactStamps, lap: int) -> bool:
        """Whether it went out. `lap` counts the times that time has jumped back."""
        if (lap, estimate.time) < self._newest:
            return False
        self._newest = lap, estimate.time
        self.publisher.publish(self._writer.write(stamps.of(estimate.time), pose_numbers(estimate)))
        return True
