"""The three nodes on a simulated radio behind a pseudo-terminal, among the paper's anchors.

ros2 launch sdstwr_localization demo.launch.py
"""

import os
import tempfile
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetEnvironmentVariable,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from sdstwr_localization.nodes.support.loopback import loopback_environment, users_domain

HERE = Path(__file__).resolve().parent
CONFIG = HERE.parent / "config"
PAPER_ANCHORS = str(CONFIG / "paper_anchors.csv")


def generate_launch_description():
    has_screen = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    can_show = has_screen and "rviz2" in get_packages_with_prefixes()
    arguments = {
        "port": ("", "Where the simulated radio's port appears; by default a temporary path."),
        "protocol": ("sdstwr", "What the simulated radio speaks."),
        "channel": ("uwb", "The kind of radio and place."),
        "anchors": (PAPER_ANCHORS, "The anchor file."),
        "height": ("0", "The tag's z in metres."),
        "odom": ("odom", "The topic of the simulated robot's odometry."),
        "flight": ("false", "Fly a drone with an IMU and a range finder, in place of driving."),
        "rviz": (str(can_show).lower(), "Start RViz."),
        "loopback": ("true", "Keep DDS on this machine, away from real robots."),
    }
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=text)
                for name, (default, text) in arguments.items()
            ),
            OpaqueFunction(
                function=stay_on_loopback, condition=IfCondition(LaunchConfiguration("loopback"))
            ),
            OpaqueFunction(function=choose_port),
            OpaqueFunction(function=take_off, condition=IfCondition(LaunchConfiguration("flight"))),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(HERE / "localization.launch.py"))
            ),
            OpaqueFunction(function=start_simulator),
        ]
    )


def stay_on_loopback(_context):
    # In the user's own domain, so that `ros2 topic echo` in another terminal sees the demo.
    environment = loopback_environment(users_domain())
    return [SetEnvironmentVariable(name, value) for name, value in environment.items()]


def choose_port(context):
    given = context.launch_configurations
    given["port"] = given["port"] or f"{tempfile.gettempdir()}/sdstwr-demo-{os.getpid()}"


def take_off(context):
    given = context.launch_configurations
    if given["anchors"] == PAPER_ANCHORS:  # which lie flat, and so show no height
        given["anchors"] = str(CONFIG / "room_anchors.csv")
    given["height"], given["output_rate"] = "", given.get("output_rate") or "50"


def start_simulator(context):
    given = context.launch_configurations
    names = ("port", "protocol", "channel", "anchors", "origin", "height")
    chosen = {name: ParameterValue(given[name], value_type=str) for name in names if given[name]}
    if IfCondition(LaunchConfiguration("flight")).evaluate(context):
        chosen |= {"path": "flight", "speed": 1.0, "publish_sensors": True}
    clock = {"use_sim_time": IfCondition(LaunchConfiguration("use_sim_time")).evaluate(context)}
    return [
        Node(
            package="sdstwr_localization",
            executable="simulator",
            name="simulator",
            namespace=given["namespace"],
            parameters=[chosen | clock],
            output="screen",
        )
    ]
