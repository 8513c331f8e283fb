"""A REYAX RYUW122 in ANCHOR mode. When it streams, a microcontroller polls it."""

import math
import re

from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import InputError
from sdstwr_localization.radios.protocols.ryuw122 import ADDRESS
from sdstwr_localization.simulation.devices.device import Device, in_units, lines
from sdstwr_localization.simulation.settings import DeviceSettings
from sdstwr_localization.simulation.world import Air, World

EXCHANGE = 0.06  # s, for about 16 ranges a second


class Ryuw122Device(Device):
    works_on_anchor = False

    def __init__(self, world: World, settings: DeviceSettings) -> None:
        super().__init__(world, settings)
        self._anchors = {anchor.id: anchor for anchor in world.anchors}
        for name in self._anchors:
            if not ADDRESS.fullmatch(name):
                raise InputError(f"ryuw122 cannot name {name}: its ids are up to 8 characters")
        self.mode = 1
        self._air = Air(world)
        self._peer, self._due = "", math.inf

    def advance(self, time: float) -> bytes:
        output = super().advance(time)
        if time >= self._due:
            anchor, self._due = self._anchors.get(self._peer), math.inf
            measured = anchor and self._air.measure(time, self.own_id, anchor)
            output += lines(self._result(measured)) if measured else b""
        return output

    def _report(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        return lines(*map(self._result, ranges)) if self.settings.streaming else b""

    def _result(self, measured: Range) -> str:
        line = f"+ANCHOR_RCV={measured.anchor},0,,{in_units(measured, 100, 99_999)} cm"
        return line + f",{measured.rssi:.0f}" * self.settings.other_format

    def _obey(self, command: str, time: float) -> bytes:
        command = command.strip()
        if command == "AT+MODE?":
            return lines(f"+MODE={self.mode}")
        request = re.fullmatch(r"AT\+ANCHOR_SEND=([^,]+),(\d+),(.{1,12})", command)
        if not request or int(request[2]) != len(request[3]) or self.mode != 1:
            return lines("+ERR=4")
        self._peer, self._due = request[1], time + EXCHANGE
        return lines("+OK")
