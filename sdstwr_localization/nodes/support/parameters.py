"""Settings as ROS parameters: declared, described and checked."""

import difflib
import json
import sys
from collections.abc import Callable, Collection, Mapping
from itertools import pairwise
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import String

from sdstwr_localization.nodes.settings import ALL_SETTINGS
from sdstwr_localization.nodes.support.pip_ros import require_joined_for
from sdstwr_localization.nodes.support.topics import LATCHED
from sdstwr_localization.problems import InputError
from sdstwr_localization.settings import Setting, Settings, describe

Values = Mapping[str, Any]

_ROS_NAMES = {s.name: s.parameter for settings in ALL_SETTINGS for s in describe(settings)}


def declare_settings(
    node: Node,
    *classes: type[Settings],
    on_change: Callable[[Values, set[str]], None] | None = None,
    fixed: Collection[str] = (),
) -> Values:
    """Declare a parameter for each setting, and return the start-up values for `Settings.pick`.

    A later change is checked, and `on_change` gets all values and the names of those just set. It
    may refuse them by raising InputError, before it has altered anything. The settings named in
    `fixed` are read-only, as all are without `on_change`.
    """
    declared = {s.parameter: s for settings in classes for s in describe(settings)}
    values = {}
    for name, setting in declared.items():
        descriptor = _descriptor(setting, read_only=on_change is None or setting.name in fixed)
        given = node.declare_parameter(name, _ros_value(setting.default), descriptor).value
        values[setting.name] = _parse(setting, given)
    _warn_of_misspellings(node, declared)
    require_joined_for(values)

    def on_set(parameters: list[Parameter]) -> SetParametersResult:
        ours = [(declared[p.name], p.value) for p in parameters if p.name in declared]
        if not ours or on_change is None:
            return SetParametersResult(successful=True)
        try:
            changed = dict(values)
            for setting, value in ours:
                if value is None:
                    raise InputError(f"{setting.parameter} cannot be deleted")
                changed[setting.name] = _parse(setting, value)
            # Humble has no callback after the setting, so the change is applied here.
            on_change(changed, {setting.name for setting, _ in ours})
        except (InputError, OSError) as error:
            node.get_logger().warning(f"refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        values.update(changed)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
    return dict(values)


def parameter_files() -> list[str]:
    """Those that this process was started with."""
    return [path for option, path in pairwise(sys.argv) if option == "--params-file"]


def overrides(values: Values) -> list[Parameter]:
    """Values as a node's `parameter_overrides`."""
    return [Parameter(_ROS_NAMES.get(n, n), value=_ros_value(v)) for n, v in values.items()]


class SettingsTopic:
    """Announces a node's settings on the latched topic `settings`, for a recording to hold."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(String, "settings", LATCHED)

    def announce(self, values: Values, **more: Values) -> None:
        text = json.dumps({"node": self._node.get_name(), "settings": values, "topics": {}} | more)
        self._publisher.publish(String(data=text))


def _warn_of_misspellings(node: Node, declared: Collection[str]) -> None:
    """ROS drops an unknown parameter in silence. It may be another node's: name near misses."""
    known = set(_ROS_NAMES.values())
    for name in getattr(node, "_parameter_overrides", {}).keys() - known - set(declared):
        for near in difflib.get_close_matches(name, declared, n=1, cutoff=0.8):
            node.get_logger().warning(f"there is no parameter {name}; did you mean {near}?")


def _descriptor(setting: Setting, read_only: bool) -> ParameterDescriptor:
    # A static type would refuse `10` for a double, and a ROS range would hide our own message.
    unit = f" [{setting.unit}]" if setting.unit else ""
    constraints = [setting.allowed]
    if setting.length:
        constraints.append(f"{setting.length} values")
    if setting.is_optional:
        constraints.append("empty text to leave it unset")
    return ParameterDescriptor(
        description=setting.description + unit,
        additional_constraints="; ".join(filter(None, constraints)),
        read_only=read_only,
        dynamic_typing=True,
    )


def _ros_value(value: Any) -> Any:
    """ROS has no None, and takes an empty list for bytes; `Setting.parse` reads both from ''."""
    if value is None or value == ():
        return ""
    return list(value) if isinstance(value, tuple) else value


def _parse(setting: Setting, value: Any) -> Any:
    # A parameter file's `[]` arrives as no value at all.
    return setting.parse("" if value is None else value)
