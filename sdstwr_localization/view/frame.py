"""The board as the JSON that the page draws: the site, which seldom changes, and a frame."""

import math
from collections.abc import Iterator
from statistics import median
from typing import Any

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.evaluation import CHI_SQUARE_95
from sdstwr_localization.files.maps.backdrop import Backdrop
from sdstwr_localization.pipeline.health import condition, heard_lately
from sdstwr_localization.site.learning.excess import excess_of
from sdstwr_localization.view.board import Board
from sdstwr_localization.view.history import Pose, Sighting

LEAST_SPEED = 0.2  # m/s; a slower tag's direction of travel is mostly noise
OLD_RANGE = 0.5  # s
MAX_LAYER_PLACES = 1500  # of an error map, which are drawn anew in each frame
MAX_SHOWN_PLACES = 50_000  # of all

Json = dict[str, Any]


def describe_site(board: Board, anchors: Anchors, backdrop: Backdrop | None) -> Json:
    return {
        "kind": board.kind,
        "source": board.source,
        "radioOptions": board.radio_options,
        "span": board.span,
        "anchors": [{"id": a.id, "x": a.x, "y": a.y, "z": a.z} for a in anchors],
        "map": {"size": backdrop.size, "origin": backdrop.origin} if backdrop else None,
        "errors": _errors(anchors),
    }


def _errors(anchors: Anchors) -> list[Json]:
    most = min(MAX_LAYER_PLACES, MAX_SHOWN_PLACES // (len(anchors.error_maps) + 1))
    layers = excess_of(anchors, max(most, 4))
    return [layer._asdict() | {"places": layer.places.round(2).tolist()} for layer in layers]


def describe_frame(board: Board, time: float, trail_since: float, wanted: str | None) -> Json:
    """With the ranges of one tag: the wanted one, or else the first heard, and never another."""
    sightings = board.sightings(time, trail_since)
    wanted = board.followed if wanted is None else wanted
    chosen = next((seen for seen in sightings if seen.tag == wanted), None)
    hearing = heard_lately([seen.report for seen in sightings if not seen.silence])
    return {
        "time": time,
        "trailSeconds": board.trail_seconds,
        "fault": board.fault,
        "warnings": board.warnings,
        "heard": board.heard,
        "conditions": [[anchor, condition(anchor, hearing)] for anchor in hearing],
        "tags": [_tag(seen) for seen in sightings],
        "chosen": chosen.tag if chosen else None,
        "ranges": list(_ranges(chosen, board.anchors)) if chosen and not chosen.silence else [],
    }


def _tag(seen: Sighting) -> Json:
    return {
        "id": seen.tag,
        "state": "silent" if seen.silence else seen.report.state,
        "detail": seen.report.detail,
        "silence": round(seen.silence, 1),
        "pose": _pose(seen.pose, seen.earlier) if seen.pose and seen.earlier else None,
        "trail": [(round(p.time, 2), round(p.x, 3), round(p.y, 3)) for p in seen.trail],
    }


def _pose(pose: Pose, earlier: Pose) -> Json:
    xx, xy, yy = pose.covariance
    mean, spread = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    major, minor = (math.sqrt(CHI_SQUARE_95[2] * max(mean + s, 0.0)) for s in (spread, -spread))
    dx, dy, dt = pose.x - earlier.x, pose.y - earlier.y, pose.time - earlier.time
    is_moving = math.hypot(dx, dy) > max(LEAST_SPEED * dt, major)
    values = {
        "x": pose.x,
        "y": pose.y,
        "z": pose.z,
        "major": major,
        "minor": minor,
        "tilt": math.atan2(2 * xy, xx - yy) / 2,
        "heading": pose.yaw,
        "course": math.atan2(dy, dx) if is_moving else None,
    }
    return {name: _rounded(value) for name, value in values.items()}


def _ranges(seen: Sighting, anchors: Anchors) -> Iterator[Json]:
    """A circle misses the tag by the range's residual, so the learned bias is out of it."""
    hearing = heard_lately([seen.report])
    ages = [heard.age for heard in seen.report.anchors]
    # The tag has moved on since an anchor dropped out of the rounds.
    oldest = max(OLD_RANGE, 3 * median(ages or [0.0]))
    for heard in seen.report.anchors:
        if heard.age <= oldest and (anchor := anchors.find(heard.id)):
            radius = heard.range
            if seen.pose and seen.report.state != "starting":
                slant = math.dist(seen.pose[1:4], anchor.position) + heard.residual
                rise = abs(anchor.z - seen.pose.z)
                radius = math.sqrt(max(slant - rise, 0.0) * abs(slant + rise))
            yield {
                "anchor": anchor.id,
                "range": _rounded(heard.range),
                "residual": _rounded(heard.residual),
                "radius": _rounded(radius),
                "condition": condition(heard.id, hearing),
            }


def _rounded(value: float | None) -> float | None:
    """JSON has no NaN."""
    return round(value, 3) if value is not None and math.isfinite(value) else None
