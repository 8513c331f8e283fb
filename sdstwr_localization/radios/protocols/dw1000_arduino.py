"""The example sketches of the arduino-dw1000 library, with the punctuation as users edit it."""

import re

from sdstwr_localization.measurements import Range
from sdstwr_localization.radios.framing.lines import BrokenLine, LineRadio
from sdstwr_localization.radios.radio import DeadEnd, Event, Failure

# Makerfabs' sketch adds the lines about its links.
CHATTER = r"###|device (?:address|added)|ranging init|blink;|not found|\w+_link"

_FLAGS = re.IGNORECASE | re.ASCII
_RANGE = re.compile(
    r"from[:=\s]+([0-9a-f]{1,4})[,;|\s]+range[:=\s]+(-?\d{1,9}\.\d{1,9})\s*m\b"
    r"(?:[,;|\s]+RX power[:=\s]+(-\d{1,3}(?:\.\d{1,9})?)\s*dBm)?",
    _FLAGS,
)
_DROPPED = re.compile(r"delete inactive device: *([0-9a-f]{1,4})", _FLAGS)


class Dw1000Arduino(LineRadio):
    name = "dw1000-arduino"
    start = re.compile(r"from[:=\s]", _FLAGS)
    chatter = re.compile(rf'{CHATTER}|\{{"links"', _FLAGS)
    dead_end = DeadEnd(
        re.compile(rb"^Range: +-?\d+\.\d+ m\s+RX power", re.MULTILINE),
        "ranges that name no anchor; use the DW1000Ranging_TAG sketch",
    )

    def _parse(self, line: str, time: float) -> list[Event]:
        if found := _RANGE.match(line):
            return [
                Range(time, found[1], float(found[2]), rssi=float(found[3]) if found[3] else None)
            ]
        if found := _DROPPED.fullmatch(line):
            return [Failure(time, found[1], "the sketch dropped it as inactive")]
        if line.startswith("Range:"):
            raise BrokenLine("it names no anchor; use the DW1000Ranging_TAG sketch")
        raise BrokenLine("it is no whole 'from: ID Range: R m' line")
