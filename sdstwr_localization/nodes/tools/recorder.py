"""Records topics without rosbag2, which the ROS wheels lack."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from sdstwr_localization.files.bags.live_recording import LiveRecording
from sdstwr_localization.files.bags.reader import last_name
from sdstwr_localization.files.bags.settings import announced_inputs
from sdstwr_localization.files.bags.typestores import installed_types, written_types
from sdstwr_localization.messages.types import HEIGHT, TEXT
from sdstwr_localization.nodes.support.diagnostics import ProblemLog
from sdstwr_localization.nodes.support.runner import now, wall_timer
from sdstwr_localization.nodes.support.topic_watch import TopicWatch
from sdstwr_localization.nodes.support.topics import STREAM, message_class, subscribe_to_stream
from sdstwr_localization.problems import Problems

FLUSH_PERIOD = 0.5  # s, which is about what a kill or a power cut loses
UNKNOWN_VARIANCE = bytes(4)  # a float32 of 0
ALL_LATCHED = QoSProfile(depth=STREAM.depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Recorder(Node):
    def __init__(self, recording: LiveRecording, patterns: Sequence[str], **kwargs: Any) -> None:
        super().__init__("recorder", **kwargs)
        self.counts: Counter[str] = Counter()
        self.failure: OSError | None = None  # of a write, which ends the recording
        self._recording = recording
        problems = Problems()
        # Simulated time reads 0 until /clock comes, which would put a gap of years into the bag.
        self._watch = TopicWatch(
            self, patterns, problems, self._subscribe, ready=lambda: now(self) > 0
        )
        ProblemLog(self, problems)
        wall_timer(self, FLUSH_PERIOD, self._flush)
        self.get_logger().info("waiting for topics")

    def _flush(self) -> None:
        with self._writing():
            self._recording.bag.flush()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """The executor would log a traceback for an error in a callback."""
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error

    def _subscribe(self, topic: str, kind: str, _ids: dict[str, str]) -> None:
        message_type, types = message_class(kind), installed_types(kind)
        padding = b""
        if kind == HEIGHT and not hasattr(message_type(), "variance"):  # as on Humble
            types, padding = written_types(), UNKNOWN_VARIANCE
        offers = [publisher.qos_profile for publisher in self.get_publishers_info_by_topic(topic)]
        latched = bool(offers) and all(
            offer.durability == DurabilityPolicy.TRANSIENT_LOCAL
            and offer.reliability == ReliabilityPolicy.RELIABLE
            for offer in offers
        )
        with self._writing():
            self._recording.add_topic(topic, kind, types, latched)

        def on_message(data: bytes) -> None:
            with self._writing():
                self._recording.write(topic, self.get_clock().now().nanoseconds, data + padding)
            self.counts[topic] += 1
            if kind == TEXT and last_name(topic) == "settings":
                self._watch.add(announced_inputs(deserialize_message(data, message_type).data))

        if latched:
            self.create_subscription(message_type, topic, on_message, ALL_LATCHED, raw=True)
        else:
            subscribe_to_stream(self, message_type, topic, on_message, raw=True)
        self.get_logger().info(f"recording {topic}")
