"""The three nodes, and robot_localization's EKF, which fuses `fix` and publishes map to odom.

ros2 launch sdstwr_localization robot_localization.launch.py port:=/dev/ttyACM0 anchors:=a.csv
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

HERE = Path(__file__).resolve().parent


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "ekf_params_file",
                default_value=str(HERE.parent / "config" / "robot_localization.yaml"),
                description="The EKF's parameters.",
            ),
            DeclareLaunchArgument(
                "tf_broadcast", default_value="false", description="The EKF owns map to odom."
            ),
            DeclareLaunchArgument(
                "replace_tf", default_value="true", description="So it does in a replay."
            ),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(HERE / "localization.launch.py"))
            ),
            OpaqueFunction(function=start_filter),
        ]
    )


def start_filter(context):
    given = context.launch_configurations
    clock = {"use_sim_time": IfCondition(LaunchConfiguration("use_sim_time")).evaluate(context)}
    robot = ("/" + given["robot_namespace"].strip("/")).rstrip("/")
    return [
        Node(
            package="robot_localization",
            executable="ekf_node",
            name="ekf_map",
            namespace=given["namespace"],
            # Until it has a fix it would put the robot at the map's origin.
            parameters=[given["ekf_params_file"], clock | {"disabled_at_startup": True}],
            remappings=[
                ("odom", given["odom"]),
                ("rostopic://set_pose", f"{robot}/initialpose"),
                *((topic, robot + topic) for topic in ("/tf", "/tf_static")),
                ("reset", "ekf_map/reset"),  # the localization node has one of another type
            ],
            output="screen",
        ),
        Node(
            package="sdstwr_localization",
            executable="ekf_starter",
            namespace=given["namespace"],
            output="screen",
        ),
    ]
