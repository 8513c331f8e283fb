"""Where the tag can be, by the anchors' layout and by what the user says: a side, and bounds."""

import math

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.settings import SIDES, EstimatorSettings
from sdstwr_localization.geometry import layouts
from sdstwr_localization.geometry.arrays import Array, Vector
from sdstwr_localization.problems import InputError, Problems

LEAST_TILT = 0.2  # the cosine by which a side must point out of the anchors' plane or line
FRINGE = 0.06  # of the site's length: how far outside its anchors still counts as among them
ASSUMED_SIDE_ODDS = 1.0  # in logarithms: about three to one


class Region:
    """Raises InputError for anchors that can never give a position."""

    def __init__(self, anchors: Anchors, settings: EstimatorSettings, problems: Problems) -> None:
        self.height = settings.height
        self.axes = 3 if settings.height is None else 2
        self.is_limited = bool(settings.side or settings.bounds)
        bounds = [*settings.bounds, *[-math.inf, math.inf] * 3][:6]
        if settings.height is not None:
            bounds[4:] = settings.height, settings.height
        self._lows, self._highs = bounds[::2], bounds[1::2]

        names = layouts.list_ids([anchor.id for anchor in anchors])
        layout = self._usable_layout(anchors, names)
        self.is_side_assumed = bool(layout.missing) and not self.is_limited
        normal = np.zeros(self.axes)
        if settings.side:
            normal = _normal_towards(settings.side, layout)
        elif self.is_side_assumed:
            normal, words = layouts.assumed_side(layout)
            problems.report("assumed side", self._explain_assumption(names, words))
        self._normal = [*normal.tolist(), 0.0][:3]
        self._level = float(normal @ layout.centre)

        # Seen from above: the octagon round the anchors, as four normals and their reach.
        plan = layouts.positions_of(anchors)[:, :2]
        along, across = layouts.layout_of(plan).axes
        normals = np.array([along, across, (along + across) / 2**0.5, (along - across) / 2**0.5])
        reach = plan @ normals.T
        self._sides = np.column_stack([normals, reach.min(axis=0), reach.max(axis=0)]).tolist()
        if self.is_limited or np.ptp(reach[:, 1]) < 3 * FRINGE * np.ptp(reach[:, 0]):
            self._sides = []  # the user knows better, or the anchors enclose nothing
        self._fringe = FRINGE * max(float(np.ptp(reach[:, 0])), 1.0)

    def confine(self, point: Vector) -> Vector:
        """The point itself if it is allowed; else mirrored to the side and then clipped."""
        if not self.is_limited:
            return point
        (x, y, z), (nx, ny, nz), low, high = point, self._normal, self._lows, self._highs
        back = 2 * max(-self._elevation(point), 0.0)
        return (
            min(max(x + back * nx, low[0]), high[0]),
            min(max(y + back * ny, low[1]), high[1]),
            min(max(z + back * nz, low[2]), high[2]),
        )

    def preference(self, point: Vector) -> float:
        """The log-odds of the assumed side over the other."""
        return ASSUMED_SIDE_ODDS * (self.is_side_assumed and self._elevation(point) >= 0)

    def remoteness(self, point: Vector) -> float:
        """0 among the anchors, which is where people put tags, and rising to 1 outside."""
        outside = 0.0
        for nx, ny, low, high in self._sides:
            reach = nx * point[0] + ny * point[1]
            if not low <= reach <= high:
                outside = max(outside, low - reach, reach - high)
        return outside**2 / (outside**2 + self._fringe**2)

    def _elevation(self, point: Vector) -> float:
        (x, y, z), (nx, ny, nz) = point, self._normal
        return float(x * nx + y * ny + z * nz - self._level)

    def _usable_layout(self, anchors: Anchors, names: str) -> layouts.PrincipalAxes:
        if len(anchors) < (self.axes if self.is_limited else 3):
            listed = f" ({names})" if names else ""
            raise InputError(
                f"too few anchors: the site has {len(anchors)}{listed}, and a fix needs 3,"
                " or 2 with both height and side set"
            )
        layout = layouts.layout_of(layouts.positions_of(anchors)[:, : self.axes])
        if layout.rank == 0:
            raise InputError(f"seen from above, the anchors ({names}) are all in one place")
        if layout.missing > 1:
            raise InputError(
                f"the anchors ({names}) are on one line, and the tag could be anywhere round it;"
                " move one off that line, or set both height and side"
            )
        return layout

    def _explain_assumption(self, names: str, words: str) -> str:
        if self.axes == 3:
            return layouts.plane_assumption(words) + ", or else set side"
        return (
            f"the anchors ({names}) are on one line, which cannot tell one side of it from the"
            f" other: assuming that the tag is {words}; set side (--side) or bounds"
        )


def _normal_towards(side: str, layout: layouts.PrincipalAxes) -> Array:
    direction, normal = np.array(SIDES[side][: len(layout.centre)]), layout.axes[-1]
    if abs(normal @ direction) >= LEAST_TILT:
        return normal * np.sign(normal @ direction)
    if layout.missing:
        axis = int(np.argmax(np.abs(normal)))
        choices = " or ".join(name for name, way in SIDES.items() if way[axis])
        raise InputError(f"side {side} runs along the anchors, so it picks no side: use {choices}")
    return direction
