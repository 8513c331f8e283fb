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
UNSURE = 0.5  # m, the deviation at which AMCL has yet to converge, or has lost its way
MOST_LAG, LAG_STEP = 0.4, 0.02  # s
LAG_PROOF = 0.99  # of the loss that an anchor has with the poses as they are stamped...
LAG_WITNESSES = 0.8  # ...in this share of the anchors
LAG_RANGES = 2000  # of an anchor
# Poses are wrong for a second in which two anchors mostly read short by both of these.
SHORT, SHORT_DEVIATIONS = 0.5, 5.0  # m, and deviations


def of_the_tag(poses: Track, mount: Sequence[float] | None, height: float | None) -> Track:
    """Poses are often the robot's, and on the floor. Then the tag's z may be left unknown."""
    if poses.covariance is not None:
        deviations = np.sqrt(poses.covariance[:, 0, 0] + poses.covariance[:, 1, 1])
        poses = poses.take(deviations <= max(UNSURE, 2 * np.median(deviations)))
    position = poses.position + (_lever(poses, mount) if mount else 0)
    if np.isnan(position[:, 0]).all():
        raise InputError("with the tag off the robot's centre, the poses need a yaw")
    if height is not None or not position[:, 2].any():
        position[:, 2] = np.nan if height is None else height
    return Track(poses.time, position).take(~np.isnan(position[:, 0]))


def lag_of(poses: Track, series: Sequence[Series]) -> float:
    """By how much the ranges' stamps are later than the poses', if that shows."""
    strides = ((one, slice(None, None, 1 + len(one) // LAG_RANGES)) for one in series)
    few = [replace(one, time=one.time[rows], range=one.range[rows]) for one, rows in strides]

    def misses(lag: float) -> list[Array]:
        errors = (errors_along(one, replace(poses, time=poses.time + lag))[2] for one in few)
        return [own - np.median(own) if len(own) else own for own in errors]

    stamped = misses(0.0)
    if (count := sum(map(len, stamped))) < LAG_RANGES / 10:
        return 0.0
    scale = scale_of(np.concatenate(stamped))

    def cost(errors: Array) -> float:
        return float(loss(errors, scale).mean()) if len(errors) else np.inf

    tried = {lag: misses(lag) for lag in np.arange(-MOST_LAG, MOST_LAG, LAG_STEP).tolist()}
    lags = [lag for lag, errors in tried.items() if 2 * sum(map(len, errors)) > count]
    best = min(lags, key=lambda lag: cost(np.concatenate(tried[lag])), default=0.0)
    # A lag shows in every anchor, and errors by place mimic one only in some.
    pairs = zip(tried.get(best, stamped), stamped, strict=True)
    gains = [cost(after) < LAG_PROOF * cost(before) for after, before in pairs if len(before)]
    return best if np.mean(gains) >= LAG_WITNESSES else 0.0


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


def own_track(
    recording: Recording, mount: Sequence[float] | None, progress: Progress
) -> Track | None:
    """Smoothed, with all the sensors, where enough anchors were heard."""
    settings = {**recording.settings, "output_rate": RATE, "method": "adaptive"}
    try:
        track = Track.of(
            estimates_of(replace(recording, settings=settings), True, Problems(), progress)
        )
    except InputError:  # the ranges alone give no position
        return None
    track = track.take(np.isin(np.array(track.state), ("tracking", "ambiguous")))
    if mount:  # the smoother gives the robot's origin
        track = replace(track, position=track.position + np.nan_to_num(_lever(track, mount)))
    return track


def filled_in(poses: Track, track: Track) -> Track:
    """The poses with a covariance of 0, and the track where there are none."""
    track = track.take(~covered(track.time, poses))
    parts = track, replace(poses, covariance=np.zeros((len(poses), 3, 3)))
    columns = zip(*((one.time, one.position, one.covariance) for one in parts), strict=True)
    whole = Track(*map(np.concatenate, columns))
    return whole.take(np.argsort(whole.time))


def _lever(robot: Track, mount: Sequence[float]) -> Array:
    """From the robot's origin to the tag; x and y are NaN where they need a yaw and have none."""
    yaw = np.full(len(robot), np.nan) if robot.yaw is None else robot.yaw
    across = complex(*mount[:2]) * np.exp(1j * yaw) if any(mount[:2]) else np.zeros(len(robot))
    return np.column_stack([across.real, across.imag, np.full(len(robot), mount[2])])
