"""A real ROS graph for one test: nodes in this process or in their own, and a probe among them."""

import signal
import subprocess
import sys
import time

from rclpy.node import Node
from rclpy.qos import QoSProfile

from sdstwr_localization.nodes.support.parameters import overrides

PATIENCE = 30.0  # s; only a failing test waits this long
DEEP_QUEUE = QoSProfile(depth=5000)

# What `ros2 launch` does; that command is not among the tools that CI has.
ROS2_LAUNCH = """
import os, sys
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

path = os.path.join(get_package_share_directory("sdstwr_localization"), "launch", sys.argv[1])
arguments = [tuple(word.split(":=", 1)) for word in sys.argv[2:]]
include = IncludeLaunchDescription(PythonLaunchDescriptionSource(path), launch_arguments=arguments)
service = LaunchService(noninteractive=True)
service.include_launch_description(LaunchDescription([include]))
sys.exit(service.run())
"""


class Process:
    """A child process whose output goes to a file."""

    def __init__(self, command, log_path):
        self._log_path = log_path
        with log_path.open("w") as log:
            self.popen = subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT)

    @property
    def output(self):
        return self._log_path.read_text(errors="replace")

    def finish(self):
        """Wait for it to end, and give its exit status."""
        try:
            return self.popen.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            raise AssertionError("it did not end\n" + self.output) from None

    def stop(self, number=signal.SIGINT):
        self.popen.send_signal(number)
        return self.finish()


class Graph:
    """Everything lives in `namespace`, which no other test uses; topics are relative to it."""

    def __init__(self, executor, namespace, folder):
        self.namespace = namespace
        self._executor = executor
        self._folder = folder
        self._nodes = []
        self._processes = []
        self.probe = self._keep(Node("probe", namespace=namespace))

    def add(self, node_class, *remaps, **parameters):
        """Make a node in this process. It runs while the test is in `wait`."""
        return self._keep(
            node_class(
                namespace=self.namespace,
                cli_args=["--ros-args", *(word for remap in remaps for word in ("-r", remap))],
                parameter_overrides=overrides(
                    {k: str(v) if hasattr(v, "__fspath__") else v for k, v in parameters.items()}
                ),
            )
        )

    def start_node(self, name, *remaps, prefix=(), **parameters):
        """Run one of the package's executables as a process."""
        module = f"{name}.node" if name in ("serial_bridge", "ranging", "localization") else name
        code = f"from sdstwr_localization.nodes.{module} import main; main()"
        options = [word for k, v in parameters.items() for word in ("-p", f"{k}:={v}")]
        options += [word for remap in remaps for word in ("-r", remap)]
        namespace = f"__ns:={self.namespace}"
        return self.start("-c", code, "--ros-args", "-r", namespace, *options, prefix=prefix)

    def start(self, *python_args, prefix=()):
        log_path = self._folder / f"process{len(self._processes)}.log"
        command = [*prefix, sys.executable, *map(str, python_args)]
        self._processes.append(Process(command, log_path))
        return self._processes[-1]

    def listen(self, kind, topic, qos=DEEP_QUEUE):
        """A list that gathers the topic's messages."""
        messages = []
        self.probe.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, kind, topic, qos=DEEP_QUEUE, subscribers=1):
        """A publisher, once so many subscribers hear it."""
        publisher = self.probe.create_publisher(kind, topic, qos)
        self.wait(lambda: publisher.get_subscription_count() >= subscribers)
        return publisher

    def call(self, kind, service, request):
        client = self.probe.create_client(kind, service)
        self.wait(client.service_is_ready)
        future = client.call_async(request)
        self.wait(future.done)
        return future.result()

    def wait(self, condition, timeout=PATIENCE):
        """Spin until the condition gives something true, and return that."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, "timed out" + "".join(
                "\n" + process.output for process in self._processes
            )
            self._executor.spin_once(0.01)
        return result

    def idle(self, seconds):
        """Spin for this long, where the passing of time is what a test is about."""
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end)

    def close(self):
        for process in self._processes:
            process.popen.kill()
            process.popen.wait()
        for node in self._nodes:
            self._executor.remove_node(node)
            node.destroy_node()

    def _keep(self, node):
        self._nodes.append(node)
        self._executor.add_node(node)
        return node
