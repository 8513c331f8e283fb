"""The settings that the nodes announced while a bag was recorded."""

import json
from typing import Any, NamedTuple

from sdstwr_localization.files.bags import Bag, last_name, open_bag
from sdstwr_localization.files.output import FilePath
from sdstwr_localization.messages import types
from sdstwr_localization.problems import Problems

# These are of one machine or one start. The anchors have a topic of their own.
NOT_REPEATED = ("anchors", "state_file", "autostart", "share_count", "share_index")


class RecordedSettings(NamedTuple):
    values: dict[str, Any]  # by the settings' names
    namespace: str = ""
    odom: str = ""  # the topic


def read_bag_settings(path: FilePath, problems: Problems) -> RecordedSettings:
    with open_bag(path) as bag:
        return settings_in(bag, problems)


def settings_in(bag: Bag, problems: Problems) -> RecordedSettings:
    """Each as it was last set. There are none in a bag of several systems, or of another's."""
    topics = [topic for topic in bag.of_type(types.TEXT) if last_name(topic) == "settings"]
    found: dict[str, RecordedSettings] = {}
    changed = set()
    for topic, _, message in bag.messages(topics):
        try:
            content = json.loads(message.data)
            values = {n: v for n, v in content["settings"].items() if n not in NOT_REPEATED}
            odom = str(content["topics"].get("odom", ""))
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            continue  # another program's topic of that name
        before = found.get(topic) or RecordedSettings({})
        changed |= {
            name for name in values if before.values.get(name, values[name]) != values[name]
        }
        namespace = topic.rpartition("/")[0] or "/"
        found[topic] = RecordedSettings(before.values | values, namespace, odom or before.odom)
    if len(found) > 1:
        problems.report("several settings", f"{bag.path}: using none of several systems' settings")
    elif changed:
        problems.report(
            "settings changed",
            f"{bag.path}: {', '.join(sorted(changed))} changed during the recording; the last"
            " value is used throughout",
        )
    return found.popitem()[1] if len(found) == 1 else RecordedSettings({})
