"""What the radios that stream binary frames have in common."""

import re
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import ClassVar

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.framing.scanner import Scanner
from sdstwr_localization.radios.radio import Event, Radio
from sdstwr_localization.radios.settings import RadioSettings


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
