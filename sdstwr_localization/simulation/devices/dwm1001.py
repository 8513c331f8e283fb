"""A DWM1001 tag: TLV after a boot, and a shell whose reports are toggled."""

import math
import struct

from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import InputError
from sdstwr_localization.simulation.devices.device import Device, in_units, lines, nearest
from sdstwr_localization.simulation.settings import DeviceSettings
from sdstwr_localization.simulation.world import World

PROMPT = b"dwm> "
UNKNOWN_COMMAND = b"\x40\x01\x01"
MAX_COORDINATE = 2e6  # m; it keeps them as 32-bit millimetres


class Dwm1001Device(Device):
    """Its own position is not simulated: the location pipeline is off."""

    works_on_anchor = False

    def __init__(self, world: World, settings: DeviceSettings) -> None:
        super().__init__(world, settings)
        self._ids = self._hex_ids(4)
        self._positions = {anchor.id: anchor.position for anchor in world.anchors}
        if max(abs(v) for position in self._positions.values() for v in position) > MAX_COORDINATE:
            raise InputError(f"dwm1001 cannot hold a coordinate past {MAX_COORDINATE:g} m")
        self._last_command = "les" if settings.other_format else "lec"
        self.in_shell = settings.streaming or settings.other_format
        self.reports = {self._last_command} if settings.streaming else set()
        self._last_return = -math.inf
        self._newest: list[Range] = []

    def receive(self, data: bytes, time: float) -> bytes:
        if data == b"\x0c\x00" and not self.in_shell:  # a pause ends a request
            return self._location()
        if not self.in_shell and b"\r" not in data:
            return UNKNOWN_COMMAND
        return b"".join(self._key(bytes([byte]), time) for byte in data)

    def _key(self, key: bytes, time: float) -> bytes:
        if key != b"\r":
            self._typed = (self._typed + key)[-8:] if self.in_shell else b""
            return key if self.in_shell else b""
        if self.in_shell:
            typed, self._typed = self._typed.decode("latin-1").strip(), b""
            return b"\r\n" + self._obey(typed or self._last_command, time)
        self.in_shell, self._last_return = time - self._last_return < 1, time
        self._last_command = ""
        return lines("", "DWM1001 TWR", "") + PROMPT if self.in_shell else UNKNOWN_COMMAND

    def _obey(self, command: str, time: float) -> bytes:
        self._last_command = command
        if command in ("les", "lec"):
            self.reports ^= {command}
        elif command == "quit":
            self.in_shell, self.reports, self._last_return = False, set(), -math.inf
            return b""
        return PROMPT

    def _report(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        self._newest = nearest(ranges, 4)
        les, lec = "", f"DIST,{len(self._newest)}"
        for slot, r in enumerate(self._newest):
            position = ",".join(f"{value:.2f}" for value in self._positions[r.anchor])
            les += f"{self._ids[r.anchor]}[{position}]={max(r.range, 0):.2f} "
            lec += f",AN{slot},{self._ids[r.anchor]},{position},{max(r.range, 0):.2f}"
        return lines(*(text for name, text in (("les", les), ("lec", lec)) if name in self.reports))

    def _location(self) -> bytes:
        entries = b""
        for r in self._newest:
            x, y, z = (round(1000 * value) for value in self._positions[r.anchor])
            anchor, distance = int(self._ids[r.anchor], 16), in_units(r, 1000, 10**6)
            entries += struct.pack("<HIB3iB", anchor, distance, 100, x, y, z, 100)
        listed = bytes([0x49, 1 + len(entries), len(self._newest)]) + entries
        return b"\x40\x01\x00\x41\x0d" + bytes(13) + listed
