"""The settings that the nodes announced while a bag was recorded."""

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from sdstwr_localization.files.bags.reader import Bag, last_name, open_bag
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.messages import types
from sdstwr_localization.pipeline.robot.mounts import checked_places
from sdstwr_localization.problems import InputError, Problems

# These are of one machine or one start. The anchors have a topic of their own.
NOT_REPEATED = (
    *("anchors", "origin", "tags_file", "state_file", "autostart", "share_count", "share_index"),
    *("nmea", "mavlink"),
)


class RecordedSettings(NamedTuple):
    values: dict[str, Any]  # by the settings' names
    namespace: str = ""
    topics: Mapping[str, str] = {}  # of the inputs, as they were remapped
    tags: Mapping[str, Vector] = {}  # the places in the node's tags_file


def read_bag_settings(path: FilePath, problems: Problems) -> RecordedSettings:
    with open_bag(path) as bag:
        return settings_in(bag, problems)


def announced_inputs(text: str) -> list[str]:
    """The topics of the robot's sensors, from one message on `settings`."""
    try:
        topics = map(str, json.loads(text)["topics"].values())
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return []
    return [topic for topic in topics if re.fullmatch(r"(/\w+)+", topic)]


def settings_in(bag: Bag, problems: Problems) -> RecordedSettings:
    """Each as it was last set. There are none in a bag of several systems, or of another's."""
    topics = [topic for topic in bag.of_type(types.TEXT) if last_name(topic) == "settings"]
    found: dict[str, RecordedSettings] = {}
    changed = set()
    for topic, _, message in bag.messages(topics):
        try:
            content = json.loads(message.data)
            values = {n: v for n, v in content["settings"].items() if n not in NOT_REPEATED}
            inputs = {name: str(topic) for name, topic in content["topics"].items()}
            tags = checked_places(content.get("tags", {}))
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError, InputError):
            continue  # another program's topic of that name
        before = found.get(topic) or RecordedSettings({})
        changed |= {
            name for name in values if before.values.get(name, values[name]) != values[name]
        }
        namespace = topic.rpartition("/")[0] or "/"
        found[topic] = RecordedSettings(
            before.values | values,
            namespace,
            {**before.topics, **inputs},
            tags if inputs else before.tags,
        )
    if len(found) > 1:
        problems.report("several settings", f"{bag.path}: using none of several systems' settings")
    elif changed:
        problems.report(
            "settings changed",
            f"{bag.path}: {', '.join(sorted(changed))} changed during the recording; the last"
            " value is used throughout",
        )
    return found.popitem()[1] if len(found) == 1 else RecordedSettings({})
