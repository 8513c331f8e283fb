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

    works_on_anchor = True  # whether an anchor gets to hear of the other anchors' ranges
    overhears_tags = False  # whether a tag gets to hear of the other tags' ranges

    def __init__(self, world: World, settings: DeviceSettings) -> None:
        self.world = world
        self.settings = settings
        self.on_anchor = settings.cable == "anchor"
        if self.on_anchor and not self.works_on_anchor:
            raise InputError(
                f"a {settings.protocol} anchor hears only its own ranges: cable the tag"
            )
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
                yield device._report_heard(ranges[-1].time, tag, ranges)

    def advance(self, time: float) -> bytes:
        """What it prints unasked up to this time."""
        output = []
        while (end := self._end_of_round()) <= time:
            output.append(self._report_heard(end, *self._next_round))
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

    def _report_heard(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        is_heard = self.on_anchor or self.overhears_tags or tag == self.own_id
        return self._report(time, tag, ranges) if is_heard else b""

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

    def _numbers(self, highest_anchor: int, highest_tag: int = 254) -> dict[str, int]:
        """Each radio's id as a number, for the protocols that print ids in decimal."""
        limits = dict.fromkeys(self.world.tags, highest_tag)
        limits |= {anchor.id: highest_anchor for anchor in self.world.anchors}
        for radio, highest in limits.items():
            if not (plain_id(radio).isdecimal() and int(plain_id(radio)) <= highest):
                raise InputError(
                    f"{self.settings.protocol} cannot name {radio}: it must be from 0 to {highest}"
                )
        return {radio: int(plain_id(radio)) for radio in limits}


def nearest(ranges: list[Range], count: int) -> list[Range]:
    """Those that a radio with room for so many reports."""
    return sorted(sorted(ranges, key=lambda measured: measured.range)[:count])


def in_units(measured: Range, per_metre: int, highest: int) -> int:
    """The distance for an unsigned field."""
    return min(max(round(per_metre * measured.range), 0), highest)


def lines(*texts: str) -> bytes:
    return "".join(f"{text}\r\n" for text in texts).encode()
