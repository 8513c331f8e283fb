"""Fills a board with a whole recording, so that the page can seek in it."""

import math
from collections.abc import Iterable

from sdstwr_localization.pipeline.pipeline import Engine
from sdstwr_localization.pipeline.schedule import Event, Step
from sdstwr_localization.view.board import Board

REPORT_PERIOD = 0.25  # s
# A longer recording is thinned evenly, to about 250 MB.
MAX_POSES = 200_000
MAX_ANCHOR_REPORTS = 300_000


def add_track(board: Board, tag: str, engine: Engine, steps: Iterable[Step], total: int) -> None:
    """`steps` are those of `engine.play`, and `total` is how many there are of all the tags."""
    stride = math.ceil(total / MAX_POSES)
    report_time, report_count = -math.inf, 0.0  # when the next one is due
    times = (
        time
        for event, time in steps
        if event is Event.RANGES
        or (event in (Event.ODOMETRY, Event.SENSOR) and engine.is_coasting(time))
    )
    state = None
    for count, time in enumerate(times):
        if count % stride or not math.isfinite(engine.ranged_at):
            continue
        if pose := engine.pose(time):
            board.add_pose(tag, time, pose)
        has_changed = pose is not None and pose.state != state
        if count >= report_count and (time >= report_time or has_changed):
            report = engine.report(time)
            board.add_report(tag, time, report)
            state, report_time = report.state, time + REPORT_PERIOD
            report_count = count + len(report.anchors) * total / MAX_ANCHOR_REPORTS
        first, last = board.span or (time, time)
        board.span = min(first, time), max(last, time)
