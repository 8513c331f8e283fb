"""The `serial_bridge` node: radios' bytes in, exchanges and raw ranges out."""

from dataclasses import replace
from typing import Any

from rclpy.node import Node

from sdstwr_localization.nodes.serial_bridge.radio_port import Outputs, RadioPort
from sdstwr_localization.nodes.settings import AnchorSettings
from sdstwr_localization.nodes.support.anchor_source import AnchorSource
from sdstwr_localization.nodes.support.diagnostics import Diagnostics, ProblemLog
from sdstwr_localization.nodes.support.parameters import Values, declare_settings
from sdstwr_localization.nodes.support.runner import run_node, wall_timer
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.link.port import named_ports
from sdstwr_localization.radios.settings import LinkSettings, RadioSettings
from sdstwr_localization.settings import describe


class SerialBridge(Node):
    SETTINGS = (AnchorSettings, LinkSettings, RadioSettings)

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("serial_bridge", **kwargs)
        self.problems = problems = Problems()
        fixed = [s.name for settings in (LinkSettings, RadioSettings) for s in describe(settings)]
        fixed.append("origin")
        values = declare_settings(self, *self.SETTINGS, on_change=self._on_change, fixed=fixed)
        self._source = source = AnchorSource(self, problems, use=lambda _anchors: None)
        if values["anchors"]:
            source.load(values["anchors"], at_start=True)

        link, radio, outputs = LinkSettings.pick(values), RadioSettings.pick(values), Outputs(self)
        self._ports = [
            RadioPort(self, tag, (replace(link, port=port), radio), source, outputs, problems)
            for tag, port in named_ports(link.port).items()
        ]
        Diagnostics(self, problems, lambda: [port.diagnose() for port in self._ports])
        ProblemLog(self, problems)
        wall_timer(self, 0.5, self._raise_crash)
        for port in self._ports:
            port.start()

    def destroy_node(self) -> None:
        for port in self._ports:
            port.close()
        super().destroy_node()

    def _on_change(self, values: Values, _names: set[str]) -> None:
        self._source.load(values["anchors"])

    def _raise_crash(self) -> None:
        for port in self._ports:
            port.raise_crash()


def main() -> None:
    run_node(SerialBridge)
