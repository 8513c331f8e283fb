"""The `ranging` node: exchanges and raw ranges in, corrected ranges out."""

from collections.abc import Iterable
from typing import Any

from rclpy.node import Node

import sdstwr_localization.msg as msg
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.measurements import Range
from sdstwr_localization.nodes import conversions
from sdstwr_localization.nodes.parameters import declare_settings
from sdstwr_localization.nodes.problem_log import ProblemLog
from sdstwr_localization.nodes.runner import run_node
from sdstwr_localization.nodes.settings import AnchorSettings
from sdstwr_localization.nodes.topics import STREAM, subscribe_to_stream
from sdstwr_localization.problems import Problems
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.settings import CorrectionSettings, TimingSettings
from sdstwr_localization.ranging.timing import Timing


class RangingNode(Node):
    SETTINGS = (AnchorSettings, TimingSettings, CorrectionSettings)

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("ranging", **kwargs)
        self.problems = Problems()
        values = declare_settings(self, *self.SETTINGS)
        anchors = read_anchors(values["anchors"]) if values["anchors"] else Anchors()
        self._timing = Timing(TimingSettings.pick(values), self.problems)
        self._correction = Correction(anchors, CorrectionSettings.pick(values), self.problems)

        self._publisher = self.create_publisher(msg.RangeArray, "ranges", STREAM)
        subscribe_to_stream(self, msg.ExchangeArray, "exchanges", self._on_exchanges)
        subscribe_to_stream(self, msg.RangeArray, "raw_ranges", self._on_raw_ranges)
        ProblemLog(self, self.problems)

    def _on_exchanges(self, message: msg.ExchangeArray) -> None:
        exchanges = conversions.exchanges_from_message(message, self.problems)
        self._correct(filter(None, map(self._timing.to_range, exchanges)), message.exchanges)

    def _on_raw_ranges(self, message: msg.RangeArray) -> None:
        self._correct(conversions.ranges_from_message(message), message.ranges)

    def _correct(self, raw: Iterable[Range], stamped: Iterable[Any] = ()) -> None:
        corrected = list(filter(None, map(self._correction.correct, raw)))
        if corrected:
            stamps = {conversions.to_seconds(item.stamp): item.stamp for item in stamped}
            self._publisher.publish(conversions.ranges_to_message(corrected, stamps))


def main() -> None:
    run_node(RangingNode)
