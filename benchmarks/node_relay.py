"""The peer in node_cost.py: a bare rclpy node with the localization node's executor and topics.

It takes each batch of ranges and publishes a pose that it has not computed. With `tf_broadcast` it
also hears the odometry and /tf, and sends a transform with each pose. With `output_rate` it also
hears an IMU, and its poses come from a timer.
"""

from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Imu
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from sdstwr_localization.msg import RangeArray
from sdstwr_localization.nodes.support.runner import run_node, wall_timer
from sdstwr_localization.nodes.support.topics import OUTPUT, STREAM


class Relay(Node):
    def __init__(self):
        super().__init__("relay")
        self._is_fleet = self.declare_parameter("fleet", False).value
        self._topics = ["pose", "fix"] if self.declare_parameter("fix", False).value else ["pose"]
        self._outputs = {}
        if rate := self.declare_parameter("output_rate", 0.0).value:
            self._steady = self.create_publisher(PoseWithCovarianceStamped, "pose", OUTPUT)
            self._header = Header()
            self.create_subscription(RangeArray, "ranges", id, STREAM)
            self.create_subscription(Imu, "imu", self._on_imu, STREAM)
            wall_timer(self, 1 / rate, self._on_timer)
        else:
            self.create_subscription(RangeArray, "ranges", self._on_ranges, STREAM)
        self._tf = None
        if self.declare_parameter("tf_broadcast", False).value:
            self.create_subscription(Odometry, "odom", id, STREAM)
            self.create_subscription(TFMessage, "/tf", id, STREAM)
            self._tf = self.create_publisher(TFMessage, "/tf", OUTPUT)

    def _on_imu(self, sample):
        self._header = sample.header

    def _on_timer(self):
        self._steady.publish(PoseWithCovarianceStamped(header=self._header))

    def _on_ranges(self, batch):
        topics = [f"tag_{batch.ranges[0].tag}/pose"] if self._is_fleet else self._topics
        pose = PoseWithCovarianceStamped(header=batch.header)
        for topic in topics:
            if topic not in self._outputs:
                self._outputs[topic] = self.create_publisher(type(pose), topic, OUTPUT)
            self._outputs[topic].publish(pose)
        if self._tf:
            self._tf.publish(TFMessage(transforms=[TransformStamped(header=batch.header)]))


def main():
    run_node(Relay)
