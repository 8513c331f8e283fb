"""Nanotron swarm bee, in ASCII: polled with RATO, or streaming *RRN."""

import re
from collections.abc import Iterable

from sdstwr_localization.anchors import Anchors, plain_id
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.framing.lines import BrokenLine, LineRadio
from sdstwr_localization.radios.framing.roster import Roster
from sdstwr_localization.radios.framing.script import Script
from sdstwr_localization.radios.radio import Event, Failure, Probe
from sdstwr_localization.radios.settings import RadioSettings

REPLY_TIMEOUT = 0.5  # s; a result takes milliseconds, but a late one must not reach the next peer
QUIET = ("SROB 00", "BRAR 0", "ERRN 0", "EDAN 0", "EBID 0")
STREAM = ("SROB 01", "ERRN 1")
ERRORS = {
    1: "ranging to its own id",
    2: "out of reach",
    3: "timed out",
    5: "timed out or overloaded",
    6: "the medium is blocked",
}
RSSI_BIT = 0x04

_ID = "[0-9A-Fa-f]{12}"
_NOTIFICATION = re.compile(
    rf"\*RRN: *({_ID}), *({_ID}), *(\d{{1,3}}),"
    r" *(-?\d{6}|-?\d{1,9}(?=,))"  # a short distance at the end of a line has been cut off
    r"(?:, *([0-9A-Fa-f]{1,4})(,[ -~]*)?)?"
)
_RESULT = re.compile(r"= *(\d{1,3}), *(-?\d{1,9}), *(-?\d{1,3})")
_OWN_ID = re.compile(rf"= *({_ID})")
_REPLY = re.compile(r"=[\w .-]*", re.ASCII)
_REQUEST = re.compile(rf"RATO 0 ({_ID})", re.IGNORECASE)


class SwarmBee(LineRadio):
    name = "swarmbee"
    must_be_told_anchors = True
    probe = Probe(b"GNID\r\n", re.compile(rb"(?:^|\n)=(?:[0-9A-Fa-f]{12}|ERR)[\r\n]"))
    start = re.compile(r"\*RRN:|=")
    chatter = re.compile(r"\*(?:NIN|DNO|SDAT|AIR)|#\d")
    silence_advice = (
        "check the radios' power. A swarm bee blinks only once in 30 s unless it is given SBIV,"
        " and each radio that answers a blink needs an SROF of its own"
    )

    def __init__(self, settings: RadioSettings, anchors: Anchors, problems: Problems) -> None:
        super().__init__(settings, anchors, problems)
        self._own_id = ""
        self._is_polling = False
        self._was_set_up = False
        self._awaited: re.Pattern[str] | None = None  # the reply to the one request in flight
        self._peer = ""  # whom that request asks for
        self._has_reached = False

    def farewell(self) -> list[bytes]:
        # Nothing was saved, so reloading the saved settings undoes ours.
        return [b"RSET\r\n"] if self._was_set_up else []

    def use_anchors(self, anchors: Anchors) -> None:
        has_other_ids = [a.id for a in anchors] != [a.id for a in self.anchors]
        self.anchors = anchors
        if has_other_ids:
            self._script = self._converse()

    def overhear(self, request: bytes) -> None:
        found = _REQUEST.match(request.decode("latin-1"))
        self._awaited, self._peer = (_RESULT, found[1]) if found else (_OWN_ID, "")

    def _converse(self) -> Script:
        self._is_polling = False
        yield from self._wait(REPLY_TIMEOUT, until=lambda: self._awaited is None)
        for _ in range(2):  # the first may land on the remains of another program's command
            if not self._own_id:
                yield from self._ask("GNID", _OWN_ID)
        peers = self._peers_to_poll()
        if peers and not self._is_anchor():
            yield from self._set_up(QUIET)
        elif not self.is_streaming:
            # An anchor hears of the other anchors' ranges through notifications alone.
            yield from self._set_up(STREAM)
        if not self._own_id and self._was_set_up:  # it may have been booting
            yield from self._ask("GNID", _OWN_ID)
            if self._own_id:
                yield from self._converse()
                return
        if peers:
            yield from self._poll(Roster(peers, lambda: self._now))

    def _set_up(self, commands: Iterable[str]) -> Script:
        self._was_set_up = True
        for command in commands:
            yield from self._ask(command, _REPLY)

    def _poll(self, roster: Roster) -> Script:
        while True:
            next_round = self._now + 1 / self.settings.poll_rate
            for peer in roster.round():
                self._peer, self._has_reached = peer, False
                yield from self._ask(f"RATO 0 {peer}", _RESULT)
                if self._awaited:
                    self.problems.report("no reply", f"the swarm bee did not answer RATO 0 {peer}")
                    # Replies come in order, so whatever precedes this one's is stale.
                    yield from self._ask("GNID", _OWN_ID)
                roster.note(peer, self._has_reached)
            yield None
            yield from self._wait(next_round - self._now)

    def _ask(self, command: str, reply: re.Pattern[str]) -> Script:
        self._awaited = reply
        yield f"{command}\r\n".encode()
        yield from self._wait(REPLY_TIMEOUT, until=lambda: self._awaited is None)

    def _is_anchor(self) -> bool:
        return self.anchors.find(self._own_id) is not None

    def _peers_to_poll(self) -> dict[str, Vector]:
        """Nobody, if it is to stream."""
        mode, is_anchor = self.settings.swarmbee_mode, self._is_anchor()
        if mode == "streaming" or (mode == "auto" and self.is_streaming and not is_anchor):
            return {}
        wanted = {anchor.id: anchor.position for anchor in self.anchors}
        if is_anchor:  # where the tags are is not known here
            wanted = dict.fromkeys(self.settings.swarmbee_tags, (0.0, 0.0, 0.0))
        if not wanted and (mode == "polled" or not is_anchor):
            lacking = "swarmbee_tags, as it is an anchor" if is_anchor else "an anchor file"
            self.problems.report(
                "nobody to poll", f"the swarm bee can only listen: to poll it needs {lacking}"
            )
        peers = {}
        for radio_id, position in wanted.items():
            padded = plain_id(radio_id).upper().zfill(12)
            if re.fullmatch(_ID, padded):
                peers[padded] = position
            else:
                self.problems.report(
                    "bad id", f"cannot poll {radio_id!r}: a swarm bee's id is up to 12 hex digits"
                )
        return peers

    def _parse(self, line: str, time: float) -> list[Event] | None:
        if found := _RESULT.fullmatch(line):
            return self._polled_result(found, time)
        if found := _NOTIFICATION.fullmatch(line):
            return self._notification(found, time)
        if _REPLY.fullmatch(line):
            return self._reply(line, time)
        if found := _REQUEST.fullmatch(line):  # a terminal program's capture has them too
            self._awaited, self._peer = _RESULT, found[1]
            return []
        raise BrokenLine("it is neither a reply nor a whole notification")

    def _polled_result(self, found: re.Match[str], time: float) -> list[Event] | None:
        if self._awaited is not _RESULT:
            self.problems.report("stray reply", f"skipped {found[0]}: no request is waiting for it")
            return None
        self._awaited, self._is_polling = None, True
        self._has_reached = not int(found[1])
        ends = (self._peer, self._own_id) if self._is_anchor() else (self._own_id, self._peer)
        return [_result(time, *ends, int(found[1]), int(found[2]), float(found[3]))]

    def _reply(self, line: str, time: float) -> list[Event] | None:
        awaited = self._awaited
        if not (awaited and (awaited.fullmatch(line) or line == "=ERR")):
            return None
        self._awaited = None
        if found := _OWN_ID.fullmatch(line):
            self._own_id = found[1]
        if awaited is _RESULT:
            return [Failure(time, self._peer, "the request was refused", self._own_id)]
        return []

    def _notification(self, found: re.Match[str], time: float) -> list[Event]:
        source, target, error, centimetres, mask, values = found.groups("")
        self.is_streaming = True
        if self._is_polling and source == self._own_id:
            return []  # it repeats the result of our own request
        if target == self._own_id:
            source, target = target, source
        ends = self._tag_and_anchor(source, target)
        rssi = _rssi(int(mask or "0", 16), values.split(",")[1:])
        return [_result(time, *ends, int(error), int(centimetres), rssi)] if ends else []


def _result(
    time: float, tag: str, anchor: str, error: int, centimetres: int, rssi: float | None
) -> Event:
    if error:
        return Failure(time, anchor, ERRORS.get(error, f"error {error}"), tag)
    if centimetres == 0:
        return Failure(time, anchor, "an unfinished measurement", tag)
    return Range(time, anchor, centimetres / 100, tag, rssi)


def _rssi(mask: int, values: list[str]) -> float | None:
    """Only where it comes first: the sizes of the values before it are not confirmed."""
    if mask & (2 * RSSI_BIT - 1) == RSSI_BIT and values and re.fullmatch(r" *-\d{1,3}", values[0]):
        return float(values[0])
    return None
