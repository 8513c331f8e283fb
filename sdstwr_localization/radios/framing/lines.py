"""Protocols of text lines."""

import re
from abc import abstractmethod
from collections.abc import Iterable
from typing import ClassVar

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.radio import Event, Radio
from sdstwr_localization.radios.settings import RadioSettings

MAX_LINE = 4096  # bytes; of a longer line only the end is read
SHOWN = 120  # characters of input in a message


class BrokenLine(Exception):
    """A line that is not what the protocol prints. The text says how."""


class LineRadio(Radio):
    """Lines end in CR, LF or both."""

    line_end: ClassVar[re.Pattern[bytes]] = re.compile(rb"[\r\n]")
    # How a frame begins. What precedes it in a line is noise, or a frame that was cut off.
    start: ClassVar[re.Pattern[str] | None] = None
    chatter: ClassVar[re.Pattern[str] | None] = None  # lines that are in order but say nothing

    def __init__(self, settings: RadioSettings, anchors: Anchors, problems: Problems) -> None:
        super().__init__(settings, anchors, problems)
        self._unfinished = b""

    def feed(self, data: bytes, time: float) -> list[Event]:
        *lines, rest = self.line_end.split(self._unfinished + data)
        self._unfinished = rest[-MAX_LINE:]
        if len(rest) > MAX_LINE or any(len(line) > MAX_LINE for line in lines):
            self.problems.report(
                "long line", f"skipped the beginning of a line of over {MAX_LINE:,} bytes"
            )
        events: list[Event] = []
        for line in lines:
            if text := line[-MAX_LINE:].decode("latin-1").strip(" \t\0"):
                events += self._read_line(text, time)
        return events

    def finish(self, time: float) -> list[Event]:
        return self.feed(b"\n", time)

    @abstractmethod
    def _parse(self, line: str, time: float) -> Iterable[Event] | None:
        """The events of a frame, or None for a line that any radio might have printed.

        BrokenLine voids them all.
        """

    def _read_line(self, line: str, time: float) -> list[Event]:
        begin = (
            max((found.start() for found in self.start.finditer(line)), default=0)
            if self.start
            else 0
        )
        if begin:
            self._skip(line[:begin], "it runs into the next frame")
        try:
            parsed = self._parse(line[begin:], time)
            events = list(parsed or ())
        except BrokenLine as error:
            self._skip(line[begin:], str(error))
            return []
        self.frames += parsed is not None
        return events

    def _skip(self, text: str, cause: str) -> None:
        if not (self.chatter and self.chatter.match(text)):
            self.problems.report("broken line", f"skipped {ascii(text)[:SHOWN]}: {cause}")
