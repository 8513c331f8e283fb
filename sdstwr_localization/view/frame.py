"""The board as the JSON that the page draws: the site, which seldom changes, and a frame."""

import math
from collections.abc import Iterator, Mapping
from statistics import median
from typing import Any

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import KNOWN_HEIGHT_VARIANCE
from sdstwr_localization.evaluation import CHI_SQUARE_95
from sdstwr_localization.files.maps.backdrop import Backdrop
from sdstwr_localization.pipeline.hearing import (
    Condition,
    conditions_of,
    missed,
    overall_conditions,
)
from sdstwr_localization.site.learning.excess import excess_of
from sdstwr_localization.view.board import Board
from sdstwr_localization.view.history import Pose, Sighting
from sdstwr_localization.view.next_steps import next_steps
from sdstwr_localization.view.timeline import describe_events

LEAST_SPEED = 0.2  # m/s; a slower tag's direction of travel is mostly noise
OLD_RANGE = 0.5  # s
VERTICAL_95 = 1.96  # deviations
MAX_LAYER_PLACES = 1500  # of an error map, which are drawn anew in each frame
MAX_SHOWN_PLACES = 50_000  # of all

Json = dict[str, Any]


def describe_site(board: Board, anchors: Anchors, backdrop: Backdrop | None) -> Json:
    return {
        "kind": board.kind,
        "source": board.source,
        "span": board.span,
        "events": describe_events(board.chronicles, board.span[0]) if board.span else None,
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
    live = [seen for seen in sightings if not seen.silence]
    views = {seen.tag: conditions_of(seen.report) for seen in live}
    own = views.get(wanted or "", {})
    holder = "this command with Ctrl-C" if board.kind == "radio" else "the nodes"
    return {
        "time": time,
        "trailSeconds": board.trail_seconds,
        "fault": board.fault,
        "isStarting": board.is_starting,
        "warnings": board.warnings,
        "heard": board.heard,
        "next": None if board.anchors else next_steps(board.radio, board.radio_options, holder),
        "conditions": list(_conditions(board.anchors, live, views, own).items()),
        "tags": [_tag(seen) for seen in sightings],
        "chosen": wanted,
        "ranges": list(_ranges(chosen, board.anchors)) if chosen and own else [],
    }


def _conditions(
    anchors: Anchors,
    live: list[Sighting],
    views: Mapping[str, Mapping[str, Condition]],
    own: Mapping[str, Condition],
) -> dict[str, Condition]:
    """The chosen tag's `own` view, and beyond that the fleet's. The rest are out of reach."""
    known = overall_conditions(views.values())
    if not known:
        return dict.fromkeys(anchors.ids, "silent")
    silent = (
        name
        for seen in (live if len(known) < len(anchors) else ())
        for name in missed(anchors, views[seen.tag], seen.pose[1:4] if seen.pose else None)
    )
    return {**dict.fromkeys(silent, "silent"), **known, **own}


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
    xx, xy, yy, zz = pose.covariance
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
        "vertical": None if zz == KNOWN_HEIGHT_VARIANCE else VERTICAL_95 * math.sqrt(max(zz, 0.0)),
        "tilt": math.atan2(2 * xy, xx - yy) / 2,
        "heading": pose.yaw,
        "course": math.atan2(dy, dx) if is_moving else None,
    }
    return {name: _rounded(value) for name, value in values.items()}


def _ranges(seen: Sighting, anchors: Anchors) -> Iterator[Json]:
    """`slant` misses the tag by the residual, so the learned bias is out of it."""
    # The tag has moved on since an anchor dropped out of the rounds.
    oldest = max(OLD_RANGE, 3 * median(heard.age for heard in seen.report.anchors))
    for heard in seen.report.anchors:
        if heard.age <= oldest and (anchor := anchors.find(heard.id)):
            slant, rise = heard.range, 0.0
            if seen.pose and seen.report.state != "starting":
                slant = math.dist(seen.pose[1:4], anchor.position) + heard.residual
                rise = anchor.z - seen.pose.z
            values = {
                "range": heard.range,
                "residual": heard.residual,
                "slant": slant,
                "rise": rise,
            }
            yield {"anchor": anchor.id} | {name: _rounded(v) for name, v in values.items()}


def _rounded(value: float | None) -> float | None:
    """JSON has no NaN."""
    return round(value, 3) if value is not None and math.isfinite(value) else None
