"""All that one drive teaches about a site, of which only what helps is kept."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.evaluation import covered
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.pipeline.recording import Recording
from sdstwr_localization.problems import Progress
from sdstwr_localization.site.calibration.anchors import Calibration
from sdstwr_localization.site.fitting.fit import HEIGHT
from sdstwr_localization.site.fitting.series import Series, heard_in
from sdstwr_localization.site.learning.judge import Judge, rms_ratio, typical
from sdstwr_localization.site.learning.maps import MapLearner, carried_over
from sdstwr_localization.site.learning.reference import borne_out, filled_in, lag_of, own_track
from sdstwr_localization.track import Track

MOST_RANGES = 300_000  # that are smoothed; a longer drive is thinned evenly
MOSTLY_COVERED = 0.8  # of the ranges by poses, beyond which the rest is not worth its own track

# The most that may be left of an error, on the stretches left out, for a change to be kept.
HELPFUL = 0.93  # of the position's; a smaller gain is as often chance
# With other evidence for a change, it stays unless it does more harm than chance would. That is a
# finding of `check`, or maps that explain the ranges. A survey's maps stay too, as its biases are
# only half right without their errors by distance.
HARMLESS = 1.05
EXPLAINED = 0.55  # of the ranges' errors
CLOSER = 0.9  # without poses, of the gap between the live track and the smoothed one
FAR_BETTER = 0.8  # of the position's, to decide between maps and moved anchors


class Drive(NamedTuple):
    """One tag's recording. It has the anchors as they were filed."""

    recording: Recording
    poses: Track | None  # the tag's, in the anchors' frame
    mount: Sequence[float] | None  # the tag's place on the robot
    is_surveyed: bool = False  # whether the anchors were found from this very drive


class Lesson(NamedTuple):
    anchors: Anchors
    is_recalibrated: bool
    is_mapped: bool = False  # whether the drive has added to the error maps
    error_left: float | None = None  # the share of the position's error to expect, if judged
    is_measured: bool = False  # against poses, and not against the drive's own track
    range_error_left: float = 1.0  # the share of the ranges' errors, with the maps
    lag: float = 0.0  # s by which the ranges' stamps are later than the poses'


class _Trial(NamedTuple):
    judge: Judge
    gaps: Array  # of the site without new maps


def learn(drive: Drive, calibration: Calibration, may_map: bool, progress: Progress) -> Lesson:
    """The calibration is of this drive, and from the same anchors."""
    filed, recording = drive.recording.anchors, drive.recording
    fitted = Anchors(map(carried_over, filed, calibration.anchors))
    is_fitted = calibration.has_findings
    if calibration.fit.is_parked:  # one spot says nothing of the others
        is_fitted |= drive.poses is not None
        return Lesson(fitted if is_fitted else filed, is_fitted)

    def refitted(judge: Judge) -> Array:
        def without(stretch: int) -> Anchors:
            anchors = calibration.without(*judge.edges[stretch : stretch + 2])
            return Anchors(map(carried_over, filed, anchors))

        return judge.gaps(without, "judging the biases")

    poses, lag = _on_time(drive, calibration, fitted)
    trials: list[_Trial] = []
    if poses and (judge := Judge(recording, poses, progress)).has_enough:
        after = refitted(judge)
        if not calibration.has_faults:
            is_fitted = rms_ratio(after, judge.as_filed) < (HARMLESS if is_fitted else HELPFUL)
        if is_fitted and calibration.fit.shifts.any():
            is_fitted = not _is_walls(drive, fitted, judge, after)
        trials.append(_Trial(judge, after if is_fitted else judge.as_filed))
    lesson = Lesson(fitted if is_fitted else filed, is_fitted, lag=lag)
    if not poses or covered(recording.time, poses).mean() < MOSTLY_COVERED:
        site = replace(_thinned(recording), anchors=lesson.anchors)
        track = own_track(site, drive.mount, progress)
        # Where there are poses, they show whether that track is any better than the live one.
        if track and trials and rms_ratio(judge.gaps_of(track), trials[0].gaps) > HELPFUL:
            track = None
        track = filled_in(poses, track) if poses and track else track
        if track and (judge := Judge(recording, track, progress)).has_enough:
            trials.append(_Trial(judge, refitted(judge) if is_fitted else judge.as_filed))
    # The whole drive is tried first, and then only the part that has poses.
    for trial in reversed(trials if may_map else []):
        if mapped := _mapped(drive, lesson, trial):
            return mapped
    return _judged(lesson, *trials[0]) if trials else lesson


def _with_maps(drive: Drive, anchors: Anchors, judge: Judge) -> tuple[MapLearner, Array]:
    anchors = Anchors(map(carried_over, anchors, anchors))  # without a moved anchor's old map
    learner = MapLearner(_series(drive, anchors), judge.reference, judge.edges)
    return learner, judge.gaps(learner.anchors, "judging the error maps")


def _is_walls(drive: Drive, moved: Anchors, judge: Judge, gaps: Array) -> bool:
    """Whether the anchors only seem misplaced. `gaps` are those that moving them leaves.

    A wall's shadow looks like a move from a part of the site. But maps then explain far more than
    the move does, and as much without it as with it.
    """
    unmoved = _with_maps(drive, drive.recording.anchors, judge)[1]
    if rms_ratio(unmoved, gaps) > FAR_BETTER:
        return False
    return rms_ratio(_with_maps(drive, moved, judge)[1], unmoved) > FAR_BETTER


def _mapped(drive: Drive, lesson: Lesson, trial: _Trial) -> Lesson | None:
    """With the error maps, if they help."""
    judge, plain = trial
    learner, gaps = _with_maps(drive, lesson.anchors, judge)
    explains = learner.error_left < EXPLAINED
    if judge.reference.covariance is None:
        helps = rms_ratio(gaps, plain) < (HARMLESS if explains or drive.is_surveyed else HELPFUL)
    else:  # the maps are held against the very track that they came from
        closed, apart = typical(gaps, plain)
        helps = explains or closed.mean() < CLOSER * apart.mean()
    if not (helps and (anchors := learner.anchors()).error_maps):
        return None
    mapped = lesson._replace(anchors=anchors, is_mapped=True, range_error_left=learner.error_left)
    return _judged(mapped, judge, gaps)


def _judged(lesson: Lesson, judge: Judge, gaps: Array) -> Lesson:
    is_measured = judge.reference.covariance is None
    return lesson._replace(error_left=judge.left(gaps), is_measured=is_measured)


def _on_time(
    drive: Drive, calibration: Calibration, anchors: Anchors
) -> tuple[Track | None, float]:
    """The poses that the ranges bear out, on their clock and with a height; and their lag."""
    if drive.poses is None:
        return None, 0.0
    series = _series(drive, anchors)
    position = np.nan_to_num(drive.poses.position, nan=calibration.fit.site[HEIGHT])
    poses = Track(drive.poses.time, position)
    lag = lag_of(poses, series)
    return borne_out(replace(poses, time=poses.time + lag), series), lag


def _series(drive: Drive, anchors: Anchors) -> list[Series]:
    return [one.within_limits() for one in heard_in(drive.recording.ranges, anchors).series]


def _thinned(recording: Recording) -> Recording:
    """With one range of each anchor in each step of time, so that rounds stay whole."""
    ranges = kept = recording.ranges
    since = ranges.time - ranges.time[0]
    step = since[-1] / MOST_RANGES
    while len(kept) > MOST_RANGES:
        step = 1.5 * step or 1.0
        slots = since // step * len(ranges.anchor_ids) + ranges.anchor
        kept = ranges.take(np.sort(np.unique(slots, return_index=True)[1]))
    return replace(recording, ranges=kept)
