"""The picture for RViz: anchors, their names, range circles and the trail."""

import math
from collections import deque
from collections.abc import Iterable

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import Estimate, Report

TRAIL_POINTS = 600
TRAIL_STEP = 0.05  # m
CIRCLE_SEGMENTS = 64
MAX_CIRCLES = 12
MAX_CIRCLE_AGE = 2.0  # s
MAX_NAMES = 200

GREEN = ColorRGBA(r=0.2, g=0.75, b=0.3, a=1.0)
BLUE = ColorRGBA(r=0.25, g=0.55, b=1.0, a=1.0)

Position = tuple[float, float, float]


class Trail:
    """Where a tag has been lately."""

    def __init__(self) -> None:
        self.points: deque[Position] = deque(maxlen=TRAIL_POINTS)

    def add(self, position: Position) -> None:
        if not self.points or math.dist(self.points[-1], position) > TRAIL_STEP:
            self.points.append(position)


class Scene:
    """Draws one site. Sizes follow the site's, so that a desk and a field both look right."""

    def __init__(self, anchors: Anchors, frame: str) -> None:
        self._anchors = anchors
        self._frame = frame
        spans = [max(axis) - min(axis) for axis in zip(*(a.position for a in anchors), strict=True)]
        self._size = min(max(0.03 * max(spans, default=0.0), 0.1), 1.5)

    def draw(self, estimate: Estimate | None, report: Report, trail: Trail) -> MarkerArray:
        markers = self._anchor_markers()
        if estimate:
            markers += self._circles(estimate.z, report)
        if len(trail.points) > 1:
            markers.append(self._line("trail", 0, trail.points, BLUE))
        return MarkerArray(markers=markers)

    def _anchor_markers(self) -> list[Marker]:
        if not self._anchors:
            return []
        spheres = self._marker("anchors", 0, Marker.SPHERE_LIST, self._size, GREEN)
        spheres.points = _points(anchor.position for anchor in self._anchors)
        markers = [spheres]
        for number, anchor in enumerate(list(self._anchors)[:MAX_NAMES]):
            name = self._marker("names", number, Marker.TEXT_VIEW_FACING, self._size, GREEN)
            name.text = anchor.id
            (name.pose.position,) = _points([(anchor.x, anchor.y, anchor.z + 1.2 * self._size)])
            markers.append(name)
        return markers

    def _circles(self, height: float, report: Report) -> list[Marker]:
        """Where each range's sphere cuts the tag's height. They all meet at the tag."""
        circles: list[Marker] = []
        turns = [2 * math.pi * step / CIRCLE_SEGMENTS for step in range(CIRCLE_SEGMENTS + 1)]
        for heard in sorted(report.anchors, key=lambda heard: heard.age)[:MAX_CIRCLES]:
            anchor = self._anchors.find(heard.id)
            if anchor and heard.age < MAX_CIRCLE_AGE:
                radius = math.sqrt(max(heard.range**2 - (anchor.z - height) ** 2, 0.0))
                points = [
                    (anchor.x + radius * math.cos(turn), anchor.y + radius * math.sin(turn), height)
                    for turn in turns
                ]
                circles.append(self._line("ranges", len(circles), points, GREEN))
        return circles

    def _line(self, name: str, number: int, points: Iterable[Position], tint: ColorRGBA) -> Marker:
        line = self._marker(name, number, Marker.LINE_STRIP, self._size / 8, tint)
        line.points = _points(points)
        line.lifetime = Duration(sec=1)
        return line

    def _marker(self, name: str, number: int, kind: int, size: float, tint: ColorRGBA) -> Marker:
        marker = Marker(ns=name, id=number, type=kind, color=tint)
        marker.header.frame_id = self._frame
        marker.scale.x = marker.scale.y = marker.scale.z = size
        return marker


def _points(positions: Iterable[Position]) -> list[Point]:
    return [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in positions]
