"""The one interface of all protocols. Nothing here does I/O or reads a clock."""

import re
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.measurements import Exchange, Range
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.framing.script import Talker
from sdstwr_localization.radios.settings import RadioSettings

USUAL_BAUD = 115_200
NO_RANGE = 0xFFFF  # what much firmware puts in a 16-bit field for a failure


class Failure(NamedTuple):
    """The radio says that it got no range."""

    time: float
    anchor: str
    reason: str
    tag: str = ""


Event = Range | Exchange | Failure


class Probe(NamedTuple):
    """A harmless request by which a silent radio can be told from the others."""

    request: bytes
    answer: re.Pattern[bytes]


class DeadEnd(NamedTuple):
    """Output of a known radio that no pattern could get ranges from."""

    sign: re.Pattern[bytes]
    explanation: str  # what it is, and the way out


class Radio(Talker, ABC):
    """One connection to one radio: bytes in, events out, and the requests that keep it talking.

    The caller listens before it first asks for `requests`, and calls `start_over` when nothing has
    come for `patience` seconds.
    """

    name: ClassVar[str]
    baud: ClassVar[int] = USUAL_BAUD
    probe: ClassVar[Probe | None] = None
    dead_end: ClassVar[DeadEnd | None] = None
    silence_advice: ClassVar[str] = "check the radio's power, and that its anchors are on"
    must_be_told_anchors: ClassVar[bool] = False  # or it ranges to one at most
    patience = 3.0  # s
    has_own_times = False  # whether its events have the sender's times, and not those of arrival

    def __init__(self, settings: RadioSettings, anchors: Anchors, problems: Problems) -> None:
        super().__init__()
        self.settings = settings
        self.anchors = anchors
        self.problems = problems
        self.frames = 0  # those so far that no other protocol could have sent
        self.is_streaming = False  # whether it has reported unasked since the script began
        self.reported_anchors = Anchors()  # with the positions that the radio gives for them

    @abstractmethod
    def feed(self, data: bytes, time: float) -> list[Event]:
        """What these bytes, which arrived at `time`, complete. How they are split is no matter."""

    @abstractmethod
    def finish(self, time: float) -> list[Event]:
        """What is still held back at the end of a capture."""

    def start_over(self) -> None:
        """Wake the radio again: it may have restarted."""
        self.is_streaming = False
        self._script = self._converse()

    def use_anchors(self, anchors: Anchors) -> None:
        self.anchors = anchors

    def overhear(self, request: bytes) -> None:
        """Take note of what the host sent when a recording was made."""

    def farewell(self) -> list[bytes]:
        """What to send last, to leave the radio as it was found."""
        return []

    def _tag_and_anchor(self, first: str, second: str) -> tuple[str, str] | None:
        """Where ids do not tell: the anchor file decides, or else the second is the anchor."""
        if self.anchors.find(first) is None:
            return first, second
        if self.anchors.find(second) is None:
            return second, first
        self.problems.report(
            "between anchors", f"skipped a range between the anchors {first} and {second}"
        )
        return None
