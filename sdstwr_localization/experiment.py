"""The experiment of Liu et al. (2013), repeated by Monte Carlo from what its tables print."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.estimation.methods import make_tracker
from sdstwr_localization.estimation.paper import kalman
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.geometry.layouts import positions_of
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import Problems
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.settings import CorrectionSettings
from sdstwr_localization.ranging.variance import UNKNOWN_VARIANCE

# Table 3.
ANCHORS = Anchors(
    [
        Anchor("A", 0, 0),
        Anchor("B", 3.2, 0),
        Anchor("C", 3.7535, 2.7447),
        Anchor("D", 2.8988, 3.4563),
    ]
)
# The mean and deviation of each anchor's ten range errors in table 4, in metres.
ERROR_MEANS = (0.430, 0.347, 0.012, 0.135)
ERROR_DEVIATIONS = (0.562, 0.533, 0.794, 0.861)
# The true positions in table 6.
POINTS = np.column_stack(
    [
        [0.95, 1.72, 1.88, 2.05, 2.45, 2.86, 3.15, 3.65, 4.05, 4.45],
        [1.15, 0.85, 1.85, 2.10, 1.85, 1.58, 2.35, 2.28, 2.05, 2.35],
    ]
)
RATE = 10.0  # Hz
ROUNDS = 50  # at each point


class MeanError(NamedTuple):
    metres: float | None
    percent: float  # of the true position's distance from the origin


# The percentages as claimed; the metres recomputed from table 6, which omits the EKF.
PUBLISHED = {
    "mle": MeanError(0.64, 21.45),
    "wmle": MeanError(0.40, 13.14),
    "wmle-kf": MeanError(0.16, 4.86),
    "ekf": MeanError(None, 8.78),
}

ASSUMPTIONS = (
    "The anchors are those of table 3, and the tag is in their plane.",
    f"The tag rests at each of table 6's ten points for {ROUNDS} rounds at {RATE:g} Hz. Each"
    " method starts afresh there, and its last estimate counts.",
    "A range's error is Gaussian, with its anchor's mean and deviation in table 4, and independent"
    " of the others. No method knows the mean. The variances are learned from the ranges.",
    "The paper gives no Q or R. Both filters use this package's default acceleration,"
    f" {EstimatorSettings().acceleration:g} m/s^2, and R comes from the learned variances.",
    "Both filters start at the first fix and not at the origin, with P0 = 16 I.",
)


def trials(count: int, seed: int) -> Iterator[dict[str, Array]]:
    """For each trial, every method's estimates of the ten points."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        visits = [_visit(point, random) for point in POINTS]
        yield {method: np.array([visit[method] for visit in visits]) for method in PUBLISHED}


def mean_error(estimates: Array) -> MeanError:
    """Over any number of trials of the ten points."""
    errors = np.linalg.norm(estimates - POINTS, axis=-1)
    percent = 100 * errors / np.linalg.norm(POINTS, axis=1)
    return MeanError(float(errors.mean()), float(percent.mean()))


def _visit(point: Array, random: np.random.Generator) -> dict[str, Array]:
    problems = Problems()
    correction = Correction(ANCHORS, CorrectionSettings(min_range=-100), problems)
    distances = np.linalg.norm(positions_of(ANCHORS)[:, :2] - point, axis=1)
    readings = distances + random.normal(ERROR_MEANS, ERROR_DEVIATIONS, (ROUNDS, len(ANCHORS)))
    raw = (
        Range(index / RATE, anchor.id, float(reading))
        for index, row in enumerate(readings)
        for anchor, reading in zip(ANCHORS, row, strict=True)
    )
    ranges = [corrected for corrected in map(correction.correct, raw) if corrected]

    def last_position(method: str, used: list[Range]) -> Array:
        tracker = make_tracker(ANCHORS, EstimatorSettings(method=method, height=0.0), problems)
        for corrected in used:
            tracker.add_range(corrected)
        estimate = tracker.estimate()
        assert estimate is not None
        return estimate.position[:2]

    first_round, last_round = ranges[: len(ANCHORS)], ranges[-len(ANCHORS) :]
    return {
        "mle": last_position("mle", last_round),
        "wmle": last_position("wmle", last_round),
        "wmle-kf": last_position("wmle-kf", ranges),
        "ekf": _plain_ekf(last_position("wmle", first_round), ranges),
    }


def _plain_ekf(start: Array, ranges: list[Range]) -> Array:
    """The same motion model as the published filter, but observing each range."""
    points = {anchor.id: np.array([anchor.x, anchor.y]) for anchor in ANCHORS}
    acceleration = EstimatorSettings().acceleration
    belief = kalman.start(ranges[0].time, start)
    for measured in ranges:
        belief = kalman.predict(belief, measured.time, acceleration)
        offset = belief.mean[:2] - points[measured.anchor]
        expected = np.linalg.norm(offset)
        jacobian = np.array([[*(offset / expected), 0, 0]])
        innovation = np.array([measured.range - expected])
        noise = np.array([[measured.variance or UNKNOWN_VARIANCE]])
        belief = kalman.correct(belief, innovation, jacobian, noise)
    return belief.mean[:2]
