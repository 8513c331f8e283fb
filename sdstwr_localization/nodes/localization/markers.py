"""The picture for RViz: anchors, their names, range circles, tags and their trails."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import Report, State
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.pipeline.hearing import (
    Condition,
    conditions_of,
    overall_conditions,
    still_heard,
)

TRAIL_POINTS = 600  # of all tags together
TRAIL_STEP = 0.05  # m
CIRCLE_SEGMENTS = 64
MAX_CIRCLES = 12
MAX_NAMES = 200
MAX_LETTER_HEIGHT = 2.5  # m
LIFETIME = Duration(sec=2)  # of what moves, so that nothing looks alive after the node has ended

IN_DOUBT = ColorRGBA(r=1.0, g=0.65, b=0.1, a=1.0)
COLOURS = {
    "unchecked": IN_DOUBT,
    "disputed": IN_DOUBT,
    "good": ColorRGBA(r=0.2, g=0.75, b=0.3, a=1.0),
    "distrusted": ColorRGBA(r=1.0, g=0.2, b=0.15, a=1.0),
    "silent": ColorRGBA(r=0.6, g=0.6, b=0.6, a=1.0),
    "tracking": ColorRGBA(r=0.25, g=0.55, b=1.0, a=1.0),
}


class Trail:
    """Where a tag has been lately."""

    def __init__(self) -> None:
        self.points: deque[Vector] = deque(maxlen=TRAIL_POINTS)
        self.head: Vector | None = None

    def add(self, position: Vector) -> None:
        self.head = position
        if not self.points or math.dist(self.points[-1], position) > TRAIL_STEP:
            self.points.append(position)


class Sighting(NamedTuple):
    name: str
    state: State
    trail: Trail


class Scene:
    """Draws one site. Sizes follow the site's, so that a desk and a field both look right."""

    def __init__(self, anchors: Anchors, frame: str, height: float | None = None) -> None:
        self._anchors = anchors
        self._height = height  # the tag's; the trail may be that of a robot beneath it
        self._frame = frame
        spans = [max(axis) - min(axis) for axis in zip(*(a.position for a in anchors), strict=True)]
        self._size = min(max(0.03 * max(spans, default=0.0), 0.1), 1.5)
        self._letters = min(3 * self._size, MAX_LETTER_HEIGHT)
        self._anchor_points = _points(anchor.position for anchor in anchors)

    def draw(
        self, tags: Sequence[Sighting], reports: Sequence[Report], share: int = 0
    ) -> MarkerArray:
        """Nodes that share a fleet draw their tags under different names, and one the anchors."""
        conditions = overall_conditions(map(conditions_of, reports))
        markers = [] if share else list(self._anchor_markers(conditions))
        suffix = f"_{share}" if share else ""
        for number, tag in enumerate(tags[:MAX_NAMES]):
            if tag.trail.head is None:
                continue
            colour = COLOURS.get(tag.state, IN_DOUBT)
            label = tag.name if tag.state == "tracking" else f"{tag.name} ({tag.state})".lstrip()
            if label:
                markers.append(self._text("tags" + suffix, number, label, tag.trail.head, colour))
            points = list(tag.trail.points)[-max(TRAIL_POINTS // len(tags), 2) :]
            if len(points) > 1:
                markers.append(self._line("trail" + suffix, number, points, colour))
            if len(tags) == 1 and not share:
                height = tag.trail.head[2] if self._height is None else self._height
                markers += self._circles(height, reports[0], conditions)
        return MarkerArray(markers=markers)

    def _anchor_markers(self, known: Mapping[str, Condition]) -> Iterator[Marker]:
        conditions = [known.get(anchor.id, "silent") for anchor in self._anchors]
        if conditions:
            spheres = self._marker("anchors", 0, Marker.SPHERE_LIST, self._size, COLOURS["good"])
            spheres.points = self._anchor_points
            spheres.colors = [COLOURS[state] for state in conditions]
            yield spheres
        for number, anchor, state in zip(range(MAX_NAMES), self._anchors, conditions, strict=False):
            label = anchor.id if state == "good" else f"{anchor.id} ({state})"
            yield self._text("names", number, label, anchor.position, COLOURS[state])

    def _circles(
        self, height: float, report: Report, conditions: Mapping[str, Condition]
    ) -> Iterator[Marker]:
        """Where each range's sphere cuts the tag's height. They all meet at the tag."""
        turns = [math.tau * step / CIRCLE_SEGMENTS for step in range(CIRCLE_SEGMENTS + 1)]
        newest = sorted(still_heard(report), key=lambda heard: heard.age)
        for number, heard in enumerate(newest[:MAX_CIRCLES]):
            if (anchor := self._anchors.find(heard.id)) and not math.isnan(heard.range):
                rise = anchor.z - height
                radius = math.sqrt(max(heard.range * heard.range - rise * rise, 0.0))
                points = [
                    (anchor.x + radius * math.cos(turn), anchor.y + radius * math.sin(turn), height)
                    for turn in turns
                ]
                yield self._line("ranges", number, points, COLOURS[conditions[heard.id]])

    def _text(self, name: str, number: int, text: str, at: Vector, tint: ColorRGBA) -> Marker:
        label = self._marker(name, number, Marker.TEXT_VIEW_FACING, self._letters, tint)
        label.text = text
        step = self._size + self._letters / 2  # clear of the thing, from above and from the side
        (label.pose.position,) = _points([(at[0], at[1] + step, at[2] + step)])
        label.lifetime = LIFETIME
        return label

    def _line(self, name: str, number: int, points: Iterable[Vector], tint: ColorRGBA) -> Marker:
        line = self._marker(name, number, Marker.LINE_STRIP, self._size / 8, tint)
        line.points = _points(points)
        line.lifetime = LIFETIME
        return line

    def _marker(self, name: str, number: int, kind: int, size: float, tint: ColorRGBA) -> Marker:
        marker = Marker(ns=name, id=number, type=kind, color=tint)
        marker.header.frame_id = self._frame
        marker.scale.x = marker.scale.y = marker.scale.z = size
        return marker


def _points(positions: Iterable[Vector]) -> list[Point]:
    return [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in positions]
