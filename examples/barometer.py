"""Adds a barometer to a Locator. Four anchors on a ceiling say little of a drone's height.

Run it as `python examples/barometer.py`.
"""

import math
import random
from typing import NamedTuple

from numpy.typing import NDArray

from sdstwr_localization import Anchor, Locator, MeasurementModel, Range, SensorKind, SensorState


class Pressure(NamedTuple):
    time: float
    pascals: float


class Barometer(MeasurementModel):
    # The altitude of z = 0 is not known, and the weather moves it.
    states = (SensorState(mean=0.0, deviation=3000.0, drift=0.002),)

    def measure(self, reading: Pressure) -> tuple[float, float]:
        """The altitude in the standard atmosphere, and its variance."""
        return 44_330 * (1 - (reading.pascals / 101_325) ** 0.1903), 0.1**2

    def evaluate(self, state: NDArray) -> float:
        _x, _y, z, ground = state
        return ground + z


BAROMETER = SensorKind("barometer", Pressure, Barometer())
ANCHORS = [
    Anchor("A", 0, 0, 4),
    Anchor("B", 30, 0, 4),
    Anchor("C", 30, 20, 4),
    Anchor("D", 0, 20, 4),
]


def height_error(has_barometer: bool) -> float:
    """The RMS error over the second minute of a simulated flight, 450 m above the sea."""
    locator, noise = Locator(ANCHORS, side="below", sensors=[BAROMETER]), random.Random(0)
    squares = []
    for step in range(1200):
        time = step / 10
        place = 15 + 12 * math.cos(time / 8), 10 + 8 * math.sin(time / 8), 1.5 + math.sin(time / 3)
        altitude = 450 + place[2] + noise.gauss(0, 0.1)
        if has_barometer:
            locator.update(Pressure(time, 101_325 * (1 - altitude / 44_330) ** (1 / 0.1903)))
        for anchor in ANCHORS:
            metres = math.dist(place, anchor.position) + noise.gauss(0, 0.05)
            estimate = locator.update(Range(time, anchor.id, metres))
        if time >= 60:
            squares.append((estimate.z - place[2]) ** 2)
    return math.sqrt(sum(squares) / len(squares))


if __name__ == "__main__":
    print(f"error of the height: {height_error(False):.2f} m from the ranges alone")
    print(f"error of the height: {height_error(True):.2f} m with the barometer")
