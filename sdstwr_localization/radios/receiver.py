"""Keeps a radio connected and talking."""

import time
from collections.abc import Callable
from contextlib import suppress

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.link import LinkError, SerialLink
from sdstwr_localization.radios.protocols import PROTOCOLS
from sdstwr_localization.radios.radio import Event, Failure, Radio
from sdstwr_localization.radios.settings import LinkSettings, RadioSettings

READ_TIMEOUT = 0.005  # s
REOPEN_PAUSE = 0.1  # s


class Receiver:
    """A link and the protocol on it. Call `step` in a loop, and `close` at the end."""

    def __init__(
        self,
        link_settings: LinkSettings,
        radio_settings: RadioSettings,
        anchors: Anchors,
        problems: Problems,
        clock: Callable[[], float] = time.time,
    ) -> None:
        """`clock` gives the time that data is stamped with."""
        self._link_settings = link_settings
        self._radio_settings = radio_settings
        self._anchors = anchors
        self._problems = problems
        self._clock = clock
        self._link = SerialLink(link_settings.port)
        self._radio: Radio | None = None
        self.is_idle = True  # whether the last step read nothing

    def step(self) -> list[Event]:
        """What the radio has reported. With nothing to read it waits a few milliseconds."""
        self.is_idle = True
        try:
            radio = self._radio or self._connect()
            for request in radio.requests(time.monotonic()):
                self._link.write(request)
            data = self._link.read(READ_TIMEOUT)
        except LinkError as error:
            self._problems.report("no link", str(error))
            self._link.close()
            self._radio = None
            time.sleep(REOPEN_PAUSE)
            return []
        self.is_idle = not data
        events = radio.feed(data, self._clock()) if data else []
        for event in events:
            if isinstance(event, Failure):
                self._problems.report("failed range", f"no range to {event.anchor}: {event.reason}")
        return events

    def close(self) -> None:
        with suppress(LinkError):
            for request in self._radio.farewell() if self._radio else ():
                self._link.write(request)
        self._link.close()
        self._radio = None

    def _connect(self) -> Radio:
        protocol = PROTOCOLS[self._radio_settings.protocol]
        self._link.open(self._link_settings.baud or protocol.baud)
        self._radio = protocol(self._radio_settings, self._anchors, self._problems)
        return self._radio
