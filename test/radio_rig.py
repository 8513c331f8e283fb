"""Helpers for the tests of the radios: bytes through a parser, and a receiver on a port."""

import time

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.measurements import Exchange, Range
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.decoder import Decoder
from sdstwr_localization.radios.link.receiver import Receiver
from sdstwr_localization.radios.protocols import PROTOCOLS
from sdstwr_localization.radios.settings import LinkSettings, RadioSettings
from sdstwr_localization.simulation.devices import DEVICES
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

PATIENCE = 30.0  # s; only a failing test waits this long


def named_anchors(*ids):
    return Anchors(Anchor(name, index, index**2) for index, name in enumerate(ids))


def make_radio(protocol, anchors=(), **settings):
    return PROTOCOLS[protocol](
        RadioSettings(protocol=protocol, **settings), Anchors(anchors), Problems()
    )


def measurements(events):
    return [event for event in events if isinstance(event, Range | Exchange)]


def triples(events):
    return [(e.tag, e.anchor, e.range) for e in events if isinstance(e, Range)]


class Listener:
    """A receiver, and all that it has given."""

    def __init__(self, port, anchors=(), **settings):
        self.problems = Problems()
        self.events = []
        settings["port"] = str(port)
        self.receiver = Receiver(
            LinkSettings.pick(settings),
            RadioSettings.pick(settings),
            Anchors(anchors),
            self.problems,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_error):
        self.receiver.close()

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, f"timed out: {self.problems.messages}"
            self.events += self.receiver.step()

    def take(self, count):
        """The next measurements: at least so many."""
        self.events = []
        self.wait(lambda: len(measurements(self.events)) >= count)
        return measurements(self.events)


class Bench:
    """A decoder and a simulated radio, joined without a port and on a made-up clock."""

    STEP = 0.01  # s

    def __init__(self, device, anchors=DEFAULT_ANCHORS, simulation=None, site=None, **settings):
        """The host is told of `anchors`, and `site` has those that are really there."""
        self.world = World(
            site or DEFAULT_ANCHORS, SimulationSettings(dropouts=0, **simulation or {})
        )
        self.device = DEVICES[device.protocol](self.world, device)
        self.problems = Problems()
        self.decoder = Decoder(RadioSettings(**settings), Anchors(anchors), self.problems)
        self.now = 0.0
        self.sent = []

    def run(self, seconds):
        events = []
        for _ in range(round(seconds / self.STEP)):
            self.now += self.STEP
            requests = self.decoder.current.requests(self.now)
            self.sent += requests
            data = self.device.advance(self.now) + self.send(requests)
            if self.device.settings.baud not in (None, self.decoder.baud):
                data = b"\xf8" * len(data)
            events += self.decoder.feed(data, self.now)
        return measurements(events)

    def send(self, requests):
        return b"".join(self.device.receive(request, self.now) for request in requests)


def decode(*chunks, anchors=(), problems=None, **settings):
    """All the events of a capture."""
    decoder = Decoder(RadioSettings(**settings), Anchors(anchors), problems or Problems())
    return [event for chunk in chunks for event in decoder.feed(chunk, 0.0)] + decoder.finish(0.0)
