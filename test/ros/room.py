"""A small site, and messages for it, for the tests of the ranging and localization nodes."""

import math

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.measurements import Range
from sdstwr_localization.messages.decode import to_seconds
from sdstwr_localization.nodes.support.topics import encode

ROOM = Anchors(
    [Anchor("A", 0, 0, 2.5), Anchor("B", 8, 0, 0.5), Anchor("C", 8, 6, 2.5), Anchor("D", 0, 6, 0.5)]
)


def anchor_file(folder, anchors=ROOM, name="anchors.csv"):
    write_anchors(folder / name, Anchors(anchors))
    return folder / name


def round_at(time, position, anchors=ROOM, tag="T"):
    """Ranges that are exact but for a millimetre's wobble, without which they would look frozen."""
    return [
        Range(time, a.id, math.dist(position, a.position) + 1e-3 * math.sin(97 * time + n), tag)
        for n, a in enumerate(anchors)
    ]


def batch(ranges):
    return encode.ranges([r._replace(variance=0.01) for r in ranges])


def position_of(message):
    at = message.pose.pose.position
    return at.x, at.y, at.z


def reached(messages, time):
    return messages and to_seconds(messages[-1].header.stamp) >= time


def newest_part(diagnostics, graph, name):
    """The newest line of /diagnostics with this name, from this test's nodes."""
    lines = (line for message in reversed(diagnostics) for line in message.status)
    ours = (line for line in lines if line.hardware_id.startswith(graph.namespace + "/"))
    return next((line for line in ours if line.name == name), None)


def says(diagnostics, graph, name, words):
    line = newest_part(diagnostics, graph, name)
    return line if line and words in line.message else None
