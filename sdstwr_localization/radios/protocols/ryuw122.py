"""REYAX RYUW122, polled.

REYAX's names are the other way round: only a module in ANCHOR mode gets distances, so that one
rides on the robot. Its settings go straight to flash, so none is ever sent.
"""

import re

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.framing.lines import BrokenLine, LineRadio
from sdstwr_localization.radios.framing.roster import Roster
from sdstwr_localization.radios.framing.script import Script
from sdstwr_localization.radios.radio import Event, Failure, Probe
from sdstwr_localization.radios.settings import RadioSettings

ASK_MODE = b"AT+MODE?\r\n"
RANGING_MODE = "1"
REPLY_TIMEOUT = 0.35  # s; a peer that is out of reach brings no line
PAYLOAD = "RNG"  # the far end's must be within 3 bytes of its length, which suits none and HELLO
ADDRESS = re.compile(r"[!-+\--~]{1,8}")  # printable, and without the comma that ends it

_RESULT = re.compile(
    rf"\+ANCHOR_RCV= *({ADDRESS.pattern}) *,\d\d?,.{{0,12}}, *(-?\d{{1,7}}) ?cm"
    r"(?:, *(-\d{1,3})(?: ?dBm)?)?"
)
_MODE = re.compile(r"\+MODE=(\d)")
_ERROR = re.compile(r"\+ERR=(\d\d?)")


class Ryuw122(LineRadio):
    name = "ryuw122"
    must_be_told_anchors = True
    probe = Probe(ASK_MODE, re.compile(rb"(?:^|\n)\+MODE=\d[\r\n]"))
    start = re.compile(r"\+(?:ANCHOR_RCV|MODE|ERR)=")
    chatter = re.compile(r"AT$|\+(?!ANCHOR_RCV)[A-Z]|AT\+")

    def __init__(self, settings: RadioSettings, anchors: Anchors, problems: Problems) -> None:
        super().__init__(settings, anchors, problems)
        self._mode = ""
        self._is_polling = False
        self._awaited = ""  # the peer that has been asked and has not answered
        self._has_ranged = False
        self._unanswered: list[str] = []  # peers that timed out, to be reported with the next line

    def use_anchors(self, anchors: Anchors) -> None:
        has_other_ids = [a.id for a in anchors] != [a.id for a in self.anchors]
        self.anchors = anchors
        if has_other_ids:
            self._script = self._converse()

    def _converse(self) -> Script:
        if self.is_streaming:  # a microcontroller polls it, and passes the lines on
            return
        self._mode = ""
        yield ASK_MODE
        yield from self._wait(REPLY_TIMEOUT, until=lambda: self._mode)
        if self._mode not in ("", RANGING_MODE):
            self.problems.report(
                "wrong mode",
                f"the RYUW122 is in mode {self._mode}, which gets no distances. Send it"
                f" AT+MODE={RANGING_MODE} once from a terminal; that writes its flash",
            )
        elif peers := self._peers_to_poll():
            yield from self._poll(Roster(peers, lambda: self._now))

    def _poll(self, roster: Roster) -> Script:
        self._is_polling = True
        while True:
            next_round = self._now + 1 / self.settings.poll_rate
            for peer in roster.round():
                self._awaited, self._has_ranged = peer, False
                yield f"AT+ANCHOR_SEND={peer},{len(PAYLOAD)},{PAYLOAD}\r\n".encode()
                yield from self._wait(REPLY_TIMEOUT, until=lambda: not self._awaited)
                roster.note(peer, self._has_ranged)
                self._unanswered, self._awaited = [self._awaited] * bool(self._awaited), ""
            yield None
            yield from self._wait(next_round - self._now)

    def _peers_to_poll(self) -> dict[str, Vector]:
        if not self.anchors:
            self.problems.report(
                "nobody to poll", "the RYUW122 ranges only when asked: give an anchor file"
            )
        peers = {}
        for anchor in self.anchors:
            if ADDRESS.fullmatch(anchor.id):
                peers[anchor.id] = anchor.position
            else:
                self.problems.report(
                    "bad id",
                    f"cannot poll {anchor.id!r}: an RYUW122's address is up to 8 ASCII characters",
                )
        return peers

    def _parse(self, line: str, time: float) -> list[Event] | None:
        if found := _RESULT.fullmatch(line):
            return [self._result(found, time)]
        if found := _MODE.fullmatch(line):
            self._mode = found[1]
            return []
        if line == "+OK" and self._is_polling:
            unanswered, self._unanswered = self._unanswered, []
            return [Failure(time, peer, "no answer") for peer in unanswered]
        if (found := _ERROR.fullmatch(line)) and self._awaited:
            peer, self._awaited = self._awaited, ""
            return [Failure(time, peer, f"the request was refused with error {found[1]}")]
        raise BrokenLine("it is no whole +ANCHOR_RCV line")

    def _result(self, found: re.Match[str], time: float) -> Event:
        peer, centimetres, rssi = found[1], int(found[2]), found[3]
        self.is_streaming = not self._is_polling
        if peer == self._awaited:
            self._awaited, self._has_ranged = "", True
        if not centimetres:
            return Failure(time, peer, "a distance of 0")
        return Range(time, peer, centimetres / 100, rssi=float(rssi) if rssi else None)
