"""Reads and writes the messages that the localization node handles most, as CDR bytes.

Building them as Python objects costs more than the estimate between them does. Tests hold each to
rclpy's own serializer. A reader raises struct.error for bytes that are too few.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu as ImuMessage
from tf2_msgs.msg import TFMessage

import sdstwr_localization.msg as msg
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import FrameLink, Imu, OdometryReading, Range
from sdstwr_localization.messages import types
from sdstwr_localization.messages.decode import (
    ABSENT,
    imu_from_message,
    links_from_message,
    odometry_from_message,
    ranges_from_message,
)
from sdstwr_localization.messages.encode import split_seconds

Stamps = dict[float, tuple[int, int]]  # the exact sec and nanosec of each time
REMEMBERED_STAMPS = 5000  # at least, and at most twice as many

# It precedes the fields, each of which is aligned to its own size from there on.
_LITTLE_ENDIAN_CDR = b"\0\1\0\0"
_read_length = struct.Struct("<I").unpack_from
_read_stamp_and_length = struct.Struct("<iII").unpack_from
_read_numbers = struct.Struct("<ddf").unpack_from
_read_pose = struct.Struct("<7d").unpack_from
_read_pose_and_twist = struct.Struct("<7d288x6d").unpack_from  # past the pose's covariance
_read_rate_and_force = struct.Struct("<104x4d64x4d").unpack_from  # each with its first variance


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


def read_odometry(data: bytes) -> list[OdometryReading]:
    if data[:2] != _LITTLE_ENDIAN_CDR[:2]:
        return odometry_from_message(deserialize_message(data, Odometry))
    time, frame, child, at = _read_frames(data, 4)
    numbers = _read_pose_and_twist(data, at)
    return [OdometryReading(time, _transform(numbers), numbers[7:10], numbers[10:], frame, child)]


def read_imu(data: bytes) -> list[Imu]:
    if data[:2] != _LITTLE_ENDIAN_CDR[:2]:
        return imu_from_message(deserialize_message(data, ImuMessage))
    sec, nanosec, length = _read_stamp_and_length(data, 4)
    frame = data[16 : 15 + length].decode(errors="replace").lstrip("/")
    numbers = _read_rate_and_force(data, (length + 19 & ~7) + 4)
    gx, gy, gz = ABSENT if numbers[3] == -1 else numbers[:3]
    ax, ay, az = ABSENT if numbers[7] == -1 else numbers[4:7]
    return [Imu(sec + nanosec * 1e-9, ax, ay, az, gx, gy, gz, frame)]


# Those of the sensors that need one, by their types.
READERS: dict[str, Callable[[bytes], Sequence[Any]]] = {
    types.ODOMETRY: read_odometry,
    types.IMU: read_imu,
}


def read_links(data: bytes) -> list[FrameLink]:
    if data[:2] != _LITTLE_ENDIAN_CDR[:2]:
        return links_from_message(deserialize_message(data, TFMessage))
    links, at = [], 8
    for _ in range(_read_length(data, 4)[0]):
        time, parent, child, at = _read_frames(data, at)
        links.append(FrameLink(time, parent, child, _transform(_read_pose(data, at))))
        at += 56
    return links


def write_link(link: FrameLink) -> bytes:
    """A `TFMessage` of one transform."""
    data = _LITTLE_ENDIAN_CDR + struct.pack("<IiI", 1, *split_seconds(link.time))
    for name in (link.parent.encode(), link.child.encode()):
        data += bytes(-len(data) % 4) + struct.pack("<I", len(name) + 1) + name + b"\0"
    numbers = *link.transform.translation, *link.transform.rotation
    return data + bytes((4 - len(data)) % 8) + struct.pack("<7d", *numbers)


def _read_frames(data: bytes, at: int) -> tuple[float, str, str, int]:
    """Of a header and a child frame: the time, both frames, and where the numbers begin."""
    sec, nanosec, length = _read_stamp_and_length(data, at)
    frame = data[at + 12 : at + 11 + length].decode(errors="replace")
    at = at + 12 + length + 3 & ~3
    (length,) = _read_length(data, at)
    child = data[at + 4 : at + 3 + length].decode(errors="replace")
    return sec + nanosec * 1e-9, frame.lstrip("/"), child.lstrip("/"), (at + length + 7 & ~7) + 4


def _transform(numbers: tuple[float, ...]) -> Transform:
    x, y, z, qx, qy, qz, qw = numbers[:7]
    return Transform((x, y, z), so3.normalized((qx, qy, qz, qw)))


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
