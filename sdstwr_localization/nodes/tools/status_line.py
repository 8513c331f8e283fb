"""The running nodes in one line: the verdict, and the newest pose."""

import time
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.serialization import deserialize_message

from sdstwr_localization.messages.decode import estimate_from_message
from sdstwr_localization.nodes.support.topics import NEWEST
from sdstwr_localization.nodes.tools.health_check import HealthCheck
from sdstwr_localization.pipeline.health import Level, deviation

FIRST_VERDICT = 3.0  # s after the start by which the nodes have spoken


class StatusLine(HealthCheck):
    """Give it the namespace of the nodes."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("status_line", **kwargs)
        self._started = time.monotonic()
        self._pose = b""  # decoded only when it is shown
        self.create_subscription(PoseWithCovarianceStamped, "pose", self._on_pose, NEWEST, raw=True)

    def text(self) -> str:
        if not self.has_heard_all and time.monotonic() < self._started + FIRST_VERDICT:
            return "starting"
        level, reason = self.verdict()
        # A link that is down explains all else.
        faults = (line for line in self.lines() if line.level and line.name.endswith(": link"))
        reason = next((line.message for line in faults), reason)
        if not self._pose or level is Level.ERROR:
            return f"{level.name}: {reason}"
        pose = estimate_from_message(deserialize_message(self._pose, PoseWithCovarianceStamped))
        place = f"x {pose.x:.2f}  y {pose.y:.2f}  z {pose.z:.2f}  sigma {deviation(pose):.2f} m"
        return f"{place}  {level.name}: {reason}"

    def _on_pose(self, data: bytes) -> None:
        self._pose = data
