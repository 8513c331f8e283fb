"""Gathers the poses and the simulator's truth, as any other subscriber would."""

from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rclpy.node import Node

from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.messages.decode import estimate_from_message
from sdstwr_localization.nodes.support.topics import OUTPUT


class PoseCollector(Node):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__("pose_collector", **kwargs)
        self.poses: list[Estimate] = []
        self.fixes: list[Estimate] = []
        self.truth: list[tuple[float, float, float, float]] = []
        for topic, gathered in (("pose", self.poses), ("fix", self.fixes)):
            self._gather(topic, gathered)
        self.create_subscription(PoseStamped, "truth", self._on_truth, OUTPUT)

    def _gather(self, topic: str, gathered: list[Estimate]) -> None:
        def on_message(message: PoseWithCovarianceStamped) -> None:
            gathered.append(estimate_from_message(message))

        self.create_subscription(PoseWithCovarianceStamped, topic, on_message, OUTPUT)

    def _on_truth(self, message: PoseStamped) -> None:
        self.truth.append(estimate_from_message(message)[:4])
