"""The localization node's subscriptions."""

import math
import struct
import time
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Any, Protocol

from rclpy.node import Node
from rclpy.subscription import Subscription

from sdstwr_localization.measurements import Input
from sdstwr_localization.messages.decode import InputTopic
from sdstwr_localization.nodes.localization import wire
from sdstwr_localization.nodes.support.topics import (
    LATCHED_QUEUE,
    message_class,
    subscribe_to_stream,
    take_pending,
)
from sdstwr_localization.pipeline.sensors import DIFFERENCES, ODOMETRY, RANGES, SENSORS
from sdstwr_localization.problems import Problems

STALL = 0.6  # s without a message or a tick, which shows that the node was not running
CATCH_UP = 1.0  # s after a stall in which its backlog may still be arriving
GATHERED_FOR = 0.03  # s for which a fast sensor's messages wait for more, to save CPU


class Receiver(Protocol):
    def receive(self, batch: Sequence[Any], arrival: float) -> None:
        """Take one message's contents. `arrival` is on the steady clock."""

    def advance(self, now: float, waits: bool) -> bool:
        """Publish what follows from the messages so far, and say whether a backlog is left."""


class Inputs:
    """Hands over every message that is waiting before it lets the receiver advance.

    An executor serves topics in turn, so in a backlog the slower one would run ahead.
    """

    def __init__(
        self,
        node: Node,
        topics: Sequence[InputTopic],
        receiver: Receiver,
        stamps: wire.ExactStamps,
        problems: Problems,
    ) -> None:
        self.counts: Counter[str] = Counter()  # of what each topic has held
        self._node, self._receiver, self._stamps, self._problems = node, receiver, stamps, problems
        # Those with no message so far, and no publisher seen.
        self.unsourced = {kind.name for kind in (*SENSORS, DIFFERENCES)}
        self._subscriptions = {topic.name: self._subscribe(topic) for topic in topics}
        self.is_replay = node.get_parameter("use_sim_time").value
        self.expects_several = ODOMETRY.topic in topics  # of the topics to have messages
        self._is_taking = False
        self._active_at = self._stalled_at = -math.inf

    def tick(self) -> None:
        self.is_replay = self._node.get_parameter("use_sim_time").value
        self.advance()

    def take(self) -> None:
        """Hand over the messages that are waiting, without advancing."""
        self._is_taking = True
        # Few robots have the sensors other than odometry, and a look takes time.
        looked = (
            made
            for name, made in self._subscriptions.items()
            if name not in self.unsourced or name == ODOMETRY.name
        )
        if not take_pending(list(chain(*looked))):
            self._problems.report(
                "overload", "the node is far behind and may lose messages; slow a replay down"
            )
        self._is_taking = False

    def _subscribe(self, topic: InputTopic) -> list[Subscription]:
        is_ranges = topic == RANGES.topic
        read_bytes = self._read_ranges if is_ranges else wire.READERS.get(topic.type)
        is_patient = topic.name in self.unsourced - {ODOMETRY.name, DIFFERENCES.name}

        def on_message(message: Any) -> None:
            try:
                batch = (read_bytes or topic.decode)(message)
            except struct.error:
                words = f"skipped a message on {topic.name} that is no {topic.type.split('/')[-1]}"
                self._problems.report("bad message", words)
                return
            self.counts[topic.name] += len(batch)
            self.unsourced.discard(topic.name)
            self._receiver.receive(batch, now := time.monotonic())
            may_wait = is_patient and now < self._active_at + GATHERED_FOR and not self.is_replay
            if not (self._is_taking or may_wait):
                self.advance()

        node, kind = self._node, message_class(topic.type)
        if topic.is_latched:
            return [node.create_subscription(kind, topic.name, on_message, LATCHED_QUEUE)]
        return subscribe_to_stream(node, kind, topic.name, on_message, raw=bool(read_bytes))

    def _read_ranges(self, data: bytes) -> Sequence[Input]:
        ranges, stamps = wire.read_ranges(data)
        self._stamps.remember(stamps)
        return ranges

    def advance(self, is_beat: bool = False) -> None:
        """A quick timer's beat has no backlog to put in order, and nor has a single topic."""
        is_quick = is_beat and time.monotonic() < self._active_at + GATHERED_FOR
        if not is_quick and (self.expects_several or len(self.counts) > 1):
            self.take()
        now = time.monotonic()
        if self._active_at + STALL < now and math.isfinite(self._active_at):
            self._stalled_at = now
        waits = self.is_replay or now < self._stalled_at + CATCH_UP
        if self._receiver.advance(now, waits):
            self._stalled_at = now
        self._active_at = time.monotonic() if self.counts else -math.inf
