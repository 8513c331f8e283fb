"""The `links` JSON of Makerfabs' positioning sketch for the ESP32 UWB, and of its many copies."""

import json
import math
import re

from sdstwr_localization.measurements import Range
from sdstwr_localization.radios.framing.lines import BrokenLine, LineRadio
from sdstwr_localization.radios.protocols.dw1000_arduino import CHATTER
from sdstwr_localization.radios.radio import Event, Failure

_ID = re.compile("[0-9A-Fa-f]{1,16}")


class Links(LineRadio):
    name = "links"
    line_end = re.compile(rb"[\r\n]|(?<=[\[}]\]\})")  # over TCP the sketch sends no line ends
    start = re.compile(r'\{ *"links"')
    # On its serial port the sketch also prints what the library's example prints.
    chatter = re.compile(rf"from:|delete inactive|{CHATTER}", re.IGNORECASE)

    def _parse(self, line: str, time: float) -> list[Event]:
        try:
            links = json.loads(line, parse_int=str, parse_float=str)["links"]
            readings = [(link["A"], float(link["R"])) for link in links]
            has_ids = all(_ID.fullmatch(anchor) for anchor, _ in readings)
        except (ValueError, KeyError, TypeError, RecursionError):
            has_ids = False
        if not has_ids:
            raise BrokenLine('it is no whole {"links":[{"A":ID,"R":METRES}]}')
        return [
            Range(time, anchor, metres)
            if metres and math.isfinite(metres)
            else Failure(time, anchor, "no range yet")
            for anchor, metres in readings
        ]
