"""The `simulator` node: a simulated radio on a pseudo-terminal, and the truth on a topic."""

import math
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.nodes.conversions import to_stamp
from sdstwr_localization.nodes.parameters import declare_settings
from sdstwr_localization.nodes.runner import now, run_node, wall_timer
from sdstwr_localization.nodes.settings import AnchorSettings, FrameSettings
from sdstwr_localization.nodes.topics import OUTPUT
from sdstwr_localization.simulation.settings import (
    DeviceSettings,
    SimulationSettings,
    TerminalSettings,
)
from sdstwr_localization.simulation.terminal import Player
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

TRUTH_PERIOD = 0.02  # s


class Simulator(Node):
    """`port` is what the bridge is to open. Nothing moves until it has."""

    SETTINGS = (AnchorSettings, SimulationSettings, DeviceSettings, TerminalSettings, FrameSettings)

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("simulator", **kwargs)
        values = declare_settings(self, *self.SETTINGS)
        self.anchors = read_anchors(values["anchors"]) if values["anchors"] else DEFAULT_ANCHORS
        self.world = World(self.anchors, SimulationSettings.pick(values))
        self._frames = FrameSettings.pick(values)
        self._truth = self.create_publisher(PoseStamped, "truth", OUTPUT)
        wall_timer(self, TRUTH_PERIOD, self._publish_truth)
        self._player = Player(self.world, DeviceSettings.pick(values), values["port"])
        self.port = self._player.port
        self.get_logger().info(f"a simulated {values['protocol']} radio is on {self.port}")

    def destroy_node(self) -> None:
        self._player.close()
        super().destroy_node()

    def _publish_truth(self) -> None:
        elapsed = self._player.elapsed()
        if elapsed is None:
            return
        message = PoseStamped()
        message.header.stamp = to_stamp(now(self))
        message.header.frame_id = self._frames.global_frame_id
        position, orientation = message.pose.position, message.pose.orientation
        position.x, position.y, position.z, yaw = self.world.truth(elapsed)
        orientation.z, orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        self._truth.publish(message)


def main() -> None:
    run_node(Simulator)
