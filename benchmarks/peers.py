"""The filters that ours is held against, each with advantages that no user has.

A peer knows the run's true noise, starts at the true position, and has the best settings of a grid,
chosen for each source with the truth in hand. All settings of a grid run side by side, as the last
axis of each array.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from recordings import PeerErrors, Run

from sdstwr_localization.evaluation import positions_at
from sdstwr_localization.geometry.arrays import Array

DENSITIES = 10.0 ** np.arange(-5, 2.1, 0.5)  # of the process noise
NOISE_FACTORS = np.array([0.25, 0.5, 1, 2, 4, 8])  # times the true deviation
GATES = (0.0, 2.0, 3.0, 5.0, -1.0)  # deviations; 0 is no gate, and a negative one is Huber's weight
PRIORS = ((0.1, 1e-4), (0.5, 1e-4), (0.3, 0.03), (3.0, 0.1))  # deviations of the bias and the scale
FIX_WINDOW = 2.0  # s


class Trial:
    """A recording as arrays, with what the peers are told of its truth."""

    def __init__(self, recording: Run) -> None:
        self.size, self.height = recording.dimensions, recording.height or 0.0
        numbers = {anchor.id: number for number, anchor in enumerate(recording.anchors)}
        self.anchors = recording.anchors.positions
        self.time = np.array([r.time for r in recording.raw])
        self.heard = np.array([numbers[r.anchor] for r in recording.raw])
        self.metres = np.array([r.range for r in recording.raw])
        self.odometry = np.array([row[:4] for row in recording.odometry])
        path = positions_at(self.time, recording.truth)
        self.start = path[0, : self.size]
        error = self.metres - np.linalg.norm(path - self.anchors[self.heard], axis=1)
        self.deviation = 1.48 * float(np.median(abs(error - np.median(error))))
        own = (error[self.heard == number] for number in numbers.values())
        self.variances = np.array([errors.var() if len(errors) > 2 else 1e3 for errors in own])
        rows = np.searchsorted(self.time, recording.instants + 1e-6) - 1
        truth = positions_at(recording.instants, recording.truth)[:, : self.size, None]
        self._truth = dict(zip(rows.tolist(), truth, strict=True))

    def __iter__(self) -> Iterator[tuple[float, Array, float]]:
        """For each range: the time since the one before, its anchor and its value."""
        steps = np.diff(self.time, prepend=self.time[0]).tolist()
        return zip(steps, self.anchors[self.heard], self.metres.tolist(), strict=True)

    def rmse(self, positions: Iterable[Array]) -> Array:
        """Of each setting, from its position after each range."""
        squares = np.zeros(1)
        with np.errstate(all="ignore"):  # some settings diverge
            for row, position in enumerate(positions):
                if row in self._truth:
                    squares = squares + np.sum((position - self._truth[row]) ** 2, axis=0)
        return np.nan_to_num(np.sqrt(squares / len(self._truth)), nan=np.inf)

    def sight(self, position: Array, anchor: Array) -> tuple[Array, Array]:
        """The distance, and its derivative by the position."""
        offset = position - anchor[: self.size, None]
        rise = self.height - anchor[2] if self.size == 2 else 0.0
        distance = np.maximum(np.sqrt(np.sum(offset**2, axis=0) + rise**2), 1e-9)
        return distance, offset / distance


def _correct(x: Array, p: Array, row: Array, innovation: Array, sigma: Array, gate: Array) -> None:
    cross = np.einsum("ijs,js->is", p, row)
    variance = sigma**2 + np.einsum("is,is->s", row, cross)
    deviations = abs(innovation) / np.sqrt(variance)
    variance *= np.where((gate < 0) & (deviations > -gate), deviations / -gate, 1)
    gain = cross * (~((gate > 0) & (deviations > gate)) / variance)
    x += gain * innovation
    p -= gain[:, None] * cross


def ekf(trial: Trial, grid: Iterable[tuple[float, ...]]) -> Iterator[Array]:
    """Constant velocity. A setting is the density, the deviation, the gate, and perhaps PRIORS."""
    density, sigma, gate, *priors = np.array(list(grid)).T
    size, count = trial.size, len(density)
    at, speed = np.arange(size), np.arange(size, 2 * size)
    states = 2 * size + len(priors)
    x, row = np.zeros((states, count)), np.zeros((states, count))
    p = np.repeat(np.eye(states)[..., None], count, axis=2)
    x[:size] = trial.start[:, None]
    for index, deviation in enumerate(priors, 2 * size):
        p[index, index] = deviation**2
    for dt, anchor, metres in trial:
        if dt > 0:
            x[:size] += dt * x[size : 2 * size]
            p[:size] += dt * p[size : 2 * size]
            p[:, :size] += dt * p[:, size : 2 * size]
            p[at, at] += density * dt**3 / 3
            p[at, speed] += density * dt**2 / 2
            p[speed, at] += density * dt**2 / 2
            p[speed, speed] += density * dt
        expected, row[:size] = trial.sight(x[:size], anchor)
        if priors:
            row[-2], row[-1] = 1, expected
            expected = expected + x[-2] + x[-1] * expected
        _correct(x, p, row, metres - expected, sigma, gate)
        yield x[:size]


def odometry_ekf(trial: Trial, grid: Iterable[tuple[float, ...]]) -> Iterator[Array]:
    """x, y and yaw. A setting is two densities, the deviation, the gate and the first yaw."""
    density, yaw_density, sigma, gate, yaw = np.array(list(grid)).T
    x, row = np.zeros((3, len(yaw))), np.zeros((3, len(yaw)))
    p = np.repeat(np.diag([0.1, 0.1, 0.2])[..., None], len(yaw), axis=2)
    x[:2], x[2] = trial.start[:, None], yaw
    now, rows = trial.time[0], trial.odometry
    for time, (_, anchor, metres) in zip(trial.time, trial, strict=True):
        while now < time:
            end, vx, vy, wz = rows[min(np.searchsorted(rows[:, 0], now, "right"), len(rows) - 1)]
            end = min(end, time) if end > now else time
            dt, now = end - now, end
            step = (vx + 1j * vy) * dt * np.exp(1j * (x[2] + wz * dt / 2))
            x += [step.real, step.imag, np.full(len(yaw), wz * dt)]
            by_yaw = np.array([-step.imag, step.real])
            p[:2] += by_yaw[:, None] * p[2]
            p[:, :2] += by_yaw * p[:, 2:]
            p[[0, 1, 2], [0, 1, 2]] += dt * np.array([density, density, yaw_density])
        expected, row[:2] = trial.sight(x[:2], anchor)
        _correct(x, p, row, metres - expected, sigma, gate)
        yield x[:2]


def linear_fixes(trial: Trial, variances: Array) -> Iterator[Array]:
    """The published WMLE on each anchor's newest range. A fix that fails leaves the one before."""
    points, fix = trial.anchors[:, : trial.size], trial.start
    known = np.sum(points**2, axis=1)
    if trial.size == 2:
        known += (trial.anchors[:, 2] - trial.height) ** 2
    newest, heard_at = np.zeros(len(points)), np.full(len(points), -np.inf)
    for time, number, metres in zip(trial.time, trial.heard, trial.metres, strict=True):
        newest[number], heard_at[number] = metres, time
        used = time - heard_at < FIX_WINDOW
        if used.sum() > trial.size:
            rows, sides = points[used] - points[used].mean(axis=0), (known - newest**2)[used]
            weighted = rows.T / variances[used]
            if np.linalg.cond(weighted @ rows) < 1e6:
                fix = np.linalg.solve(weighted @ rows, weighted @ (sides - sides.mean()) / 2)
        yield fix[:, None]


def filtered(trial: Trial, fixes: list[Array], density: Array) -> Iterator[Array]:
    """The published Kalman filter, for each ratio of the process noise to that of a fix."""
    position, velocity = fixes[0] + 0 * density, 0 * fixes[0] * density
    pp, pv, vv = 16.0, 0.0, 16.0
    for (dt, _, _), fix in zip(trial, fixes, strict=True):
        position = position + dt * velocity
        pp = pp + 2 * dt * pv + dt**2 * vv + density * dt**3 / 3
        pv, vv = pv + dt * vv + density * dt**2 / 2, vv + density * dt
        innovation = (fix - position) / (pp + 1)
        position, velocity = position + pp * innovation, velocity + pv * innovation
        pp, pv, vv = pp / (pp + 1), pv / (pp + 1), vv - pv**2 / (pp + 1)
        yield position


def grid_errors(recording: Run) -> dict[str, Array]:
    """Each peer's RMSE at each of its settings."""
    trial = Trial(recording)
    sigmas = trial.deviation * NOISE_FACTORS
    weighted = list(linear_fixes(trial, trial.variances))
    with_bias = itertools.product(DENSITIES[2::2], sigmas[:5], GATES[2:], PRIORS)
    errors = {
        "mle": trial.rmse(linear_fixes(trial, np.ones(len(trial.anchors)))),
        "wmle": trial.rmse(weighted),
        "tuned_wmle_kf": trial.rmse(filtered(trial, weighted, 10.0 ** np.arange(-6, 4, 0.5))),
        "tuned_ekf": trial.rmse(ekf(trial, itertools.product(DENSITIES, sigmas, GATES))),
        "tuned_ekf_bias": trial.rmse(ekf(trial, ((*rest, *priors) for *rest, priors in with_bias))),
    }
    if recording.odometry:
        yaws = np.arange(8) * np.pi / 4  # each run gets the best of these
        grid = itertools.product(DENSITIES[:11:2], DENSITIES[:9:2] / 10, sigmas[1:5], GATES, yaws)
        errors["tuned_ekf_odom"] = trial.rmse(odometry_ekf(trial, grid)).reshape(-1, 8).min(axis=1)
    return errors


def tuned_peers(recordings: Iterable[Run]) -> PeerErrors:
    """Each peer at the one setting that is best for the run's source."""
    grids: dict[tuple[str, str], dict[str, Array]] = defaultdict(dict)
    for recording in recordings:
        for peer, errors in grid_errors(recording).items():
            grids[recording.source, peer][recording.name] = errors
    tuned: dict[str, dict[str, float]] = defaultdict(dict)
    for (_, peer), runs in grids.items():
        best = np.argmin(np.sum(np.log(list(runs.values())), axis=0))
        for name, errors in runs.items():
            tuned[name][peer] = float(errors[best])
    return dict(tuned)
