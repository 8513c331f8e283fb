"""Where the tag can be: what the user says, as `side` and `bounds`, and what is usual."""

import math

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.settings import SIDES, EstimatorSettings
from sdstwr_localization.geometry import layouts
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.layouts import Mirror
from sdstwr_localization.problems import InputError, Problems


class Region:
    """Raises InputError for anchors that can never give a position."""

    def __init__(self, anchors: Anchors, settings: EstimatorSettings, problems: Problems) -> None:
        self.height = settings.height
        self.axes = 3 if settings.height is None else 2
        self.is_limited = bool(settings.side or settings.bounds)
        self.bounds = list(zip(settings.bounds[::2], settings.bounds[1::2], strict=True))
        del self.bounds[self.axes :]
        self._side = SIDES[settings.side] if settings.side else None

        names = layouts.list_ids([anchor.id for anchor in anchors])
        layout = self._usable_layout(anchors, names)
        self.is_flat = bool(layout.missing)  # so no range can ever tell a mirror image
        self.is_side_assumed = self.is_flat and not self.is_limited
        if settings.side:
            _require_a_side(settings.side, layout)
        elif self.is_side_assumed:
            words = layouts.assumed_side(layout)[1]
            problems.report("assumed side", self._explain_assumption(names, words))
        self.floor = min(0.0, *(anchor.z for anchor in anchors))  # heights are mostly above one
        top = self.bounds[2][1] if self.bounds[2:] else max(anchor.z for anchor in anchors)
        is_indoors = self.axes == 3 and top > self.floor + tuning.LOWEST_CEILING
        self.ceiling = top if is_indoors and settings.side != "above" else math.inf

        # Seen from above: the octagon round the anchors, as four normals and their reach.
        plan = anchors.positions[:, :2]
        along, across = layouts.layout_of(plan).axes
        normals = np.array([along, across, (along + across) / 2**0.5, (along - across) / 2**0.5])
        reach = plan @ normals.T
        self._edges = np.column_stack([normals, reach.min(axis=0), reach.max(axis=0)]).tolist()
        if self.is_limited or np.ptp(reach[:, 1]) < 3 * tuning.FRINGE * np.ptp(reach[:, 0]):
            self._edges = []  # the user knows better, or the anchors enclose nothing
        self._fringe = tuning.FRINGE * max(float(np.ptp(reach[:, 0])), 1.0)

    def clip(self, point: Vector) -> Vector:
        """The nearest point within the bounds."""
        x, y, z = [
            min(max(value, low), high)
            for value, (low, high) in zip(point, self.bounds, strict=False)
        ] + [*point[len(self.bounds) :]]
        return x, y, z

    def is_on_wrong_side(self, point: Vector, mirror: Mirror) -> bool:
        """Whether `side` bars the point. It refers to the anchors that made the mirror."""
        if self._side is None:
            return False
        tilt = sum(a * b for a, b in zip(self._side, mirror.normal, strict=True))
        return abs(tilt) >= tuning.LEAST_SIDE_TILT and tilt * mirror.elevation(point) < 0

    def is_on_usual_side(self, point: Vector, mirror: Mirror) -> bool:
        """Below anchors that hang overhead, and above those near the floor. Of a line, the side
        is arbitrary, and so is assumed only where nothing else could ever decide."""
        is_overhead_or_floor = (
            abs(mirror.normal[2]) > tuning.LEVEL and mirror.thickness < tuning.NEARLY_FLAT
        )
        return (is_overhead_or_floor or self.is_flat) and mirror.elevation(point) >= 0

    def remoteness(self, point: Vector) -> float:
        """0 among the anchors, which is where people put tags, and rising to 1 outside."""
        outside = 0.0
        for nx, ny, low, high in self._edges:
            reach = nx * point[0] + ny * point[1]
            if not low <= reach <= high:
                outside = max(outside, low - reach, reach - high)
        return outside**2 / (outside**2 + self._fringe**2)

    def distance_outside(self, point: Vector) -> float:
        return math.dist(point, self.clip(point)) if self.bounds else 0.0

    def _usable_layout(self, anchors: Anchors, names: str) -> layouts.PrincipalAxes:
        if len(anchors) < (self.axes if self.is_limited else 3):
            listed = f" ({names})" if names else ""
            raise InputError(
                f"too few anchors: the site has {len(anchors)}{listed}, and a fix needs 3,"
                " or 2 with both height and side set"
            )
        layout = layouts.layout_of(anchors.positions[:, : self.axes])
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


def _require_a_side(side: str, layout: layouts.PrincipalAxes) -> None:
    direction, normal = np.array(SIDES[side][: len(layout.centre)]), layout.axes[-1]
    if layout.missing and abs(normal @ direction) < tuning.LEAST_SIDE_TILT:
        axis = int(np.argmax(np.abs(normal)))
        choices = " or ".join(name for name, way in SIDES.items() if way[axis])
        raise InputError(f"side {side} runs along the anchors, so it picks no side: use {choices}")
