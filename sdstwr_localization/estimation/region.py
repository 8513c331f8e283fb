"""Where the user says that the tag can be: a side of the anchors, and bounds."""

import numpy as np

from sdstwr_localization.estimation.frames import Vector
from sdstwr_localization.estimation.geometry import Layout
from sdstwr_localization.estimation.settings import SIDES, EstimatorSettings
from sdstwr_localization.problems import InputError

# A side picks the anchors' plane or line only if it points away from it by this cosine.
LEAST_TILT = 0.2


class Region:
    def __init__(self, layout: Layout, settings: EstimatorSettings) -> None:
        self.is_limited = bool(settings.side or settings.bounds)
        bounds = [*settings.bounds, *[-np.inf, np.inf] * 3][:6]
        if settings.height is not None:
            bounds[4:] = settings.height, settings.height
        self._lows, self._highs = bounds[::2], bounds[1::2]
        self._normal, self._level = (0.0, 0.0, 0.0), 0.0
        if settings.side:
            size = len(layout.centre)
            direction, normal = np.array(SIDES[settings.side][:size]), layout.axes[-1]
            if abs(normal @ direction) >= LEAST_TILT:
                direction = normal * np.sign(normal @ direction)
            elif layout.missing == 1:
                axis = int(np.argmax(np.abs(normal)))
                choices = " or ".join(name for name, way in SIDES.items() if way[axis])
                raise InputError(
                    f"side {settings.side} runs along the anchors and so picks no side of them:"
                    f" use {choices}"
                )
            x, y, z = [*direction.tolist(), 0.0][:3]
            self._normal, self._level = (x, y, z), float(direction @ layout.centre)

    def confine(self, point: Vector) -> Vector:
        """The point itself if it is allowed; else mirrored to the side and clipped to the bounds."""
        (x, y, z), (nx, ny, nz), low, high = point, self._normal, self._lows, self._highs
        back = 2 * max(self._level - (x * nx + y * ny + z * nz), 0.0)
        return (
            min(max(x + back * nx, low[0]), high[0]),
            min(max(y + back * ny, low[1]), high[1]),
            min(max(z + back * nz, low[2]), high[2]),
        )
