"""Ai-Thinker BU03 and BU04: the binary frames of the USB port and of the second UART."""

import operator
import re
import struct
from functools import reduce

from sdstwr_localization.measurements import Range
from sdstwr_localization.radios.framing.scanner import FrameRadio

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


class Bu03(FrameRadio):
    """It streams unasked. An anchor's id is its slot."""

    name = "bu03"
    start = re.compile(rb"C(?:m|\Z)|\xaa(?:\x25|\Z)")

    @staticmethod
    def _measure(data: memoryview) -> int:
        head = USB_HEAD if data[0] == USB_HEAD[0] else UART_HEAD
        if not head.startswith(data[: len(head)]):
            return 0
        if head is USB_HEAD:
            is_sound = data[USB_SIZE - 1] == ord("\n") and data[USB_SIZE - 3] == usb_check(data)
            return USB_SIZE * is_sound
        is_sound = data[UART_SIZE - 1] == 0x55 and data[UART_SIZE - 2] == uart_check(data)
        return UART_SIZE * is_sound

    def _parse(self, frame: bytes, time: float) -> list[Range]:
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
