"""Finds out what a radio speaks, and how fast."""

import math
from collections import deque

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.framing.script import Script, Talker
from sdstwr_localization.radios.protocols import PROTOCOLS
from sdstwr_localization.radios.radio import USUAL_BAUD, Radio
from sdstwr_localization.radios.settings import RADIO_NAMES, RadioSettings

# MaUWB's sketches use the first.
RARE_BAUDS = (
    250_000,
    9600,
    57_600,
    230_400,
    460_800,
    38_400,
    19_200,
    1_000_000,
    2_000_000,
    3_000_000,
)
# Nearly every radio runs at one of the first two, so the usual speed gets a second, long turn.
BAUDS = (USUAL_BAUD, 921_600, USUAL_BAUD, *RARE_BAUDS)
LISTEN = 1.2  # s; enough for a radio that reports once a second
LONG_LISTEN = 6.0  # s; and for a tag at rest
QUIET = 0.7  # s without a byte before anything is sent: a talking device is not disturbed
PROBE_TIMEOUT = 0.25  # s
ENOUGH = 2048  # bytes; they hold a whole frame of any protocol
MAX_HISTORY = 1 << 17  # bytes
SHOWN = 60  # bytes

_TEXT = bytes([9, 10, 13, *range(32, 127)])


class Detector(Talker):
    """Gives the bytes to every protocol, until one of them finds a frame or a probe is answered."""

    def __init__(
        self, settings: RadioSettings, anchors: Anchors, problems: Problems, baud: int | None
    ) -> None:
        """Without `baud` it asks for one speed after another."""
        super().__init__()
        self.baud = baud or USUAL_BAUD
        self.found: type[Radio] | None = None
        self.trouble = ""  # why nothing has been found, once that is worth telling
        # For the chosen protocol to read again: bytes and their time, or None if they were sent.
        self.history: deque[tuple[bytes, float | None]] = deque()
        self._history_size = 0
        self._problems = problems
        self._bauds = (baud,) if baud else BAUDS
        self._candidates = [
            radio(settings, anchors, Problems())
            for name, radio in PROTOCOLS.items()
            if name in RADIO_NAMES
        ]
        self._heard = b""  # in this turn
        self._heard_at = -math.inf

    def feed(self, data: bytes, time: float) -> None:
        self._remember(data, time)
        self._heard, self._heard_at = (self._heard + data)[-ENOUGH:], self._now
        for candidate in self._candidates:
            candidate.feed(data, time)
        self._choose()

    def overhear(self, request: bytes) -> None:
        self._remember(request, None)
        for candidate in self._candidates:
            candidate.overhear(request)

    def finish(self, time: float) -> None:
        for candidate in self._candidates:
            candidate.finish(time)
        self._choose()

    def explain(self) -> str:
        """What it has heard, and what to try."""
        if not self._heard.strip():
            return "nothing"
        if known := explain_dead_end(self._heard):
            return known
        if is_text(self._heard):
            return (
                f"text in no known protocol: {excerpt(self._heard)}. Describe its lines with"
                " `pattern`, as in 'to {anchor}: {range} m'"
            )
        return (
            f"bytes in no known protocol: {excerpt(self._heard)}. The baud rate may be wrong,"
            " or the radio in a binary mode that is not supported"
        )

    def _remember(self, data: bytes, time: float | None) -> None:
        while self._history_size > MAX_HISTORY:
            self._history_size -= len(self.history.popleft()[0])
        self.history.append((data, time))
        self._history_size += len(data)

    def _choose(self) -> None:
        best = max(self._candidates, key=lambda candidate: candidate.frames)
        if best.frames:
            self.found = type(best)

    def _converse(self) -> Script:
        while True:
            has_heard = False
            for turn, baud in enumerate(self._bauds):
                if baud != self.baud:
                    self.baud, self._history_size = baud, 0
                    self.history.clear()  # noise at the wrong speed is no fault of the radio's
                is_second_turn = baud in self._bauds[:turn]
                yield from self._try_baud(LONG_LISTEN if is_second_turn else 0.0)
                is_first_sound = bool(self._heard) and not has_heard
                has_heard |= bool(self._heard)
                if is_first_sound and turn > 2:
                    break  # it has just been switched on, most likely at the usual speed
                # Noise in the first turns may only mean that the next speed is the right one.
                is_worth_telling = is_text(self._heard) or turn > 1 or len(self._bauds) == 1
                if is_worth_telling and (self._heard or not has_heard):
                    self._report()

    def _try_baud(self, long_listen: float) -> Script:
        self._heard = b""
        yield None
        yield from self._wait(LISTEN, until=lambda: len(self._heard) == ENOUGH)
        # Text proves the speed. It may be a boot message, with more to come.
        while is_text(self._heard) and not self._is_quiet():
            yield from self._wait(LISTEN, until=self._is_quiet)
            if not self._is_quiet():
                self._report()
        if self._is_quiet():
            yield from self._probe()
            if long_listen:
                self._heard = b""
                yield from self._wait(long_listen, until=lambda: not is_text(self._heard))

    def _is_quiet(self) -> bool:
        return self._now - self._heard_at > QUIET

    def _probe(self) -> Script:
        before, self._heard = self._heard, b""
        for request in (radio.probe.request for radio in self._candidates if radio.probe):
            yield request
            yield from self._wait(PROBE_TIMEOUT, until=self._answered)
            self.found = self.found or self._answered()
            while self.found:
                yield None
        self._heard = (before + self._heard)[-ENOUGH:]

    def _answered(self) -> type[Radio] | None:
        """Any probe may be answered by any radio, which takes the others' for errors."""
        for radio in self._candidates:
            if radio.probe and radio.probe.answer.search(self._heard):
                return type(radio)
        return None

    def _report(self) -> None:
        self.trouble = f"heard {self.explain()}"
        if not self._heard.strip():
            self.trouble += (
                ", and no radio answers. Check that this is its port, its power and wiring, and"
                " that its anchors are on"
            )
        elif len(self._bauds) > 1:
            self.trouble = f"at {self.baud} baud, {self.trouble}"
        self._problems.report("no known radio", self.trouble)


def explain_dead_end(data: bytes) -> str:
    """What the bytes are, if they are of a known kind that holds no ranges."""
    dead_ends = (radio.dead_end for radio in PROTOCOLS.values())
    return next((end.explanation for end in dead_ends if end and end.sign.search(data)), "")


def is_text(data: bytes) -> bool:
    return len(data.translate(None, _TEXT)) <= len(data) / 10


def excerpt(data: bytes) -> str:
    """The end of some bytes, fit to show."""
    if not is_text(data):
        return data[-SHOWN // 3 :].hex(" ")
    *whole, last = data.strip().splitlines() or [b""]
    line = whole[-1] if whole and whole[-1] and not data.endswith((b"\r", b"\n")) else last
    return ascii(line[:SHOWN].decode("latin-1"))
