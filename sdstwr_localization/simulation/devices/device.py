"""What all simulated radios share."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

from sdstwr_localization.anchors import plain_id
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import InputError
from sdstwr_localization.simulation.settings import DeviceSettings
from sdstwr_localization.simulation.world import World

MAX_COMMAND = 256  # bytes


class Device(ABC):
    """The radio at the end of the cable, on the world's time."""

    def __init__(self, world: World, settings: DeviceSettings) -> None:
        self.world = world
        self.settings = settings
        self.on_anchor = settings.cable == "anchor"
        self.own_id = next(iter(world.anchors)).id if self.on_anchor else world.tags[0]
        self._rounds = world.rounds()
        self._next_round = next(self._rounds)
        self._rounds_done = 0
        self._typed = b""

    @classmethod
    def capture(cls, world: World, settings: DeviceSettings, duration: float) -> Iterator[bytes]:
        """What a terminal program would save of a radio that streams."""
        device = cls(world, replace(settings, streaming=True))
        for tag, ranges in world.rounds(duration):
            if ranges:
                yield device._report(ranges[-1].time, tag, ranges)

    def advance(self, time: float) -> bytes:
        """What it prints unasked up to this time."""
        output = []
        while (end := self._end_of_round()) <= time:
            output.append(self._report(end, *self._next_round))
            self._next_round = next(self._rounds)
            self._rounds_done += 1
        return b"".join(output)

    def receive(self, data: bytes, time: float) -> bytes:
        """Its answer to one write of the host's."""
        *commands, rest = (self._typed + data).split(b"\r\n")
        self._typed = rest[-MAX_COMMAND:]
        return b"".join(self._obey(command.decode("latin-1"), time) for command in commands)

    @abstractmethod
    def _report(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        """What it prints of a round that has just ended."""

    def _obey(self, command: str, time: float) -> bytes:
        return b""

    def _end_of_round(self) -> float:
        _, ranges = self._next_round
        rounds_a_second = self.world.settings.rate * len(self.world.tags)
        return ranges[-1].time if ranges else self._rounds_done / rounds_a_second

    def _hex_ids(self, digits: int) -> dict[str, str]:
        """Each radio's id as this many hex digits."""
        spelt = {}
        for radio in (*self.world.tags, *(anchor.id for anchor in self.world.anchors)):
            spelt[radio] = plain_id(radio).upper().zfill(digits)
            if not re.fullmatch(f"[0-9A-F]{{{digits}}}", spelt[radio]):
                raise InputError(
                    f"{self.settings.protocol} cannot name {radio}: its ids are up to {digits} hex"
                    " digits"
                )
        return spelt


def lines(*texts: str) -> bytes:
    return "".join(f"{text}\r\n" for text in texts).encode()
