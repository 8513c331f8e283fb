"""A LinkTrack: Node_Frame3 or Tag_Frame0 on a tag, Node_Frame4 or Anchor_Frame0 on an anchor."""

import struct

from sdstwr_localization.measurements import Range
from sdstwr_localization.simulation.devices.device import Device, in_units, nearest
from sdstwr_localization.simulation.settings import DeviceSettings
from sdstwr_localization.simulation.world import World

ANCHOR, TAG = 1, 2
MILLIVOLTS = 4950


class NLinkDevice(Device):
    def __init__(self, world: World, settings: DeviceSettings) -> None:
        super().__init__(world, settings)
        self._ids = self._numbers(highest_anchor=7 if settings.other_format else 254)

    def _report(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        ranges = nearest(ranges, 16)
        if self.settings.other_format:
            return self._anchor_frame(tag, ranges) if self.on_anchor else self._tag_frame(ranges)
        if self.on_anchor:
            pairs = b"".join(bytes([self._ids[r.anchor]]) + _distance(r) for r in ranges)
            block = bytes([self._ids[tag], 0, 0, 90, len(ranges)]) + pairs
            return self._node_frame(0x06, time, [block])
        return self._node_frame(0x05, time, [self._node(r) for r in ranges])

    def _node(self, measured: Range) -> bytes:
        rssi = min(round(-2 * (measured.rssi or 0)), 255)
        return bytes([ANCHOR, self._ids[measured.anchor], *_distance(measured), rssi, rssi])

    def _node_frame(self, mark: int, time: float, blocks: list[bytes]) -> bytes:
        body, ms = b"".join(blocks), int(1000 * time) % 2**32
        role, own_id = ANCHOR if self.on_anchor else TAG, self._ids[self.own_id]
        fields = (0x55, mark, 22 + len(body), role, own_id, ms, ms, MILLIVOLTS, len(blocks))
        return _summed(struct.pack("<BBHBBII4xHB", *fields) + body)

    def _tag_frame(self, ranges: list[Range]) -> bytes:
        frame = bytearray([0x55, 0x01, self._ids[self.own_id], TAG]) + bytes(123)
        for measured in ranges:
            at = 22 + 3 * self._ids[measured.anchor]
            frame[at : at + 3] = _distance(measured)
        return _summed(bytes(frame))

    def _anchor_frame(self, tag: str, ranges: list[Range]) -> bytes:
        centimetres = {self._ids[r.anchor]: in_units(r, 100, 65_000) for r in ranges}
        slot = struct.pack(
            "<BB9x8H", self._ids[tag], TAG, *(centimetres.get(i, 0) for i in range(8))
        )
        empty = b"\xff" + 26 * b"\x55"  # an unused slot holds junk
        end = struct.pack("<81xBBB", self._ids[self.own_id], ANCHOR, 0xEE)
        return b"\x55\x00" + slot + 29 * empty + end


def _distance(measured: Range) -> bytes:
    return (round(1000 * measured.range) % 2**24).to_bytes(3, "little")


def _summed(frame: bytes) -> bytes:
    return frame + bytes([sum(frame) % 256])
