"""What the air does to a distance: bias, noise, blocked paths and dropouts."""

import math
import random
from typing import NamedTuple

MEAN_BLOCKED_TIME = 2.0  # s; assumed, about a person walking through the path
RSSI_AT_ONE_METRE = -62.0  # dBm; the signal strength is plausible, not measured
BLOCKED_LOSS = 8.0  # dB
DIP_AT, DIP_WIDTH = 59.0, 16.0  # m, as an SX1280 showed over open ground


class Channel(NamedTuple):
    """A kind of radio in a kind of place. docs/reference/simulator.md derives the figures."""

    noise: float  # m, the deviation on a clear path
    bias: float  # m
    blocked: float  # the share of the time that a path is blocked
    detour: float  # m, the mean extra length of a blocked path
    dropouts: float  # the share of exchanges that fail
    dip: float = 0.0  # m by which ranges near DIP_AT read shorter than the others

    def bias_at(self, distance: float) -> float:
        return self.bias - self.dip * math.exp(-(((distance - DIP_AT) / DIP_WIDTH) ** 2) / 2)


CHANNELS = {
    "uwb": Channel(noise=0.09, bias=0.11, blocked=0.03, detour=0.38, dropouts=0.02),
    "css": Channel(noise=1.12, bias=-2.4, blocked=0.0, detour=1.77, dropouts=0.04, dip=8.8),
    "css-indoor": Channel(noise=1.12, bias=-2.4, blocked=0.75, detour=1.77, dropouts=0.04, dip=8.8),
    "gaussian": Channel(noise=0.1, bias=0.0, blocked=0.0, detour=0.38, dropouts=0.0),
}


class RadioPath:
    """The air between one tag and one anchor. A blockage lasts, and keeps its detour meanwhile."""

    def __init__(self, channel: Channel, rng: random.Random) -> None:
        self._channel = channel
        self._rng = rng
        self._detour = 0.0
        self._next_change = -math.inf

    def measure(self, time: float, distance: float) -> tuple[float, float] | None:
        """The range and the signal strength, or None for a dropout. Time must not go back."""
        channel, rng = self._channel, self._rng
        if time >= self._next_change:
            is_blocked = rng.random() < channel.blocked
            self._detour = channel.detour * rng.expovariate(1) if is_blocked else 0.0
            self._next_change = time + MEAN_BLOCKED_TIME * rng.expovariate(1)
        if rng.random() < channel.dropouts:
            return None
        loss = 20 * math.log10(max(distance, 0.1)) + (BLOCKED_LOSS if self._detour else 0.0)
        return (
            distance + self._detour + rng.gauss(channel.bias_at(distance), channel.noise),
            round(RSSI_AT_ONE_METRE - loss + rng.gauss(0, 1), 1),
        )
