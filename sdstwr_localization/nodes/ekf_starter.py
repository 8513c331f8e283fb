"""The `ekf_starter` node: enables robot_localization's filter once it has a fix to start from."""

from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from std_srvs.srv import Empty

from sdstwr_localization.nodes.support.runner import run_node
from sdstwr_localization.nodes.support.topics import OUTPUT


class EkfStarter(Node):
    """Ends when that is done."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("ekf_starter", **kwargs)
        self._enable = self.create_client(Empty, "enable")
        self._was_there = False  # the filter, at the fix before
        self.is_done = False
        self.create_subscription(PoseWithCovarianceStamped, "fix", self._on_fix, OUTPUT, raw=True)

    def _on_fix(self, _fix: bytes) -> None:
        """It asks at each fix until it is answered, since DDS may lose a first request."""
        if self._was_there:
            self._enable.call_async(Empty.Request()).add_done_callback(self._on_enabled)
        self._was_there = self._enable.service_is_ready()

    def _on_enabled(self, _answer: object) -> None:
        self.is_done = True


def main() -> None:
    run_node(EkfStarter)
