"""How the ranges of a site err: on a clear path by a little either way, else by a lot too long."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.site.fitting.loss import loss, trust
from sdstwr_localization.site.fitting.snapshots import Snapshots

LEAST_SYSTEMATIC = 0.03  # m; no antenna is the same in all directions
LEAST_DETOUR = 4.0  # times the noise; less than that is a clear path
USUAL_BLOCKED = 0.1  # the share that is expected, with the weight of so many places:
PRIOR_PLACES = 3.0


class Weighed(NamedTuple):
    """What the errors in each slot of some snapshots amount to. Empty slots count for nothing."""

    loss: Array  # minus the log of the density
    trust: Array  # the weight in a least-squares step, 1/m^2
    clear: Array  # the probability of a clear path
    sigma: Array  # the deviation on a clear path


@dataclass(frozen=True, eq=False)
class RangeErrors:
    """A mixture of clear and blocked paths, the second with a share and a size for each anchor."""

    systematic: float  # m, the part of a clear path's deviation that averaging does not remove
    blocked: Array
    detour: Array  # m

    @classmethod
    def first_guess(cls, anchors: int, systematic: float) -> "RangeErrors":
        systematic = max(systematic, LEAST_SYSTEMATIC)
        detour = np.full(anchors, LEAST_DETOUR * systematic)
        return cls(systematic, np.full(anchors, USUAL_BLOCKED), detour)

    def suspecting(self, anchor: int, errors: Array) -> "RangeErrors":
        """With one anchor taken to be blocked half of the time, by as much as its errors."""
        blocked, detour = self.blocked.copy(), self.detour.copy()
        blocked[anchor], detour[anchor] = 0.5, np.mean(abs(errors))
        return RangeErrors(self.systematic, blocked, detour)

    def weigh(self, errors: Array, snapshots: Snapshots) -> Weighed:
        sigma = np.sqrt(self.systematic**2 + snapshots.jitter**2)
        detour = np.maximum(self.detour[snapshots.anchor], LEAST_DETOUR * sigma)
        blocked = self.blocked[snapshots.anchor]
        far = np.where(errors > 0, detour, sigma)
        if_clear = (1 - blocked) * np.exp(-loss(errors, sigma)) / sigma
        density = if_clear + blocked * np.exp(-loss(errors, far)) * 2 / (sigma + detour) + 1e-300
        clear = if_clear / density
        mixed = clear * trust(errors, sigma) + (1 - clear) * trust(errors, far)
        heard = snapshots.heard
        return Weighed(-np.log(density) * heard, mixed * heard, clear * heard, sigma)

    def relearned(
        self, errors: Array, snapshots: Snapshots, weighed: Weighed, weight: Array, spare: Array
    ) -> "RangeErrors":
        """One step towards the best fit.

        `weight` is what each snapshot counts for, and `spare` the share of each error that
        fitting the tag's position leaves in sight.
        """
        count = len(self.blocked)
        clear = weighed.clear * weight[:, None]
        late = (snapshots.heard - weighed.clear) * weight[:, None]
        places = snapshots.sums(clear + late, count)
        blocked = snapshots.sums(late, count) + PRIOR_PLACES * USUAL_BLOCKED
        blocked /= places + PRIOR_PLACES

        detour = np.maximum(self.detour[snapshots.anchor], LEAST_DETOUR * weighed.sigma)
        excess = trust(errors, detour) * (errors.clip(0) * detour) ** 2
        seen = snapshots.sums(late * excess, count) + (LEAST_DETOUR * self.systematic) ** 2
        detours = np.sqrt(seen / (snapshots.sums(late, count) + 1))

        # Jitter hides the systematic part, so the quietest ranges tell the most about it.
        telling = clear * (self.systematic / weighed.sigma) ** 2
        squares = trust(errors, weighed.sigma) * errors**2
        ratio = (np.sum(telling * squares) + 0.01) / (np.sum(telling * spare) + 0.01)
        systematic = self.systematic * float(np.clip(ratio, 0.25, 4.0)) ** 0.75
        return RangeErrors(max(systematic, LEAST_SYSTEMATIC), blocked, detours)
