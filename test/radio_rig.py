"""Helpers for the tests of the radios: bytes through a parser, and a receiver on a port."""

import time

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.measurements import Exchange, Range
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.protocols import PROTOCOLS
from sdstwr_localization.radios.receiver import Receiver
from sdstwr_localization.radios.settings import LinkSettings, RadioSettings

PATIENCE = 30.0  # s; only a failing test waits this long


def named_anchors(*ids):
    return Anchors(Anchor(name, index, index**2) for index, name in enumerate(ids))


def make_radio(protocol, anchors=(), **settings):
    return PROTOCOLS[protocol](RadioSettings(**settings), Anchors(anchors), Problems())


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
