"""Bags of other drivers' messages, with just the fields that the tests need."""

import pytest

pytest.importorskip("rosbags")

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from sdstwr_localization.files.bags.storage import create_bag
from sdstwr_localization.files.bags.typestores import build_message


def make_types(definitions=(), release=Stores.ROS2_HUMBLE):
    """`definitions` maps `package/Type` to its fields, with semicolons between them."""
    types = get_typestore(release)
    for name, fields in dict(definitions).items():
        types.register(get_types_from_msg(fields.replace(";", "\n"), name.replace("/", "/msg/")))
    return types


def header(time, frame=""):
    return {"stamp": {"sec": int(time), "nanosec": round(time % 1 * 1e9)}, "frame_id": frame}


def write_bag(path, types, entries):
    """An entry is the time of receipt, the topic, the type, and the fields or else raw bytes."""
    with create_bag(path) as bag:
        serialize = types.serialize_ros1 if bag.is_ros1 else types.serialize_cdr
        for time, topic, kind, fields in entries:
            if topic not in bag.topics:
                bag.add_topic(topic, kind, types, latched=False)
            is_raw = isinstance(fields, bytes)
            data = fields if is_raw else serialize(build_message(types, kind, fields), kind)
            bag.write(topic, round(time * 1e9), data)
    return path


def pair_entries(ranges, topic):
    """A sensor_msgs/Range for each range, on `topic` with its {tag} and {anchor} filled in."""
    return [
        (
            r.time + 0.004,
            topic.format(tag=r.tag, anchor=r.anchor),
            "sensor_msgs/msg/Range",
            {"header": header(r.time), "range": r.range},
        )
        for r in ranges
    ]
