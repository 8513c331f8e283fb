"""Tracks and simulated recordings as bags, on the topics that the nodes use."""

import heapq
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.files.bags.reader import require_rosbags
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import quaternion_of
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import (
    Exchange,
    FrameLink,
    Range,
)
from sdstwr_localization.messages import types
from sdstwr_localization.messages.encode import Encoder, split_seconds
from sdstwr_localization.pipeline.robot.odometry import integrated
from sdstwr_localization.pipeline.sensors import DIFFERENCES, ODOMETRY, RANGES, SENSORS, SensorKind
from sdstwr_localization.pipeline.tags import tag_name
from sdstwr_localization.problems import InputError

BATCH_TIME = 0.02  # s; as the bridge holds them
MAX_STAMP = 2**31  # s
FRAME = "map"

_LATCHED = (types.ANCHORS, types.SITE, types.TRANSFORMS)


class Entry(NamedTuple):
    """A message, as the method of `Encoder` that makes it and that method's arguments."""

    time: float
    topic: str
    encode: Callable[..., Any]
    arguments: tuple[Any, ...]


def write_track_bag(path: FilePath, estimates: Iterable[Estimate], anchors: Anchors) -> None:
    def entries(pose: Estimate) -> Iterator[Entry]:
        yield Entry(pose.time, "/sdstwr/pose", Encoder.pose, (pose, FRAME))
        if anchors.origin:
            yield Entry(pose.time, "/sdstwr/navsat", Encoder.navsat, (pose, anchors.origin, "tag"))

    write_entries(path, itertools.chain.from_iterable(map(entries, estimates)), anchors)


def write_recording_bag(
    path: FilePath,
    anchors: Anchors,
    measurements: Iterable[Range | Exchange],
    sensors: Mapping[str, Iterable[Any]] = {},
    truth: Iterable[Sequence[float]] = (),
    tag_offset: Sequence[float] | None = None,
    tags: Mapping[str, Vector] = {},
) -> None:
    """Each is in time order. A row of `truth` is time, x, y, z, yaw and perhaps a quaternion."""
    links = [FrameLink(0.0, "base_link", tag_name(tag), Transform(at)) for tag, at in tags.items()]
    if tag_offset:
        x, y, z = tag_offset
        links.append(FrameLink(0.0, "base_link", "tag", Transform((x, y, z))))
    streams = (
        *(_readings(kind, sensors.get(kind.name, ())) for kind in SENSORS),
        map(_batch, _batches(measurements)),
        itertools.starmap(_truth, truth),
    )
    write_entries(path, heapq.merge(*streams, key=lambda entry: entry.time), anchors, links)


def write_entries(
    path: FilePath, entries: Iterator[Entry], anchors: Anchors, links: Sequence[FrameLink] = ()
) -> None:
    """The anchors have the stamp zero, so that in a replay any anchor file outranks them."""
    require_rosbags()
    from sdstwr_localization.files.bags.storage import create_bag
    from sdstwr_localization.files.bags.typestores import build_message, written_types

    first = list(itertools.islice(entries, 1))
    start = first[0].time if first else 0.0
    with create_bag(path) as bag:
        store = written_types(bag.is_ros1)
        encoder = Encoder(lambda name, /, **fields: build_message(store, name, fields))
        serialize = store.serialize_ros1 if bag.is_ros1 else store.serialize_cdr
        site = anchors, encoder.stamp(0), FRAME
        opening = [Entry(start, "/sdstwr/anchors", Encoder.anchors, site)]
        if anchors.error_maps or anchors.origin:
            opening.append(Entry(start, "/sdstwr/site", Encoder.site, site))
        opening += [Entry(start, "/tf_static", Encoder.transforms, tuple(links))] if links else []
        for time, topic, encode, arguments in itertools.chain(opening, first, entries):
            if not 0 <= time < MAX_STAMP:
                raise InputError(f"a bag cannot hold the time {time:g} s, only 0 to {MAX_STAMP:,}")
            message = encode(encoder, *arguments)
            kind = message.__msgtype__
            if topic not in bag.topics:
                bag.add_topic(topic, kind, store, kind in _LATCHED)
            sec, nanosec = split_seconds(time)
            bag.write(topic, sec * 10**9 + nanosec, serialize(message, kind))


def _batches(measurements: Iterable[Range | Exchange]) -> Iterator[list[Range | Exchange]]:
    batch: list[Range | Exchange] = []
    for item in measurements:
        if batch and (item.time > batch[0].time + BATCH_TIME or type(item) is not type(batch[0])):
            yield batch
            batch = []
        batch.append(item)
    if batch:
        yield batch


def _batch(batch: list[Range | Exchange]) -> Entry:
    time = max(item.time for item in batch)
    if isinstance(batch[0], Range):
        kind = DIFFERENCES if batch[0].reference else RANGES
        return Entry(time, f"/sdstwr/{kind.raw_name}", kind.encode, (batch,))
    return Entry(time, "/sdstwr/exchanges", Encoder.exchanges, (batch,))


def _readings(kind: SensorKind, readings: Iterable[Any]) -> Iterator[Entry]:
    assert kind.encode
    topic = f"/sdstwr/{kind.name}"
    if kind is ODOMETRY:
        topic, readings = "/odom", integrated(readings, "odom", "base_link")
    return (Entry(reading.time, topic, kind.encode, (reading,)) for reading in readings)


def _truth(time: float, x: float, y: float, z: float, yaw: float = 0.0, *rotation: float) -> Entry:
    pose = Transform((x, y, z), so3.normalized(rotation) if rotation else quaternion_of(yaw))
    return Entry(time, "/sdstwr/truth", Encoder.plain_pose, (time, pose, FRAME))
