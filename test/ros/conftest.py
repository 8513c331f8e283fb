import importlib.util
import itertools
import os

import pytest
import rclpy
from graph import ROS2_LAUNCH, Graph
from rclpy.signals import SignalHandlerOptions

from sdstwr_localization.nodes.support.runner import make_executor

collect_ignore = [] if importlib.util.find_spec("tf2_ros") else ["test_tf2_listener.py"]
_numbers = itertools.count()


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
