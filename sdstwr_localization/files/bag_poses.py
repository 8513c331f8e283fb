"""What a bag holds besides ranges: anchors, odometry, the tag's mount, poses and serial bytes."""

from array import array
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.engine.odometry import OdometryDifferencer
from sdstwr_localization.estimation.estimate import covariance_matrices
from sdstwr_localization.evaluation import Track
from sdstwr_localization.files import bags
from sdstwr_localization.files.bags import Bag, last_name, listing, open_bag
from sdstwr_localization.files.messages import anchors_from_message, to_seconds
from sdstwr_localization.files.output import FilePath
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose, yaw_of
from sdstwr_localization.geometry.static_transforms import StaticTransforms
from sdstwr_localization.measurements import Odometry
from sdstwr_localization.problems import InputError, Problems

UNKNOWN_YAW_VARIANCE = 9.0  # rad^2; a pose with more has a placeholder for an orientation

_POSE_TYPES = (bags.POSE, bags.PLAIN_POSE, bags.ODOMETRY)
_UPPER = [0, 1, 2, 7, 8, 14]  # the position's places in a 6 x 6 covariance


def read_bag_anchors(path: FilePath) -> Anchors:
    with open_bag(path) as bag:
        return anchors_in(bag)


def anchors_in(bag: Bag) -> Anchors:
    """Those that the nodes used last: a file's, which have a stamp, before a radio's."""
    topics = bag.of_type(bags.ANCHORS)
    topics = [topic for topic in topics if last_name(topic) == "anchors"] or topics
    sets = set()
    newest = Anchors()
    for topic in topics:
        sent = [message for _, _, message in bag.messages([topic]) if len(message.anchors)]
        if sent:
            last = max(reversed(sent), key=lambda message: to_seconds(message.header.stamp))
            newest = anchors_from_message(last)
            sets.add(tuple(newest))
    if len(sets) != 1:
        found = f"different anchors on {' and '.join(topics)}" if sets else "no anchors"
        raise InputError(f"it holds {found}; give an anchor file with --anchors")
    return newest


def read_bag_odometry(
    path: FilePath, topic: str = "", required: bool = True, problems: Problems | None = None
) -> list[Odometry]:
    """If it is not required, only a lone topic called `odom` is taken, or else there is none."""
    wheels = OdometryDifferencer(problems or Problems())
    with open_bag(path, problems) as bag:
        usual = [t for t in bag.of_type(bags.ODOMETRY) if last_name(t) == "odom"]
        if not (topic or required or len(usual) == 1):
            return []
        rows = []
        chosen = _choose(bag, "odometry", (bags.ODOMETRY,), topic, ("odom",))
        for _, received, message in bag.messages([chosen]):
            pose, twist = message.pose.pose, message.twist.twist
            row = wheels.add(
                to_seconds(message.header.stamp) or received,
                PlanarPose(pose.position.x, pose.position.y, _yaw(pose.orientation)),
                (twist.linear.x, twist.linear.y, twist.angular.z),
            )
            rows += [row] if row else []
    return rows


def read_bag_tag_offset(
    path: FilePath, tag_frame: str = "tag", base_frame: str = "base_link"
) -> Vector | None:
    """Where /tf_static puts the tag on the robot, if it does."""
    mounts = StaticTransforms()
    with open_bag(path) as bag:
        topics = [t for t in bag.of_type(bags.TRANSFORMS) if last_name(t) == "tf_static"]
        for _, _, message in bag.messages(topics):
            for link in message.transforms:
                at, q = link.transform.translation, link.transform.rotation
                frames = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
                mounts.add(*frames, (at.x, at.y, at.z), (q.x, q.y, q.z, q.w))
    found = mounts.find(tag_frame, base_frame)
    return found[0] if found else None


def read_bag_track(
    path: FilePath,
    topic: str = "",
    prefer: Sequence[str] = ("pose",),
    problems: Problems | None = None,
) -> Track:
    """The poses of a topic: the one given, the one with a preferred last name, or the only one."""
    numbers = array("d")
    with open_bag(path, problems) as bag:
        chosen = _choose(bag, "poses", _POSE_TYPES, topic, prefer)
        for _, received, message in bag.messages([chosen]):
            covariance = getattr(message.pose, "covariance", np.zeros(36))
            pose = getattr(message.pose, "pose", message.pose)
            at = pose.position
            yaw = _yaw(pose.orientation) if covariance[35] < UNKNOWN_YAW_VARIANCE else np.nan
            time = to_seconds(message.header.stamp) or received
            numbers.extend((time, at.x, at.y, at.z, yaw, *covariance[_UPPER]))
        rows = np.array(numbers).reshape(-1, 11)
        rows = rows[np.isfinite(rows[:, :4]).all(axis=1)]
        if not len(rows):
            raise InputError(f"there is no usable pose on {chosen}")
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    has_covariance = (rows[:, [5, 8]] > 0).all() and np.isfinite(rows[:, 5:]).all()
    return Track(
        rows[:, 0],
        rows[:, 1:4],
        covariance_matrices(rows[:, 5:]) if has_covariance else None,
        None if np.isnan(rows[:, 4]).all() else rows[:, 4],
    )


def read_bag_bytes(path: FilePath, topic: str = "") -> Iterator[tuple[float, bytes, bool]]:
    """The time and the bytes of each piece on the cable, and whether it was the host's."""
    with open_bag(path) as bag:
        chosen = _choose(bag, "serial bytes", (bags.SERIAL,), topic, ())
        for _, _, message in bag.messages([chosen]):
            is_sent = message.header.frame_id == "sent"
            yield to_seconds(message.header.stamp), message.data.tobytes(), is_sent


def _choose(bag: Bag, what: str, types: Sequence[str], topic: str, prefer: Sequence[str]) -> str:
    fitting = bag.of_type(*types)
    if not fitting:
        raise InputError(f"no topic has {what}; {bag.contents()}")
    if topic:
        chosen = [t for t in fitting if t == topic or t.endswith("/" + topic)]
        if not chosen:
            raise InputError(f"there is no topic {topic} with {what}, only:{listing(fitting)}")
    else:
        named = ([t for t in fitting if last_name(t) == name] for name in prefer)
        chosen = next(filter(None, named), fitting)
    if len(chosen) > 1:
        raise InputError(f"several topics have {what}; name one:{listing(chosen)}")
    return chosen[0]


def _yaw(q: Any) -> float:
    return yaw_of(q.x, q.y, q.z, q.w)
