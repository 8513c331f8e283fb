"""Holds the tag to `side` and `bounds` where the ranges leave it free, and no further.

A filter that was forced inside would hide a tag that has really left.
"""

import math
from operator import sub

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.region import Region
from sdstwr_localization.geometry.arrays import Triangle, Vector, plus_outer


def has_left(region: Region, position: Vector, covariance: Triangle) -> bool:
    xx, _, _, yy, _, zz = covariance
    gaps = zip(map(sub, position, region.clip(position)), (xx, yy, zz), strict=True)
    return any(
        gap**2 > tuning.PLAUSIBLE**2 * variance + tuning.BOUNDS_SLACK**2 for gap, variance in gaps
    )


def confined(region: Region, position: Vector, covariance: Triangle) -> tuple[Vector, Triangle]:
    """The nearest allowed position, with a covariance that reaches to where the ranges put it."""
    inside = region.clip(position)
    xx, xy, xz, yy, yz, zz = reaching = plus_outer(covariance, tuple(map(sub, position, inside)))
    if inside != position and has_left(region, position, covariance):
        return inside, reaching
    # No error is larger than if the tag could be anywhere between the bounds.
    scales = [1.0, 1.0, 1.0]
    for axis, ((low, high), variance) in enumerate(zip(region.bounds, (xx, yy, zz), strict=False)):
        most = (high - low) ** 2 / 12 + (inside[axis] - (low + high) / 2) ** 2
        scales[axis] = (most / variance) ** 0.5 if variance > most else 1.0
    a, b, c = scales
    return inside, (a * a * xx, a * b * xy, a * c * xz, b * b * yy, b * c * yz, c * c * zz)


def truncated_moments(low: float, high: float) -> tuple[float, float]:
    """The mean and variance of a standard normal between two limits."""
    if high - low < 0.01:  # flat, and the formulas would cancel
        return (low + high) / 2, (high - low) ** 2 / 12
    mass = (math.erf(high / math.sqrt(2)) - math.erf(low / math.sqrt(2))) / 2
    at_low, at_high = (math.exp(-t * t / 2) / math.sqrt(math.tau) / mass for t in (low, high))
    mean = at_low - at_high
    return mean, 1 + low * at_low - high * at_high - mean**2


def truncate(belief: Belief, region: Region) -> None:
    """Cut the Gaussian off at the bounds, along each axis that the ranges say little of."""
    for axis, (low, high) in enumerate(region.bounds):
        mean, deviation = belief.filter.mean(axis), math.sqrt(belief.filter.covariance(axis, axis))
        below, above = (low - mean) / deviation, (high - mean) / deviation
        outside, share = max(below, -above), deviation / (high - low)
        if outside < tuning.PLAUSIBLE and (
            share > tuning.WEAK_AXIS or (outside > 0 and share > tuning.WEAK_AXIS / 4)
        ):
            shift, variance = truncated_moments(below, above)
            belief.constrain(axis, mean + shift * deviation, variance * deviation**2)
