"""A recording's track, for `sdstwr locate` and for Python alike."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.pipeline.chronicle import Chronicle
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.pipeline.range_log import RangeLog
from sdstwr_localization.pipeline.recording import Recording
from sdstwr_localization.pipeline.smoother import smooth
from sdstwr_localization.problems import InputError, Problems, Progress, unwatched

NOTABLE_DOUBT = 0.25  # of the poses


def estimates_of(
    recording: Recording,
    smoothed: bool,
    problems: Problems,
    progress: Progress = unwatched,
    chronicle: Chronicle | None = None,
) -> Iterator[Estimate]:
    """Of one tag or one body, with one for each time. Raises InputError if there is none."""
    pipeline, ranges = recording.new_pipeline(problems), recording.ranges_to_play()
    if smoothed:
        assert pipeline.correction
        usable = RangeLog.of(filter(None, map(pipeline.correction.correct, ranges))).as_recorded()
        poses = smooth(replace(recording, ranges=usable), problems, progress, chronicle)
    else:
        shown = progress(ranges, "locating")
        steps = pipeline.play(shown, recording.sensors, recording.initial_poses)
        poses = pipeline.poses(chronicle.watch(pipeline, steps) if chronicle else steps)

    site_squared = float(np.sum(np.ptp(recording.anchors.positions, axis=0) ** 2))
    middle = recording.anchors.positions.mean(axis=0).tolist()
    count, doubtful, last = 0, 0, None
    for pose in poses:
        if last and last[0] != pose[0]:  # a stray stamp parts its round in two
            yield last
        last, count = pose, count + 1
        variance = pose.var_x + pose.var_y
        # A tag far from anchors on a cart is well placed while its bearing is roughly known.
        doubtful += pose.state in ("ambiguous", "lost") or (
            variance > site_squared and 2 * variance**0.5 > math.dist(pose[1:4], middle)
        )
    if last is None:
        raise InputError(f"{recording.name}: the ranges give no position: {_why_none(pipeline)}")
    yield last
    if doubtful > NOTABLE_DOUBT * count:
        advice = "`sdstwr check` looks for the cause, such as a wrong unit"
        if (recording.ranges.reference >= 0).all():
            advice = "check the unit and the anchors' positions, or add an anchor"
        problems.report(
            "doubtful track",
            f"{100 * doubtful / count:.0f} % of the poses are ambiguous, lost or less certain than"
            f" the site is wide; {advice}",
        )


def _why_none(pipeline: Pipeline) -> str:
    report = pipeline.report()
    if pipeline.schedule and pipeline.estimate():
        return "none is due at this --output-rate"
    return report.detail if report.anchors else "too few are usable, or from too few anchors"
