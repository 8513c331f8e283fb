"""The experiment of Liu et al. (2013), repeated by Monte Carlo from what its tables print."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.estimation.methods import make_tracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import Problems
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.settings import CorrectionSettings
from sdstwr_localization.settings import Settings, setting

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

METHODS = (*PUBLISHED, "adaptive")


@dataclass(frozen=True)
class PaperSettings(Settings):
    """The size of the Monte Carlo experiment, and what the paper leaves open."""

    trials: int = setting(20, "How often each point is visited.", limits=(1, 10_000))
    seed: int = setting(0, "The seed of the noise.", limits=(0, 2**32))
    rounds: int = setting(50, "Rounds at each point.", limits=(1, 10_000))
    average: int = setting(1, "Samples in the mean that is one range.", limits=(1, 10_000))
    noise: float = setting(1.0, "Scales table 4's deviations.", limits=(0, 10))
    bias: float = setting(1.0, "Scales table 4's mean errors.", limits=(0, 10))


def assumptions(settings: PaperSettings, acceleration: float) -> list[str]:
    return [
        "The anchors are those of table 3, and the tag is in their plane.",
        f"The tag rests at each of table 6's ten points for {settings.rounds} rounds at {RATE:g} Hz"
        " (--rounds). Each method starts afresh there, and its last estimate counts.",
        f"A sample's error is Gaussian and independent, with {settings.bias:g} times its anchor's"
        f" mean in table 4 (--bias) and {settings.noise:g} times its deviation (--noise). A range"
        f" is the mean of {settings.average} (--average). No method is told the mean or variance.",
        f"The paper gives no Q or R. Its filters use an acceleration of {acceleration:g} m/s^2"
        " (--acceleration), and R comes from the learned variances.",
        "They start at the first fix and not at the origin, with P0 = 16 I.",
    ]


def trials(settings: PaperSettings, acceleration: float) -> Iterator[dict[str, Array]]:
    """For each trial, every method's estimates of the ten points."""
    random = np.random.default_rng(settings.seed)
    for _ in range(settings.trials):
        visits = [_measure(point, settings, random) for point in POINTS]
        yield {
            method: np.array([_last_position(method, acceleration, ranges) for ranges in visits])
            for method in METHODS
        }


def mean_error(estimates: Array) -> MeanError:
    """Over any number of trials of the ten points."""
    errors = np.linalg.norm(estimates - POINTS, axis=-1)
    percent = 100 * errors / np.linalg.norm(POINTS, axis=1)
    return MeanError(float(errors.mean()), float(percent.mean()))


def _measure(point: Array, settings: PaperSettings, random: np.random.Generator) -> list[Range]:
    # No reading is discarded, however large the noise has been made.
    correction = Correction(ANCHORS, CorrectionSettings(min_range=-100), Problems())
    distances = np.linalg.norm(ANCHORS.positions[:, :2] - point, axis=1)
    means = settings.bias * np.array(ERROR_MEANS)
    deviations = settings.noise / np.sqrt(settings.average) * np.array(ERROR_DEVIATIONS)
    readings = distances + random.normal(means, deviations, (settings.rounds, len(ANCHORS)))
    raw = (
        Range(index / RATE, anchor.id, float(reading))
        for index, row in enumerate(readings)
        for anchor, reading in zip(ANCHORS, row, strict=True)
    )
    return [corrected for corrected in map(correction.correct, raw) if corrected]


def _last_position(method: str, acceleration: float, ranges: list[Range]) -> Array:
    settings = EstimatorSettings(method=method, height=0.0, acceleration=acceleration)
    tracker = make_tracker(ANCHORS, settings, Problems())
    for corrected in ranges[-len(ANCHORS) :] if method in ("mle", "wmle") else ranges:
        tracker.add_range(corrected)
    estimate = tracker.estimate()
    return estimate.position[:2] if estimate else np.full(2, np.nan)
