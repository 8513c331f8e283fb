"""The installed launch files under the real launch_ros, with every node in its own process."""

import math
from pathlib import Path

import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from sdstwr_localization.nodes.conversions import to_seconds

pytest.importorskip("launch_ros")

CONFIG = Path(__file__).resolve().parents[2] / "config"

# What `ros2 launch` does; that command is not among the tools that CI has.
ROS2_LAUNCH = """
import sys
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

path = get_package_share_directory("sdstwr_localization") + "/launch/" + sys.argv[1]
arguments = [tuple(word.split(":=", 1)) for word in sys.argv[2:]]
include = IncludeLaunchDescription(PythonLaunchDescriptionSource(path), launch_arguments=arguments)
service = LaunchService(noninteractive=True)
service.include_launch_description(LaunchDescription([include]))
sys.exit(service.run())
"""


@pytest.fixture
def launch(graph, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "log"))
    processes = []

    def start(file, **arguments):
        words = [f"{k}:={v}" for k, v in {"namespace": graph.namespace, **arguments}.items()]
        processes.append(graph.start("-u", "-c", ROS2_LAUNCH, file, *words))
        return processes[-1]

    yield start
    for process in processes:
        process.stop()  # killing launch would leave its nodes running


def parameters_of(graph, node, *names):
    request = GetParameters.Request(names=names)
    # The service answers before the node has declared its parameters.
    values = graph.wait(lambda: graph.call(GetParameters, f"{node}/get_parameters", request).values)
    return [parameter_value_to_python(value) for value in values]


def error_of(pose, truths):
    time = to_seconds(pose.header.stamp)
    truth = min(truths, key=lambda t: abs(to_seconds(t.header.stamp) - time)).pose.position
    position = pose.pose.pose.position
    return math.hypot(position.x - truth.x, position.y - truth.y)


def test_the_demo_follows_the_truth_and_ends_cleanly(graph, launch):
    poses = graph.listen(PoseWithCovarianceStamped, "pose")
    truths = graph.listen(PoseStamped, "truth")
    process = launch("demo.launch.py", rviz="false")
    graph.wait(lambda: truths and len(poses) >= 30)
    assert sorted(error_of(pose, truths) for pose in poses[-15:])[7] < 0.5
    assert process.stop() == 0
    assert process.output.count("process has finished cleanly") == 4, process.output


def test_an_argument_beats_the_parameter_file_which_beats_the_default(graph, launch, tmp_path):
    file = tmp_path / "my robot.yaml"
    file.write_text("/**:\n  ros__parameters: {method: mle, height: 2, max_range: 50}\n")
    launch(
        "localization.launch.py",
        port=tmp_path / "0010",
        protocol="swarmbee",
        anchors=CONFIG / "paper_anchors.csv",
        params_file=file,
        height="0.25",
        use_sim_time="True",
    )
    bridge = parameters_of(graph, "serial_bridge", "port", "protocol")
    assert bridge == [str(tmp_path / "0010"), "swarmbee"]
    assert parameters_of(graph, "ranging", "max_range", "average") == [50, 1]
    localization = parameters_of(graph, "localization", "method", "height", "use_sim_time")
    assert localization == ["mle", "0.25", True]


def test_a_missing_anchor_file_is_named_before_anything_starts(launch, tmp_path):
    process = launch("localization.launch.py", anchors=tmp_path / "nowhere.csv")
    assert process.finish() != 0
    assert f"anchors: there is no file {tmp_path}/nowhere.csv" in process.output
    assert "process started" not in process.output
