"""Makerfabs' positioning sketch, on its serial port or as it sends over TCP."""

from sdstwr_localization.measurements import Range
from sdstwr_localization.simulation.devices.device import Device, lines, nearest
from sdstwr_localization.simulation.settings import DeviceSettings
from sdstwr_localization.simulation.world import World


class LinksDevice(Device):
    works_on_anchor = False

    def __init__(self, world: World, settings: DeviceSettings) -> None:
        super().__init__(world, settings)
        self._ids = {radio: spelt.lstrip("0") or "0" for radio, spelt in self._hex_ids(4).items()}

    def _report(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        links = (f'{{"A":"{self._ids[r.anchor]}","R":"{r.range:.2f}"}}' for r in nearest(ranges, 4))
        report = f'{{"links":[{",".join(links)}]}}'
        return report.encode() if self.settings.other_format else lines(report)
