"""Hears the diagnostics of a running system, and gives one verdict on it."""

import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from sdstwr_localization.messages.decode import estimate_from_message
from sdstwr_localization.nodes.support.diagnostics import ERROR, OK, PERIOD, Part
from sdstwr_localization.nodes.support.pip_ros import is_private
from sdstwr_localization.nodes.support.topics import NEWEST, OUTPUT
from sdstwr_localization.pipeline.health import Level, Verdict, deviation

STALE_AFTER = 1.6 * PERIOD
DISCOVERY = 3.5  # s; Fast DDS repeats its announcement after 3 s
FIRST_VERDICT = 3.0  # s after the start by which the nodes have spoken


class HealthCheck(Node):
    """Give it the namespace of the nodes."""

    def __init__(self, name: str = "health_check", **kwargs: Any) -> None:
        super().__init__(name, start_parameter_services=False, **kwargs)
        self._started = time.monotonic()
        self._heard: dict[str, tuple[float, list[Part]]] = {}  # by node: when, and what
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, OUTPUT)

    @property
    def has_heard_all(self) -> bool:
        """Whether a localization node has spoken, and the others that DDS has had time to find."""
        expected = {"serial_bridge", "ranging"}
        if time.monotonic() > self._started + DISCOVERY:
            here = self.get_node_names_and_namespaces()
            expected &= {name for name, namespace in here if namespace == self.get_namespace()}
        return self._has_filter() and expected <= self._heard.keys()

    def lines(self) -> list[Part]:
        """The worst first. A node that has fallen silent is an error."""
        lines = []
        for node, (at, parts) in self._heard.items():
            silence = time.monotonic() - at
            gone = Part(node, ERROR, f"silent for {silence:.0f} s")
            lines += parts if silence < STALE_AFTER else [gone]
        if not self._has_filter():
            advice = (
                "if they are in your own domain, add --join; check"
                if is_private()
                else "check ROS_DOMAIN_ID and"
            )
            where = f"in the namespace {self.get_namespace()}; {advice} --namespace"
            lines.insert(0, Part("localization", ERROR, f"no such node answers {where}"))
        return sorted(lines, key=lambda line: (-line.level, not line.name.endswith(": filter")))

    def verdict(self) -> Verdict:
        name, level, message, _ = self.lines()[0]
        return Verdict(level, message if level is OK else f"{name}: {message}")

    def _has_filter(self) -> bool:
        names = (part.name for _, parts in self._heard.values() for part in parts)
        return any(name.endswith(": filter") for name in names)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        if not message.status:
            return
        namespace, _, node = message.status[0].hardware_id.rpartition("/")
        is_ours = message.status[-1].name == f"{node}: problems"
        if is_ours and namespace == self.get_namespace().rstrip("/"):
            parts = [
                Part(
                    s.name,
                    Level(min(s.level[0], ERROR)),
                    s.message,
                    {v.key: v.value for v in s.values},
                )
                for s in message.status
            ]
            self._heard[node] = time.monotonic(), parts


class StatusLine(HealthCheck):
    """The verdict and the newest pose, in one line."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("status_line", **kwargs)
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
