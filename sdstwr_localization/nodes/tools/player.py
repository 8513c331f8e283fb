"""Publishes a bag with /clock, without rosbag2."""

import re
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.duration import Duration
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from sdstwr_localization.files.bags.reader import Bag, last_name, listing
from sdstwr_localization.messages import types
from sdstwr_localization.messages.decode import links_from_message
from sdstwr_localization.nodes.support.topic_watch import PERIOD
from sdstwr_localization.nodes.support.topics import STREAM, message_class
from sdstwr_localization.pipeline.sensors import RADIO_TYPES
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.driver_types import layout_of
from sdstwr_localization.ranging.field_paths import field_names

CLOCK_PERIOD = 0.01  # s on the wall
SETTLING_TIME = 4 * PERIOD  # s for the other subscribers to find the publishers
OPENING = 1.0  # s of a bag in which a latched message counts as there from the start
ACK_PATIENCE = 10.0  # s; Fast DDS may take 3 s to notice that the last message was lost
LATCHED_HISTORY = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Player(Node):
    """It needs no executor: `wait` and `play` block until they are done or `stopped` says so."""

    def __init__(
        self,
        bag: Bag,
        topics: Sequence[str],
        problems: Problems,
        stopped: Callable[[], bool],
        leaves_out: Callable[[str, str], bool] | None = None,
        **kwargs: Any,
    ) -> None:
        """`leaves_out` is asked of each transform on /tf, by its parent and its child."""
        super().__init__("player", **kwargs)
        self._bag = bag
        self._stopped, self._leaves_out = stopped, leaves_out
        self._clock_publisher = self.create_publisher(Clock, "/clock", 1)
        self._clock_due = 0.0
        self._outlets: dict[str, Any] = {}
        self._converted: set[str] = set()
        self._latched: list[str] = []
        self._sent_early = 0  # of the latched messages
        left_out = []
        for topic in topics:
            try:
                self._advertise(topic)
            except (InputError, InvalidTopicNameException):
                left_out.append(f"{topic} ({bag.topics[topic]})")
        if not self._outlets:
            raise InputError(f"no topic has a type that is installed; {bag.contents()}")
        if left_out:
            text = "not playing topics whose types are not installed, or whose names are not valid:"
            problems.report("topic left out", text + listing(left_out))

    def wait(self, patience: float, for_recorder: bool = False) -> None:
        """Wait until the ranges would not be lost, but no longer than this."""
        start = unheard = time.monotonic()
        _, first, _ = next(self._bag.serialized(self._outlets), ("", 0, b""))
        # The anchors and the static transforms must not race the first ranges.
        for topic, received, data in self._bag.serialized(self._latched):
            if received > first + OPENING * 1e9:
                break
            self._publish(topic, data)
            self._sent_early += 1
        while time.monotonic() < min(start + patience, unheard + SETTLING_TIME):
            self._tick(first)
            if not self._sleep(0.05):
                return
            # DDS may take 3 s to bring a latched message to a subscriber that came after it.
            latched = (self._outlets[topic] for topic in self._latched)
            has_arrived = all(outlet.wait_for_all_acked(Duration()) for outlet in latched)
            if not (has_arrived and self._is_heard(for_recorder)):
                unheard = time.monotonic()

    def play(self, rate: float) -> int:
        """Play it once, and give the number of messages."""
        start, first, count = time.monotonic(), None, 0
        for topic, received, data in self._bag.serialized(self._outlets):
            first = received if first is None else first
            while (at := first + round((time.monotonic() - start) * rate * 1e9)) < received:
                self._tick(at)
                if not self._sleep(min((received - at) / rate / 1e9, CLOCK_PERIOD)):
                    return count
            if self._stopped():
                return count
            self._tick(received)
            if self._sent_early and topic in self._latched:
                self._sent_early -= 1
            else:
                self._publish(topic, data)
            count += 1
        if count:
            self._clock_due = 0.0
            self._tick(received)
        return count

    def hand_over(self) -> None:
        """Wait until the subscribers have every message."""
        deadline = time.monotonic() + ACK_PATIENCE
        for outlet in self._outlets.values():
            while time.monotonic() < deadline and not self._stopped():
                if outlet.wait_for_all_acked(Duration(seconds=0.1)):
                    break

    def _advertise(self, topic: str) -> None:
        message_type = message_class(self._bag.topics[topic])
        if self._bag.is_ros1 or not self._fits(topic, message_type):
            self._converted.add(topic)
        latched = self._bag.is_latched(topic) or last_name(topic) == "tf_static"
        qos = LATCHED_HISTORY if latched else STREAM
        self._outlets[topic] = self.create_publisher(message_type, topic, qos)
        self._latched += [topic] if latched else []

    def _fits(self, topic: str, message_type: Any) -> bool:
        """Whether the bytes can go out as they are. Humble's Range lacks a field of Jazzy's."""
        try:
            return self._bag.fields_of(topic) == list(message_type.get_fields_and_field_types())
        except InputError:
            return True  # the bag has no definition, so the installed one is all there is

    def _publish(self, topic: str, data: bytes) -> None:
        outlet = self._outlets[topic]
        is_tf = last_name(topic) == "tf" and self._bag.topics[topic] == types.TRANSFORMS
        is_sifted = self._leaves_out and is_tf
        if not (is_sifted or topic in self._converted):
            outlet.publish(bytes(data))
        elif (message := self._bag.decode(topic, data)) is None:
            return
        elif is_sifted and self._drop_transforms(message):
            if message.transforms:
                outlet.publish(_filled(outlet.msg_type(), message))
        else:
            is_converted = topic in self._converted
            outlet.publish(_filled(outlet.msg_type(), message) if is_converted else bytes(data))

    def _drop_transforms(self, message: Any) -> bool:
        """Whether there were any to leave out."""
        assert self._leaves_out
        links = list(zip(message.transforms, links_from_message(message), strict=True))
        message.transforms[:] = [t for t, link in links if not self._leaves_out(*link[1:3])]
        return len(message.transforms) < len(links)

    def _is_heard(self, for_recorder: bool) -> bool:
        """Whether the ranges reach a node and any recorder, and the corrected ones a node too.

        DDS may take seconds to discover a recorder, so one that is expected must be known.
        """
        ours = self._bag.of_type(*RADIO_TYPES)
        ranges = [t for t in self._outlets if t in ours or layout_of(self._bag.topics[t], False)]
        onward = [topic.rpartition("/")[0] + "/ranges" for topic in ours]
        takers = set().union(*map(self._takers, ranges or self._outlets))
        recorders = {name for name in self.get_node_names() if name.endswith("recorder")}
        poses = [topic.rpartition("/")[0] + "/pose" for topic in ours]
        if for_recorder and not (
            recorders
            and all(self._takers(t) >= recorders or not self.count_publishers(t) for t in poses)
        ):
            return False
        return takers > recorders and all(
            self._takers(topic) - recorders or not self.count_publishers(topic) for topic in onward
        )

    def _takers(self, topic: str) -> set[str]:
        takers = self.get_subscriptions_info_by_topic(self.resolve_topic_name(topic))
        return {taker.node_name for taker in takers}

    def _tick(self, nanoseconds: int) -> None:
        if time.monotonic() >= self._clock_due:
            self._clock_due = time.monotonic() + CLOCK_PERIOD / 2
            clock = Time(nanoseconds=max(nanoseconds, 1))  # 0 would mean that there is no clock
            self._clock_publisher.publish(Clock(clock=clock.to_msg()))

    def _sleep(self, seconds: float) -> bool:
        time.sleep(seconds)
        return not self._stopped()


def _filled(target: Any, source: Any) -> Any:
    """An rclpy message, with the fields that a message of another release or of ROS 1 has too."""
    for name, kind in target.get_fields_and_field_types().items():
        value = getattr(source, name, None)
        if value is None:
            continue
        if isinstance(value, list) and value and field_names(value[0]):
            package, item = kind.removeprefix("sequence<").split("/")
            item_type = message_class(f"{package}/msg/" + re.split(r"\W", item)[0])
            value = [_filled(item_type(), part) for part in value]
        elif field_names(value):
            value = _filled(getattr(target, name), value)
        elif kind == "octet":
            value = bytes([value % 256])
        elif hasattr(value, "tolist"):
            value = value.tolist()
        setattr(target, name, value)
    return target
