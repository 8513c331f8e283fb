"""The published Kalman filter: constant velocity, observed by a position fix or by a range."""

from typing import NamedTuple

import numpy as np

from sdstwr_localization.geometry.arrays import Array

INITIAL_VARIANCE = 16.0
PUBLISHED_STEP = 0.1  # s


class Belief(NamedTuple):
    """Position and then velocity, in two or three dimensions."""

    time: float
    mean: Array
    covariance: Array


def start(time: float, position: Array) -> Belief:
    """At rest at the first fix. The paper starts at the origin, which may be far from the site."""
    mean = np.concatenate([position, np.zeros_like(position)])
    return Belief(time, mean, INITIAL_VARIANCE * np.eye(len(mean)))


def predict(belief: Belief, time: float, acceleration: float) -> Belief:
    step = time - belief.time
    if step <= 0:
        return belief
    size = len(belief.mean) // 2
    transition = np.eye(2 * size) + step * np.eye(2 * size, k=size)
    noise_gain = np.vstack([step**2 / 2 * np.eye(size), step * np.eye(size)])
    # Scaled so that the velocity wanders as fast at any rate as at the published one.
    noise = acceleration**2 * PUBLISHED_STEP / step * noise_gain @ noise_gain.T
    covariance = transition @ belief.covariance @ transition.T + noise
    return Belief(time, transition @ belief.mean, covariance)


def correct(belief: Belief, innovation: Array, jacobian: Array, noise: Array) -> Belief:
    """The update for one observation, in Joseph's form, which keeps the covariance valid."""
    cross = jacobian @ belief.covariance
    gain = np.linalg.solve(cross @ jacobian.T + noise, cross).T
    kept = np.eye(len(belief.mean)) - gain @ jacobian
    covariance = kept @ belief.covariance @ kept.T + gain @ noise @ gain.T
    return Belief(belief.time, belief.mean + gain @ innovation, covariance)


def observe_range(belief: Belief, offset: Array, metres: float, variance: float) -> Belief:
    """`offset` is the believed position less the anchor's, in 3D even if the height is known."""
    size, expected = len(belief.mean) // 2, float(np.linalg.norm(offset))
    jacobian = np.zeros((1, 2 * size))
    jacobian[0, :size] = offset[:size] / max(expected, 1e-9)
    return correct(belief, np.array([metres - expected]), jacobian, np.array([[variance]]))


def observe_position(belief: Belief, position: Array, noise: Array) -> Belief:
    size = len(position)
    return correct(belief, position - belief.mean[:size], np.eye(size, 2 * size), noise)
