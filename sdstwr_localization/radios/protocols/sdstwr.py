"""Our own protocol, for firmware that reports raw timing. docs/reference/protocol.md defines it."""

import operator
import re
from collections.abc import Sequence
from functools import reduce

from sdstwr_localization.anchors import MAX_ID_LENGTH, Anchors
from sdstwr_localization.measurements import Exchange, ExchangeKind
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.framing.device_clock import TagClocks
from sdstwr_localization.radios.framing.lines import BrokenLine, LineRadio
from sdstwr_localization.radios.radio import Event
from sdstwr_localization.radios.settings import RadioSettings

# What each sentence holds: the kind, the number of counts, and that of a single-sided exchange.
SENTENCES = {
    "TWR": (ExchangeKind.TIMESTAMPS, 6, 4),
    "SDS": (ExchangeKind.INTERVALS, 4, 4),
    "NTR": (ExchangeKind.NANOLOC, 10, 5),
}

_ID = re.compile(rf"[ -~]{{0,{MAX_ID_LENGTH}}}")
_COUNT = re.compile(r"[0-9]{1,20}")
_DECIMAL = re.compile(r"[-+]?[0-9]{1,15}(\.[0-9]*)?")


def checksum(body: str) -> str:
    """NMEA's: the XOR of the bytes between `$` and `*`."""
    return f"{reduce(operator.xor, body.encode('latin-1'), 0):02X}"


class Sdstwr(LineRadio):
    name = "sdstwr"
    line_end = re.compile(rb"[\r\n]|(?<=\*[0-9A-Fa-f]{2})")  # a datagram often has no other
    start = re.compile(r"\$[A-Z]{3},")
    chatter = re.compile("#")

    def __init__(self, settings: RadioSettings, anchors: Anchors, problems: Problems) -> None:
        super().__init__(settings, anchors, problems)
        self._clocks = TagClocks()
        self._device_times: list[float | None] = []  # of the exchanges of this read

    def feed(self, data: bytes, time: float) -> list[Event]:
        self._device_times = []
        events = super().feed(data, time)
        return self._clocks.restamped(events, self._device_times, time)

    def _parse(self, line: str, time: float) -> list[Event]:
        sentence, *fields = _checked_fields(line)
        if sentence not in SENTENCES:
            raise BrokenLine(f"the sentences are ${', $'.join(SENTENCES)}")
        kind, size, one_sided = SENTENCES[sentence]
        if not 2 + size <= len(fields) <= 4 + size:
            raise BrokenLine(f"${sentence} has {2 + size} to {4 + size} fields, not {len(fields)}")
        first, second, *counts, rssi, ms = [*fields, "", ""][: 4 + size]
        if not any(counts[one_sided:]):
            del counts[one_sided:]
        numbers, signal, milliseconds = _counts(counts), _optional(rssi), _optional(ms)
        tag, anchor = self._ends(first, second)
        self._device_times.append(None if milliseconds is None else milliseconds / 1000)
        return [Exchange(time, anchor, kind, numbers, tag, signal)]

    def _ends(self, first: str, second: str) -> tuple[str, str]:
        """As the line has them, unless the anchor file shows that an anchor opened the exchange."""
        if not (second and _ID.fullmatch(first) and _ID.fullmatch(second)):
            raise BrokenLine(f"an id is up to {MAX_ID_LENGTH} characters of ASCII")
        if self.anchors.find(second):
            self._clocks.of(first)
        # A tag may share its number with an anchor. Once known as a tag, it stays one.
        elif first not in self._clocks and self.anchors.find(first):
            return second, first
        return first, second


def _checked_fields(line: str) -> list[str]:
    if not line.startswith("$"):
        raise BrokenLine("it does not start with $")
    body, star, given = line[1:].partition("*")
    if star and given.upper() != checksum(body):
        raise BrokenLine(f"its checksum should be {checksum(body)}")
    return [field.strip(" ") for field in body.split(",")]


def _counts(fields: Sequence[str]) -> tuple[int, ...]:
    if not all(_COUNT.fullmatch(field) and int(field) < 1 << 64 for field in fields):
        raise BrokenLine("a count must be an unsigned decimal number of at most 64 bits")
    return tuple(map(int, fields))


def _optional(field: str) -> float | None:
    if field and not _DECIMAL.fullmatch(field):
        raise BrokenLine("rssi and ms must be decimal numbers, or empty")
    return float(field) if field else None
