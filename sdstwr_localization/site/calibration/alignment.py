"""Turns and shifts the anchors into a map's frame, from the robot's poses in that map.

Points in the plane are complex numbers, so that a turn is a product.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.problems import InputError
from sdstwr_localization.site.fitting.adjustment import adjusted, relocated
from sdstwr_localization.site.fitting.fit import Fit
from sdstwr_localization.site.fitting.loss import softened
from sdstwr_localization.site.fitting.series import Series
from sdstwr_localization.site.fitting.snapshots import take_snapshots
from sdstwr_localization.track import Track

Points = NDArray[np.complex128]

MAX_POSES = 1000
LEAST_POSES = 5
INDEPENDENT_POSES = 30  # at most: the errors of both tracks last
MOUNT = 0.3  # m, the prior deviation of the tag's offset from the robot's origin
LEAST_MISFIT = 0.01  # m
LEAST_SPREAD = 0.3  # m, of the path about its middle
CLEAR_SPREAD = 2.5  # the path's spread over the misfit, below which the turn is not to be trusted
MIRROR_PROOF = 1.5  # times less misfit
STARTS = 100  # pairs of poses that are tried for a first guess


class Alignment(NamedTuple):
    """map = turn * (x + iy, or x - iy if mirrored) + shift."""

    turn: complex
    shift: complex
    is_mirrored: bool
    mount: complex  # the tag's place on the robot; 0 if the poses have no heading
    misfit: float  # m, the median distance between the two tracks
    turn_sigma: float  # rad
    tag: Points  # in the map
    poses: Points
    could_be_mirrored: bool = False

    def apply(self, anchors: Anchors) -> Anchors:
        """They keep their places on the globe, unless those were a mirror image."""
        if anchors.origin is None or self.is_mirrored:
            return Anchors(map(self._moved, anchors))
        zero = -self.shift / self.turn
        origin = anchors.origin.moved(zero.real, zero.imag, -float(np.angle(self.turn)))
        return Anchors(map(self._moved, anchors), origin, anchors.is_geodetic)

    def undo(self, track: Track) -> Track:
        """A track of the map, in the anchors' frame."""
        x, y, z = track.position.T
        points = (x + 1j * y - self.shift) / self.turn
        y = -points.imag if self.is_mirrored else points.imag
        return Track(track.time, np.column_stack([points.real, y, z]))

    def _moved(self, anchor: Anchor) -> Anchor:
        x, y = self._placed(*np.array([anchor.position[:2]]).T)[0].tolist()
        if not (old := anchor.valid_map):
            return replace(anchor, x=x, y=y, error_map=None)
        places = np.column_stack([self._placed(*old.places[:, :2].T), old.places[:, 2:]])
        moved = replace(old, learned_at=(x, y, anchor.z), places=places)
        return replace(anchor, x=x, y=y, error_map=moved)

    def _placed(self, x: Array, y: Array) -> Array:
        points = self.turn * (x + 1j * (-y if self.is_mirrored else y)) + self.shift
        return np.column_stack([points.real, points.imag]).round(3)


def align(
    series: list[Series], fit: Fit, poses: Track, mount: tuple[float, ...] | None = None
) -> Alignment:
    """`mount` is the tag's offset on the robot. Without it, it is fitted too."""
    tag, rows = _tag_at(series, fit, poses)
    robot = poses.position[rows, 0] + 1j * poses.position[rows, 1]
    heading = np.zeros(len(rows), dtype=complex)
    if poses.yaw is not None and np.isfinite(poses.yaw[rows]).mean() > 0.5:
        kept = np.isfinite(poses.yaw[rows])
        tag, robot, heading = tag[kept], robot[kept], np.exp(1j * poses.yaw[rows][kept])
    if _spread(robot) < LEAST_SPREAD:
        raise InputError("the robot hardly moved, which leaves the turn open; drive it about")
    known = complex(*mount[:2]) if mount else None
    plain = _rigid_fit(tag, robot, heading, known)
    mirrored = _rigid_fit(tag.conj(), robot, heading, known)._replace(is_mirrored=True)
    best = mirrored if MIRROR_PROOF * mirrored.misfit < plain.misfit else plain
    if CLEAR_SPREAD * best.misfit > min(_spread(robot), _spread(tag)):
        raise InputError(
            f"no turn and shift lays the tag's track on the poses: they stay {best.misfit:.2f} m"
            " apart. Are they on the same clock, and did the robot drive far enough?"
        )
    return best._replace(
        could_be_mirrored=best is plain and mirrored.misfit < MIRROR_PROOF * plain.misfit
    )


def _tag_at(series: list[Series], fit: Fit, poses: Track) -> tuple[Points, NDArray[np.intp]]:
    """The tag at the poses' own times, since AMCL's are too sparse to interpolate."""
    start = min(one.time[0] for one in series if len(one))
    end = max(one.time[-1] for one in series if len(one))
    rows = np.flatnonzero((poses.time >= start) & (poses.time <= end))
    if len(rows) > MAX_POSES:
        # Evenly along the path, so that a long halt does not use them all up.
        steps = np.linalg.norm(np.diff(poses.position[rows, :2], axis=0), axis=1)
        along = np.append(0, np.cumsum(np.minimum(steps, 1.0) + 1e-6))
        rows = rows[np.unique(np.searchsorted(along, np.linspace(0, along[-1], MAX_POSES)))]
    snapshots = take_snapshots(series, poses.time[rows])
    fixed = snapshots.heard.sum(axis=1) >= 3
    if fixed.sum() < LEAST_POSES:
        raise InputError(
            f"only {fixed.sum()} of the poses ({poses.time[0]:.1f} to {poses.time[-1]:.1f} s) have"
            f" ranges to three anchors ({start:.1f} to {end:.1f} s); are they on the same clock?"
        )
    snapshots = snapshots.take(fixed)
    nearest = np.searchsorted(fit.snapshots.time, snapshots.time).clip(0, len(fit.tag) - 1)
    unknown = np.full((len(snapshots), 3), np.nan)
    # With next to no weight, these snapshots are located in the site and do not change it.
    weight = np.full(len(snapshots), 1e-9)
    fit = replace(fit, snapshots=snapshots, tag=fit.tag[nearest], known=unknown, weight=weight)
    tag = adjusted(relocated(replace(fit, prior=fit.site)), 3).tag
    return tag[:, 0] + 1j * tag[:, 1], rows[fixed]


def _spread(points: Points) -> float:
    return float(np.percentile(abs(points - _middle(points)), 75))


def _middle(points: Points) -> complex:
    return complex(np.median(points.real), np.median(points.imag))


def _rigid_fit(tag: Points, robot: Points, heading: Points, mount: complex | None) -> Alignment:
    """Robust, since AMCL is far off until it has converged."""
    tag_middle, robot_middle = _middle(tag), _middle(robot)
    source, target = tag - tag_middle, robot - robot_middle + heading * (mount or 0)
    free = heading if mount is None else 0 * heading

    def misses(values: Array) -> Points:
        angle, x, y, forward, left = values
        return np.exp(1j * angle) * source + complex(x, y) - target - free * complex(forward, left)

    def residuals(values: Array, scale: float) -> Array:
        sizes = np.abs(miss := misses(values))
        miss *= softened(sizes, scale) / (sizes + 1e-12)
        miss *= np.sqrt(min(1.0, INDEPENDENT_POSES / len(miss)))
        return np.concatenate([miss.real, miss.imag, values[3:] / MOUNT])

    def misfit(values: Array) -> float:
        return max(float(np.median(abs(misses(values)))), LEAST_MISFIT)

    first, second = np.random.default_rng(0).integers(len(tag), size=(2, STARTS))
    angles = np.angle((target[second] - target[first]) * (source[second] - source[first]).conj())
    shifts = target[first] - np.exp(1j * angles) * source[first]
    values = min(
        np.column_stack([angles, shifts.real, shifts.imag, np.zeros((STARTS, 2))]), key=misfit
    )
    for _ in range(3):
        solution = least_squares(residuals, values, args=(misfit(values),))
        values = solution.x
    turn = complex(np.exp(1j * values[0]))
    shift = complex(*values[1:3]) + robot_middle - turn * tag_middle
    sigma = float(np.sqrt(np.linalg.pinv(solution.jac.T @ solution.jac)[0, 0]))
    found = complex(*values[3:]) if mount is None else mount
    placed = robot + heading * found
    return Alignment(turn, shift, False, found, misfit(values), sigma, turn * tag + shift, placed)
