"""Qorvo DWM3001CDK with the CLI firmware: JSON from SDK 1.0, SESSION_INFO_NTF from SDK 1.1."""

import re

from sdstwr_localization.anchors import Anchors, plain_id
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.lines import MAX_LINE, BrokenLine, LineRadio
from sdstwr_localization.radios.radio import NO_RANGE, Event, Failure, Probe
from sdstwr_localization.radios.script import Script
from sdstwr_localization.radios.settings import RadioSettings

STOP = b"STOP\r\n"
REPLY_TIMEOUT = 0.5  # s
FIRST_ROUND = 1.5  # s
MAX_PEERS = 8

_HEAD = re.compile(r"SESSION_INFO_NTF: \{[^][{}]*n_measurements=(\d{1,3})\s*(.*)\}")
_MEASUREMENT = re.compile(
    r'\s*\[mac_address=0x([0-9a-fA-F]{1,16}), status="(\w{1,40})"((?:, [\w[\]]+=[^,[\]]+)*)\]\s*'
)
_BLOCK = re.compile(r'\{"Block": *\d+, *"results": *\[((?:\{[^{}]*\},? *)*)\][^[]*\}')
_RESULT = re.compile(r'\{"Addr": *"0x([0-9a-fA-F]{1,16})", *"Status": *"(\w{1,40})"(.*)\}')
_DISTANCE = re.compile(r'(?:distance\[cm\]=|"D_cm": *)(-?\d{1,9})(?:,|$)')
_RSSI = re.compile(r"RSSI\[dBm\]=(-\d{1,3}(?:\.\d{1,9})?)(?:,|$)")


class Dwm3001(LineRadio):
    name = "dwm3001"
    probe = Probe(STOP, re.compile(rb"(?:^|\n)(?:ok|KO)[\r\n]"))
    line_end = re.compile(rb"[\r\n]|(?<=\]\})")  # some loggers join all the lines
    start = re.compile(r'SESSION_INFO_NTF|\{"Block"')
    # It prints much else. Only the remains of a report are worth a warning.
    chatter = re.compile(r'(?!.*(?:SESSION_INFO_NTF|mac_address=|"Block"|"Addr"))')

    def __init__(self, settings: RadioSettings, anchors: Anchors, problems: Problems) -> None:
        super().__init__(settings, anchors, problems)
        self._notification = ""  # as far as it has come
        self._has_answered = False
        self._has_started = False
        self._prints_json = False
        self._peers_in_round = 0

    def farewell(self) -> list[bytes]:
        return [STOP] if self._has_started else []

    def _converse(self) -> Script:
        if self.is_streaming:
            return
        # Without options it keeps the settings that the user has saved.
        yield from self._start(self.settings.start_command or "INITF")
        ids = [plain_id(anchor.id) for anchor in self.anchors]
        peers = [str(int(i, 16)) for i in ids if re.fullmatch("[0-9a-f]{1,4}", i)][:MAX_PEERS]
        if self.settings.start_command or self._peers_in_round > 1 or len(peers) < 2:
            return
        if self._prints_json:
            usual = "4 2400 200 25 2 42 01:02:03:04:05:06:07:08 1 0"
            yield from self._start(f"INITF {usual} 0 {' '.join(peers)}")
        else:
            yield from self._start(f"INITF -MULTI -ADDR=0 -PADDR=[{','.join(peers)}]")

    def _start(self, command: str) -> Script:
        self._has_answered = False
        yield STOP  # a second session would be refused
        yield from self._wait(REPLY_TIMEOUT, until=lambda: self._has_answered)
        self._has_started, self.is_streaming, self._peers_in_round = True, False, 0
        yield f"{command}\r\n".encode()
        yield from self._wait(FIRST_ROUND, until=lambda: self.is_streaming)

    def _parse(self, line: str, time: float) -> list[Event] | None:
        if line in ("ok", "KO"):
            self._has_answered = True
            return None
        if line.startswith('{"Block"'):
            return self._block(line, time)
        if line.startswith("SESSION_INFO_NTF"):
            if self._notification:
                self._skip(self._notification, "it runs into the next frame")
            self._notification = line
        elif self._notification and line.startswith("[mac_address"):
            self._notification = (self._notification + line)[-MAX_LINE:]
        else:
            raise BrokenLine("its beginning is missing")
        return self._session_info(time) if line.endswith("}") else None

    def _block(self, line: str, time: float) -> list[Event]:
        found = _BLOCK.fullmatch(line)
        if not found:
            raise BrokenLine("it is no whole block of results")
        results = [_RESULT.fullmatch(text) for text in re.findall(r"\{.*?\}", found[1])]
        return self._round(results, time, is_json=True)

    def _session_info(self, time: float) -> list[Event]:
        found, self._notification = _HEAD.fullmatch(self._notification), ""
        items = found[2].split(";") if found and found[2] else []
        if not found or len(items) != int(found[1]):
            raise BrokenLine("it does not have the measurements that it announces")
        return self._round([_MEASUREMENT.fullmatch(item) for item in items], time, is_json=False)

    def _round(
        self, results: list[re.Match[str] | None], time: float, is_json: bool
    ) -> list[Event]:
        events = [_event(result, time) for result in results]
        self.is_streaming, self._prints_json, self._peers_in_round = True, is_json, len(events)
        return events


def _event(result: re.Match[str] | None, time: float) -> Event:
    if result is None:
        raise BrokenLine("one of its results is damaged")
    anchor, status, rest = result.groups()
    if status not in ("Ok", "SUCCESS"):
        return Failure(time, anchor, status)
    distance, rssi = _DISTANCE.search(rest), _RSSI.search(rest)
    if not distance:
        raise BrokenLine("a successful result has no distance")
    if int(distance[1]) == NO_RANGE:
        return Failure(time, anchor, f"a distance of {NO_RANGE}")
    return Range(time, anchor, int(distance[1]) / 100, rssi=float(rssi[1]) if rssi else None)
