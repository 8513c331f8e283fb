"""How well a recording put the anchor file to the test.

A file can fit the ranges and yet be wrong, where biases and the track take up its errors. So
positions and biases are all set free, to see how far they could be from what the file says.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdstwr_localization.geometry.arrays import Array, Mask
from sdstwr_localization.site.fitting.adjustment import converged
from sdstwr_localization.site.fitting.fit import BIAS, COMMON_BIAS, SCALE, Fit, per_anchor
from sdstwr_localization.site.fitting.series import Indices, Series

# The prior deviations of a site that nobody vouches for.
ANY_POSITION = 1.0  # m, or so many times the noise:
POSITION_PER_NOISE = 5.0
MOST_BIAS = 1.0  # m; no layout that is so far off hides in a larger one

NEIGHBOURS = 3
# An anchor counts as tested if its distances to them are in doubt by no more than:
TESTED_SHARE = 0.05  # of their length,
TESTED = (0.3, 0.5)  # m, at least and at most,
TESTED_PER_NOISE = 2.5  # and beside that, so many times the noise


class Scrutiny(NamedTuple):
    doubts: Array  # m RMS, of each anchor's distances to its neighbours; infinite if unheard
    untested: Mask  # the anchors that were heard, and whose doubt is too large
    loose: Fit  # with every position and bias free

    @property
    def is_mostly_untested(self) -> bool:
        return bool(2 * self.untested.sum() >= np.count_nonzero(self.loose.places))

    def estimate(self, shares: Array) -> tuple[Array, Array]:
        """Weighted sums of the anchors' biases, one a row, and their deviations."""
        loose = self.loose
        assert loose.covariance is not None
        slopes = np.zeros((len(shares), len(loose.site)))
        slopes[:, BIAS:COMMON_BIAS:4], slopes[:, COMMON_BIAS] = shares, shares.sum(axis=1)
        slopes = slopes[:, loose.prior_sigma > 0]
        variances = np.sum(slopes @ loose.covariance * slopes, axis=1)
        return shares @ loose.biases, np.sqrt(abs(variances))


def scrutinize(fit: Fit, series: Sequence[Series]) -> Scrutiny:
    """For a fit that has no truth.

    A layout that fits with small biases would need luck to be wrong. One that takes large ones,
    filed or fitted, may owe its fit to them, so they are doubted by their own size.
    """
    heard, sigma = fit.places > 0, np.zeros(len(fit.site))
    biases = (fit.biases + [one.anchor.bias for one in series])[heard]
    common = np.median(biases)
    per_anchor(sigma)[heard, BIAS] = np.minimum(np.hypot(biases - common, biases.std()), MOST_BIAS)
    sigma[COMMON_BIAS] = min(abs(common), MOST_BIAS)
    sigma[fit.across_the_floor] = max(ANY_POSITION, POSITION_PER_NOISE * fit.noise)
    loose = converged(fit.held(SCALE, fit.site[SCALE]).freed(sigma > 0, sigma[sigma > 0]), 12)
    doubts, spacings = _doubts(fit.positions[:, :2], loose, np.flatnonzero(heard))
    is_blind = fit.is_parked or not fit.has_spare_ranges
    allowed = np.clip(TESTED_SHARE * spacings, *TESTED)
    is_doubted = doubts > np.hypot(allowed, TESTED_PER_NOISE * fit.noise)
    return Scrutiny(doubts, heard & (is_doubted | is_blind), loose)


def _doubts(claimed: Array, loose: Fit, heard: Indices) -> tuple[Array, Array]:
    """How far each anchor's distances to its neighbours could be off, and how long they are.

    Those need no frame, and do not grow with the size of the site.
    """
    assert loose.covariance is not None
    free = loose.prior_sigma > 0
    column = per_anchor(np.where(free, np.cumsum(free) - 1, -1))[:, :2]
    covariance = np.pad(loose.covariance, (0, 1))  # a held value has the last column
    doubts, spacings = np.full((2, len(claimed)), np.inf)
    for anchor in heard:
        spans = claimed[heard] - claimed[anchor]
        lengths = np.linalg.norm(spans, axis=1)
        squares, nearest = [], np.argsort(lengths, kind="stable")[1 : NEIGHBOURS + 1]
        for near in nearest:
            pair = [heard[near], anchor]
            slopes = loose.axes[pair, :2, :2] @ spans[near] * [[1], [-1]] / (lengths[near] + 1e-9)
            columns = column[pair].ravel()
            change = np.linalg.norm(np.subtract(*loose.positions[pair, :2])) - lengths[near]
            variance = slopes.ravel() @ covariance[np.ix_(columns, columns)] @ slopes.ravel()
            squares.append(change**2 + abs(variance))
        # One neighbour that was hardly heard says nothing against this anchor.
        doubts[anchor] = np.sqrt(np.median(squares))
        spacings[anchor] = np.median(lengths[nearest])
    return doubts, spacings
