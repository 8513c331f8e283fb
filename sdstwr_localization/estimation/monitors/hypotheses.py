"""The positions that the ranges also fit, each with its odds against the filter's.

Odds are logarithms, and a cost is a negative log-likelihood, so the two add up.
"""

import math
from dataclasses import dataclass
from operator import attrgetter, sub

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.region import Region
from sdstwr_localization.estimation.adaptive.search import Search
from sdstwr_localization.estimation.monitors.fault import Cusum
from sdstwr_localization.geometry.arrays import ZERO, Triangle, Vector, along, plus_outer
from sdstwr_localization.kernel import Fit


@dataclass
class Alternative:
    fit: Fit
    reach: float  # the odds that the tag could have got there, as against the filter's position
    evidence: float  # the odds from the ranges since
    odds: float = 0.0  # all told
    chance: float = 0.0  # that it is right, with no credit for what is merely assumed


class HypothesisSet:
    """Positions are judged by how well the newest ranges fit them, and not by how well a filter
    there would predict those: a filter in the wrong place learns its errors, and predicts well too.
    """

    def __init__(self, region: Region) -> None:
        self._region = region
        self._searches = 0
        self.forget()

    def forget(self) -> None:
        self.alternatives: list[Alternative] = []
        self.spread = ZERO  # the mean square error that they add
        self._slip = Cusum(
            tuning.SLIPPED
        )  # evidence that the filter has left the best position close by
        self._was_at_mirror = False

    @property
    def is_ambiguous(self) -> bool:
        return self.spread is not ZERO

    @property
    def is_alone(self) -> bool:
        """Whether no other position is even as likely as one that the tag would have to leap to."""
        return all(other.odds < -tuning.UNREACHABLE - 1 for other in self.alternatives)

    def nearby_spread(self, search: Search, pose: Fit, here: Fit) -> Triangle:
        """The mean square error from positions too close to count as others: the best one, if the
        filter is slipping off it, and a mirror image that has not yet parted from the filter's."""
        spread = ZERO
        if self._slip.value:
            gap = tuple(map(sub, here.position, pose.position))
            spread = plus_outer(spread, gap, self._slip.value / tuning.SLIPPED)
        if self._was_at_mirror and not self.is_ambiguous:
            image = search.mirror.image(pose.position)
            odds = self._priors(search, image)[0] - self._priors(search, pose.position)[0]
            odds += pose.cost - search.snapshot.cost(image, pose.bias) - tuning.OTHER_BRANCH
            if odds > tuning.NEGLIGIBLE:
                gap = tuple(map(sub, image, pose.position))
                spread = plus_outer(spread, gap, 1 / (1 + math.exp(-odds)))
        return spread

    def start(self, search: Search, was: tuple[Vector, Triangle] | None, is_confirmed: bool) -> Fit:
        """The likeliest position anywhere. `was` is where the filter had the tag, if anywhere."""
        longest = tuning.UNREACHABLE if is_confirmed else tuning.UNUSUAL
        fits = list(search.scattered(0, tuning.STARTS))
        if was:
            fits.append(search.snapshot.near(was[0], tuning.NEAR_BLUR))
        fits.append(search.mirrored(min(fits, key=attrgetter("cost"))))

        def reach(fit: Fit) -> float:
            return max(_reach(fit, *was), -longest) if was else 0.0

        def handicap(fit: Fit) -> float:
            return fit.cost - reach(fit) - sum(self._priors(search, fit.position))

        best, *others = sorted(fits, key=handicap)
        self.forget()
        for fit in others:
            if fit.cost < best.cost + 2 * tuning.WORTH_FOLLOWING and self._is_new(
                search, fit, best
            ):
                evidence = best.cost - fit.cost
                self.alternatives.append(Alternative(fit, reach(fit) - reach(best), evidence))
        self._rank(search, best)
        return best

    def check(
        self,
        search: Search,
        pose: Fit,
        here: Fit,
        covariance: Triangle,
        *,
        dt: float,
        renewal: float,
        is_confirmed: bool,
    ) -> Fit | None:
        """The position to start the filter from anew, if one has become likelier than its own.

        `pose` is the filter's position, with this covariance, and `here` the best one close by.
        `renewal` is the share of the ranges' errors that is new after these `dt` seconds.
        """
        count = len(search.links)

        def weighed(lead: float) -> float:
            weight = renewal + dt * (lead / tuning.OVERWHELMING) ** 2 * 4 / max(count, 4)
            return min(lead * min(weight, tuning.MOST_WEIGHT), tuning.MOST_EVIDENCE)

        cost = max(here.cost, pose.cost - tuning.OVERFIT)
        followed, self.alternatives = self.alternatives, []
        for other in followed:
            other.fit = search.snapshot.near(other.fit.position, 1.0, other.fit.bias)
            if self._is_new(search, other.fit, here):
                other.evidence *= max(1 - renewal * tuning.FADING, 0.0)
                other.evidence += weighed(cost - other.fit.cost)
                self.alternatives.append(other)

        image, starts = (
            search.mirrored(here),
            tuning.STARTS_IN_TROUBLE if search.is_poor(cost) else 1,
        )
        longest = tuning.UNREACHABLE if is_confirmed else tuning.UNREACHABLE_FROM_DOUBT
        for fit in (image, *search.scattered(self._searches, starts)):
            if fit.cost < cost + tuning.WORTH_FOLLOWING and self._is_new(search, fit, here):
                least = -tuning.OTHER_BRANCH if fit is image and self._was_at_mirror else -longest
                reach = max(_reach(fit, pose.position, covariance), least)
                evidence = min(weighed(cost - fit.cost), -reach)
                self.alternatives.append(Alternative(fit, reach, evidence))
        self._searches += starts
        normal, elevation = search.mirror.normal, search.mirror.elevation(here.position)
        variance = along(covariance, normal) + along(here.covariance, normal)
        self._was_at_mirror = elevation**2 < tuning.AT_MIRROR**2 * variance

        self._rank(search, here)
        if self.alternatives and self.alternatives[0].odds > tuning.WINNING:
            return self._promote(search, here)
        return here if self._slip.alarms(weighed(pose.cost - tuning.OVERFIT - here.cost)) else None

    def explain(self) -> str:
        """What is in doubt, in words; empty if nothing is."""
        if not self.is_ambiguous:
            return ""
        other = max(self.alternatives, key=attrgetter("chance"))
        x, y, z = other.fit.position
        return (
            f"the ranges also fit ({x:.1f}, {y:.1f}, {z:.1f}), with a chance of"
            f" {other.chance:.0%}; if that is a mirror image, set side or bounds"
        )

    def _is_new(self, search: Search, fit: Fit, here: Fit) -> bool:
        others = (other.fit for other in self.alternatives)
        return search.are_apart(fit, here) and all(search.are_apart(fit, o) for o in others)

    def _priors(self, search: Search, point: Vector) -> tuple[float, float]:
        """The odds of a position: those that can be relied on, and those merely assumed."""
        region, margin = self._region, 3 * search.snapshot.deviation
        outside = min(region.distance_outside(point) / margin, 1.0) ** 2
        barred = max(outside, region.is_on_wrong_side(point, search.mirror))
        is_underground = region.axes == 3 and point[2] < region.floor - margin
        return (
            -tuning.FORBIDDEN * barred - tuning.UNUSUAL * region.remoteness(point),
            tuning.UNUSUAL * (region.is_on_usual_side(point, search.mirror) - is_underground),
        )

    def _rank(self, search: Search, here: Fit) -> None:
        self.spread = ZERO
        if not self.alternatives:
            return
        own = self._priors(search, here.position)
        for other in self.alternatives:
            known, assumed = map(sub, self._priors(search, other.fit.position), own)
            # If nothing but an assumption can have picked the side, being there proves nothing.
            is_toss_up = assumed and (
                self._region.is_flat or (assumed > 0 and other.reach > -tuning.UNREACHABLE)
            )
            odds = known + other.evidence + (0.0 if is_toss_up else other.reach)
            other.odds = odds + assumed
            other.chance = 1 / (1 + math.exp(-odds)) if odds > tuning.NEGLIGIBLE else 0.0
        hopeful = (other for other in self.alternatives if other.odds > tuning.HOPELESS)
        self.alternatives = sorted(hopeful, key=lambda other: -other.odds)[
            : tuning.MAX_ALTERNATIVES
        ]
        for other in self.alternatives:
            if other.chance:  # doubled, as the odds are rough
                gap = tuple(map(sub, other.fit.position, here.position))
                self.spread = plus_outer(
                    self.spread, gap, min(2 * other.chance, tuning.MOST_CHANCE)
                )

    def _promote(self, search: Search, here: Fit) -> Fit:
        winner, *others = self.alternatives
        lead = winner.evidence + winner.reach
        self.alternatives = [Alternative(here, 0.0, -lead)]
        self.alternatives += [Alternative(o.fit, o.reach, o.evidence - lead) for o in others]
        self._slip.value = 0.0
        self._rank(search, winner.fit)
        return winner.fit


def _reach(fit: Fit, position: Vector, covariance: Triangle) -> float:
    """Two positions that have only just parted are each half their distance from the fork."""
    x, y, z = gap = tuple(map(sub, fit.position, position))
    stretch = along(covariance, gap) + along(fit.covariance, gap)
    return -((x * x + y * y + z * z) ** 2) / (stretch + 1e-18) / 8
