"""Between this package's measurement messages and the core's types."""

import math
from collections.abc import Mapping, Sequence

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point
from std_msgs.msg import Header

import sdstwr_localization.msg as msg
from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.measurements import Exchange, ExchangeKind, Range
from sdstwr_localization.problems import Problems

MAX_RSSI = 1000.0  # dBm; past this it is no reading, and may not fit the message's float32


def to_seconds(stamp: Time) -> float:
    seconds: float = stamp.sec + stamp.nanosec * 1e-9
    return seconds


def to_stamp(seconds: float) -> Time:
    whole = math.floor(seconds)
    return Time(sec=whole, nanosec=min(round((seconds - whole) * 1e9), 999_999_999))


def ranges_to_message(ranges: Sequence[Range], stamps: Mapping[float, Time] = {}) -> msg.RangeArray:
    """A batch, not empty. `stamps` has the exact stamps of times that came from a message."""
    items = [
        msg.Range(
            stamp=stamps.get(r.time) or to_stamp(r.time),
            tag=r.tag,
            anchor=r.anchor,
            range=float(r.range),
            variance=float(r.variance or 0),
            rssi=_rssi_field(r.rssi),
        )
        for r in ranges
    ]
    return msg.RangeArray(header=_newest(items), ranges=items)


def ranges_from_message(message: msg.RangeArray) -> list[Range]:
    return [
        Range(to_seconds(r.stamp), r.anchor, r.range, r.tag, r.rssi or None, r.variance or None)
        for r in message.ranges
    ]


def exchanges_to_message(exchanges: Sequence[Exchange]) -> msg.ExchangeArray:
    """A batch, not empty."""
    items = [
        msg.Exchange(
            stamp=to_stamp(e.time),
            tag=e.tag,
            anchor=e.anchor,
            kind=int(e.kind),
            counts=[count % (1 << 64) for count in e.counts],
            rssi=_rssi_field(e.rssi),
        )
        for e in exchanges
    ]
    return msg.ExchangeArray(header=_newest(items), exchanges=items)


def exchanges_from_message(message: msg.ExchangeArray, problems: Problems) -> list[Exchange]:
    exchanges = []
    for e in message.exchanges:
        try:
            kind = ExchangeKind(e.kind)
        except ValueError:
            problems.report("bad exchange", f"exchange with {e.anchor}: unknown kind {e.kind}")
            continue
        time = to_seconds(e.stamp)
        exchanges.append(Exchange(time, e.anchor, kind, tuple(e.counts), e.tag, e.rssi or None))
    return exchanges


def anchors_to_message(anchors: Anchors, stamp: Time, frame: str = "") -> msg.AnchorArray:
    items = [
        msg.Anchor(
            id=a.id,
            position=Point(x=float(a.x), y=float(a.y), z=float(a.z)),
            bias=float(a.bias),
            scale=float(a.scale),
            sigma=float(a.sigma or 0),
        )
        for a in anchors
    ]
    return msg.AnchorArray(header=Header(stamp=stamp, frame_id=frame), anchors=items)


def anchors_from_message(message: msg.AnchorArray) -> Anchors:
    """Raises InputError for values that an anchor file could not hold either."""
    return Anchors(
        Anchor(a.id, a.position.x, a.position.y, a.position.z, a.bias, a.scale, a.sigma or None)
        for a in message.anchors
    )


def _rssi_field(rssi: float | None) -> float:
    return float(rssi) if rssi is not None and abs(rssi) < MAX_RSSI else 0.0


def _newest(items: Sequence[msg.Range] | Sequence[msg.Exchange]) -> Header:
    return Header(stamp=max((item.stamp for item in items), key=to_seconds))
