"""Ai-Thinker BU03 and BU04: the binary frames of the USB port and of the second UART."""

import operator
import re
import struct
from collections.abc import Iterator
from functools import reduce

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.radio import Event, Radio
from sdstwr_localization.radios.scanner import Scanner
from sdstwr_localization.radios.settings import RadioSettings

USB_HEAD, USB_SIZE = b"CmdM:4[", 101
UART_HEAD, UART_SIZE = b"\xaa\x25\x01", 37
# After the head: timer, tag, anchor, sequence, the mask of valid slots, and the raw millimetres.
# The filtered ranges that follow lag a moving tag.
USB_FIELDS = struct.Struct("<IHHBB8i")
UART_FIELDS = struct.Struct("<8i")


def usb_check(frame: bytes | memoryview) -> int:
    return reduce(operator.xor, frame[len(USB_HEAD) - 1 : USB_SIZE - 3])


def uart_check(frame: bytes | memoryview) -> int:
    return sum(frame[: UART_SIZE - 2]) % 256


class Bu03(Radio):
    """It streams unasked. An anchor's id is its slot."""

    name = "bu03"

    def __init__(self, settings: RadioSettings, anchors: Anchors, problems: Problems) -> None:
        super().__init__(settings, anchors, problems)
        self._scanner = Scanner(re.compile(rb"C(?:m|\Z)|\xaa(?:\x25|\Z)"), _measure)

    def feed(self, data: bytes, time: float) -> list[Event]:
        return self._read(self._scanner.scan(data), time)

    def finish(self, time: float) -> list[Event]:
        return self._read(self._scanner.scan(b"", is_last=True), time)

    def _read(self, pieces: Iterator[tuple[bool, bytes]], time: float) -> list[Event]:
        events: list[Event] = []
        for is_frame, piece in pieces:
            if is_frame:
                self.frames += 1
                events += _ranges(piece, time)
            else:
                self.problems.report("broken frame", f"skipped {len(piece)} bytes between frames")
        return events


def _measure(data: memoryview) -> int:
    head = USB_HEAD if data[0] == USB_HEAD[0] else UART_HEAD
    if not head.startswith(data[: len(head)]):
        return 0
    if head is USB_HEAD:
        is_sound = data[USB_SIZE - 1] == ord("\n") and data[USB_SIZE - 3] == usb_check(data)
        return USB_SIZE * is_sound
    is_sound = data[UART_SIZE - 1] == 0x55 and data[UART_SIZE - 2] == uart_check(data)
    return UART_SIZE * is_sound


def _ranges(frame: bytes, time: float) -> list[Range]:
    tag, mask = "", 0xFF
    if frame.startswith(USB_HEAD):
        _, number, _, _, mask, *millimetres = USB_FIELDS.unpack_from(frame, len(USB_HEAD))
        tag = str(number)
    else:
        millimetres = list(UART_FIELDS.unpack_from(frame, len(UART_HEAD)))
    return [
        Range(time, str(slot), value / 1000, tag)
        for slot, value in enumerate(millimetres)
        if mask >> slot & 1 and value not in (0, -1)
    ]
