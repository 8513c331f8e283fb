"""Where the message types of other drivers keep their ranges."""

from fnmatch import fnmatchcase
from typing import NamedTuple

INDEX = "[]"  # in place of a path: the anchor's id is the range's index in its array


class Layout(NamedTuple):
    """The field paths of one type. Empty ones are not in the message."""

    range: str = ""
    anchor: str = ""
    tag: str = ""
    rssi: str = ""
    time: str = ""  # if not header.stamp
    unit: str = "m"
    either_end: bool = False  # `anchor` and `tag` are the two radios, in any order
    roles: bool = False  # Nooploop's `role` and `nodes[].role` tell anchors from tags


_NLINK_NODES = Layout("nodes[].dis", "nodes[].id", "id", "nodes[].rx_rssi", roles=True)
_GTEC = Layout("range", "anchorId", "tagId", "rss", unit="mm")

# By package and type. Ports to ROS 2 often change the end of the package's name.
LAYOUTS = {
    "sensor_msgs/Range": Layout("range", "header.frame_id"),
    "range_msgs/P2PRange*": Layout("range", "destination_id", "source_id", either_end=True),
    "nlink*/LinktrackNodeframe[235]": _NLINK_NODES,
    "nlink*/LinktrackAoaNodeframe0": _NLINK_NODES,
    "nlink*/LinktrackNodeframe4": Layout(
        "tags[].anchors[].dis", "tags[].anchors[].id", "tags[].id"
    ),
    "nlink*/LinktrackTagframe0": Layout("dis_arr[]", INDEX, "id"),
    "nlink*/LinktrackAnchorframe0": Layout("nodes[].dis_arr[]", INDEX, "nodes[].id"),
    "gtec*/PozyxRanging": Layout("range", "destinationId", "originId", unit="mm", either_end=True),
    "gtec*/Ranging": _GTEC,
    "gtec*/GenericRanging": _GTEC,
    "gtec*/DWRanging": _GTEC,
    "gtec*/UWBRanging": _GTEC,
    "uwb_ros/RangeStamped": Layout("range", "to_id", "from_id", either_end=True),
    "uwb_msgs/RangeStamped": Layout("range", "to_id", "from_id", either_end=True),
    "uwb_driver/UwbRange": Layout("distance", "responder_id", "requester_id", either_end=True),
    "ros_decawave/AnchorArray": Layout("anchors[].distance", "anchors[].header.frame_id"),
    "dwm1001*/UWBMeas": Layout("measurements[].dist", "measurements[].id"),
    "eliko*/DistancesList": Layout(
        "anchor_distances[].distance", "anchor_distances[].anchor_sn", "tag_sn", unit="cm"
    ),
    "uwb_interface/range_event": Layout(
        "range_dist", "anchor_address", time="timestamp", unit="mm"
    ),
}
# These hold ranges only if the user names their topic.
PLAIN_LAYOUTS = {
    "std_msgs/Float??": Layout("data"),
    "std_msgs/Float??MultiArray": Layout("data[]", INDEX),
}


def layout_of(message_type: str, plain_too: bool = True) -> Layout | None:
    """The ready layout of a type such as `sensor_msgs/msg/Range`."""
    name = message_type.replace("/msg/", "/")
    layouts = LAYOUTS | PLAIN_LAYOUTS if plain_too else LAYOUTS
    return next((layout for key, layout in layouts.items() if fnmatchcase(name, key)), None)
