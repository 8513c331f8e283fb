"""All that one drive teaches about a site, of which only what helps is kept."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.pipeline.recording import Recording
from sdstwr_localization.problems import InputError, Progress
from sdstwr_localization.site.calibration.anchors import Calibration
from sdstwr_localization.site.fitting.fit import HEIGHT
from sdstwr_localization.site.fitting.series import Series, heard_in
from sdstwr_localization.site.learning.judge import Judge, rms_ratio, typical
from sdstwr_localization.site.learning.maps import MapLearner, carried_over
from sdstwr_localization.site.learning.reference import borne_out, lag_of, reference_of
from sdstwr_localization.track import Track

MOST_RANGES = 300_000  # that are filtered; a longer drive is thinned evenly

# The most that may be left of an error, on the stretches left out, for a change to be kept.
RECALIBRATED = 0.93  # of the position's, by positions and biases that no finding calls for
MAPPED = 0.97  # of the position's, by the maps
# A survey has no earlier site to fall back on, and its biases are only half right without the
# maps' errors by distance. So there the maps stay unless they do more harm than chance would.
SURVEYED = 1.05
# Without poses a map is held against the track that it came from, so it must do more. Either:
CLOSER = 0.9  # of the gap between the live track and that one; or
EXPLAINED = 0.55  # of the ranges' errors


class Drive(NamedTuple):
    """One tag's recording. It has the anchors as they were filed."""

    recording: Recording
    poses: Track | None  # the tag's, in the anchors' frame
    mount: Sequence[float] | None  # the tag's place on the robot
    is_surveyed: bool = False  # whether the anchors were found from this very drive


class Lesson(NamedTuple):
    anchors: Anchors
    is_recalibrated: bool
    is_mapped: bool  # whether the drive has added to the error maps
    error_left: float | None = None  # the share of the position's error to expect, if judged
    range_error_left: float = 1.0  # and of the ranges', with the maps
    lag: float = 0.0  # s by which the ranges' stamps are later than the poses'


def learn(drive: Drive, calibration: Calibration, may_map: bool, progress: Progress) -> Lesson:
    """The calibration is of this drive, and from the same anchors."""
    filed, recording = drive.recording.anchors, _thinned(drive.recording)

    def with_maps(anchors: Anchors) -> Anchors:
        return Anchors(map(carried_over, filed, anchors))

    fitted = with_maps(calibration.anchors)
    is_fitted = calibration.has_findings
    unjudged = Lesson(fitted if is_fitted else filed, is_fitted, False)
    if calibration.fit.is_parked:  # one spot says nothing of the others
        is_fitted |= drive.poses is not None
        return Lesson(fitted if is_fitted else filed, is_fitted, False)
    poses, lag = _on_time(drive, calibration, fitted)
    try:
        site = replace(recording, anchors=unjudged.anchors)
        reference = reference_of(site, poses, drive.mount, progress)
    except InputError:  # the ranges alone give no track
        return unjudged
    if not (len(reference) > 1 and (judge := Judge(recording, reference, progress)).has_enough):
        return unjudged

    plain = before = judge.gaps(lambda _: filed, "judging the site as it was")
    if poses or is_fitted:
        refitted = judge.gaps(
            lambda n: with_maps(calibration.without(*judge.edges[n : n + 2])), "judging the biases"
        )
        if poses and not calibration.has_faults:
            is_fitted = rms_ratio(refitted, before) < (1 if is_fitted else RECALIBRATED)
        plain = refitted if is_fitted else before
    anchors = fitted if is_fitted else filed
    left = rms_ratio(plain, before, judge.own_variance)
    if may_map:
        anchors = Anchors(map(carried_over, anchors, anchors))  # without those of moved anchors
        learner = MapLearner(_series(drive, anchors), reference, judge.edges)
        mapped = judge.gaps(learner.anchors, "judging the error maps")
        if judge.own_variance:
            helps = _helps_own_track(mapped, plain, learner.error_left)
        else:
            helps = rms_ratio(mapped, plain) < (SURVEYED if drive.is_surveyed else MAPPED)
        if helps:
            left = rms_ratio(mapped, before, judge.own_variance)
            return Lesson(learner.anchors(), is_fitted, True, left, learner.error_left, lag)
    return Lesson(fitted if is_fitted else filed, is_fitted, False, left, lag=lag)


def _helps_own_track(mapped: Array, plain: Array, range_error_left: float) -> bool:
    with_map, without = typical(mapped, plain)
    return bool(with_map.mean() < CLOSER * without.mean() or range_error_left < EXPLAINED)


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
