"""A MaUWB module with firmware 1.1.3, or behind the vendor's get_range sketch."""

from sdstwr_localization.measurements import Range
from sdstwr_localization.simulation.devices.device import Device, in_units, lines, nearest
from sdstwr_localization.simulation.settings import DeviceSettings
from sdstwr_localization.simulation.world import World


class MaUwbDevice(Device):
    def __init__(self, world: World, settings: DeviceSettings) -> None:
        super().__init__(world, settings)
        self._ids = self._numbers(7 if settings.other_format else 255, highest_tag=9999)
        self._is_reporting = settings.streaming or settings.other_format
        self._count = 0

    def _report(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        if not self._is_reporting:
            return b""
        self._count += 1
        slots = [
            (self._ids[r.anchor], in_units(r, 100, 60_000), r.rssi) for r in nearest(ranges, 8)
        ]
        if self.settings.other_format:
            by_anchor = {anchor: centimetres for anchor, centimetres, _ in slots}
            values = ",".join(str(by_anchor.get(anchor, 0)) for anchor in range(8))
            return lines(f'{{"id":{self._ids[tag]},"range":[{values}]}}')
        mask = (1 << len(slots)) - 1
        slots += (8 - len(slots)) * [(-1, 0, 0.0)]
        anchors, values, rssi = (",".join(map(str, column)) for column in zip(*slots, strict=True))
        return lines(
            f"AT+RANGE=tid:{self._ids[tag]},mask:{mask:02x},seq:{self._count % 256},"
            f"range:({values}),rssi:({rssi}),ancid:({anchors})"
        )

    def _obey(self, command: str, time: float) -> bytes:
        if command not in ("AT+SETRPT=0", "AT+SETRPT=1"):
            return b""
        self._is_reporting = command.endswith("1")
        return lines("OK")
