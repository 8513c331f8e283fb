"""Finds binary frames in a stream that may hold anything else too."""

import re
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import ClassVar

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.radio import Event, Radio
from sdstwr_localization.radios.settings import RadioSettings

HEADER = 4  # bytes that one frame is likely to share with the next


class Scanner:
    """After a false start it goes on at the next byte, so that no whole frame is lost."""

    def __init__(self, start: re.Pattern[bytes], measure: Callable[[memoryview], int]) -> None:
        """`measure` gives the length of the sound frame that its bytes begin with, or else 0.

        It reads past their end, and so raises IndexError, where it needs more of them.
        """
        self._start = start
        self._measure = measure
        self._held = b""
        self._used = 0  # of the held bytes, those that were the end of a frame
        self._header = b""

    def scan(self, data: bytes, is_last: bool = False) -> Iterator[tuple[bool, bytes]]:
        """The frames, and the bytes between them, in order; each with whether it is a frame."""
        buffer, used = self._held + data, self._used
        at, keep = 0, len(buffer)
        while found := self._start.search(buffer, at):
            at = found.start()
            try:
                size = self._measure_at(buffer, at, overlaps=at < used)
            except IndexError:
                if not is_last:
                    keep = at
                    break
                size = 0
            if size:
                if at > used:
                    yield False, buffer[used:at]
                yield True, buffer[at : at + size]
                self._header, used = buffer[at : at + HEADER], at + size
            at = max(at + 1, used - HEADER)
        if keep > used:
            yield False, buffer[used:keep]
        self._held, self._used = buffer[keep:], max(used - keep, 0)

    def _measure_at(self, buffer: bytes, at: int, overlaps: bool) -> int:
        # A frame that lost its last bytes can pass its weak check with the next one's first.
        if overlaps and not self._header.startswith(buffer[at : at + HEADER]):
            return 0
        return self._measure(memoryview(buffer)[at:])


def number(data: bytes | memoryview, at: int, size: int, signed: bool = False) -> int:
    """A little-endian field. Raises IndexError if the data ends before it does."""
    if at + size > len(data):
        raise IndexError(at)
    return int.from_bytes(data[at : at + size], "little", signed=signed)


class FrameRadio(Radio):
    start: ClassVar[re.Pattern[bytes]]  # of a frame, or as much of it as ends the data

    def __init__(self, settings: RadioSettings, anchors: Anchors, problems: Problems) -> None:
        super().__init__(settings, anchors, problems)
        self._scanner = Scanner(self.start, self._measure)

    def feed(self, data: bytes, time: float) -> list[Event]:
        return self._read(self._scanner.scan(data), time)

    def finish(self, time: float) -> list[Event]:
        return self._read(self._scanner.scan(b"", is_last=True), time)

    def _read(self, pieces: Iterator[tuple[bool, bytes]], time: float) -> list[Event]:
        events: list[Event] = []
        for is_frame, piece in pieces:
            if is_frame:
                self.frames += 1
                events += self._parse(piece, time)
            else:
                self.problems.report("broken frame", f"skipped {len(piece)} bytes between frames")
        return events

    @staticmethod
    @abstractmethod
    def _measure(data: memoryview) -> int:
        """As `Scanner` asks: the length of the sound frame that the bytes begin with, or 0."""

    @abstractmethod
    def _parse(self, frame: bytes, time: float) -> Iterable[Event]: ...
