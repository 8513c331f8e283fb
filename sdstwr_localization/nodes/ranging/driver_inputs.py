"""Feeds the ranging node from other drivers' topics."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

import sdstwr_localization.msg as msg
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.measurements import Range
from sdstwr_localization.nodes.support.runner import now, wall_timer
from sdstwr_localization.nodes.support.topic_watch import TopicWatch
from sdstwr_localization.nodes.support.topics import message_class, subscribe_to_stream
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.drivers import DriverReader, DriverSettings

BATCH_TIME = 0.02  # s; a topic for each pair would otherwise cost a pose for each range
PATIENCE = 5.0  # s, before it is said that no topic fits


class DriverInputs:
    """`deliver` gets the raw ranges in batches, each in time order."""

    def __init__(
        self,
        node: Node,
        settings: DriverSettings,
        anchors: Callable[[], Anchors],
        problems: Problems,
        deliver: Callable[[list[Range]], None],
    ) -> None:
        self._node = node
        self._settings = settings
        self._anchors = anchors
        self._problems = problems
        self._deliver = deliver
        self._batch: list[Range] = []
        if settings.topic:
            self._watch = TopicWatch(node, settings.topic, problems, self._subscribe)
            wall_timer(node, BATCH_TIME, self.flush)
            wall_timer(node, PATIENCE, self._report_absence)

    def _subscribe(self, topic: str, kind: str, ids: dict[str, str]) -> None:
        message_type = message_class(kind)
        if message_type in (msg.RangeArray, msg.ExchangeArray):
            raise InputError(f"remap raw_ranges, raw_differences or exchanges to take {kind}")
        reader = DriverReader(kind, self._settings, **ids)

        def on_message(message: Any) -> None:
            try:
                self._batch += reader.read(message, now(self._node), self._anchors())
            except InputError as error:
                self._problems.report("unreadable message", f"{topic}: {error}")

        subscribe_to_stream(self._node, message_type, topic, on_message)
        self._node.get_logger().info(f"taking ranges from {topic} ({kind})")

    def flush(self) -> None:
        if self._batch:
            batch, self._batch = self._batch, []
            self._deliver(sorted(batch, key=lambda raw: raw.time))

    def _report_absence(self) -> None:
        if not self._watch.found:
            wanted = " or ".join(self._settings.topic)
            self._problems.report("no driver topic", f"nothing publishes on {wanted}")
