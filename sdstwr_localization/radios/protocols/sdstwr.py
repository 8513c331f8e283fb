"""Our own protocol, for firmware that reports raw timing. docs/protocol.md defines it."""

import operator
import re
from collections.abc import Iterable, Sequence
from functools import reduce

from sdstwr_localization.anchors import MAX_ID_LENGTH, Anchors
from sdstwr_localization.measurements import Exchange, ExchangeKind
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.device_clock import DeviceClock
from sdstwr_localization.radios.radio import BrokenFrame, Event, LineRadio, split_before
from sdstwr_localization.radios.settings import RadioSettings

MAX_TAGS = 4096  # that are remembered; one more, and the oldest is forgotten

# What each sentence holds, and how many counts.
SENTENCES = {"TWR": (ExchangeKind.TIMESTAMPS, 6), "SDS": (ExchangeKind.INTERVALS, 4)}

_START = re.compile(r"\$")
_ID = re.compile(rf"[ -~]{{0,{MAX_ID_LENGTH}}}")
_COUNT = re.compile(r"[0-9]{1,20}")
_DECIMAL = re.compile(r"[-+]?[0-9]{1,15}(\.[0-9]*)?")


def checksum(body: str) -> str:
    """NMEA's: the XOR of the bytes between `$` and `*`."""
    return f"{reduce(operator.xor, body.encode('latin-1'), 0):02X}"


class Sdstwr(LineRadio):
    name = "sdstwr"

    def __init__(self, settings: RadioSettings, anchors: Anchors, problems: Problems) -> None:
        super().__init__(settings, anchors, problems)
        self._clocks: dict[str, DeviceClock] = {}  # of each tag heard
        self._device_times: list[float | None] = []  # of the exchanges of this read

    def feed(self, data: bytes, time: float) -> list[Event]:
        self._device_times = []
        events = super().feed(data, time)
        timed: dict[str, dict[int, float]] = {}
        for index, device_time in enumerate(self._device_times):
            if device_time is not None:
                timed.setdefault(events[index].tag, {})[index] = device_time
        for tag, device_times in timed.items():
            stamps = self._clock(tag).to_host(list(device_times.values()), time)
            for index, stamp in zip(device_times, stamps, strict=True):
                events[index] = events[index]._replace(time=stamp)
        return events

    def _split(self, line: str) -> Iterable[str]:
        *cut, last = split_before(_START, line)
        # With neither a line end nor a checksum, nothing shows that the last number is whole.
        return [*(piece if "*" in piece else piece + "*" for piece in cut), last]

    def _parse(self, line: str, time: float) -> Iterable[Event]:
        if line.startswith("#"):
            return []
        sentence, *fields = _checked_fields(line)
        if sentence not in SENTENCES:
            raise BrokenFrame(f"the sentences are ${', $'.join(SENTENCES)}")
        kind, size = SENTENCES[sentence]
        if not 2 + size <= len(fields) <= 4 + size:
            raise BrokenFrame(f"${sentence} has {2 + size} to {4 + size} fields, not {len(fields)}")
        first, second, *counts, rssi, ms = [*fields, "", ""][: 4 + size]
        if kind == ExchangeKind.TIMESTAMPS and counts[4:] == ["", ""]:
            del counts[4:]
        numbers, signal, milliseconds = _counts(counts), _optional(rssi), _optional(ms)
        tag, anchor = self._tag_and_anchor(first, second)
        self._device_times.append(None if milliseconds is None else milliseconds / 1000)
        return [Exchange(time, anchor, kind, numbers, tag, signal)]

    def _tag_and_anchor(self, first: str, second: str) -> tuple[str, str]:
        """As the line has them, unless the anchor file shows that an anchor opened the exchange."""
        if not (second and _ID.fullmatch(first) and _ID.fullmatch(second)):
            raise BrokenFrame(f"an id is up to {MAX_ID_LENGTH} characters of ASCII")
        if self.anchors.find(second):
            self._clock(first)
        # A tag may share its number with an anchor. Once known as a tag, it stays one.
        elif first not in self._clocks and self.anchors.find(first):
            return second, first
        return first, second

    def _clock(self, tag: str) -> DeviceClock:
        if tag not in self._clocks:
            if len(self._clocks) == MAX_TAGS:
                del self._clocks[next(iter(self._clocks))]
            self._clocks[tag] = DeviceClock()
        return self._clocks[tag]


def _checked_fields(line: str) -> list[str]:
    if not line.startswith("$"):
        raise BrokenFrame("it does not start with $")
    body, star, given = line[1:].partition("*")
    if star and given[:2].upper() != checksum(body):
        raise BrokenFrame(f"its checksum should be {checksum(body)}" if given else "it is cut off")
    return [field.strip(" ") for field in body.split(",")]


def _counts(fields: Sequence[str]) -> tuple[int, ...]:
    if not all(_COUNT.fullmatch(field) and int(field) < 1 << 64 for field in fields):
        raise BrokenFrame("a count must be an unsigned decimal number of at most 64 bits")
    return tuple(map(int, fields))


def _optional(field: str) -> float | None:
    if field and not _DECIMAL.fullmatch(field):
        raise BrokenFrame("rssi and ms must be decimal numbers, or empty")
    return float(field) if field else None
