"""What odometry adds to a walk: a second measure of its size, and which way it turned."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.measurements import Odometry
from sdstwr_localization.site.fitting.fit import Fit
from sdstwr_localization.site.fitting.loss import softened
from sdstwr_localization.site.fitting.series import Indices

Places = NDArray[np.complex128]  # x + iy

# A stretch is long beside the ranges' noise, and short enough for the heading not to drift.
STRETCH = 2.0  # m, at least
STRETCH_PER_NOISE = 25.0
LEAST_SNAPSHOTS = 4  # in a stretch
LEAST_STRETCHES = 4
LONGEST_STEP = 2.0  # s; over a longer gap in the odometry, the motion is not known
LEVER = 0.5  # m, the prior deviation of the tag's place on the robot
WORST_MISFIT = 0.25  # of a stretch's RMS radius
CLEAR_WIN = 1.5  # times less cost than the mirror image has


class Comparison(NamedTuple):
    scale: float  # the lengths by the ranges over those by the odometry
    sigma: float  # of the scale
    is_mirrored: bool | None  # whether the fit is the mirror image of the site, if that shows


def compare(fit: Fit, odometry: Sequence[Odometry]) -> Comparison | None:
    """Short stretches of the two paths are laid on each other. None if they are not alike."""
    times, vx, vy, wz = np.array([row[:4] for row in odometry], dtype=float).T
    steps = np.diff(times, prepend=times[0])
    is_gap = steps > LONGEST_STEP
    yaws = np.cumsum(wz * steps)
    path = np.cumsum((vx + 1j * vy) * np.exp(1j * (yaws - wz * steps / 2)) * steps)
    instants = fit.snapshots.time
    driven, facing = np.interp(instants, times, path), np.exp(1j * np.interp(instants, times, yaws))
    after = np.searchsorted(times, instants).clip(0, len(times) - 1)
    is_known = (instants >= times[0]) & (instants <= times[-1]) & ~is_gap[after]
    tag = fit.tag[:, 0] + 1j * fit.tag[:, 1]
    length = max(min(STRETCH, float(tag.std())), STRETCH_PER_NOISE * fit.noise)
    stretches = _stretches(tag, np.flatnonzero(is_known), np.cumsum(is_gap)[after], length)
    if len(stretches) < LEAST_STRETCHES:
        return None
    rows = np.concatenate(stretches)
    stretch = np.repeat(np.arange(len(stretches)), [len(one) for one in stretches])

    def sums(values: Places) -> Places:
        return np.bincount(stretch, values.real) + 1j * np.bincount(stretch, values.imag)

    def centred(places: Places) -> Places:
        return places[rows] - (sums(places[rows]) / np.bincount(stretch))[stretch]

    def laid_on(seen: Places, lever: Array) -> Places:
        moved = centred(driven + facing * complex(*lever))
        return moved * np.exp(1j * np.angle(sums(seen * moved.conj())))[stretch]

    def misses(values: Array, seen: Places) -> Array:
        gaps = seen - values[0] * laid_on(seen, values[1:])
        return np.append(softened(np.append(gaps.real, gaps.imag), fit.noise), values[1:] / LEVER)

    images = centred(tag), centred(tag.conj())
    start = [images[0].std() / max(centred(driven).std(), 1e-6), 0.0, 0.0]
    results = [least_squares(misses, start, args=(seen,)) for seen in images]
    is_mirrored = bool(results[1].cost < results[0].cost)
    best, other, seen = results[is_mirrored], results[not is_mirrored], images[is_mirrored]
    moved = laid_on(seen, best.x[1:])
    if np.median(abs(seen - best.x[0] * moved)) > WORST_MISFIT * seen.std():
        return None
    scales = sums(seen * moved.conj()).real / (sums(moved * moved.conj()).real + 1e-12)
    sigma = np.subtract(*np.percentile(scales, [84, 16])) / 2 / np.sqrt(len(scales))
    is_clear = other.cost > CLEAR_WIN * best.cost + LEAST_SNAPSHOTS * LEAST_STRETCHES
    return Comparison(float(best.x[0]), float(sigma), is_mirrored if is_clear else None)


def _stretches(tag: Places, rows: Indices, gaps_before: Indices, length: float) -> list[Indices]:
    stretches, first = [], 0
    for last, row in enumerate(rows):
        if gaps_before[row] != gaps_before[rows[first]]:
            first = last
        elif last - first + 1 >= LEAST_SNAPSHOTS and abs(tag[row] - tag[rows[first]]) >= length:
            stretches.append(rows[first : last + 1])
            first = last
    return stretches
