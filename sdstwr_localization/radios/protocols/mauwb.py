"""Makerfabs MaUWB: the module's AT+RANGE reports, or the JSON of the vendor's sketch."""

import re

from sdstwr_localization.measurements import Range
from sdstwr_localization.radios.framing.lines import BrokenLine, LineRadio
from sdstwr_localization.radios.framing.script import Script
from sdstwr_localization.radios.radio import NO_RANGE, DeadEnd, Event, Probe

REPORT = b"AT+SETRPT=1\r\n"  # on is the module's default, so it is left on

_FIELD = r"(\w+):(\([-\d., ]*\)|\w+)"
_REPORT = re.compile(rf"AT\+RANGE={_FIELD}(?:, *{_FIELD})*", re.ASCII)
_SKETCH = re.compile(r'\{ *"id": *(\d{1,5}), *"range": *\[([-\d, ]*)\] *\}')
_NUMBER = re.compile(r" *-?\d{1,9}(\.\d{1,9})? *")


class MaUwb(LineRadio):
    name = "mauwb"
    probe = Probe(REPORT, re.compile(rb"(?:^|\n)OK[\r\n]"))
    dead_end = DeadEnd(
        re.compile(rb"(?:RSSI|RANGE) ANALY ERROR"),
        "the errors of MaUWB's get_range sketch, which cannot read firmware 1.1.6. Load a sketch"
        " that passes the AT lines through, such as esp32s3_at_t0",
    )
    start = re.compile(r'AT\+RANGE=|\{ *"id"')
    chatter = re.compile(r"OK$|AT\+(?!RANGE)\w")

    def _converse(self) -> Script:
        if not self.is_streaming:
            yield REPORT

    def _parse(self, line: str, time: float) -> list[Event]:
        if sketch := _SKETCH.fullmatch(line):
            fields = {"tid": sketch[1], "mask": "ff", "range": sketch[2]}
        elif _REPORT.fullmatch(line):
            fields = dict(re.findall(_FIELD, line))
        else:
            raise BrokenLine("it is no whole AT+RANGE report")
        tag, mask = fields.get("tid", ""), fields.get("mask", "")
        if not (re.fullmatch(r"\d{1,5}", tag) and re.fullmatch("[0-9a-fA-F]{1,8}", mask)):
            raise BrokenLine("it lacks tid or mask")
        centimetres = _eight(fields.get("range", ""))
        rssi = _eight(fields["rssi"]) if "rssi" in fields else [0.0] * 8
        ids = _eight(fields["ancid"]) if "ancid" in fields else range(8)
        self.is_streaming = True
        return [
            Range(time, f"{ids[slot]:.0f}", value / 100, tag, rssi[slot] or None)
            for slot, value in enumerate(centimetres)
            if int(mask, 16) >> slot & 1 and 0 < value != NO_RANGE and ids[slot] >= 0
        ]


def _eight(text: str) -> list[float]:
    values = text.strip("()").split(",")
    if len(values) != 8 or not all(map(_NUMBER.fullmatch, values)):
        raise BrokenLine("range, rssi and ancid have eight numbers each")
    return [float(value) for value in values]
