"""Qorvo DWM3001CDK with the CLI firmware: JSON from SDK 1.0, SESSION_INFO_NTF from SDK 1.1."""

import re

from sdstwr_localization.anchors import Anchors, plain_id
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.framing.lines import MAX_LINE, BrokenLine, LineRadio
from sdstwr_localization.radios.framing.script import Script
from sdstwr_localization.radios.protocols.dwm3001_session import Session, fitting
from sdstwr_localization.radios.radio import NO_RANGE, Event, Failure, Probe
from sdstwr_localization.radios.settings import RadioSettings

STOP = b"STOP\r\n"
REPLY_TIMEOUT = 0.5  # s
FIRST_ROUND = 1.5  # s
TRIES = 10
RETRY_PAUSE = 0.2  # s
TRIAL_ROUNDS = 3  # in which an anchor that is there has answered

_DECIMAL = re.compile(r"0|[1-9]\d{0,2}")  # with four digits an id is as the firmware prints it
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
    must_be_told_anchors = True
    probe = Probe(STOP, re.compile(rb"(?:^|\n)(?:ok|KO)[\r\n]"))
    line_end = re.compile(rb"[\r\n]|(?<=\]\})")  # some loggers join all the lines
    start = re.compile(r'SESSION_INFO_NTF|\{"Block"')
    # It prints much else. Only the remains of a report are worth a warning.
    chatter = re.compile(r'(?!.*(?:SESSION_INFO_NTF|mac_address=|"Block"|"Addr"))')

    def __init__(self, settings: RadioSettings, anchors: Anchors, problems: Problems) -> None:
        super().__init__(settings, anchors, problems)
        self._notification = ""  # as far as it has come
        self._answer = ""  # to the newest command
        self._has_started = False
        self._prints_json = False
        self._session = Session()
        self._rounds = self._peers_in_round = 0  # since the newest start
        self._answering: set[str] = set()

    def farewell(self) -> list[bytes]:
        return [STOP] if self._has_started else []

    def _converse(self) -> Script:
        if self.is_streaming:
            return
        # Without options it keeps the settings that the user has saved, and lists them.
        yield from self._start(self.settings.start_command or "INITF")
        if self.settings.start_command or self._peers_in_round > 1 or self._answer == "KO":
            return
        choices = [list(addresses) for addresses in self._addresses()]
        if len(choices[0]) < 2:
            return
        commands = [self._command(peers) for peers in choices]
        yield from self._start(commands[0])
        if commands[1:]:
            yield from self._wait(FIRST_ROUND, until=lambda: self._rounds >= TRIAL_ROUNDS)
            answering = len(self._answering)
            if answering < self._peers_in_round:
                yield from self._start(commands[1])
                yield from self._wait(FIRST_ROUND, until=lambda: self._rounds >= TRIAL_ROUNDS)
                if len(self._answering) <= answering:
                    yield from self._start(commands[0])

    def _addresses(self) -> list[dict[int, str]]:
        """The anchors by address: with ids read as decimal if they may be, and else as hex.

        The firmware takes addresses in decimal and prints them in hex, so `10` may be either.
        """
        ids = [anchor.id for anchor in self.anchors]
        in_hex = {
            int(plain_id(i), 16): i for i in ids if re.fullmatch("[0-9a-f]{1,4}", plain_id(i))
        }
        if all(_DECIMAL.fullmatch(i) for i in ids) and any(len(i) > 1 for i in ids):
            return [{int(i): i for i in ids}, in_hex]
        return [in_hex]

    def _command(self, peers: list[int]) -> str:
        kept = fitting(peers, self._prints_json)
        if len(kept) < len(self.anchors):
            self.problems.report(
                "anchors left out",
                f"the DWM3001 is started with {len(kept)} of the {len(self.anchors)} anchors: it"
                " takes up to 8 ids of 4 hex digits, and fewer if they are long",
            )
        return self._session.command(kept, self._prints_json)

    def _start(self, command: str) -> Script:
        yield from self._ask(STOP)  # a second session would be refused
        self._has_started = True
        # STOP is answered before the old session has ended, and until then a new one is refused.
        for _ in range(TRIES):
            yield from self._ask(f"{command}\r\n".encode())
            if self._answer != "KO":
                break
            yield from self._wait(RETRY_PAUSE)
        else:
            self.problems.report("refused command", f"the DWM3001 keeps refusing {command}")
            return
        self._rounds, self._peers_in_round, self._answering = 0, 0, set()
        yield from self._wait(FIRST_ROUND, until=lambda: self._rounds)

    def _ask(self, request: bytes) -> Script:
        self._answer = ""
        yield request
        yield from self._wait(REPLY_TIMEOUT, until=lambda: self._answer)

    def _parse(self, line: str, time: float) -> list[Event] | None:
        if line in ("ok", "KO") or line.startswith("error "):  # SDK 1.0 refuses with no KO
            self._answer = "ok" if line == "ok" else "KO"
            return None
        if self._session.read(line):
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
        self._rounds += 1
        if self._rounds <= TRIAL_ROUNDS:
            self._answering.update(event.anchor for event in events if isinstance(event, Range))
        return self._named_in_decimal(events)

    def _named_in_decimal(self, events: list[Event]) -> list[Event]:
        """With the anchor file's ids, if those are decimal and fit this round as well as hex."""
        *in_decimal, in_hex = self._addresses()
        addresses = [int(event.anchor, 16) for event in events]
        if not in_decimal or len(in_hex.keys() & addresses) > len(in_decimal[0].keys() & addresses):
            return events
        if max(addresses, default=0) > 9:
            self.problems.note("took the anchors' ids for decimal, as in -ADDR: 0x000a is 10")
        return [
            event._replace(anchor=str(address))
            for event, address in zip(events, addresses, strict=True)
        ]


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
