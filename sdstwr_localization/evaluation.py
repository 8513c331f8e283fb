"""A track against the truth: how wrong it is, and whether its covariance admits that."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.problems import InputError, naming
from sdstwr_localization.settings import Settings, setting
from sdstwr_localization.track import Track

MAX_TRUTH_GAP = 1.5  # s; a moving tag's truth is not interpolated across more
CHI_SQUARE_95 = {2: 5.991465, 3: 7.814728}  # by the number of dimensions
_SAME_TIME = 1e-6  # s


@dataclass(frozen=True, eq=False)
class Errors:
    """Estimate minus truth, at each of the track's times that the truth covers."""

    time: Array
    vectors: Array  # (n, 2) or (n, 3)
    covariance: Array | None  # as the track claimed it, in the same dimensions
    yaw: Array | None  # within +-pi; NaN where either is not known

    def __repr__(self) -> str:
        return f"<Errors at {len(self.time):,} times>"

    @property
    def dimensions(self) -> int:
        return int(self.vectors.shape[1])

    @property
    def distances(self) -> Array:
        return np.asarray(np.linalg.norm(self.vectors, axis=1))

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.distances**2)))

    def percentile(self, percent: float) -> float:
        return float(np.percentile(self.distances, percent))

    @property
    def nees(self) -> Array:
        """The normalised estimation error squared: infinite where the covariance is not valid."""
        variances, axes = np.linalg.eigh(self._claimed_covariance())
        along_axes = np.einsum("nij,ni->nj", axes, self.vectors)
        valid = variances[:, 0] > 0
        nees = np.full(len(valid), np.inf)
        nees[valid] = np.sum(along_axes[valid] ** 2 / variances[valid], axis=1)
        return nees

    @property
    def mean_nees(self) -> float:
        """Near the number of dimensions, if the covariance is honest."""
        return float(np.mean(self.nees))

    @property
    def inside95(self) -> float:
        """The share of true positions inside the claimed 95 % ellipse."""
        return float(np.mean(self.nees <= CHI_SQUARE_95[self.dimensions]))

    @property
    def claimed_distances(self) -> Array:
        """The RMS error that each covariance stands for."""
        return np.asarray(np.sqrt(np.abs(np.trace(self._claimed_covariance(), axis1=1, axis2=2))))

    @property
    def claimed(self) -> float:
        """The median claimed error over the real RMSE."""
        return float(np.median(self.claimed_distances)) / self.rmse if self.rmse else np.inf

    @property
    def yaw_rmse(self) -> float | None:
        if self.yaw is None or np.isnan(self.yaw).all():
            return None
        return float(np.sqrt(np.nanmean(self.yaw**2)))

    def _claimed_covariance(self) -> Array:
        if self.covariance is None:
            raise InputError("the track has no covariance")
        return self.covariance


def compare(
    track: Track, truth: Track, dimensions: int = 2, max_gap: float = MAX_TRUTH_GAP
) -> Errors:
    """The errors in x and y, or in x, y and z. A truth of one row is a point that never moves."""
    if not len(track) or not len(truth):
        raise InputError(f"the {'truth' if len(track) else 'track'} is empty")
    kept = covered(track.time, truth, max_gap)
    if not kept.any():
        raise InputError(
            f"the truth ({truth.time[0]:.3f} to {truth.time[-1]:.3f} s) covers none of the track"
            f" ({track.time[0]:.3f} to {track.time[-1]:.3f} s); are they on the same clock, and"
            f" are the truth's rows at most {max_gap:g} s apart?"
        )
    time = track.time[kept]
    vectors = (track.position[kept] - positions_at(time, truth))[:, :dimensions]
    covariance = yaw = None
    if track.covariance is not None:
        covariance = track.covariance[kept, :dimensions, :dimensions]
    if track.yaw is not None and truth.yaw is not None:
        true_direction = np.interp(time, truth.time, np.exp(1j * truth.yaw))
        yaw = np.angle(np.exp(1j * track.yaw[kept]) * np.conj(true_direction))
    return Errors(time, vectors, covariance, yaw)


def positions_at(time: Array, track: Track) -> Array:
    """Positions interpolated along a track. `covered` says at which times they can be trusted."""
    return np.column_stack([np.interp(time, track.time, axis) for axis in track.position.T])


def covered(time: Array, truth: Track, max_gap: float = MAX_TRUTH_GAP) -> NDArray[np.bool_]:
    """Which times fall on a row of the truth, or between two that are close or in one place."""
    if len(truth) == 1:
        return np.ones(len(time), dtype=bool)
    after = np.clip(np.searchsorted(truth.time, time), 1, len(truth) - 1)
    since, until = time - truth.time[after - 1], truth.time[after] - time
    parked = (truth.position[after, :2] == truth.position[after - 1, :2]).all(axis=1)
    between = (since >= 0) & (until >= 0) & ((since + until <= max_gap) | parked)
    return np.asarray(between | (np.minimum(abs(since), abs(until)) <= _SAME_TIME))


@dataclass(frozen=True)
class ScoringSettings(Settings):
    """Which errors count."""

    dimensions: int | None = setting(
        None,
        "2 for horizontal errors. By default 3 if every track's z varies and the truth has z.",
        limits=(2, 3),
    )
    skip: float = setting(0.0, "Leave out this much at the start.", unit="s", limits=(0, 1e9))
    time_offset: float = setting(0.0, "Added to the truth's times.", unit="s", limits=(-1e10, 1e10))
    max_gap: float = setting(
        MAX_TRUTH_GAP, "The truth is not interpolated across more.", unit="s", limits=(0, 1e9)
    )


class Evaluation(NamedTuple):
    """The figures of one track, in metres and radians. Those that it cannot give are NaN."""

    rmse: float
    median: float
    p90: float
    p95: float
    max: float
    inside95: float
    nees: float
    claimed: float
    yaw_rmse: float
    poses: int  # that the truth covers
    errors: Errors

    @classmethod
    def of(cls, errors: Errors) -> "Evaluation":
        inside, nees, claimed = (
            (np.nan,) * 3
            if errors.covariance is None
            else (errors.inside95, errors.mean_nees, errors.claimed)
        )
        median, p90, p95, most = map(errors.percentile, (50, 90, 95, 100))
        yaw, poses = np.nan if errors.yaw_rmse is None else errors.yaw_rmse, len(errors.time)
        return cls(errors.rmse, median, p90, p95, most, inside, nees, claimed, yaw, poses, errors)


FIGURES = Evaluation._fields[:-2]


def evaluate_alike(
    tracks: Mapping[str, Track], truth: Track, settings: ScoringSettings
) -> dict[str, Evaluation]:
    """Each track by its name, all in the same dimensions and from the same start."""
    has_z = all(np.isfinite(track.position).all() for track in (truth, *tracks.values()))
    if settings.dimensions == 3 and not has_z:
        raise InputError("errors in 3D need a z in every row of the tracks and the truth")
    is_solid = has_z and all(np.ptp(track.position[:, 2]) > 0 for track in tracks.values())
    dimensions = settings.dimensions or (3 if is_solid else 2)
    start = min(track.time[0] for track in tracks.values()) + settings.skip
    truth, found = replace(truth, time=truth.time + settings.time_offset), {}
    for name, track in tracks.items():
        with naming(name):
            if start > track.time[-1]:
                raise InputError(f"--skip {settings.skip:g} leaves nothing of it")
            errors = compare(track.since(start), truth, dimensions, settings.max_gap)
        found[name] = Evaluation.of(errors)
    return found
