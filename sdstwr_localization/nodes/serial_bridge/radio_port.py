"""One radio of the `serial_bridge` node, on a port or on a topic of recorded bytes."""

import math
import threading
import time
from array import array

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node

import sdstwr_localization.msg as msg
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.measurements import Exchange, Range
from sdstwr_localization.messages import decode
from sdstwr_localization.nodes.support.anchor_source import AnchorSource
from sdstwr_localization.nodes.support.diagnostics import ERROR, OK, WARN, Part, Rate
from sdstwr_localization.nodes.support.runner import now
from sdstwr_localization.nodes.support.topics import (
    LATCHED,
    STREAM,
    encode,
    message_class,
    subscribe_to_stream,
)
from sdstwr_localization.pipeline.health import Level
from sdstwr_localization.pipeline.reorder.timeline import JUMP
from sdstwr_localization.pipeline.sensors import DIFFERENCES, RADIO, RANGES
from sdstwr_localization.pipeline.tags import tag_name
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.radios.decoder import Decoder
from sdstwr_localization.radios.link.receiver import Receiver
from sdstwr_localization.radios.radio import Event
from sdstwr_localization.radios.settings import LinkSettings, RadioSettings

MAX_HOLD = 0.012  # s; with the wait of one more read, a batch is held for under 20 ms
DISCOVERY = 7.0  # s from the start that a batch waits for a subscriber; DDS retries after 3 s
TOPIC_PORT = "topic://"
SENT = "sent"  # the frame_id, on `serial`, of the bytes that went to the radio


class Outputs:
    """The topics that all of a bridge's radios share."""

    def __init__(self, node: Node) -> None:
        self.exchanges = node.create_publisher(msg.ExchangeArray, "exchanges", STREAM)
        self.raw = {
            kind: node.create_publisher(message_class(kind.message), kind.raw_name, STREAM)
            for kind in RADIO
        }
        self.anchors = node.create_publisher(msg.AnchorArray, "radio_anchors", LATCHED)


class RadioPort:
    """Reads on a thread of its own, so that no callback delays the stamping of an arrival.

    A `tag` replaces the id that the radio gives itself, which many do not print.
    """

    def __init__(
        self,
        node: Node,
        tag: str,
        settings: tuple[LinkSettings, RadioSettings],
        source: AnchorSource,
        outputs: Outputs,
        problems: Problems,
    ) -> None:
        self._node, self._tag, self._source, self._outputs = node, tag, source, outputs
        (self._link_settings, self._radio_settings), self._problems = settings, problems
        self._reported = Anchors()
        self._range_rate, self._byte_rate = Rate(), Rate()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._read, name="radio", daemon=True)
        self._crash: Exception | None = None
        self._topic = ""
        if self._link_settings.port.startswith(TOPIC_PORT):
            self._listen_to_topic(self._link_settings.port.removeprefix(TOPIC_PORT))
        else:
            self._listen_to_port()

    def start(self) -> None:
        if not self._topic:
            self._thread.start()

    def close(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join()

    def _listen_to_topic(self, topic: str) -> None:
        self._decoder = self._new_decoder()
        self._newest_stamp = -math.inf
        try:
            subscribe_to_stream(self._node, msg.SerialData, topic, self._on_serial)
        except InvalidTopicNameException as error:
            raise InputError(f"port {self._link_settings.port}: {error}") from None
        self._topic = topic

    def _new_decoder(self) -> Decoder:
        return Decoder(self._radio_settings, self._source.anchors, self._problems)

    def _on_serial(self, message: msg.SerialData) -> None:
        data, stamp = bytes(message.data), decode.to_seconds(message.header.stamp)
        if stamp < self._newest_stamp - JUMP:  # the bag has begun again
            self._decoder = self._new_decoder()
        self._newest_stamp = stamp
        self._decoder.use_anchors(self._source.anchors)
        if message.header.frame_id == SENT:
            self._decoder.overhear(data)
        else:
            self._byte_rate.count += len(data)
            self._publish(self._decoder.feed(data, stamp))

    def _listen_to_port(self) -> None:
        self._receiver = Receiver(
            self._link_settings,
            self._radio_settings,
            self._source.anchors,
            self._problems,
            clock=lambda: now(self._node),
            announce=self._node.get_logger().info,
            tap=self._on_bytes,
        )
        self._decoder = self._receiver.decoder
        topic = f"serial/{tag_name(self._tag)}" if self._tag else "serial"
        self._serial = self._node.create_publisher(msg.SerialData, topic, STREAM)
        self._discovery_ends = time.monotonic() + DISCOVERY

    def _read(self) -> None:
        try:
            self._forward_until_stopped()
        except Exception as error:
            self._crash = error
        finally:
            self._receiver.close()

    def raise_crash(self) -> None:
        """A node that has lost its thread must not go on looking alive."""
        if self._crash:
            raise self._crash

    def _forward_until_stopped(self) -> None:
        batch: list[Event] = []
        due = math.inf
        while not self._stop.is_set():
            self._decoder.use_anchors(self._source.anchors)
            batch += (e for e in self._receiver.step() if isinstance(e, Range | Exchange))
            if batch:
                due = min(due, time.monotonic() + MAX_HOLD)
                # A pause in the bytes most likely ends a round.
                is_complete = self._receiver.is_idle or time.monotonic() >= due
                if is_complete and not self._awaits_subscriber(batch):
                    self._publish(batch)
                    batch, due = [], math.inf
        self._publish(batch)

    def _awaits_subscriber(self, batch: list[Event]) -> bool:
        """Nodes that start together take a moment to find each other."""
        first, publisher = batch[0], self._outputs.exchanges
        if isinstance(first, Range):
            publisher = self._outputs.raw[DIFFERENCES if first.reference else RANGES]
        return time.monotonic() < self._discovery_ends and not publisher.get_subscription_count()

    def _on_bytes(self, data: bytes, stamp: float, is_sent: bool) -> None:
        self._byte_rate.count += 0 if is_sent else len(data)
        if self._serial.get_subscription_count():
            message = msg.SerialData(data=array("B", data))
            message.header.stamp = encode.stamp(stamp)
            message.header.frame_id = SENT if is_sent else ""
            self._serial.publish(message)

    def _publish(self, batch: list[Event]) -> None:
        radio = self._decoder.radio
        if radio and radio.reported_anchors and radio.reported_anchors is not self._reported:
            self._reported = radio.reported_anchors
            stamp = self._node.get_clock().now().to_msg()
            self._outputs.anchors.publish(encode.anchors(self._reported, stamp))
        if self._tag:
            batch = [e._replace(tag=self._tag) for e in batch if isinstance(e, Range | Exchange)]
        if exchanges := [event for event in batch if isinstance(event, Exchange)]:
            self._outputs.exchanges.publish(encode.exchanges(exchanges))
        ranges = [event for event in batch if isinstance(event, Range)]
        for kind, publisher in self._outputs.raw.items():
            if own := kind.among(ranges):
                publisher.publish(kind.encode(encode, own))
        self._range_rate.count += len(exchanges) + len(ranges)

    def diagnose(self) -> Part:
        if self._topic:
            return self._link_part(OK, f"decoding {self._topic}")
        receiver = self._receiver
        level = ERROR if not receiver.is_connected else WARN if receiver.fault else OK
        extra = {"baud": self._decoder.baud, "connections": receiver.connections}
        return self._link_part(level, receiver.fault or "receiving ranges", **extra)

    def _link_part(self, level: Level, message: str, **extra: object) -> Part:
        radio = self._decoder.radio
        values = {
            "port": self._link_settings.port,
            "protocol": radio.name if radio else "not found yet",
            "ranges (Hz)": self._range_rate.take(),
            "bytes a second": self._byte_rate.take(),
        }
        return Part(f"link {self._tag}".rstrip(), level, message, values | extra)
