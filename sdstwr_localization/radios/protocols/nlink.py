"""Nooploop LinkTrack's binary frames. It streams unasked."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from sdstwr_localization.measurements import Range
from sdstwr_localization.radios.framing.scanner import HEADER, FrameRadio, number
from sdstwr_localization.radios.radio import NO_RANGE, Event, Failure

ANCHOR_FRAME, TAG_FRAME, POSITIONS, TAG_LIST = 0x00, 0x01, 0x03, 0x06
NODE, ANCHOR, TAG, LAST_ROLE = 0, 1, 2, 6
EMPTY = 0xFF
SLOTS = range(2, 2 + 30 * 27, 27)  # of Anchor_Frame0
MAX_FRAME = 4096  # bytes


class NodeList(NamedTuple):
    """A frame with a block for each node heard: its role, id and distance, and then more."""

    first: int  # offset of the first block
    block: int  # its size
    id_size: int
    rssi: int  # offset of the total signal strength in a block


NODE_LISTS = {
    0x04: NodeList(first=119, block=13, id_size=1, rssi=6),
    0x05: NodeList(first=21, block=7, id_size=1, rssi=6),
    0x07: NodeList(first=21, block=11, id_size=1, rssi=8),
    0x08: NodeList(first=24, block=10, id_size=4, rssi=9),
}


class NLink(FrameRadio):
    name = "nlink"
    baud = 921_600
    start = re.compile(rb"\x55(?:[\x00-\x09]|\Z)")

    @staticmethod
    def _measure(data: memoryview) -> int:
        """One byte of check passes too much, so the layout must be sound as well."""
        if data[1] == ANCHOR_FRAME:
            has_roles = all(data[at] == EMPTY or data[at + 1] <= LAST_ROLE for at in SLOTS)
            return 896 if has_roles and data[894] <= LAST_ROLE and data[895] == 0xEE else 0
        size, role = (128, data[3]) if data[1] == TAG_FRAME else (number(data, 2, 2), data[4])
        if not (HEADER + 1 < size <= MAX_FRAME and role <= LAST_ROLE and _fits_layout(data, size)):
            return 0
        check, body = data[size - 1], bytes(data[: size - 1])
        runs_into_next = body[:HEADER] in body[1:]
        return size if sum(body) % 256 == check and not runs_into_next else 0

    def _parse(self, frame: bytes, time: float) -> Iterator[Event]:
        mark = frame[1]
        if mark in NODE_LISTS:
            yield from self._nodes(frame, NODE_LISTS[mark], time)
        elif mark == POSITIONS:
            self.problems.report(
                "positions only", "Node_Frame1 has no ranges: choose another frame in NAssistant"
            )
        for tag, anchor, millimetres in _slots(frame):
            if millimetres:  # an unused slot reads 0
                yield Range(time, str(anchor), millimetres / 1000, str(tag))

    def _nodes(self, frame: bytes, layout: NodeList, time: float) -> Iterator[Event]:
        own_id = str(number(frame, 5, layout.id_size))
        for at in range(layout.first, len(frame) - 1, layout.block):
            peer = str(number(frame, at + 1, layout.id_size))
            ends = self._ends(frame[4], own_id, frame[at], peer)
            if ends is None:
                continue
            tag, anchor = ends
            if millimetres := number(frame, at + 1 + layout.id_size, 3, signed=True):
                rssi = -frame[at + layout.rssi] / 2 or None
                yield Range(time, anchor, millimetres / 1000, tag, rssi)
            else:
                yield Failure(time, anchor, "a distance of 0", tag)

    def _ends(self, own_role: int, own_id: str, role: int, peer: str) -> tuple[str, str] | None:
        """Tag and anchor. Each role has ids of its own, so tag 0 is not anchor 0."""
        if role == ANCHOR and own_role != ANCHOR:
            return own_id, peer
        if own_role == ANCHOR and role == TAG:
            return peer, own_id
        return self._tag_and_anchor(own_id, peer) if own_role == role == NODE else None


def _slots(frame: bytes) -> Iterator[tuple[int, int, int]]:
    """Tag, anchor and millimetres, of the frames in which the layout tells which is which."""
    if frame[1] == TAG_FRAME:
        for anchor in range(8):
            yield frame[2], anchor, number(frame, 22 + 3 * anchor, 3, signed=True)
    elif frame[1] == ANCHOR_FRAME:
        for at in (at for at in SLOTS if frame[at] != EMPTY):
            for anchor in range(8):
                if (centimetres := number(frame, at + 11 + 2 * anchor, 2)) != NO_RANGE:
                    yield frame[at], anchor, 10 * centimetres
    elif frame[1] == TAG_LIST:
        for begin, end in _tag_blocks(frame, len(frame)):
            for at in range(begin + 5, end, 4):
                yield frame[begin], frame[at], number(frame, at + 1, 3, signed=True)


def _tag_blocks(frame: bytes | memoryview, size: int) -> Iterator[tuple[int, int]]:
    end = 21
    for _ in range(frame[20]):
        begin, end = end, end + 5 + 4 * frame[end + 4]
        yield begin, end
        if end >= size:
            return


def _fits_layout(data: memoryview, size: int) -> bool:
    if data[1] == TAG_LIST:
        return size == 1 + max((end for _, end in _tag_blocks(data, size)), default=21)
    if layout := NODE_LISTS.get(data[1]):
        if size != layout.first + layout.block * data[layout.first - 1] + 1:
            return False
        return all(data[at] <= LAST_ROLE for at in range(layout.first, size - 1, layout.block))
    return True
