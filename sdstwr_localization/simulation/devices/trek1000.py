"""A TREK1000, or a clone with eight slots: for an anchor past number 3, or HaoruTech's."""

from sdstwr_localization.measurements import Range
from sdstwr_localization.simulation.devices.device import Device, in_units, lines
from sdstwr_localization.simulation.settings import DeviceSettings
from sdstwr_localization.simulation.world import World

RAW_SHORTFALL = 200  # mm by which an mr line reads less


class Trek1000Device(Device):
    def __init__(self, world: World, settings: DeviceSettings) -> None:
        super().__init__(world, settings)
        self._ids = self._numbers(highest_anchor=7, highest_tag=9999)
        self._is_clone = settings.other_format or any(self._ids[a.id] > 3 for a in world.anchors)
        self._count = 0

    def _report(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        self._count += 1
        corrected = {self._ids[r.anchor]: in_units(r, 1000, 20_000_000) for r in ranges}
        if self.settings.other_format:
            return lines(self._line("mc", corrected, time, tag) + " 1a38", "$NKT0,LO=[no solution]")
        raw = {slot: max(value - RAW_SHORTFALL, 0) for slot, value in corrected.items()}
        return lines(self._line("mc", corrected, time, tag), self._line("mr", raw, time, tag))

    def _line(self, kind: str, millimetres: dict[int, int], time: float, tag: str) -> str:
        slots, empty = (8, 0xFFFFFFFF) if self._is_clone else (4, 0)
        values = " ".join(f"{millimetres.get(slot, empty):08x}" for slot in range(slots))
        mask = 0 if self.settings.other_format else sum(1 << slot for slot in millimetres)
        counters = f"{self._count % 65536:04x} {self._count % 256:02x} {int(1000 * time):08x}"
        role = "a" if self.on_anchor else "t"
        return f"{kind} {mask:02x} {values} {counters} {role}{self._ids[tag]}:0"
