import itertools
import os

import pytest
import rclpy
from graph import Graph
from rclpy.signals import SignalHandlerOptions

from sdstwr_localization.nodes.runner import make_executor

_numbers = itertools.count()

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
def graph(tmp_path):
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    executor = make_executor()
    graph = Graph(executor, f"/test_{os.getpid()}_{next(_numbers)}", tmp_path)
    yield graph
    graph.close()
    executor.shutdown()
    rclpy.try_shutdown()


@pytest.fixture
def launch(graph, tmp_path, monkeypatch):
    pytest.importorskip("launch_ros")
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "log"))
    processes = []

    def start(file, **arguments):
        words = [f"{k}:={v}" for k, v in {"namespace": graph.namespace, **arguments}.items()]
        processes.append(graph.start("-u", "-c", ROS2_LAUNCH, file, *words))
        return processes[-1]

    yield start
    for process in processes:
        process.stop()  # killing launch would leave its nodes running
