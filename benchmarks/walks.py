"""A simulated tag that is carried past given places."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.simulation.paths import Pose
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import World

_SAMPLES = 20  # a second


class Walk(World):
    """It takes about as long as the straight lines between the places would, and then stands."""

    def __init__(self, anchors: Anchors, places: Sequence[Sequence[float]], **settings) -> None:
        super().__init__(anchors, SimulationSettings(**{"height": 1.0, "speed": 1.0, **settings}))
        legs = np.linalg.norm(np.diff(places, axis=0), axis=1)
        arrivals = np.cumsum([0, *legs]) / self.settings.speed
        self.duration = float(arrivals[-1])
        self._times = np.linspace(0, self.duration, int(_SAMPLES * self.duration))
        x, y = PchipInterpolator(arrivals, places)(self._times).T
        self._track = x, y, np.unwrap(np.arctan2(np.gradient(y), np.gradient(x)))

    def truth(self, time: float, tag: str | None = None) -> Pose:
        x, y, yaw = (float(np.interp(time, self._times, values)) for values in self._track)
        return Pose(x, y, self.settings.height, math.remainder(yaw, math.tau))

    def recording(self) -> list:
        return list(self.ranges(self.duration))


def wander(
    anchors: Anchors, legs: int, seed: int = 0, area: Anchors | None = None, **settings
) -> Walk:
    """Between random places of the anchors' box, or that of `area`."""
    corners = np.percentile([anchor.position[:2] for anchor in area or anchors], [0, 100], axis=0)
    places = np.random.default_rng(seed).uniform(*corners, (legs + 1, 2))
    return Walk(anchors, places, seed=seed, **settings)
