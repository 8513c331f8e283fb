import itertools
import os

import pytest
import rclpy
from graph import Graph
from rclpy.signals import SignalHandlerOptions

from sdstwr_localization.nodes.runner import make_executor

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
