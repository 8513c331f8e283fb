"""A Nanotron swarm bee in ASCII mode."""

from sdstwr_localization.measurements import Range
from sdstwr_localization.simulation.devices.device import Device, in_units, lines
from sdstwr_localization.simulation.settings import DeviceSettings
from sdstwr_localization.simulation.world import Air, World

OUT_OF_REACH = 2


class SwarmBeeDevice(Device):
    """All the other radios broadcast their results, so it can report every pair."""

    overhears_tags = True

    def __init__(self, world: World, settings: DeviceSettings) -> None:
        super().__init__(world, settings)
        self._ids = self._hex_ids(12)
        self._air = Air(world)
        self._saved = {"ERRN": str(int(settings.streaming)), "SROB": "01", "BRAR": "1"}
        self._saved |= {"EDAN": "1", "EBID": "1"}
        self.options = dict(self._saved)

    def _report(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        if self.options["ERRN"] != "1":
            return b""
        return lines(*map(self._notification, ranges))

    def _notification(self, measured: Range) -> str:
        # Whoever hears a blink opens the exchange, so either end may come first.
        ends = (
            (measured.anchor, measured.tag) if self.on_anchor else (measured.tag, measured.anchor)
        )
        source, target = (self._ids[end] for end in ends)
        return f"*RRN:{source},{target},0,{_centimetres(measured)},04,{measured.rssi:.0f}"

    def _obey(self, command: str, time: float) -> bytes:
        match command.upper().split():
            case ["GNID"]:
                return lines(f"={self._ids[self.own_id]}")
            case ["RATO", "0", peer] if len(peer) == 12:
                return lines(self._range_to(peer, time))
            case ["RSET"]:
                self.options = dict(self._saved)
                return lines("=0")
            case [name, value] if name in self.options:
                self.options[name] = value
                return lines(f"={value}")
        return lines("=ERR")

    def _range_to(self, peer: str, time: float) -> str:
        ends = {self._ids[self.own_id], peer}
        tags = [tag for tag in self.world.tags if self._ids[tag] in ends]
        anchors = [anchor for anchor in self.world.anchors if self._ids[anchor.id] in ends]
        measured = self._air.measure(time, tags[0], anchors[0]) if tags and anchors else None
        if measured is None:
            return f"={OUT_OF_REACH},000000,0"
        return f"=0,{_centimetres(measured)},{measured.rssi:.0f}"


def _centimetres(measured: Range) -> str:
    return f"{in_units(measured, 100, 999_999):06d}"
