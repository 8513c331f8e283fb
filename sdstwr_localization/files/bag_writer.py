"""Tracks and simulated recordings as bags, on the topics that the nodes use."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.files import bags
from sdstwr_localization.files.output import FilePath
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.measurements import Exchange, Odometry, Range
from sdstwr_localization.problems import InputError

BATCH_TIME = 0.02  # s; as the bridge holds them
MAX_STAMP = 2**31  # s
FRAME = "map"

Fields = dict[str, Any]  # a message; what is left out is zero or empty


class Entry(NamedTuple):
    time: float
    topic: str
    fields: Fields


_TYPES = {
    "/sdstwr/anchors": bags.ANCHORS,
    "/sdstwr/exchanges": bags.EXCHANGES,
    "/sdstwr/raw_ranges": bags.RANGES,
    "/sdstwr/pose": bags.POSE,
    "/sdstwr/truth": bags.PLAIN_POSE,
    "/odom": bags.ODOMETRY,
    "/tf_static": bags.TRANSFORMS,
}
_LATCHED = (bags.ANCHORS, bags.TRANSFORMS)


def write_track_bag(path: FilePath, estimates: Iterable[Estimate], anchors: Anchors) -> None:
    _write(path, map(_pose, estimates), [("/sdstwr/anchors", _anchors(anchors))])


def write_recording_bag(
    path: FilePath,
    anchors: Anchors,
    measurements: Iterable[Range | Exchange],
    odometry: Iterable[Odometry] = (),
    truth: Iterable[Sequence[float]] = (),
    tag_offset: Sequence[float] | None = None,
) -> None:
    """Each is in time order. A row of `truth` is time, x, y, z and yaw."""
    latched = [("/sdstwr/anchors", _anchors(anchors))]
    if tag_offset:
        mount = {"translation": _vector(*tag_offset), "rotation": _quaternion(0)}
        link = {"header": _header(0, "base_link"), "child_frame_id": "tag", "transform": mount}
        latched.append(("/tf_static", {"transforms": [link]}))
    streams = _odometry(odometry), _batches(measurements), itertools.starmap(_truth, truth)
    _write(path, heapq.merge(*streams, key=lambda entry: entry.time), latched)


def _write(path: FilePath, entries: Iterator[Entry], latched: list[tuple[str, Fields]]) -> None:
    bags.require_rosbags()
    from sdstwr_localization.files.bag_output import create_bag
    from sdstwr_localization.files.bag_types import build_message, standard_types

    first = list(itertools.islice(entries, 1))
    opening = [Entry(first[0].time if first else 0, *item) for item in latched]
    with create_bag(path) as bag:
        types = standard_types(bag.is_ros1)
        serialize = types.serialize_ros1 if bag.is_ros1 else types.serialize_cdr
        for time, topic, fields in itertools.chain(opening, first, entries):
            kind = _TYPES[topic]
            if topic not in bag.topics:
                bag.add_topic(topic, kind, types, kind in _LATCHED)
            stamp = _stamp(time)
            data = serialize(build_message(types, kind, fields), kind)
            bag.write(topic, stamp["sec"] * 10**9 + stamp["nanosec"], data)


def _batches(measurements: Iterable[Range | Exchange]) -> Iterator[Entry]:
    batch: list[Range | Exchange] = []
    for item in measurements:
        if batch and (item.time > batch[0].time + BATCH_TIME or type(item) is not type(batch[0])):
            yield _batch(batch)
            batch = []
        batch.append(item)
    if batch:
        yield _batch(batch)


def _batch(batch: list[Range | Exchange]) -> Entry:
    items = []
    for item in batch:
        fields: Fields = {"stamp": _stamp(item.time), "tag": item.tag, "anchor": item.anchor}
        if isinstance(item, Range):
            fields["range"] = item.range
        else:
            fields |= {"kind": int(item.kind), "counts": [n % (1 << 64) for n in item.counts]}
        items.append(fields | {"rssi": item.rssi or 0.0})
    time = max(item.time for item in batch)
    if isinstance(batch[0], Range):
        return Entry(time, "/sdstwr/raw_ranges", {"header": _header(time, ""), "ranges": items})
    return Entry(time, "/sdstwr/exchanges", {"header": _header(time, ""), "exchanges": items})


def _odometry(rows: Iterable[Odometry]) -> Iterator[Entry]:
    pose, before = PlanarPose(), None
    for time, vx, vy, wz in rows:
        if before is not None:
            pose = pose.driven((vx, vy, wz), time - before)
        before = time
        fields = {
            "header": _header(time, "odom"),
            "child_frame_id": "base_link",
            "pose": {"pose": _placed(pose.x, pose.y, 0, pose.yaw)},
            "twist": {"twist": {"linear": _vector(vx, vy, 0), "angular": _vector(0, 0, wz)}},
        }
        yield Entry(time, "/odom", fields)


def _truth(time: float, x: float, y: float, z: float, yaw: float = 0.0) -> Entry:
    fields = {"header": _header(time, FRAME), "pose": _placed(x, y, z, yaw)}
    return Entry(time, "/sdstwr/truth", fields)


def _pose(estimate: Estimate) -> Entry:
    covariance = np.eye(6) * math.pi**2  # an angle that nothing measures
    covariance[:3, :3] = estimate.covariance
    if heading := estimate.heading:
        covariance[5, 5] = heading.var_yaw
        covariance[:2, 5] = covariance[5, :2] = heading.cov_x_yaw, heading.cov_y_yaw
    placed = _placed(estimate.x, estimate.y, estimate.z, heading.yaw if heading else 0)
    pose = {"pose": placed, "covariance": covariance.ravel()}
    fields = {"header": _header(estimate.time, FRAME), "pose": pose}
    return Entry(estimate.time, "/sdstwr/pose", fields)


def _anchors(anchors: Anchors) -> Fields:
    """With the stamp zero, so that in a replay any anchor file outranks them."""
    items = [
        {"id": a.id, "position": _vector(*a.position), "bias": a.bias, "scale": a.scale}
        | {"sigma": a.sigma or 0.0}
        for a in anchors
    ]
    return {"header": _header(0, FRAME), "anchors": items}


def _placed(x: float, y: float, z: float, yaw: float) -> Fields:
    return {"position": _vector(x, y, z), "orientation": _quaternion(yaw)}


def _vector(x: float, y: float, z: float) -> Fields:
    return {"x": x, "y": y, "z": z}


def _quaternion(yaw: float) -> Fields:
    return {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}


def _header(time: float, frame: str) -> Fields:
    return {"stamp": _stamp(time), "frame_id": frame}


def _stamp(time: float) -> dict[str, int]:
    if not 0 <= time < MAX_STAMP:
        raise InputError(f"a bag cannot hold the time {time:g} s, only 0 to {MAX_STAMP:,}")
    whole = math.floor(time)
    return {"sec": whole, "nanosec": min(round((time - whole) * 1e9), 999_999_999)}
