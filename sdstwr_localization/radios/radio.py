"""The one interface of all protocols. Nothing here does I/O or reads a clock."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import ClassVar, NamedTuple

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.measurements import Exchange, Range
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.settings import RadioSettings

MAX_LINE = 4096  # bytes; of a longer line only the end is read
SHOWN = 80  # characters of input in a message

_LINE_END = re.compile(rb"[\r\n]")


class Failure(NamedTuple):
    """The radio says that it got no range."""

    time: float
    anchor: str
    reason: str
    tag: str = ""


Event = Range | Exchange | Failure
# What the host says, in order. It yields bytes to send, or None to wait for a moment.
Script = Generator[bytes | None, None, None]


class BrokenFrame(Exception):
    """Input that is not what the protocol prints. The text says how."""


class Radio(ABC):
    """One connection to one radio: bytes in, events out, and the requests that keep it talking."""

    name: ClassVar[str]
    baud: ClassVar[int] = 115_200

    def __init__(self, settings: RadioSettings, anchors: Anchors, problems: Problems) -> None:
        self.settings = settings
        self.anchors = anchors
        self.problems = problems
        self._now = -math.inf
        self._script = self._converse()

    @abstractmethod
    def feed(self, data: bytes, time: float) -> list[Event]:
        """What these bytes, which arrived at `time`, complete. How they are split is no matter."""

    def requests(self, now: float) -> list[bytes]:
        """What to send now, each in one write. `now` is on any clock that never jumps."""
        self._now = now
        return list(iter(lambda: next(self._script, None), None))

    def farewell(self) -> list[bytes]:
        """What to send last, to leave the radio as it was found."""
        return []

    def _converse(self) -> Script:
        yield from ()

    def _wait(self, seconds: float, until: Callable[[], object] = lambda: False) -> Script:
        deadline = self._now + seconds
        while self._now < deadline and not until():
            yield None


class LineRadio(Radio):
    """A protocol of text lines, which end in CR, LF or both."""

    def __init__(self, settings: RadioSettings, anchors: Anchors, problems: Problems) -> None:
        super().__init__(settings, anchors, problems)
        self._unfinished = b""

    def feed(self, data: bytes, time: float) -> list[Event]:
        *lines, rest = _LINE_END.split(self._unfinished + data)
        self._unfinished = rest[-MAX_LINE:]
        events: list[Event] = []
        for line in lines:
            text = line[-MAX_LINE:].decode("latin-1").strip(" \t\0")
            for piece in self._split(text) if text else ():
                try:
                    events += list(self._parse(piece, time))
                except BrokenFrame as error:
                    shown = ascii(piece[:SHOWN])
                    self.problems.report("broken line", f"skipped {shown}: {error}")
        return events

    def _split(self, line: str) -> Iterable[str]:
        """The frames of a line: more than one where a line's end was lost."""
        return [line]

    @abstractmethod
    def _parse(self, line: str, time: float) -> Iterable[Event]:
        """The events of one frame. Raises BrokenFrame, which voids them all."""


def split_before(marker: re.Pattern[str], line: str) -> Iterator[str]:
    """Cut a line wherever a frame starts, so that noise before a frame does not cost it."""
    start = 0
    for found in marker.finditer(line, 1):
        yield line[start : found.start()]
        start = found.start()
    yield line[start:]
