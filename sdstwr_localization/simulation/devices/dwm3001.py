"""A DWM3001CDK with the CLI firmware of SDK 1.1, or of SDK 1.0, which prints JSON."""

import re

from sdstwr_localization.measurements import Range
from sdstwr_localization.simulation.devices.device import Device, lines
from sdstwr_localization.simulation.settings import DeviceSettings
from sdstwr_localization.simulation.world import World

SAVED_PEERS = [1]  # as it comes from the factory


class Dwm3001Device(Device):
    works_on_anchor = False

    def __init__(self, world: World, settings: DeviceSettings) -> None:
        super().__init__(world, settings)
        self._ids = {radio: int(spelt, 16) for radio, spelt in self._hex_ids(4).items()}
        self.peers = [self._ids[anchor.id] for anchor in world.anchors][:8] * settings.streaming
        self._block = 0

    def _obey(self, command: str, time: float) -> bytes:
        name, *options = command.split() or [""]
        if name == "STOP":
            self.peers = []
        elif name != "INITF":
            return lines(command, "KO")
        elif self.peers:
            return lines(command, "error incompatible mode", "KO")
        elif self.settings.other_format:
            self.peers = [int(word) for word in options[10:] if word.isdecimal()] or SAVED_PEERS
        else:
            listed = re.search(r"-MULTI.*-PADDR=\[(\d+(?:,\d+)*)\]", command)
            self.peers = [int(word) for word in listed[1].split(",")] if listed else SAVED_PEERS
        return lines(command, "", "ok")

    def _report(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        if not self.peers:
            return b""
        self._block += 1
        heard = {self._ids[r.anchor]: round(100 * r.range) for r in ranges}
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
