"""The three forms in which a DWM1001 reports a round: the shell's `les` and `lec`, and TLV."""

import re
from typing import NamedTuple

from sdstwr_localization.radios.framing.lines import BrokenLine
from sdstwr_localization.radios.framing.scanner import number

STATUS, POSITION, FROM_ANCHOR, FROM_TAG = 0x40, 0x41, 0x48, 0x49
LAST_ERROR = 5
ENTRY_SIZES = {FROM_ANCHOR: 13, FROM_TAG: 20}
LOCATION_REPLY = bytes([STATUS, 1, 0, POSITION, 13])
MAX_RANGE = 1e4  # m; TLV has no checksum, and random bytes are nearly always past this

_ID, _NUMBER = "[0-9A-Fa-f]{4}", r"-?\d{1,7}\.\d\d"
_LES_ENTRY = rf"({_ID})\[({_NUMBER}),({_NUMBER}),({_NUMBER})\]=({_NUMBER})"
_LES = re.compile(rf"(?:{_LES_ENTRY}(?: +|$)){{1,16}}(?:le_us=\d+ *)?(?:est\[[^\][]*\])?$")
_LEC_ENTRY = rf",AN\d+,({_ID}),({_NUMBER}),({_NUMBER}),({_NUMBER}),({_NUMBER})"
LEP = re.compile(rf"POS(?:,{_NUMBER}){{3}},\d+")  # the tag's own position, with no ranges
_LEC = re.compile(rf"DIST,(\d\d?)(?:{_LEC_ENTRY})*(?:,POS(?:,[-\w.]+){{4}})?")


class Entry(NamedTuple):
    anchor: str
    position: tuple[float, float, float] | None
    range: float


def read_lec(line: str) -> list[Entry]:
    found = _LEC.fullmatch(line)
    entries = _entries(_LEC_ENTRY, line)
    if not found or int(found[1]) != len(entries):
        raise BrokenLine("it does not have the fields that it announces")
    return entries


def read_les(line: str) -> list[Entry]:
    """Nothing marks where such a line starts, so it is read from its end."""
    found = _LES.search(line)
    if not found:
        raise BrokenLine("it is no whole les or lec line")
    entries: list[Entry] = []
    for entry in reversed(_entries(_LES_ENTRY, found[0])):
        if any(entry.anchor == later.anchor for later in entries):
            break  # the remains of the round before
        entries.insert(0, entry)
    return entries


def _entries(pattern: str, text: str) -> list[Entry]:
    return [
        Entry(anchor, (float(x), float(y), float(z)), float(metres))
        for anchor, x, y, z, metres in re.findall(pattern, text)
    ]


def measure_tlv(data: memoryview) -> int:
    """The length of a reply. Those of its parts vary with the firmware, so they are followed."""
    if data[1] != 1 or data[2] > LAST_ERROR:
        return 0
    if data[2] or data[3] not in (POSITION, *ENTRY_SIZES):
        return 3
    at = _last_part(data)
    size = at + 2 + data[at + 1]
    if data[at] not in ENTRY_SIZES or data[at + 1] < 1 + ENTRY_SIZES[data[at]] * data[at + 2]:
        return 0
    if LOCATION_REPLY in bytes(data[1:size]):
        return 0  # it was cut off, and the next one has begun
    if len(data) < size:
        raise IndexError(size)
    return size if all(entry.range < MAX_RANGE for entry in read_tlv(data[:size]) or ()) else 0


def read_tlv(reply: bytes | memoryview) -> list[Entry] | None:
    """None for a reply that is not to the request for a location."""
    if len(reply) == 3:
        return None
    at = _last_part(reply)
    count = reply[at + 2]
    starts = (at + 3 + index * ((reply[at + 1] - 1) // count) for index in range(count))
    return [_tlv_entry(reply, start, from_tag=reply[at] == FROM_TAG) for start in starts]


def _last_part(reply: bytes | memoryview) -> int:
    return 5 + reply[4] if reply[3] == POSITION else 3


def _tlv_entry(reply: bytes | memoryview, at: int, from_tag: bool) -> Entry:
    id_size = 2 if from_tag else 8
    anchor, metres = f"{number(reply, at, id_size):04X}", number(reply, at + id_size, 4) / 1000
    if not from_tag:
        return Entry(anchor, None, metres)
    x, y, z = (number(reply, at + offset, 4, signed=True) / 1000 for offset in (7, 11, 15))
    return Entry(anchor, (x, y, z), metres)
