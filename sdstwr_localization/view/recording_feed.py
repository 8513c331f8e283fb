"""Fills a board with a whole recording, so that the page can seek in it."""

import math
from collections.abc import Iterable

import numpy as np

from sdstwr_localization.pipeline.chronicle import Chronicle
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.pipeline.recording import Recording
from sdstwr_localization.pipeline.schedule import Step
from sdstwr_localization.pipeline.sensors import SENSORS
from sdstwr_localization.problems import InputError, Problems, Progress
from sdstwr_localization.view.board import Board

REPORT_PERIOD = 0.25  # s
# A longer recording is thinned evenly, to about 250 MB.
MAX_POSES = 200_000
MAX_ANCHOR_REPORTS = 300_000
# Warnings that would seem to hold throughout, while the page shows them at their times.
TIMED = ("faulty anchor", "anchors disagree", "ambiguous", "no fix", "outside bounds")


def board_of(recording: Recording, max_tags: int, problems: Problems, progress: Progress) -> Board:
    """With the track of one body, or of each tag, as `locate` gives it."""
    board, bodies = Board("recording", recording.name), _bodies(recording, max_tags, problems)
    board.anchors = recording.anchors
    total = sum(len(np.unique(b.time)) + sum(map(len, b.sensors.values())) for b in bodies)
    chronicles = {}
    for body in bodies:
        pipeline, ranges = body.new_pipeline(problems), progress(body.ranges_to_play(), "locating")
        steps = pipeline.play(ranges, body.sensors, body.initial_poses)
        steps = (chronicle := Chronicle()).watch(pipeline, steps)
        _add_track(board, pipeline, filter(pipeline.is_row, steps), total)
        chronicles[pipeline.tag or ""] = chronicle
    if board.span is None:
        raise InputError(f"{recording.name}: none of the ranges is usable")
    board.chronicles = chronicles
    board.warnings = list(problems.warnings(without=TIMED))
    return board


def _bodies(recording: Recording, max_tags: int, problems: Problems) -> list[Recording]:
    name, options = recording.name, recording.settings
    tags = list(filter(None, recording.ranges.tag_counts()))
    if body := recording.of_one_body(problems):
        return [body]
    if len(tags) < 2 or options.get("tag") or options.get("changing_id"):
        return [recording.of_one_tag(problems)]
    if len(tags) > max_tags:
        raise InputError(f"{name} has {len(tags):,} tags: give --tag, or raise --max-tags")
    for kind in (kind for kind in SENSORS if kind.name in recording.sensors):
        words = f"{name} has {len(tags)} tags: say with --tag or --tags whose {kind} that is"
        if kind.name in options:
            raise InputError(words)
        problems.report("unused sensor", words)
    return [
        Recording(name, recording.anchors, recording.ranges.of_tags([tag]), options) for tag in tags
    ]


def _add_track(board: Board, pipeline: Pipeline, rows: Iterable[Step], total: int) -> None:
    """`total` is about how many rows there are of all the tags."""
    stride = math.ceil(total / MAX_POSES)
    report_time, report_count = -math.inf, 0.0  # when the next one is due
    state = None
    for count, (_, time) in enumerate(rows):
        tag = pipeline.tag or ""
        if count % stride or not math.isfinite(pipeline.ranged_at):
            continue
        if pose := pipeline.pose(time):
            board.add_pose(tag, time, pose)
        has_changed = pose is not None and pose.state != state
        if count >= report_count and (time >= report_time or has_changed):
            report = pipeline.report(time)
            board.add_report(tag, time, report)
            state, report_time = report.state, time + REPORT_PERIOD
            report_count = count + len(report.anchors) * total / MAX_ANCHOR_REPORTS
        first, last = board.span or (time, time)
        board.span = min(first, time), max(last, time)
