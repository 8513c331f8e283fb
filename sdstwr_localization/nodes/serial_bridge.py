"""The `serial_bridge` node: a radio's bytes in, exchanges and raw ranges out."""

import math
import threading
import time
from typing import Any

from rclpy.node import Node

from sdstwr_localization import msg
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.measurements import Exchange, Range
from sdstwr_localization.nodes import conversions
from sdstwr_localization.nodes.parameters import declare_settings
from sdstwr_localization.nodes.problem_log import ProblemLog
from sdstwr_localization.nodes.runner import now, run_node, wall_timer
from sdstwr_localization.nodes.settings import AnchorSettings
from sdstwr_localization.nodes.topics import STREAM
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.radio import Event
from sdstwr_localization.radios.receiver import Receiver
from sdstwr_localization.radios.settings import LinkSettings, RadioSettings

MAX_HOLD = 0.012  # s; with the wait of one more read, a batch is held for under 20 ms
DISCOVERY = 3.0  # s after the start in which a batch waits for a first subscriber


class SerialBridge(Node):
    """Reads on a thread of its own, so that no callback delays the stamping of an arrival."""

    SETTINGS = (AnchorSettings, LinkSettings, RadioSettings)

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("serial_bridge", **kwargs)
        self.problems = Problems()
        values = declare_settings(self, *self.SETTINGS)
        anchors = read_anchors(values["anchors"]) if values["anchors"] else Anchors()
        self._receiver = Receiver(
            LinkSettings.pick(values),
            RadioSettings.pick(values),
            anchors,
            self.problems,
            clock=lambda: now(self),
        )
        self._exchanges = self.create_publisher(msg.ExchangeArray, "exchanges", STREAM)
        self._ranges = self.create_publisher(msg.RangeArray, "raw_ranges", STREAM)
        ProblemLog(self, self.problems)

        self._discovery_ends = time.monotonic() + DISCOVERY
        self._stop = threading.Event()
        self._crash: Exception | None = None
        self._thread = threading.Thread(target=self._read, name="radio", daemon=True)
        self._thread.start()
        wall_timer(self, 0.5, self._raise_crash)

    def destroy_node(self) -> None:
        self._stop.set()
        self._thread.join()
        super().destroy_node()

    def _read(self) -> None:
        try:
            self._forward_until_stopped()
        except Exception as error:
            self._crash = error
        finally:
            self._receiver.close()

    def _raise_crash(self) -> None:
        """A node that has lost its thread must not go on looking alive."""
        if self._crash:
            raise self._crash

    def _forward_until_stopped(self) -> None:
        batch: list[Event] = []
        due = math.inf
        while not self._stop.is_set():
            events = self._receiver.step()
            batch += events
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
        publisher = self._exchanges if isinstance(batch[0], Exchange) else self._ranges
        return time.monotonic() < self._discovery_ends and not publisher.get_subscription_count()

    def _publish(self, batch: list[Event]) -> None:
        if exchanges := [event for event in batch if isinstance(event, Exchange)]:
            self._exchanges.publish(conversions.exchanges_to_message(exchanges))
        if ranges := [event for event in batch if isinstance(event, Range)]:
            self._ranges.publish(conversions.ranges_to_message(ranges))


def main() -> None:
    run_node(SerialBridge)
