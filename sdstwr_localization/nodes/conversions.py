"""Between this package's measurement messages and the core's types.

The readers are those of bags, since both kinds of message have the same fields.
"""

import math
from collections.abc import Mapping, Sequence

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point
from std_msgs.msg import Header

import sdstwr_localization.msg as msg
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.files.messages import anchors_from_message as anchors_from_message
from sdstwr_localization.files.messages import exchanges_from_message as exchanges_from_message
from sdstwr_localization.files.messages import ranges_from_message as ranges_from_message
from sdstwr_localization.files.messages import to_seconds as to_seconds
from sdstwr_localization.measurements import Exchange, Range

MAX_RSSI = 1000.0  # dBm; past this it is no reading, and may not fit the message's float32


def split_seconds(seconds: float) -> tuple[int, int]:
    """The sec and nanosec of a stamp, which ends in 2038."""
    whole = min(math.floor(seconds), 2**31 - 1)
    return whole, min(round((seconds - whole) * 1e9), 999_999_999)


def to_stamp(seconds: float) -> Time:
    sec, nanosec = split_seconds(seconds)
    return Time(sec=sec, nanosec=nanosec)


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


def _rssi_field(rssi: float | None) -> float:
    return float(rssi) if rssi is not None and abs(rssi) < MAX_RSSI else 0.0


def _newest(items: Sequence[msg.Range] | Sequence[msg.Exchange]) -> Header:
    return Header(stamp=max((item.stamp for item in items), key=to_seconds))
