"""Tells a jump back in time, as when a bag loops, from a message that is merely late."""

import math
from typing import Generic, TypeVar

JUMP = 0.5  # s
LEAST_HELD = 3
MOST_HELD = 500  # stamps that stand still never span JUMP
EXPECTED_WITHIN = 100  # messages that may still be on their way from before a jump of the clock

Item = TypeVar("Item")


class Timeline(Generic[Item]):
    """Holds back items that are older than the newest by over JUMP, until it knows which it is.

    They were late if a fresh one follows. Time has jumped if such items go on for JUMP seconds, or
    if the clock has said so. Either way all come out, in the order that they went in.
    """

    def __init__(self) -> None:
        self.newest = -math.inf
        self._held: list[tuple[float, Item]] = []
        self._expected = 0

    def expect_jump(self) -> None:
        self._expected = EXPECTED_WITHIN

    def admit(self, time: float, item: Item) -> tuple[bool, list[Item]]:
        """Whether time has jumped back, and the items to use now."""
        held = self._held
        if time >= self.newest - JUMP:
            self.newest = max(self.newest, time)
            if self._expected:
                self._expected -= 1
            return False, [*self._release(), item] if held else [item]
        held.append((time, item))
        goes_on = len(held) >= LEAST_HELD and time - held[0][0] >= JUMP
        if not (self._expected or goes_on or len(held) >= MOST_HELD):
            return False, []
        self.newest, self._expected = time, 0
        return True, self._release()

    def _release(self) -> list[Item]:
        held, self._held = self._held, []
        return [item for _, item in held]
