"""The `ranging` node: exchanges and raw ranges in, corrected ranges out."""

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from rclpy.node import Node

import sdstwr_localization.msg as msg
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.measurements import Range
from sdstwr_localization.messages import decode
from sdstwr_localization.nodes.localization.health import MAX_LISTED_ANCHORS
from sdstwr_localization.nodes.ranging.driver_inputs import DriverInputs
from sdstwr_localization.nodes.settings import AnchorSettings
from sdstwr_localization.nodes.support.anchor_source import AnchorSource
from sdstwr_localization.nodes.support.diagnostics import (
    ERROR,
    OK,
    WARN,
    Diagnostics,
    Part,
    ProblemLog,
    Rate,
)
from sdstwr_localization.nodes.support.parameters import SettingsTopic, Values, declare_settings
from sdstwr_localization.nodes.support.runner import on_jump_back, run_node
from sdstwr_localization.nodes.support.topics import (
    STREAM,
    encode,
    message_class,
    subscribe_to_stream,
)
from sdstwr_localization.pipeline.sensors import RADIO, RadioKind
from sdstwr_localization.problems import Problems
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.drivers import DriverSettings
from sdstwr_localization.ranging.pace import Pace
from sdstwr_localization.ranging.settings import CorrectionSettings, TimingSettings
from sdstwr_localization.ranging.timing import Timing
from sdstwr_localization.settings import describe


class RangingNode(Node):
    SETTINGS = (AnchorSettings, TimingSettings, CorrectionSettings, DriverSettings)

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("ranging", **kwargs)
        self.problems = Problems()
        fixed = ["origin", *(setting.name for setting in describe(DriverSettings))]
        values = declare_settings(self, *self.SETTINGS, on_change=self._on_change, fixed=fixed)
        self._announcer = SettingsTopic(self)
        self._source = AnchorSource(self, self.problems, self._use_anchors)
        self._on_change(values, {"anchors"} if values["anchors"] else set(), at_start=True)

        self._rate_in, self._rate_out = Rate(), Rate()
        self._pace, self._heard_at, self._passed_at = Pace(), -math.inf, -math.inf
        self._counts: Counter[str] = Counter()
        self._variances: dict[str, float | None] = {}
        self._outlets = {
            kind: self.create_publisher(message_class(kind.message), kind.name, STREAM)
            for kind in RADIO
        }
        self._jump_handle = on_jump_back(self, lambda: self._correction.reset())
        subscribe_to_stream(self, msg.ExchangeArray, "exchanges", self._on_exchanges)
        for kind in RADIO:
            on_raw = partial(self._on_raw, kind)
            subscribe_to_stream(self, message_class(kind.message), kind.raw_name, on_raw)
        drivers = DriverSettings.pick(values)
        self._drivers = DriverInputs(
            self, drivers, lambda: self._source.anchors, self.problems, self._correct
        )
        ProblemLog(self, self.problems)
        Diagnostics(self, self.problems, self._diagnose)

    def finish(self) -> None:
        self._drivers.flush()

    def _on_change(self, values: Values, names: set[str], at_start: bool = False) -> None:
        timing, correction = TimingSettings.pick(values), CorrectionSettings.pick(values)
        if "anchors" in names:
            self._source.load(values["anchors"], lambda _anchors: None, at_start)
        self._timing, self._settings = Timing(timing, self.problems), correction
        self._use_anchors(self._source.anchors)
        self._announcer.announce(values)

    def _use_anchors(self, anchors: Anchors) -> None:
        self._correction = Correction(anchors, self._settings, self.problems)

    def _on_exchanges(self, message: msg.ExchangeArray) -> None:
        exchanges = decode.exchanges_from_message(message, self.problems)
        self._correct([self._timing.to_range(e) for e in exchanges], message.exchanges)

    def _on_raw(self, kind: RadioKind, message: Any) -> None:
        self._correct(kind.decode(message), getattr(message, kind.name))

    def _correct(self, raw: Iterable[Range | None], stamped: Iterable[Any] = ()) -> None:
        corrected = []
        for reading in raw:
            self._rate_in.count += 1
            self._heard_at = time.monotonic()
            if reading and (good := self._correction.correct(reading)):
                corrected.append(good)
                self._counts[good.anchor] += 1
                self._variances[good.anchor] = good.variance
        if corrected:
            self._rate_out.count += len(corrected)
            self._passed_at = self._heard_at
            self._pace.note(corrected[0].anchor, self._passed_at)
            stamps = {decode.to_seconds(item.stamp): item.stamp for item in stamped}
            for kind, outlet in self._outlets.items():
                if own := kind.among(corrected):
                    outlet.publish(kind.encode(encode, own, stamps))

    def _is_overdue(self, since: float) -> bool:
        return time.monotonic() > since + self._pace.patience

    def _diagnose(self) -> Iterator[Part]:
        rate_in, rate_out = self._rate_in.take(), self._rate_out.take()
        values: dict[str, object] = {"in (Hz)": rate_in, "out (Hz)": rate_out}
        for anchor, count in self._counts.most_common(MAX_LISTED_ANCHORS):
            values[f"anchor {anchor} (Hz)"] = rate_out * count / self._counts.total()
            if variance := self._variances[anchor]:
                values[f"anchor {anchor} noise (m)"] = math.sqrt(variance)
        self._counts.clear()
        if not self._is_overdue(self._passed_at):
            yield Part("ranges", OK, f"{rate_out:.0f} a second", values)
        elif not self._is_overdue(self._heard_at) and self._settings.average == 1:
            yield Part("ranges", ERROR, "every reading is rejected", values)
        else:
            yield Part("ranges", WARN, "no ranges", values)


def main() -> None:
    run_node(RangingNode)
