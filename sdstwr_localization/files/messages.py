"""The core's types from messages. rclpy's and rosbags' have the same fields, so either will do."""

from typing import Any

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.measurements import Exchange, ExchangeKind, Range
from sdstwr_localization.problems import Problems


def to_seconds(stamp: Any) -> float:
    seconds: float = stamp.sec + stamp.nanosec * 1e-9
    return seconds


def ranges_from_message(message: Any) -> list[Range]:
    return [
        Range(to_seconds(r.stamp), r.anchor, r.range, r.tag, r.rssi or None, r.variance or None)
        for r in message.ranges
    ]


def exchanges_from_message(message: Any, problems: Problems) -> list[Exchange]:
    exchanges = []
    for e in message.exchanges:
        try:
            kind = ExchangeKind(e.kind)
        except ValueError:
            problems.report("bad exchange", f"exchange with {e.anchor}: unknown kind {e.kind}")
            continue
        time, counts = to_seconds(e.stamp), tuple(e.counts.tolist())
        exchanges.append(Exchange(time, e.anchor, kind, counts, e.tag, e.rssi or None))
    return exchanges


def anchors_from_message(message: Any) -> Anchors:
    """Raises InputError for values that an anchor file could not hold either."""
    return Anchors(
        Anchor(a.id, a.position.x, a.position.y, a.position.z, a.bias, a.scale, a.sigma or None)
        for a in message.anchors
    )
