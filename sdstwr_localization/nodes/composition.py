"""The three nodes in one process, wired as the launch files wire them."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import TypeVar

from rclpy.node import Node

from sdstwr_localization.nodes.localization.node import LocalizationNode
from sdstwr_localization.nodes.ranging.node import RangingNode
from sdstwr_localization.nodes.serial_bridge.node import SerialBridge
from sdstwr_localization.nodes.support.parameters import Values, overrides
from sdstwr_localization.nodes.support.runner import Runner, running

NAMESPACE = "/sdstwr"
ROBOT_TOPICS = ("-r", "odom:=/odom", "-r", "initialpose:=/initialpose")

NodeT = TypeVar("NodeT", bound=Node)


def start_ros(ros_args: Sequence[str] = ()) -> AbstractContextManager[Runner]:
    # The first remapping that matches wins, so the user's come first.
    return running(["--ros-args", *ros_args, "--ros-args", *ROBOT_TOPICS])


def add_node(runner: Runner, node_class: type[NodeT], values: Values) -> NodeT:
    """The node takes those of the values that are its parameters."""
    return runner.add(node_class(namespace=NAMESPACE, parameter_overrides=overrides(values)))


def add_pipeline(runner: Runner, values: Values) -> None:
    add_node(runner, LocalizationNode, values)
    has_driver = add_node(runner, RangingNode, values).get_parameter("topic").value
    # The bridge is last, so that a bad setting is refused before the radio is touched.
    if "port" in values or not has_driver:
        add_node(runner, SerialBridge, values)
