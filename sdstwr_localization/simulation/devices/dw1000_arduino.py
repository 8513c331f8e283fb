"""The DW1000Ranging_TAG sketch of the arduino-dw1000 library."""

from sdstwr_localization.measurements import Range
from sdstwr_localization.simulation.devices.device import Device, lines, nearest
from sdstwr_localization.simulation.settings import DeviceSettings
from sdstwr_localization.simulation.world import World


class Dw1000ArduinoDevice(Device):
    works_on_anchor = False

    def __init__(self, world: World, settings: DeviceSettings) -> None:
        super().__init__(world, settings)
        self._ids = {radio: spelt.lstrip("0") or "0" for radio, spelt in self._hex_ids(4).items()}
        self._boot = [] if settings.streaming else ["### TAG ###", "device address: 7D:00:22:EA"]

    def _report(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        boot, self._boot = self._boot, []
        reports = (
            f"from: {self._ids[r.anchor]}\t Range: {r.range:.2f} m\t RX power: {r.rssi:.2f} dBm"
            for r in nearest(ranges, 4)
        )
        return lines(*boot, *reports)
