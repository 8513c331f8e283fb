"""How far a range finder's stamps are off, from the heights that the ranges alone give.

A filter could not tell: its climb comes from the range finder too, and so any lag would suit it.
"""

import math
from collections import deque

import numpy as np

from sdstwr_localization.estimation import tuning

LAGS = np.linspace(-tuning.HEIGHT_LAGS_WITHIN, tuning.HEIGHT_LAGS_WITHIN, 81)


class HeightLag:
    """Each lag is scored by the scatter of the differences between the two heights."""

    def __init__(self, prior: float) -> None:
        self._prior = np.minimum((LAGS / prior) ** 2 / 2, tuning.OTHER_CLOCK_COST)
        self._readings: deque[tuple[float, float]] = deque()
        self._fixes: deque[tuple[float, float, float]] = deque()  # that await later readings
        self._sums = np.zeros((3, len(LAGS)))  # of the weights, the differences and their squares
        self.lag, self.deviation = 0.0, prior

    def add_reading(self, time: float, z: float) -> None:
        readings = self._readings
        if readings and not 0 < time - readings[-1][0] < tuning.HEIGHT_HELD_FOR:
            readings.clear()
        readings.append((time, z))
        while readings[0][0] < time - 3 * tuning.HEIGHT_LAGS_WITHIN:
            readings.popleft()

    def add_fix(self, time: float, z: float, weight: float) -> None:
        """The weight is over m^2."""
        self._fixes.append((time, z, weight))
        while abs(time - self._fixes[0][0]) > tuning.HEIGHT_LAGS_WITHIN:
            self._compare(*self._fixes.popleft())

    def _compare(self, time: float, z: float, weight: float) -> None:
        if not self._readings or not self._readings[0][0] <= time <= self._readings[-1][0]:
            return
        gaps = z - np.interp(time - LAGS, *np.transpose(self._readings))
        self._sums *= 1 - 1 / tuning.HEIGHT_LAG_MEMORY
        self._sums += weight * gaps ** np.arange(3)[:, None]
        total, first, second = self._sums
        costs = (second - first**2 / total) / 2 + self._prior
        chances = np.exp(costs.min() - costs)
        self.lag = float(np.average(LAGS, weights=chances))
        self.deviation = math.sqrt(np.average((LAGS - self.lag) ** 2, weights=chances))
