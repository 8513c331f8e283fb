"""The robust loss of every fit of a site: Student's t, since real errors have heavy tails."""

import numpy as np

from sdstwr_localization.geometry.arrays import Array

FREEDOM = 4.0
MAD_TO_SIGMA = 1.4826  # for Gaussian noise


def loss(errors: Array, scale: Array | float) -> Array:
    """Minus the log of the density, which is 0 at no error."""
    return (FREEDOM + 1) / 2 * np.log1p((errors / scale) ** 2 / FREEDOM)


def trust(errors: Array, scale: Array | float) -> Array:
    """The weight of an error in a step of least squares."""
    return (FREEDOM + 1) / (FREEDOM * scale**2 + errors**2)


def kept_share(errors: Array, scale: Array | float) -> Array:
    """That weight, over the one that no error has."""
    return 1 / (1 + (errors / scale) ** 2 / FREEDOM)


def softened(errors: Array, scale: Array | float) -> Array:
    """Residuals whose plain least squares minimize the loss."""
    return np.copysign(np.sqrt(2 * loss(errors, scale)), errors)


def scale_of(errors: Array) -> float:
    """Their deviation about 0, which outliers do not raise. It is at least a millimetre."""
    return max(MAD_TO_SIGMA * float(np.median(abs(errors))), 1e-3)
