"""The core's types from messages. rclpy's and rosbags' have the same fields, so either will do."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.error_map import PLACE_COLUMNS, ErrorMap
from sdstwr_localization.estimation.estimate import Estimate, Heading
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.globe import OriginSettings
from sdstwr_localization.measurements import (
    Exchange,
    ExchangeKind,
    FrameLink,
    Height,
    Imu,
    InitialPose,
    Input,
    OdometryReading,
    Range,
    RangeDifference,
)
from sdstwr_localization.messages import types
from sdstwr_localization.problems import InputError, Problems

UNKNOWN_YAW_VARIANCE = 9.0  # rad^2; a pose with more has a placeholder for an orientation
ABSENT = (math.nan,) * 3  # a field of an IMU whose covariance begins with -1, as REP 145 has it


def to_seconds(stamp: Any) -> float:
    seconds: float = stamp.sec + stamp.nanosec * 1e-9
    return seconds


def ranges_from_message(message: Any) -> list[Range]:
    return [
        Range(to_seconds(r.stamp), r.anchor, r.range, r.tag, r.rssi or None, r.variance or None)
        for r in message.ranges
    ]


def differences_from_message(message: Any) -> list[Range]:
    return [
        RangeDifference(to_seconds(d.stamp), d.anchor, d.reference, d.difference, d.tag).as_range()
        for d in message.differences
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


def anchors_from_message(message: Any, known: Anchors | None = None) -> Anchors:
    """Of a Site; or of an AnchorArray, which leaves the maps and the origin as they are `known`.

    Raises InputError for values that an anchor file could not hold either.
    """
    known = Anchors() if known is None else known
    maps = known.error_maps
    if hasattr(message, "error_maps"):
        maps = {one.anchor: _error_map(one) for one in message.error_maps}
        origin = OriginSettings(tuple(message.origin.tolist())).on_globe
        known = Anchors((), origin, bool(origin and message.geodetic))
    return known.replaced(
        Anchor(a.id, *_vector(a.position), a.bias, a.scale, a.sigma or None, maps.get(a.id))
        for a in message.anchors
    )


def _error_map(message: Any) -> ErrorMap:
    knots, places = np.array(message.by_distance), np.array(message.places)
    if len(knots) % 2 or len(places) % len(PLACE_COLUMNS):
        raise InputError(f"the error map of anchor {message.anchor} has a row that is cut short")
    tables = knots.reshape(-1, 2), places.reshape(-1, len(PLACE_COLUMNS))
    return ErrorMap(_vector(message.learned_at), message.cell, *tables)


def odometry_from_message(message: Any) -> list[OdometryReading]:
    header, twist = message.header, message.twist.twist
    return [
        OdometryReading(
            to_seconds(header.stamp),
            transform_of(message.pose.pose),
            _vector(twist.linear),
            _vector(twist.angular),
            _frame(header.frame_id),
            _frame(message.child_frame_id),
        )
    ]


def imu_from_message(message: Any) -> list[Imu]:
    """Its own orientation is left aside, since few say how good theirs is."""
    time, frame = to_seconds(message.header.stamp), _frame(message.header.frame_id)
    force, rate = _vector(message.linear_acceleration), _vector(message.angular_velocity)
    force = ABSENT if message.linear_acceleration_covariance[0] == -1 else force
    rate = ABSENT if message.angular_velocity_covariance[0] == -1 else rate
    return [Imu(time, *force, *rate, frame)]


def height_from_message(message: Any) -> list[Height]:
    time, frame = to_seconds(message.header.stamp), _frame(message.header.frame_id)
    return [Height(time, within_reach(message.range, message.min_range, message.max_range), frame)]


def within_reach(reading: float, nearest: float, farthest: float) -> float:
    """NaN at or past a range finder's limits, where drivers put what they could not measure."""
    return float(reading) if nearest < reading < farthest or farthest <= nearest else math.nan


def links_from_message(message: Any) -> list[FrameLink]:
    return [
        FrameLink(
            to_seconds(link.header.stamp),
            _frame(link.header.frame_id),
            _frame(link.child_frame_id),
            Transform(_vector(link.transform.translation), _rotation(link.transform.rotation)),
        )
        for link in message.transforms
    ]


def initial_pose_from_message(message: Any) -> list[InitialPose]:
    var_x, var_y, var_yaw = message.pose.covariance[[0, 7, 35]].tolist()
    var_xy = math.nan if math.isnan(var_x + var_y) else max(var_x, var_y)
    time, frame = to_seconds(message.header.stamp), _frame(message.header.frame_id)
    return [InitialPose(time, transform_of(message.pose.pose).planar, var_xy, var_yaw, frame)]


def estimate_from_message(message: Any) -> Estimate:
    """Of any stamped pose. A missing covariance is zero, and a placeholder's heading is None."""
    covariance = getattr(message.pose, "covariance", np.zeros(36))
    pose = transform_of(getattr(message.pose, "pose", message.pose))
    xx, xy, xz, yy, yz, zz, *yaw_terms = covariance[[0, 1, 2, 7, 8, 14, 35, 5, 11]].tolist()
    heading = Heading(pose.planar.yaw, *yaw_terms) if yaw_terms[0] < UNKNOWN_YAW_VARIANCE else None
    time = to_seconds(message.header.stamp)
    return Estimate(time, *pose.translation, xx, xy, xz, yy, yz, zz, heading=heading)


def transform_of(pose: Any) -> Transform:
    """Of a geometry_msgs/Pose."""
    return Transform(_vector(pose.position), _rotation(pose.orientation))


def _vector(value: Any) -> Vector:
    return value.x, value.y, value.z


def _rotation(value: Any) -> so3.Quaternion:
    return so3.normalized((value.x, value.y, value.z, value.w))


def _frame(name: str) -> str:
    """Without the slash that ROS 1 put in front."""
    return name.lstrip("/")


class InputTopic(NamedTuple):
    """A topic that feeds the pipeline. A relative name is in the node's namespace."""

    name: str
    type: str
    decode: Callable[[Any], Sequence[Input]]
    is_latched: bool = False


STATIC_TRANSFORMS = InputTopic("/tf_static", types.TRANSFORMS, links_from_message, is_latched=True)
INITIAL_POSE = InputTopic("initialpose", types.POSE, initial_pose_from_message)
