"""The `simulator` node: a simulated radio on a pseudo-terminal, and the truth on a topic."""

from heapq import merge
from operator import itemgetter
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import FrameLink
from sdstwr_localization.nodes.settings import AnchorSettings
from sdstwr_localization.nodes.support.parameters import declare_settings
from sdstwr_localization.nodes.support.runner import now, run_node, wall_timer
from sdstwr_localization.nodes.support.topics import LATCHED, OUTPUT, encode, message_class
from sdstwr_localization.pipeline.robot.model import FrameSettings
from sdstwr_localization.pipeline.robot.odometry import integrated
from sdstwr_localization.pipeline.sensors import ODOMETRY, SENSORS
from sdstwr_localization.pipeline.tags import tag_name
from sdstwr_localization.simulation.sensors import RATE
from sdstwr_localization.simulation.settings import (
    DeviceSettings,
    RobotSettings,
    SimulationSettings,
    TerminalSettings,
)
from sdstwr_localization.simulation.terminal import Player
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

SITE_FRAME = "simulated_site"


class Simulator(Node):
    """`port` is what the bridge is to open. Nothing moves until it has."""

    SETTINGS = (
        AnchorSettings,
        SimulationSettings,
        DeviceSettings,
        TerminalSettings,
        RobotSettings,
        FrameSettings,
    )

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("simulator", **kwargs)
        values = declare_settings(self, *self.SETTINGS)
        path, origin = values["anchors"], AnchorSettings.pick(values).on_globe
        self.anchors = read_anchors(path, origin=origin) if path else DEFAULT_ANCHORS
        self.world = World(self.anchors, SimulationSettings.pick(values))
        self._frames = FrameSettings.pick(values)
        self._truth = self.create_publisher(PoseStamped, "truth", OUTPUT)
        # RViz knows a frame only once TF has named it.
        site = FrameLink(now(self), self._frames.global_frame_id, SITE_FRAME, Transform())
        self.create_publisher(TFMessage, "/tf_static", LATCHED).publish(encode.transforms(site))
        parts = (_Wheels, "publish_odometry"), (_Sensors, "publish_sensors")
        self._parts = [part(self, self.world, self._frames) for part, on in parts if values[on]]
        if self._parts:
            self._describe()
        self._start: float | None = None  # of the world, on the node's clock
        wall_timer(self, 1 / RATE, self._publish)
        self._player = Player(self.world, DeviceSettings.pick(values), values["port"])
        self.port = self._player.port
        self.get_logger().info(f"a simulated {values['protocol']} radio is on {self.port}")

    def destroy_node(self) -> None:
        self._player.close()
        super().destroy_node()

    def _publish(self) -> None:
        elapsed, stamp = self._player.elapsed(), now(self)
        if elapsed is None:
            return
        pose = self.world.body(elapsed)
        self._truth.publish(encode.plain_pose(stamp, pose, self._frames.global_frame_id))
        self._start = stamp - elapsed if self._start is None else self._start
        for part in self._parts:
            part.publish_until(elapsed, self._start)

    def _describe(self) -> None:
        frames, world = self._frames, self.world
        places = {tag_name(tag): place for tag, place in world.places.items()}
        mounts = (
            FrameLink(now(self), frames.base_frame_id, frame, Transform(place))
            for frame, place in ({frames.tag_frame_id: world.tag_offset} | places).items()
        )
        self.create_publisher(TFMessage, "/tf_static", LATCHED).publish(encode.transforms(*mounts))


class _Sensors:
    """What the drivers of an IMU and a range finder would publish."""

    def __init__(self, node: Node, world: World, frames: FrameSettings) -> None:
        self._frame = frames.base_frame_id
        kinds, readings = [kind for kind in SENSORS if kind is not ODOMETRY], world.sensors()
        self._readings = merge(*(readings[kind.name] for kind in kinds), key=itemgetter(0))
        self._next = next(self._readings)
        self._outlets = {
            kind.measurement: (
                kind.encode,
                node.create_publisher(message_class(kind.message), kind.name, OUTPUT),
            )
            for kind in kinds
            if kind.encode
        }

    def publish_until(self, elapsed: float, start: float) -> None:
        while self._next.time <= elapsed:
            reading = self._next._replace(time=start + self._next.time, frame=self._frame)
            self._next = next(self._readings)
            as_message, publisher = self._outlets[type(reading)]
            publisher.publish(as_message(encode, reading))


class _Wheels:
    """What a robot's base driver would publish."""

    def __init__(self, node: Node, world: World, frames: FrameSettings) -> None:
        self._readings = integrated(world.odometry(), frames.odom_frame_id, frames.base_frame_id)
        self._next = next(self._readings)
        self._odom = node.create_publisher(Odometry, "odom", OUTPUT)
        self._tf = node.create_publisher(TFMessage, "/tf", OUTPUT)

    def publish_until(self, elapsed: float, start: float) -> None:
        while self._next.time <= elapsed:
            reading = self._next._replace(time=start + self._next.time)
            self._next = next(self._readings)
            link = FrameLink(reading.time, reading.frame, reading.child_frame, reading.pose)
            self._tf.publish(encode.transforms(link))
            self._odom.publish(encode.odometry(reading))


def main() -> None:
    run_node(Simulator)
