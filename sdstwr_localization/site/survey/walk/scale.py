"""Whose measure of length a walk takes. Ranges alone cannot show that they are all too long."""

import math
from typing import NamedTuple

import numpy as np

from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.problems import InputError
from sdstwr_localization.site.survey.walk.odometry import Comparison

# The deviations of a scale that nobody has checked. Real radios have been seen 7 % off.
RADIO_ERROR, WHEEL_ERROR = 0.035, 0.02
TAPE = 0.03  # m, the deviation of a length that was measured
MOST_SCALE_ERROR = 0.2  # more is a wrong unit, or a wrong pin


class Tape(NamedTuple):
    """The distance between two anchors."""

    start: str
    end: str
    length: float


class Scale(NamedTuple):
    source: str  # radio, odometry, pins or tape
    value: float  # the lengths by the ranges over the true ones
    sigma: float


def by_places(source: str, found: Array, true: Array, spreads: Array) -> Scale:
    """From some anchors as the walk has them, with their deviations, and as they really are."""
    size, true_size = (float(np.linalg.norm(points.std(axis=0))) for points in (found, true))
    sigma = math.hypot(TAPE, float(np.sqrt(np.mean(spreads**2)))) / 2 / true_size
    return Scale(source, size / true_size, sigma)


def best_scale(size_sigma: float, odometry: Comparison | None, measured: list[Scale]) -> Scale:
    """`size_sigma` is the share by which the walk leaves the size open, even with a true radio."""
    best = Scale("radio", 1.0, math.hypot(RADIO_ERROR, size_sigma))
    if odometry:
        gap, sigma = abs(odometry.scale - 1), math.hypot(WHEEL_ERROR, odometry.sigma)
        # It measures the path, and the layout's size is still open beside that.
        if gap > max(2 * WHEEL_ERROR, 3 * odometry.sigma):
            best = Scale("odometry", odometry.scale, math.hypot(sigma, size_sigma))
        else:
            best = best._replace(sigma=min(best.sigma, math.hypot(max(gap, sigma), size_sigma)))
    best = min([best, *measured], key=lambda scale: scale.sigma)
    if abs(best.value - 1) > MOST_SCALE_ERROR + 2 * size_sigma:
        raise InputError(
            f"the ranges make the site {best.value:.3g} times as large as the {best.source}"
            f" {'do' if best.source == 'pins' else 'does'}; check both, and their units"
        )
    return best
