"""The three nodes on a robot.

ros2 launch sdstwr_localization localization.launch.py port:=/dev/ttyACM0 anchors:=anchors.csv
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PACKAGE = "sdstwr_localization"
CONFIG = Path(__file__).resolve().parents[1] / "config"

# An argument that is left empty leaves the parameter of that name to the parameter file.
PARAMETERS = {
    "port": "The radio's serial port or pyserial URL.",
    "baud": "The port's baud rate.",
    "protocol": "What the radio speaks.",
    "anchors": "The anchor file, CSV or YAML.",
    "height": "The tag's z in metres, if it is known and constant.",
    "method": "The estimator.",
}
ARGUMENTS = {
    "params_file": (str(CONFIG / "parameters.yaml"), "The parameters of all three nodes."),
    "namespace": ("sdstwr", "The namespace of the nodes and their topics."),
    "odom": ("/odom", "The topic of the robot's odometry."),
    "use_sim_time": ("false", "Follow /clock."),
    "bridge": ("true", "Start the serial bridge. Not needed if another driver gives the ranges."),
    "rviz": ("false", "Start RViz."),
    "rviz_config": (str(CONFIG / "localization.rviz"), "RViz's view."),
}


def generate_launch_description():
    arguments = {name: ("", text) for name, text in PARAMETERS.items()} | ARGUMENTS
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=text)
                for name, (default, text) in arguments.items()
            ),
            OpaqueFunction(function=start),
        ]
    )


def start(context):
    given = context.launch_configurations
    for name in ("anchors", "params_file"):
        if given[name]:
            given[name] = existing_file(name, given[name])
    namespace = "/" + given["namespace"].strip("/")
    clock = {"use_sim_time": is_on("use_sim_time").evaluate(context)}
    # As text, or YAML would make a number of an id such as 0010. The nodes parse it.
    chosen = {n: ParameterValue(given[n], value_type=str) for n in PARAMETERS if given[n]}
    files = [given["params_file"]] if given["params_file"] else []

    def node(name, **options):
        return Node(
            package=PACKAGE,
            executable=name,
            name=name,
            namespace=given["namespace"],
            parameters=[*files, chosen | clock],
            output="screen",
            **options,
        )

    return [
        node("serial_bridge", condition=is_on("bridge")),
        node("ranging"),
        node("localization", remappings=[("odom", given["odom"]), ("initialpose", "/initialpose")]),
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", given["rviz_config"]],
            parameters=[clock],
            remappings=[
                (f"/sdstwr/{topic}", f"{namespace.rstrip('/')}/{topic}")
                for topic in ("pose", "fix", "markers", "truth")
            ],
            condition=is_on("rviz"),
        ),
    ]


def is_on(argument):
    return IfCondition(LaunchConfiguration(argument))


def existing_file(argument, text):
    path = Path(text).expanduser().absolute()
    if not path.is_file():
        raise FileNotFoundError(f"{argument}: there is no file {path}")
    return str(path)
