"""Where the tag was on a drive: by the poses that were given, and elsewhere by its own track."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdstwr_localization.evaluation import covered
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.pipeline.recording import Recording
from sdstwr_localization.pipeline.replay import estimates_of
from sdstwr_localization.problems import InputError, Problems, Progress
from sdstwr_localization.site.fitting.loss import loss, scale_of
from sdstwr_localization.site.fitting.series import Series
from sdstwr_localization.site.learning.visits import errors_along
from sdstwr_localization.track import Track

RATE = 10.0  # Hz, of the own track
MOSTLY_COVERED = 0.8  # of the ranges, beyond which the rest is not worth a track of its own
UNSURE = 0.5  # m, the deviation at which AMCL has yet to converge, or has lost its way
MOST_LAG, LAG_STEP = 0.4, 0.02  # s
LAG_PROOF = 0.97  # of the loss that the poses have as they are stamped
LAG_RANGES = 2000  # of an anchor
# Poses are wrong for a second in which two anchors mostly read short by both of these.
SHORT, SHORT_DEVIATIONS = 0.5, 5.0  # m, and deviations


def of_the_tag(poses: Track, mount: Sequence[float] | None, height: float | None) -> Track:
    """Poses are often the robot's, and on the floor. Then the tag's z may be left unknown."""
    if poses.covariance is not None:
        deviations = np.sqrt(poses.covariance[:, 0, 0] + poses.covariance[:, 1, 1])
        poses = poses.take(deviations <= max(UNSURE, 2 * np.median(deviations)))
    position = poses.position.copy()
    if mount:
        if any(mount[:2]) and (poses.yaw is None or np.isnan(poses.yaw).all()):
            raise InputError("with the tag off the robot's centre, the poses need a yaw")
        lever = complex(*mount[:2]) * np.exp(1j * (0.0 if poses.yaw is None else poses.yaw))
        position += np.column_stack(np.broadcast_arrays(lever.real, lever.imag, mount[2]))
    if height is not None or not position[:, 2].any():
        position[:, 2] = np.nan if height is None else height
    return Track(poses.time, position).take(~np.isnan(position[:, 0]))


def lag_of(poses: Track, series: Sequence[Series]) -> float:
    """By how much the ranges' stamps are later than the poses', if that shows."""
    strides = ((one, slice(None, None, 1 + len(one) // LAG_RANGES)) for one in series)
    few = [replace(one, time=one.time[rows], range=one.range[rows]) for one, rows in strides]

    def misses(lag: float) -> Array:
        errors = (errors_along(one, replace(poses, time=poses.time + lag))[2] for one in few)
        return np.concatenate([[], *(own - np.median(own) for own in errors if len(own))])

    if len(stamped := misses(0.0)) < LAG_RANGES / 10:
        return 0.0
    scale = scale_of(stamped)
    lags = (lag for lag in np.arange(-MOST_LAG, MOST_LAG, LAG_STEP).tolist())
    costs = {lag: loss(m, scale).mean() for lag in lags if 2 * len(m := misses(lag)) > len(stamped)}
    best = min(costs, key=costs.__getitem__)
    return best if costs[best] < LAG_PROOF * loss(stamped, scale).mean() else 0.0


def borne_out(poses: Track, series: Sequence[Series]) -> Track:
    """Without the poses that are plainly wrong. Walls make ranges long, but only those short."""
    found = [(time, e) for time, _, e in (errors_along(one, poses) for one in series) if len(time)]
    if not found:
        return poses
    scale = scale_of(np.concatenate([errors - np.median(errors) for _, errors in found]))
    objections = []
    for time, errors in found:
        least = min(np.median(errors), 0) - max(SHORT, SHORT_DEVIATIONS * scale)
        seconds, group = np.unique(time // 1, return_inverse=True)
        objections.append(seconds[2 * np.bincount(group, errors < least) > np.bincount(group)])
    seconds, counts = np.unique(np.concatenate(objections), return_counts=True)
    is_wrong = np.isin(poses.time // 1, seconds[counts > 1])
    return poses if is_wrong.all() else poses.take(~is_wrong)


def reference_of(
    recording: Recording, poses: Track | None, mount: Sequence[float] | None, progress: Progress
) -> Track:
    """`poses` are the tag's. They are taken to be exact, and so have a covariance of 0."""
    parts = [replace(poses, covariance=np.zeros((len(poses), 3, 3)))] if poses else []
    if not poses or covered(recording.time, poses).mean() < MOSTLY_COVERED:
        own = _own_track(recording, mount, progress)
        parts.append(own.take(~covered(own.time, poses)) if poses else own)
    columns = zip(*((one.time, one.position, one.covariance) for one in parts), strict=True)
    whole = Track(*map(np.concatenate, columns))
    return whole.take(np.argsort(whole.time))


def _own_track(recording: Recording, mount: Sequence[float] | None, progress: Progress) -> Track:
    """Smoothed, with all the sensors, and only where enough anchors were heard."""
    recording = replace(
        recording, settings={**recording.settings, "output_rate": RATE, "method": "adaptive"}
    )
    track = Track.of(estimates_of(recording, True, Problems(), progress))
    position, is_placed = (
        track.position.copy(),
        np.isin(np.array(track.state), ("tracking", "ambiguous")),
    )
    if mount and track.yaw is not None:
        lever = np.nan_to_num(complex(*mount[:2]) * np.exp(1j * track.yaw))
        position += np.column_stack(np.broadcast_arrays(lever.real, lever.imag, mount[2]))
    return replace(track, position=position).take(is_placed)
