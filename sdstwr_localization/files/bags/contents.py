"""What a bag holds besides ranges: anchors, odometry, the tag's mount, poses and serial bytes."""

from array import array
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import covariance_matrices
from sdstwr_localization.files.bags.foreign_poses import pose_field, pose_row
from sdstwr_localization.files.bags.reader import Bag, last_name, listing, open_bag
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.measurements import FrameLink, InitialPose
from sdstwr_localization.messages import decode, types
from sdstwr_localization.messages.decode import anchors_from_message, to_seconds
from sdstwr_localization.pipeline.sensors import SensorKind
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.field_paths import FieldPath
from sdstwr_localization.track import Track

FIRST_MESSAGES = 100  # in which the poses of an unknown type are looked for

_POSE_TYPES = (types.POSE, types.PLAIN_POSE, types.ODOMETRY)


def read_bag_anchors(path: FilePath) -> Anchors:
    with open_bag(path) as bag:
        return anchors_in(bag)


def anchors_in(bag: Bag) -> Anchors:
    """Those that the nodes used last: a file's, which have a stamp, before a radio's."""
    topics = bag.of_type(types.ANCHORS)
    topics = [topic for topic in topics if last_name(topic) == "anchors"] or topics
    sets = set()
    newest = Anchors()
    for topic in topics:
        if last := _newest_set(bag, topic):
            beside = [t for t in bag.of_type(types.SITE) if t == f"{topic.rpartition('/')[0]}/site"]
            site = _newest_set(bag, beside[0]) if beside else None
            newest = anchors_from_message(last, anchors_from_message(site) if site else None)
            sets.add(tuple(newest))
    if len(sets) != 1:
        found = f"different anchors on {' and '.join(topics)}" if sets else "no anchors"
        raise InputError(f"it holds {found}; give an anchor file with --anchors")
    return newest


def _newest_set(bag: Bag, topic: str) -> Any:
    sent = [message for _, _, message in bag.messages([topic]) if len(message.anchors)]
    return max(reversed(sent), key=lambda message: to_seconds(message.header.stamp), default=None)


def read_bag_input(
    path: FilePath,
    kind: SensorKind,
    topic: str = "",
    required: bool = True,
    problems: Problems | None = None,
    usual: str = "",
) -> list[Any]:
    """In the order of receipt. If it is not required, only `usual` or a lone topic of the input's
    own name is taken."""
    row = kind.topic
    with open_bag(path, problems) as bag:
        if usual and not topic:
            return _read_input(bag, row, [usual] if usual in bag.of_type(row.type) else [])
        if not (topic or required or len(_usual_topics(bag, row)) == 1):
            return []
        chosen = _choose(bag, f"the {kind}", (row.type,), topic, (row.name,))
        return _read_input(bag, row, [chosen])


def read_bag_links(path: FilePath, sensor_frames: Collection[str] = ()) -> list[FrameLink]:
    """The static transforms, and the first on /tf of each sensor's frame that has none."""
    with open_bag(path) as bag:
        row = decode.STATIC_TRANSFORMS
        links = _read_input(bag, row, _usual_topics(bag, row))
        sought = set(sensor_frames) - {link.child for link in links}
        moving = [t for t in bag.of_type(types.TRANSFORMS) if sought and last_name(t) == "tf"]
        for link in (
            link for _, _, sent in bag.messages(moving) for link in decode.links_from_message(sent)
        ):
            if link.child in sought:
                sought.remove(link.child)
                links.append(link)
            if not sought:
                break
        return links


def read_bag_initial_poses(path: FilePath, start: float, end: float) -> list[InitialPose]:
    """RViz may stamp with another clock than the ranges', so then the time of receipt counts."""
    with open_bag(path) as bag:
        return [
            pose if start <= pose.time <= end else pose._replace(time=received)
            for _, received, message in bag.messages(_usual_topics(bag, decode.INITIAL_POSE))
            for pose in decode.initial_pose_from_message(message)
        ]


def _usual_topics(bag: Bag, row: decode.InputTopic) -> list[str]:
    """Those of the input's type and name, in any namespace."""
    return [topic for topic in bag.of_type(row.type) if last_name(topic) == last_name(row.name)]


def _read_input(bag: Bag, row: decode.InputTopic, topics: Sequence[str]) -> list[Any]:
    """If most have no stamp, those get the time of receipt. Among stamped ones a zero is stray."""
    messages = bag.messages(topics)
    items = [(item, received) for _, received, message in messages for item in row.decode(message)]
    if 2 * sum(not item.time for item, _ in items) > len(items):
        return [item._replace(time=item.time or received) for item, received in items]
    return [item for item, _ in items]


def read_bag_track(
    path: FilePath,
    topic: str = "",
    prefer: Sequence[str] = ("pose",),
    problems: Problems | None = None,
) -> Track:
    """The poses of a topic: the one given, the one with a preferred last name, or the only one.

    A topic that is given may be of any type, and may go on with a field, as in /mocap.bodies[1].
    """
    numbers, problems = array("d"), problems or Problems()
    topic, _, field = topic.partition(".")
    with open_bag(path, problems) as bag:
        named = [t for t in bag.topics if topic and (t == topic or t.endswith("/" + topic))]
        if named and (field or not set(named) & set(bag.of_type(*_POSE_TYPES))):
            chosen = _choose(bag, "poses", [bag.topics[t] for t in named], topic, prefer)
            poses = _own_poses(bag, chosen, field, problems)
        elif not (topic or bag.of_type(*_POSE_TYPES)):
            raise InputError(
                "no topic has poses of a standard type, so name one as BAG:/topic; "
                + bag.contents()
            )
        else:
            chosen = _choose(bag, "poses", _POSE_TYPES, topic, prefer)
            poses = _standard_poses(bag, chosen)
        for pose in poses:
            numbers.extend(pose)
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


def _standard_poses(bag: Bag, topic: str) -> Iterator[tuple[float, ...]]:
    """Time, x, y, z, yaw and the upper half of the covariance."""
    for _, received, message in bag.messages([topic]):
        pose = decode.estimate_from_message(message)
        yaw = pose.heading.yaw if pose.heading and pose.heading.is_known else np.nan
        yield pose.time or received, *pose[1:4], yaw, *pose[4:10]


def _own_poses(bag: Bag, topic: str, field: str, problems: Problems) -> Iterator[tuple[float, ...]]:
    """The same, with no covariance."""
    if not field:
        first = (message for _, _, message in islice(bag.messages([topic]), FIRST_MESSAGES))
        field = pose_field(list(first), topic)
        problems.note(f"{bag.path}: took the poses from {topic}{'.' * bool(field)}{field}")
    path = FieldPath(field) if field else None
    for _, received, message in bag.messages([topic]):
        if row := pose_row(message, path):
            yield row[0] or received, *row[1:], *6 * [0.0]


def read_bag_bytes(path: FilePath, topic: str = "") -> Iterator[tuple[float, bytes, bool]]:
    """The time and the bytes of each piece on the cable, and whether it was the host's."""
    with open_bag(path) as bag:
        chosen = _choose(bag, "serial bytes", (types.SERIAL,), topic, ())
        for _, _, message in bag.messages([chosen]):
            is_sent = message.header.frame_id == "sent"
            yield to_seconds(message.header.stamp), message.data.tobytes(), is_sent


def _choose(bag: Bag, what: str, kinds: Sequence[str], topic: str, prefer: Sequence[str]) -> str:
    fitting = bag.of_type(*kinds)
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
