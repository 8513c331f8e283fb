"""The topics of poses."""

import math

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.publisher import Publisher, PublisherEventCallbacks
from rclpy.qos import QoSProfile
from sensor_msgs.msg import NavSatFix

from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.globe import Origin
from sdstwr_localization.messages.encode import pose_numbers
from sdstwr_localization.nodes.localization.wire import ExactStamps, PoseWriter
from sdstwr_localization.nodes.support.topics import encode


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


class NavSatTopic:
    """It is advertised only for a site that is on the globe."""

    def __init__(self, node: Node, topic: str, qos: QoSProfile) -> None:
        self._node, self._topic, self._qos = node, topic, qos
        self.publisher: Publisher | None = None

    def advertise(self) -> Publisher:
        if self.publisher is None:
            self.publisher = self._node.create_publisher(NavSatFix, self._topic, self._qos)
        return self.publisher

    def publish(self, estimate: Estimate, origin: Origin, frame: str, stamps: ExactStamps) -> None:
        if (publisher := self.advertise()).get_subscription_count():
            stamp = encode.exact_stamp(*stamps.of(estimate.time))
            publisher.publish(encode.navsat(estimate, origin, frame, stamp))
