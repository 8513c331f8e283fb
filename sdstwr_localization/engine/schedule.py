"""The times at which poses are due, for a steady output rate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from sdstwr_localization.settings import Settings, setting

CARRIED_FOR = 1.0  # s past the newest measurement of any kind


@dataclass(frozen=True)
class OutputSettings(Settings):
    """When poses are given out."""

    output_rate: float = setting(
        0.0,
        "A steady rate of poses, carried between ranges by the IMU or odometry. At 0 they come"
        " with the ranges.",
        unit="Hz",
        limits=(0, 1000),
    )


class Schedule:
    """Poses are due at whole multiples of the period, so every run of a recording has the same."""

    def __init__(self, rate: float) -> None:
        self.rate = rate
        self.newest = -math.inf  # of the measurements
        self._next = 0  # in periods

    @property
    def upcoming(self) -> float:
        return self._next / self.rate

    def before(self, time: float) -> Iterator[float]:
        """Those that are due before a measurement of this time."""
        if self.newest > -math.inf:
            yield from self.until(math.nextafter(time, -math.inf))
        if time > self.newest + CARRIED_FOR:
            self._next = math.ceil(time * self.rate)
        self.newest = max(self.newest, time)

    def until(self, time: float) -> Iterator[float]:
        while (due := self.upcoming) <= min(time, self.newest + CARRIED_FOR):
            self._next += 1
            yield due
