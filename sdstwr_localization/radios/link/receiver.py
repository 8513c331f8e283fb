"""Keeps a radio connected and talking."""

import time
from collections.abc import Callable
from contextlib import suppress

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.decoder import Decoder
from sdstwr_localization.radios.detector import LISTEN, excerpt, explain_dead_end, is_text
from sdstwr_localization.radios.link.port import LinkError, make_link
from sdstwr_localization.radios.radio import USUAL_BAUD, Event, Failure, Radio
from sdstwr_localization.radios.settings import LinkSettings, RadioSettings

READ_TIMEOUT = 0.005  # s
REOPEN_PAUSE = 0.1  # s
LISTEN_AGAIN = 0.3  # s before the first request to a radio that has been plugged in again
SILENCE = 3.0  # s without a range before that is a fault, unless the radio is known to be slower
SLOWEST = 12.0  # s; a longer gap was an outage, and says nothing of the radio's pace
PACE_MEMORY = 0.9  # of the longest gap, what is left after each read that brings ranges
RECENT = 256  # bytes kept to show
LINK_FAULTS = ("no link", "silence", "no ranges", "no known radio", "no reply")  # that a range ends


class Receiver:
    """A link and the protocol on it. Call `step` in a loop, and `close` at the end.

    `fault` says why no ranges come, and is empty while they do.
    """

    def __init__(
        self,
        link_settings: LinkSettings,
        radio_settings: RadioSettings,
        anchors: Anchors,
        problems: Problems,
        clock: Callable[[], float] = time.time,
        announce: Callable[[str], None] = lambda news: None,
        tap: Callable[[bytes, float, bool], None] = lambda data, time, is_sent: None,
        keeps_own_times: bool = False,
    ) -> None:
        """`clock` stamps the data, `announce` gets good news, and `tap` sees all bytes."""
        self.port = link_settings.port
        self._link = make_link(self.port, link_settings.keep_dtr)
        baud = link_settings.baud if self._link.has_baud else USUAL_BAUD
        self.decoder = Decoder(radio_settings, anchors, problems, baud, keeps_own_times)
        self.connections = 0
        self.fault = "starting"
        self._progress = self.fault  # the newest `fault` that is only a step on the way
        self.is_connected = False
        self.is_idle = True  # whether the last step read nothing
        self._problems = problems
        self._clock, self._announce, self._tap = clock, announce, tap
        self._found = ""
        self._baud = 0  # that the link is set to
        self._listen_until = 0.0
        self._last_range = self._last_frame = self._last_warning = 0.0
        self._pace = 0.0  # s, the longest recent gap between ranges
        self._since_frame = b""
        self._since_range = b""

    def step(self) -> list[Event]:
        """What the radio has reported. With nothing to read it waits a few milliseconds."""
        self.is_idle = True
        try:
            if not self.is_connected:
                self._connect()
            self._speak()
            data = self._link.read(READ_TIMEOUT)
        except LinkError as error:
            self._complain("no link", str(error))
            self._disconnect()
            time.sleep(REOPEN_PAUSE)
            return []
        events = self._decode(data)
        if self.has_ended:
            return events + self.decoder.finish(self._clock())
        if isinstance(self.decoder.current, Radio):
            self._watch(self.decoder.current)
        else:
            self.fault = self.decoder.current.trouble or self.fault
        return events

    @property
    def is_starting(self) -> bool:
        """Whether no ranges come yet, and nothing is known to be wrong."""
        return self.fault == self._progress

    @property
    def has_ended(self) -> bool:
        """Whether it read a pipe, which has been closed."""
        return self._link.has_ended

    def close(self) -> None:
        if self.is_connected and self.decoder.radio:
            with suppress(LinkError):
                for request in self.decoder.radio.farewell():
                    self._link.write(request)
                    time.sleep(0.05)  # a shell drops what comes while it is busy
        self._disconnect()

    def describe(self) -> str:
        radio = self.decoder.radio
        speed = f" at {self._baud} baud" if self._link.has_baud else ""
        return f"the {radio.name if radio else 'unknown'} radio on {self.port}{speed}"

    def _connect(self) -> None:
        self._baud = self.decoder.baud
        self._link.open(self._baud)
        self.is_connected = True
        self.connections += 1
        self.fault = self._progress = f"listening on {self.port}"
        self._last_range = self._last_frame = time.monotonic()
        listen = LISTEN_AGAIN if self.connections > 1 else LISTEN
        self._listen_until = time.monotonic() + listen if self.decoder.radio else 0.0
        self._since_frame = self._since_range = b""

    def _disconnect(self) -> None:
        self._link.close()
        if self.is_connected:
            self.decoder.reconnect()
        self.is_connected = False

    def _speak(self) -> None:
        now = time.monotonic()
        requests = self.decoder.current.requests(now) if now >= self._listen_until else []
        if self._link.has_baud and self._baud != self.decoder.baud:
            self._baud = self.decoder.baud
            self._link.open(self._baud)
        for request in requests:
            self._link.write(request)
            self._tap(request, self._clock(), True)

    def _decode(self, data: bytes) -> list[Event]:
        arrival = self._clock()
        if data:
            self.is_idle = False
            self._since_frame = (self._since_frame + data)[-RECENT:]
            self._since_range = (self._since_range + data)[-RECENT:]
            self._tap(data, arrival, False)
        frames_before = self.decoder.radio.frames if self.decoder.radio else None
        events = self.decoder.feed(data, arrival)
        if radio := self.decoder.radio:
            if frames_before is None:
                self._note_found()
            if radio.frames != frames_before:
                self._last_frame, self._since_frame = time.monotonic(), b""
            if not all(isinstance(event, Failure) for event in events):
                self._note_ranges()
        return events

    def _note_found(self) -> None:
        found = self.describe()
        if found != self._found:
            self._announce(f"found {found}")
            self._last_range = time.monotonic()
            self.fault = self._progress = f"waiting for ranges from {found}"
        self._found = found

    def _note_ranges(self) -> None:
        if self.fault:
            self._problems.ended.update(LINK_FAULTS)
            self._announce(f"receiving ranges from {self.describe()}")
        gap = time.monotonic() - self._last_range
        self._pace = max(gap if gap < SLOWEST else 0.0, self._pace * PACE_MEMORY)
        self._last_range += gap
        self._since_range, self.fault, self._listen_until = b"", "", 0.0

    def _watch(self, radio: Radio) -> None:
        now = time.monotonic()
        slack = 1.5 * self._pace
        if now - max(self._last_range, self._last_warning) > max(SILENCE, slack):
            self._last_warning = now
            self._complain(*self._why_no_ranges(radio, now - self._last_range))
        if now - self._last_frame < max(radio.patience if radio.frames else SILENCE, slack):
            return
        self._last_frame = now
        is_another_radio = not radio.frames or len(self._since_frame) == RECENT
        if self.decoder.is_automatic and is_another_radio:
            self.decoder.search_again()
        elif self._link.can_hang and not self._since_frame:
            self._disconnect()
        else:
            radio.start_over()

    def _why_no_ranges(self, radio: Radio, seconds: float) -> tuple[str, str]:
        if not self._since_range:
            return "silence", (
                f"{self.port} has been silent for {seconds:.0f} s: {radio.silence_advice}"
            )
        if known := explain_dead_end(self._since_range):
            advice = f"it prints {known}"
        elif radio.frames or is_text(self._since_range):
            advice = "check that the anchors are on and in reach, and that the protocol is right"
        else:
            advice = "the baud rate or the protocol is wrong; try protocol auto"
        return "no ranges", (
            f"no range for {seconds:.0f} s from {self.describe()}, which last sent"
            f" {excerpt(self._since_range)}: {advice}"
        )

    def _complain(self, kind: str, message: str) -> None:
        self.fault = message
        self._problems.report(kind, message)
