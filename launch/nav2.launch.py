"""In place of Nav2's localization_launch.py: the map server, and map to odom without AMCL.

ros2 launch sdstwr_localization nav2.launch.py port:=/dev/ttyACM0 anchors:=a.csv map:=map.yaml
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue


def generate_launch_description():
    nodes = Path(__file__).resolve().with_name("localization.launch.py")
    return LaunchDescription(
        [
            DeclareLaunchArgument("map", default_value="", description="The map's YAML file."),
            DeclareLaunchArgument(
                "tf_broadcast", default_value="true", description="Publish map to odom."
            ),
            OpaqueFunction(function=share_namespace),
            IncludeLaunchDescription(PythonLaunchDescriptionSource(str(nodes))),
            OpaqueFunction(function=serve_map),
        ]
    )


def share_namespace(context):
    """A namespace that is given is the whole robot's, as in Nav2's own files."""
    given = context.launch_configurations
    if "namespace" in given:
        # It is absolute, in case an including file has pushed it already.
        given["namespace"] = "/" + given["namespace"].strip("/")
        given.setdefault("robot_namespace", given["namespace"])


def serve_map(context):
    if not context.launch_configurations["map"]:
        return [LogInfo(msg="no map:=FILE was given, so the map server is not started")]
    path = Path(context.launch_configurations["map"]).expanduser().absolute()
    if not path.is_file():
        raise FileNotFoundError(f"map: there is no file {path}")
    clock = {"use_sim_time": IfCondition(LaunchConfiguration("use_sim_time")).evaluate(context)}
    namespace = "/" + context.launch_configurations["robot_namespace"].strip("/")
    return [
        Node(
            package="nav2_map_server",
            executable="map_server",
            name="map_server",
            namespace=namespace,
            remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],
            parameters=[clock | {"yaml_filename": ParameterValue(str(path), value_type=str)}],
            output="screen",
        ),
        # It manages the map server alone; the localization node starts by itself.
        Node(
            package="nav2_lifecycle_manager",
            executable="lifecycle_manager",
            name="lifecycle_manager_localization",
            namespace=namespace,
            parameters=[clock | {"autostart": True, "node_names": ["map_server"]}],
            output="screen",
        ),
    ]
