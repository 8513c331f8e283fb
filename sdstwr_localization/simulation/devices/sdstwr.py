"""Firmware that prints our own protocol."""

from sdstwr_localization.measurements import Range
from sdstwr_localization.radios.protocols.sdstwr import checksum
from sdstwr_localization.simulation.devices.device import Device, lines


class SdstwrDevice(Device):
    """It reports every tag's exchanges. On an anchor, the anchors open them and so come first."""

    def _report(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        return lines(*map(self._sentence, ranges))

    def _sentence(self, measured: Range) -> str:
        if self.on_anchor:
            measured = measured._replace(tag=measured.anchor, anchor=measured.tag)
        stamps = self.world.to_exchange(measured).counts
        ms = int(1000 * self.world.clock(self.own_id).seconds(measured.time))
        body = ",".join(
            map(str, ["TWR", measured.tag, measured.anchor, *stamps, measured.rssi, ms])
        )
        return f"${body}*{checksum(body)}"
