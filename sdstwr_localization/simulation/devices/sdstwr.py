"""Firmware that prints our own protocol."""

from sdstwr_localization.columns import SPEED_OF_LIGHT
from sdstwr_localization.measurements import Range
from sdstwr_localization.radios.protocols.sdstwr import checksum
from sdstwr_localization.ranging import nanoloc
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.simulation.devices.device import Device, lines


class SdstwrDevice(Device):
    """It reports every tag's exchanges. On an anchor, the anchors open them and so come first."""

    overhears_tags = True

    def _report(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        return lines(*map(self._sentence, ranges))

    def _sentence(self, measured: Range) -> str:
        if self.on_anchor:
            measured = measured._replace(tag=measured.anchor, anchor=measured.tag)
        if self.settings.other_format:
            name, counts = "NTR", 2 * _nanoloc_registers(measured.range)
        else:
            name, counts = "TWR", self.world.to_exchange(measured).counts
        ms = int(1000 * self.world.clock(self.own_id).seconds(measured.time))
        body = ",".join(map(str, [name, measured.tag, measured.anchor, *counts, measured.rssi, ms]))
        return f"${body}*{checksum(body)}"


def _nanoloc_registers(metres: float) -> tuple[int, ...]:
    """Of one round trip, for the default K. Both phases are 6, which takes nothing off."""
    round_trip = 2 * (1e6 * metres / SPEED_OF_LIGHT + TimingSettings.nanoloc_k)
    response = int(round_trip / nanoloc.RESPONSE_TICK) + 2
    arrivals = round((response * nanoloc.RESPONSE_TICK - round_trip) / nanoloc.ARRIVAL_TICK)
    return response, 6, arrivals // 2, 6, arrivals - arrivals // 2
