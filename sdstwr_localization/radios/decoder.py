"""Bytes to events, in the protocol that the user named or the one that is found. No I/O."""

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.radios.detector import Detector
from sdstwr_localization.radios.framing.device_clock import TagClocks
from sdstwr_localization.radios.protocols import PROTOCOLS
from sdstwr_localization.radios.radio import Event, Failure, Radio
from sdstwr_localization.radios.settings import RadioSettings


class Decoder:
    """`current` is a detector until the protocol is known. The bytes that tell it are not lost."""

    def __init__(
        self,
        settings: RadioSettings,
        anchors: Anchors,
        problems: Problems,
        baud: int | None = None,
        keeps_own_times: bool = False,
    ) -> None:
        """Unless it keeps them, a pattern's times are moved to the clock of the arrivals."""
        self._clocks = None if keeps_own_times else TagClocks()
        if settings.pattern and settings.protocol not in ("auto", "pattern"):
            raise InputError(f"a pattern is given, so protocol cannot be {settings.protocol}")
        self._parts = settings, anchors, problems
        self._problems = problems
        self._given_baud = baud
        self._found_baud: int | None = None
        self._named = PROTOCOLS.get("pattern" if settings.pattern else settings.protocol)
        self.current: Radio | Detector = self._begin()

    @property
    def is_automatic(self) -> bool:
        return self._named is None

    @property
    def radio(self) -> Radio | None:
        return self.current if isinstance(self.current, Radio) else None

    @property
    def baud(self) -> int:
        return self._given_baud or self._found_baud or self.current.baud

    def feed(self, data: bytes, time: float) -> list[Event]:
        """Give it empty data too while it is driving a port: a probe may have been answered."""
        if isinstance(self.current, Radio):
            return self._handed_on(self.current.feed(data, time), time) if data else []
        if data:
            self.current.feed(data, time)
        return self._take_over(self.current)

    def overhear(self, request: bytes) -> None:
        self.current.overhear(request)

    def finish(self, time: float) -> list[Event]:
        events = []
        if isinstance(self.current, Detector):
            self.current.finish(time)
            events = self._take_over(self.current)
        return events + (self._handed_on(self.radio.finish(time), time) if self.radio else [])

    def use_anchors(self, anchors: Anchors) -> None:
        settings, before, problems = self._parts
        self._parts = settings, anchors, problems
        if self.radio and anchors is not before:
            self.radio.use_anchors(anchors)

    def reconnect(self) -> None:
        """Expect the same kind of radio, in any state."""
        before = self.radio
        self.current = type(before)(*self._parts) if before else self._begin()
        if before and self.radio:
            self.radio.reported_anchors = before.reported_anchors

    def search_again(self) -> None:
        self._found_baud = None
        self.current = self._begin()

    def _begin(self) -> Radio | Detector:
        return (
            self._named(*self._parts) if self._named else Detector(*self._parts, self._given_baud)
        )

    def _take_over(self, detector: Detector) -> list[Event]:
        if detector.found is None:
            return []
        self.current = radio = detector.found(*self._parts)
        self._found_baud = detector.baud
        events = []
        for data, time in detector.history:
            if time is None:
                radio.overhear(data)
            else:
                events += radio.feed(data, time)
        return self._noting_failures(events)

    def _handed_on(self, events: list[Event], arrival: float) -> list[Event]:
        if self._clocks and self.radio and self.radio.has_own_times:
            events = self._clocks.restamped(events, [event.time for event in events], arrival)
        return self._noting_failures(events)

    def _noting_failures(self, events: list[Event]) -> list[Event]:
        for event in events:
            if isinstance(event, Failure):
                self._problems.report("failed range", f"no range to {event.anchor}: {event.reason}")
        return events
