"""Fills a board from the running nodes' topics. It publishes nothing."""

import json
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.exceptions import InvalidTopicNameException
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription
from std_msgs.msg import String

import sdstwr_localization.msg as msg
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import AnchorReport, Report
from sdstwr_localization.measurements import Exchange, Range
from sdstwr_localization.messages import decode
from sdstwr_localization.nodes.support.diagnostics import ERROR, Part
from sdstwr_localization.nodes.support.runner import wall_timer
from sdstwr_localization.nodes.support.topics import (
    BEST_EFFORT_STREAM,
    LATCHED_QUEUE,
    NEWEST,
    message_class,
)
from sdstwr_localization.nodes.tools.health_check import HealthCheck
from sdstwr_localization.pipeline.health import START_PATIENCE
from sdstwr_localization.pipeline.sensors import RADIO
from sdstwr_localization.pipeline.tags import tag_name
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.radios.link.heard import HeardTable
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.ranging.timing import Timing
from sdstwr_localization.view.board import MAX_HEARD, Board
from sdstwr_localization.view.next_steps import Heard

TICK = 0.25  # s
GONE_AFTER = 3.0  # s without a status, while other tags have one; a fleet's comes each second
READINGS: dict[str, tuple[type, Callable[[Any], Sequence[Range | Exchange]]]] = {
    "exchanges": (msg.ExchangeArray, lambda sent: decode.exchanges_from_message(sent, Problems())),
    **{kind.raw_name: (message_class(kind.message), kind.decode) for kind in RADIO},
}


class Viewer(HealthCheck):
    """Give it the namespace of the nodes, which have `patience` seconds to start."""

    def __init__(
        self, board: Board, max_tags: int, patience: float = START_PATIENCE, **kwargs: Any
    ) -> None:
        super().__init__("viewer", **kwargs)
        self._started_by = time.monotonic() + patience
        self._board, self._max_tags = board, max_tags
        self._anchors_stamp = -math.inf
        self._reported_at: dict[str, float] = {}
        self._fleet_poses: dict[str, Subscription] = {}
        self._lone_tag: str | None = None  # whose poses are on `pose`
        self._table = HeardTable(Anchors(), Timing(TimingSettings(), Problems()))
        self._readings: list[Subscription] = []
        self.create_subscription(msg.AnchorArray, "anchors", self._on_anchors, LATCHED_QUEUE)
        self.create_subscription(msg.Site, "site", self._on_anchors, LATCHED_QUEUE)
        self.create_subscription(String, "settings", self._on_settings, LATCHED_QUEUE)
        self.create_subscription(msg.Status, "status", self._on_status, BEST_EFFORT_STREAM)
        self.create_subscription(PoseWithCovarianceStamped, "pose", self._on_lone_pose, NEWEST)
        wall_timer(self, TICK, self._tick)

    def _on_anchors(self, message: msg.AnchorArray | msg.Site) -> None:
        """The newest set wins, as among the nodes, unless they have all started anew."""
        stamp = decode.to_seconds(message.header.stamp)
        if stamp >= self._anchors_stamp:
            with suppress(InputError):
                anchors = decode.anchors_from_message(message, self._board.anchors)
                self._anchors_stamp = stamp
                if anchors != self._board.anchors:
                    self._board.anchors = anchors

    def _on_settings(self, message: String) -> None:
        with suppress(ValueError, KeyError, TypeError):
            announced = json.loads(message.data)
            if announced["node"] == "ranging":
                timing = Timing(TimingSettings.pick(announced["settings"]), Problems())
                self._table = HeardTable(Anchors(), timing)

    def _on_status(self, message: msg.Status) -> None:
        tag, now = message.tag, time.monotonic()
        has_room = tag in self._reported_at or len(self._reported_at) < self._max_tags
        if not (message.anchors and has_room):
            return
        self._reported_at[tag] = now
        heard = (
            AnchorReport(*(getattr(a, f) for f in AnchorReport._fields)) for a in message.anchors
        )
        report = Report(
            message.state, message.detail, message.noise, message.bias, message.scale, tuple(heard)
        )
        self._board.add_report(tag, now, report)
        if self.count_publishers("pose"):
            self._lone_tag = self._board.followed = tag  # the node has chosen it
        elif tag not in self._fleet_poses:
            with suppress(InvalidTopicNameException):
                self._fleet_poses[tag] = self.create_subscription(
                    PoseWithCovarianceStamped,
                    f"{tag_name(tag)}/pose",
                    partial(self._on_pose, tag),
                    NEWEST,
                )

    def _on_lone_pose(self, message: PoseWithCovarianceStamped) -> None:
        if self._lone_tag is not None:
            self._on_pose(self._lone_tag, message)

    def _on_pose(self, tag: str, message: PoseWithCovarianceStamped) -> None:
        estimate, now = decode.estimate_from_message(message), time.monotonic()
        # Only a status trims the tag's history.
        if estimate.is_finite and now < self._reported_at.get(tag, -math.inf) + GONE_AFTER:
            self._board.add_pose(tag, now, estimate)

    def _on_readings(self, topic: str, data: bytes) -> None:
        """Decoded only while there are no anchors."""
        if self._board.anchors:
            return
        kind, events_of = READINGS[topic]
        for event in events_of(deserialize_message(data, kind)):
            self._table.add(event._replace(time=time.monotonic()))

    def _tick(self) -> None:
        self._forget_departed()
        if not self.count_publishers("anchors"):
            self._anchors_stamp = -math.inf
        lines, board = self.lines(), self._board
        self._show_troubles(lines)
        # Not sooner, or the bridge would take this node for the subscriber that it waits for.
        is_rejecting = any(line.name.endswith(": ranges") and line.level is ERROR for line in lines)
        if is_rejecting and not (board.anchors or self._readings):
            self._readings = [
                self.create_subscription(
                    kind, name, partial(self._on_readings, name), BEST_EFFORT_STREAM, raw=True
                )
                for name, (kind, _) in READINGS.items()
            ]
        rows = () if board.anchors else self._table.rows(time.monotonic(), Anchors())
        board.heard = list(islice(rows, MAX_HEARD))
        links = (line.values for line in lines if line.name.endswith(": link"))
        board.radio = Heard(str(next(links, {}).get("protocol", "")), *self._table.ids())

    def _forget_departed(self) -> None:
        newest = max(self._reported_at.values(), default=0.0)
        for tag, at in list(self._reported_at.items()):
            poses = self._fleet_poses.get(tag)
            # rclpy crashes on a message that is queued for a destroyed subscription.
            if at < newest - GONE_AFTER and not (poses and self.count_publishers(poses.topic_name)):
                del self._reported_at[tag]
                self._board.forget(tag)
                if poses:
                    self.destroy_subscription(self._fleet_poses.pop(tag))

    def _show_troubles(self, lines: list[Part]) -> None:
        """The page has its own words for the filter and the anchors."""
        faults, warnings, board = [], [], self._board
        is_broken = any(line.level is ERROR and line.name.endswith(": link") for line in lines)
        is_early = time.monotonic() < self._started_by and not (self._reported_at or board.heard)
        board.is_starting = is_early and not is_broken
        if board.is_starting:
            board.fault, board.warnings = "waiting for the nodes and the radio", []
            return
        for name, level, message, _ in lines:
            part = name.partition(": ")[2]
            is_shown = part.startswith("anchor ") or (part == "filter" and bool(self._reported_at))
            if level and part in ("", "link"):
                faults.append(message if part else f"{name}: {message}")
            elif level and self._board.anchors and not is_shown:
                warnings.append(f"{name}: {message}")
        self._board.fault, self._board.warnings = next(iter(faults), ""), warnings
