"""Which topics a recording holds, and which of them a replay feeds to the nodes."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sdstwr_localization.files.bags.reader import last_name
from sdstwr_localization.pipeline.sensors import ODOMETRY, RADIO, RADIO_TYPES, SENSORS
from sdstwr_localization.ranging.driver_types import layout_of

# Relative names are in the nodes' namespace.
INPUTS = (
    "exchanges",
    *(kind.raw_name for kind in RADIO),
    "radio_anchors",
    "anchors",
    "site",
    *(kind.name for kind in SENSORS if kind is not ODOMETRY),  # which is the robot's own
    "/tf",
    "/tf_static",
    "/initialpose",
)
CORRECTED = tuple(kind.name for kind in RADIO)
OUTPUTS = (
    *(*CORRECTED, "pose", "fix", "odometry", "navsat", "tag_*/*"),
    *("status", "settings", "/diagnostics"),
)
# For judging or decoding afterwards, and for aligning the anchors to a map.
EXTRAS = ("serial", "serial/*", "truth", "/amcl_pose")


def in_namespace(topics: Sequence[str], namespace: str) -> list[str]:
    home = ("/" + namespace.strip("/")).rstrip("/")
    return [topic if topic.startswith("/") else f"{home}/{topic}" for topic in topics if topic]


def recorded(namespace: str, more: Sequence[str]) -> list[str]:
    """Patterns. `more` are the robot's own: its sensors, and another driver's ranges."""
    return in_namespace([*INPUTS, *more, *OUTPUTS, *EXTRAS], namespace)


def as_regex(patterns: Sequence[str]) -> str:
    """For `ros2 bag record`."""
    return "^(" + "|".join(re.sub(r"\{\w+\}|\*", "[^/]*", p) for p in patterns) + ")$"


def replayed(topics: dict[str, str]) -> list[str]:
    """Of a bag's topics and types: all but what the nodes will make anew from the rest.

    /tf is among them, though the nodes may have made a part of it: see `own_transforms`.
    """
    ours = [topic for topic, kind in topics.items() if kind in RADIO_TYPES]
    has_raw = any(last_name(topic) not in CORRECTED for topic in ours) or any(
        layout_of(kind) for kind in topics.values()
    )
    made = [name for name in (*OUTPUTS, "markers") if has_raw or name not in CORRECTED]
    outputs = [name for topic in ours for name in in_namespace(made, topic.rpartition("/")[0])]
    return [topic for topic in topics if not re.match(as_regex([*outputs, "/clock"]), topic)]


def own_transforms(recorded: Mapping[str, Any], any_owner: bool) -> Callable[[str, str], bool]:
    """Tells by parent and child whether the localization node sent a transform, by its settings.

    Without settings it may have. `any_owner` counts AMCL's or an EKF's in its place too.
    """
    is_sender = any_owner or recorded.get("tf_broadcast", True)
    world = recorded.get("global_frame_id", "map")
    children = [recorded.get("odom_frame_id", "odom"), recorded.get("tag_frame_id", "tag")]
    if "output_rate" in recorded:  # earlier releases never sent the robot's own frame
        children += [recorded.get("base_frame_id", "base_link"), "base_footprint"]

    def is_own(parent: str, child: str) -> bool:
        is_of_fleet = recorded.get("fleet", True) and child.startswith("tag_")
        return bool(is_sender and parent == world and (child in children or is_of_fleet))

    return is_own
