"""Reads `RangeArray` and writes `PoseWithCovarianceStamped` as CDR bytes.

These two messages pass once a round, and building them as Python objects costs more than the
estimate between them does. A test holds both to rclpy's own serializer.
"""

import struct

from rclpy.serialization import deserialize_message

import sdstwr_localization.msg as msg
from sdstwr_localization.measurements import Range
from sdstwr_localization.messages.decode import ranges_from_message
from sdstwr_localization.messages.encode import split_seconds

Stamps = dict[float, tuple[int, int]]  # the exact sec and nanosec of each time
REMEMBERED_STAMPS = 5000  # at least, and at most twice as many

# It precedes the fields, each of which is aligned to its own size from there on.
_LITTLE_ENDIAN_CDR = b"\0\1\0\0"
_read_length = struct.Struct("<I").unpack_from
_read_stamp_and_length = struct.Struct("<iII").unpack_from
_read_numbers = struct.Struct("<ddf").unpack_from


def read_ranges(data: bytes) -> tuple[list[Range], Stamps]:
    if data[:2] != _LITTLE_ENDIAN_CDR[:2]:
        return _read_through_rclpy(data)
    ranges, stamps = [], {}
    at = 16 + _read_length(data, 12)[0] + 3 & ~3  # past the header
    (count,) = _read_length(data, at)
    at += 4
    for _ in range(count):
        sec, nanosec, length = _read_stamp_and_length(data, at)
        tag = data[at + 12 : at + 11 + length].decode(errors="replace")
        at = at + 12 + length + 3 & ~3
        (length,) = _read_length(data, at)
        anchor = data[at + 4 : at + 3 + length].decode(errors="replace")
        at = (at + length + 7 & ~7) + 4
        metres, variance, rssi = _read_numbers(data, at)
        at += 20
        time = sec + nanosec * 1e-9
        stamps[time] = sec, nanosec
        ranges.append(Range(time, anchor, metres, tag, rssi or None, variance or None))
    return ranges, stamps


def _read_through_rclpy(data: bytes) -> tuple[list[Range], Stamps]:
    message = deserialize_message(data, msg.RangeArray)
    ranges = ranges_from_message(message)
    items = zip(ranges, message.ranges, strict=True)
    return ranges, {r.time: (item.stamp.sec, item.stamp.nanosec) for r, item in items}


class ExactStamps:
    """The stamps of recent ranges, for the poses that they give. A float loses the nanoseconds."""

    def __init__(self) -> None:
        self._newer: Stamps = {}
        self._older: Stamps = {}

    def remember(self, stamps: Stamps) -> None:
        if len(self._newer) >= REMEMBERED_STAMPS:
            self._newer, self._older = {}, self._newer
        self._newer.update(stamps)

    def of(self, time: float) -> tuple[int, int]:
        return self._newer.get(time) or self._older.get(time) or split_seconds(time)


class PoseWriter:
    """Serializes poses in one frame."""

    def __init__(self, frame: str) -> None:
        name = frame.encode() + b"\0"
        self._frame = struct.pack("<I", len(name)) + name + bytes(-(12 + len(name)) % 8)
        self._pack = struct.Struct(f"<4siI{len(self._frame)}s43d").pack

    def write(self, stamp: tuple[int, int], numbers: tuple[float, ...]) -> bytes:
        """`numbers` are the position, the quaternion and the 6x6 covariance."""
        return self._pack(_LITTLE_ENDIAN_CDR, *stamp, self._frame, *numbers)
