"""A DWM3001CDK with the CLI firmware of SDK 1.1, or of SDK 1.0, which prints JSON."""

import re

from sdstwr_localization.measurements import Range
from sdstwr_localization.simulation.devices.device import Device, lines
from sdstwr_localization.simulation.settings import DeviceSettings
from sdstwr_localization.simulation.world import World

STOPPING = 0.15  # s after STOP has ended a session, in which a new one is still refused
DEFAULTS = {"CHAN": "9", "ID": "42", "ADDR": "0", "PADDR": "1"}


class Dwm3001Device(Device):
    works_on_anchor = False

    def __init__(self, world: World, settings: DeviceSettings) -> None:
        super().__init__(world, settings)
        self._ids = {radio: int(spelt, 16) for radio, spelt in self._hex_ids(4).items()}
        self.peers = [self._ids[anchor.id] for anchor in world.anchors][:8] * settings.streaming
        self.saved = dict(DEFAULTS)  # the anchors have the same channel and session
        self.options = dict(DEFAULTS)
        self._idle_from = 0.0
        self._block = 0

    def _obey(self, command: str, time: float) -> bytes:
        name, *words = command.split() or [""]
        if name == "STOP":
            self._idle_from = time + STOPPING if self.peers else self._idle_from
            self.peers = []
            return lines(command, "", "ok")
        if name != "INITF":
            return lines(command, "KO")
        if self.peers or time < self._idle_from:
            return lines(command, "error incompatible mode", "KO")
        self.options = DEFAULTS | self._given(words) if words else dict(self.saved)
        self.peers = [int(number) for number in re.findall(r"\d+", self.options["PADDR"])]
        return lines(command, *self._parameters(), "ok")

    def _given(self, words: list[str]) -> dict[str, str]:
        if not self.settings.other_format:
            options = dict(re.findall(r"-(\w+)=((?<=PADDR=)\[[\d,]+\]|\d+)", " ".join(words)))
            return options if "-MULTI" in words else options | {"PADDR": DEFAULTS["PADDR"]}
        if len(words) < 11 or not words[9].isdecimal():
            return {}
        peers = " ".join(words[10:])
        return {"CHAN": self.saved["CHAN"], "ID": words[5], "ADDR": words[9], "PADDR": peers}

    def _parameters(self) -> list[str]:
        channel, session, address = (self.options[key] for key in ("CHAN", "ID", "ADDR"))
        own = f"0x{int(address):04X}"
        if self.settings.other_format:
            return ['JS0030{"F PARAMS":{', f'"Session_ID":{session},', f'"Initiator Addr":"{own}",']
        listed = f"SESSION_ID: {session},", f"CHANNEL_NUMBER: {channel},"
        return ["FiRa Session Parameters: {", *listed, f"DEVICE_MAC_ADDRESS: {own},", "}"]

    def _report(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        if not self.peers:
            return b""
        self._block += 1
        heard = {self._ids[r.anchor]: round(100 * r.range) for r in ranges}
        if any(self.options[key] != self.saved[key] for key in ("CHAN", "ID")):
            heard = {}
        if self.settings.other_format:
            results = ",".join(_json_result(peer, heard.get(peer)) for peer in self.peers)
            return lines(f'{{"Block":{self._block}, "results":[{results}]}}')
        measurements = ";".join(_measurement(peer, heard.get(peer)) for peer in self.peers)
        return lines(
            f"SESSION_INFO_NTF: {{session_handle=1, sequence_number={self._block},"
            f" block_index={self._block}, n_measurements={len(self.peers)}{measurements}}}"
        )


def _json_result(peer: int, centimetres: int | None) -> str:
    outcome = '"Err"' if centimetres is None else f'"Ok","D_cm":{centimetres}'
    return f'{{"Addr":"0x{peer:04x}","Status":{outcome}}}'


def _measurement(peer: int, centimetres: int | None) -> str:
    outcome = '"RX_TIMEOUT"' if centimetres is None else f'"SUCCESS", distance[cm]={centimetres}'
    return f"\n\r [mac_address=0x{peer:04x}, status={outcome}]"
