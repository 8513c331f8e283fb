"""Records topics without rosbag2, which the ROS wheels lack."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from sdstwr_localization.files.bag_settings import announced_inputs
from sdstwr_localization.files.bag_types import installed_types
from sdstwr_localization.files.bags import last_name
from sdstwr_localization.files.live_recording import LiveRecording
from sdstwr_localization.messages.types import TEXT
from sdstwr_localization.nodes.conversions import message_class
from sdstwr_localization.nodes.problem_log import ProblemLog
from sdstwr_localization.nodes.runner import now, wall_timer
from sdstwr_localization.nodes.topic_watch import TopicWatch
from sdstwr_localization.nodes.topics import STREAM, subscribe_to_stream
from sdstwr_localization.problems import Problems

FLUSH_PERIOD = 1.0  # s, which is about what a kill or a power cut loses
ALL_LATCHED = QoSProfile(depth=STREAM.depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Recorder(Node):
    def __init__(self, recording: LiveRecording, patterns: Sequence[str], **kwargs: Any) -> None:
        super().__init__("recorder", **kwargs)
        self.counts: Counter[str] = Counter()
        self._recording = recording
        problems = Problems()
        # Simulated time reads 0 until /clock comes, which would put a gap of years into the bag.
        self._watch = TopicWatch(
            self, patterns, problems, self._subscribe, ready=lambda: now(self) > 0
        )
        ProblemLog(self, problems)
        wall_timer(self, FLUSH_PERIOD, lambda: recording.bag.flush())
        self.get_logger().info("waiting for topics")

    def _subscribe(self, topic: str, kind: str, _ids: dict[str, str]) -> None:
        message_type, types = message_class(kind), installed_types(kind)
        offers = [publisher.qos_profile for publisher in self.get_publishers_info_by_topic(topic)]
        latched = bool(offers) and all(
            offer.durability == DurabilityPolicy.TRANSIENT_LOCAL
            and offer.reliability == ReliabilityPolicy.RELIABLE
            for offer in offers
        )
        self._recording.add_topic(topic, kind, types, latched)

        def on_message(data: bytes) -> None:
            self._recording.write(topic, self.get_clock().now().nanoseconds, data)
            self.counts[topic] += 1
            if kind == TEXT and last_name(topic) == "settings":
                self._watch.add(announced_inputs(deserialize_message(data, message_type).data))

        if latched:
            self.create_subscription(message_type, topic, on_message, ALL_LATCHED, raw=True)
        else:
            subscribe_to_stream(self, message_type, topic, on_message, raw=True)
        self.get_logger().info(f"recording {topic}")
