"""The watchdog: starts the filter, and weighs it against a rival wherever the ranges fit too."""

import math
from operator import attrgetter, sub

from sdstwr_localization.estimation.adaptive.belief import SCALE, Belief
from sdstwr_localization.estimation.adaptive.hearing import Heard
from sdstwr_localization.estimation.adaptive.model import Model
from sdstwr_localization.estimation.adaptive.region import Region
from sdstwr_localization.estimation.adaptive.search import Fit, Snapshot, Triangle
from sdstwr_localization.geometry.arrays import Vector

STARTS = 24  # of the search for a first position
STARTS_IN_TROUBLE = 4  # of each later search; there is one while all is well
TROUBLE = 1.5  # the mean cost of a range, above which the filter may be wrong
ROUGHEST = 6.0  # m; no radio is this noisy, so such ranges fit only by calling all error noise
NEGLIGIBLE, HOPELESS, WINNING = -4.0, -10.0, 0.5  # log-odds of the rival
SPOILT = 2.0  # times the least white variance so far
ABSURD_SCALE = 0.1
CALM = 16.0  # times the variance that comes with the ranges
TRUSTED_AFTER = 10.0  # s of fitting well, after which what was learned outlives a restart

_cost = attrgetter("cost")


class Contest:
    """A leader, and at most one rival.

    They are judged by how well the ranges fit their positions, and not by how well they predict
    them: a filter in the wrong place predicts well too, once it has learned its errors.
    """

    def __init__(self, leader: Belief, model: Model, region: Region) -> None:
        self.leader = leader
        self.rival: Belief | None = None
        self.misfit = 0.0  # the mean cost of a range at the leader
        self.doubt = 0.0  # the chance that the rival is right
        self._model, self._region = model, region
        self._chance = self._evidence = 0.0  # log-odds from the past, and from the ranges since
        self._checked = self._fitting = self._deviation = 0.0
        self._searches = 0
        self._calmest = model.first_noise**2

    @property
    def beliefs(self) -> list[Belief]:
        return [self.leader, self.rival] if self.rival else [self.leader]

    @property
    def fits_nowhere(self) -> bool:
        return self.misfit > 3 * TROUBLE or self._deviation > ROUGHEST

    def explain(self) -> str:
        """What is amiss, in words; empty if nothing is."""
        if self.fits_nowhere:
            return "the ranges fit no position; check the anchors and the unit"
        if self.doubt and self.rival:
            x, y, z = self.rival.position
            return (
                f"the ranges also fit ({x:.1f}, {y:.1f}, {z:.1f}), with a chance of"
                f" {self.doubt:.0%}; if that is a mirror image, set side or bounds"
            )
        return ""

    def assign(self, heard: Heard) -> None:
        for belief in self.beliefs:
            belief.assign(heard.slot, heard.anchor.position)

    def dismiss_rival(self) -> None:
        self.rival, self.doubt = None, 0.0

    def with_doubt(self, covariance: Triangle) -> Triangle:
        """The leader's mean square error, given that the rival may be the one that is right."""
        assert self.rival is not None
        x, y, z = map(sub, self.rival.position, self.leader.position)
        (xx, xy, xz, yy, yz, zz), p = covariance, self.doubt
        return (
            xx + p * x * x,
            xy + p * x * y,
            xz + p * x * z,
            yy + p * y * y,
            yz + p * y * z,
            zz + p * z * z,
        )

    def recovers_from_fault(self, ranges: Snapshot) -> bool:
        """Whether wild ranges have taught the leader nonsense, and the ranges are now calm again.

        If so it forgets what it has learned, and must be started anew.
        """
        self._calmest = min(self._calmest, ranges.noise)
        is_absurd = abs(self.leader.filter.mean(SCALE)) > ABSURD_SCALE
        if ranges.noise < SPOILT * self._calmest and not is_absurd:
            return False
        given = sorted(self.leader.filter[heard.slot]["given"] for heard in ranges.fresh)
        if not 0 < (1 if is_absurd else CALM) * given[len(given) // 2] < ranges.noise:
            return False
        self.leader.forget_noise()
        self.leader.forget_calibration()
        self.dismiss_rival()
        self._calmest, self._fitting = math.inf, 0.0
        return True

    def start(self, ranges: Snapshot, was_tracking: bool) -> None:
        """Put the leader where the ranges fit best, and a rival where they fit next best."""
        fits = list(ranges.scattered(0, STARTS))
        if was_tracking:
            fits.append(ranges.near(self.leader.position, blur=3.0))
        fits.append(ranges.mirrored(min(fits, key=_cost).position))

        def chance(fit: Fit) -> float:
            return self._chance_of_reaching(fit.position) if was_tracking else 0.0

        def handicap(fit: Fit) -> float:
            return fit.cost - chance(fit) - self._region.preference(fit.position)

        best, *others = sorted(fits, key=handicap)
        second = next((fit for fit in others if ranges.are_apart(fit, best)), None)
        odds = chance(second) - chance(best) if second else 0.0
        self.dismiss_rival()
        self._checked = ranges.time
        self._place(self.leader, ranges, best)
        if second and second.cost < best.cost + 2 * self._model.worth_a_rival:
            self._challenge(ranges, second, odds)
            self._evidence = best.cost - second.cost
            self._settle()

    def check(self, ranges: Snapshot) -> None:
        """Weigh the rival, and look for a better one."""
        model = self._model
        if self._region.is_limited:
            for belief in self.beliefs:
                if (allowed := self._region.confine(belief.position)) != belief.position:
                    belief.shift(allowed)
        elapsed, self._checked = abs(ranges.time - self._checked), ranges.time
        here = ranges.at(self.leader.position)
        self.misfit = here.cost / max(here.ranges, 1)
        self._deviation = self.leader.noise_at(ranges.fresh[0].range)
        if self.misfit > TROUBLE:
            self._fitting = max(self._fitting - 3 * elapsed, 0.0)
        elif here.ranges > self._region.axes:
            self._fitting = min(self._fitting + min(elapsed, 1.0), 2 * TRUSTED_AFTER)
        there = ranges.at(self.rival.position, self.rival) if self.rival else None
        if there:
            lead = here.cost - there.cost
            renewal = elapsed * (1 / model.renewal_time + ranges.speed / model.renewal_distance)
            weight = min(renewal + elapsed * self._decisiveness(lead, here), model.most_weight)
            self._evidence += weight * lead - min(renewal * model.fading, 1.0) * self._evidence
            if self._decisiveness(max(lead, 0.0), here) < 1 and not ranges.are_apart(here, there):
                self.dismiss_rival()
        if here.ranges >= self._region.axes:
            self._search(ranges, here, there if self.rival else None)
        self._settle()

    def _decisiveness(self, lead: float, here: Fit) -> float:
        """Above 1 for a difference in cost that errors which last could hardly cause."""
        return (lead / self._model.decisive) ** 2 * 4 / max(here.ranges, 4)

    def _chance_of_reaching(self, position: Vector) -> float:
        squared = math.dist(position, self.leader.position) ** 2
        return max(-squared / (2 * self.leader.position_variance), -self._model.longest_odds)

    def _search(self, ranges: Snapshot, here: Fit, there: Fit | None) -> None:
        count = STARTS_IN_TROUBLE if self.misfit > TROUBLE else 1
        fits = [ranges.mirrored(here.position), *ranges.scattered(self._searches, count)]
        self._searches += count
        to_beat = here.cost + self._model.worth_a_rival
        if there:
            to_beat = min(here.cost, there.cost) - self._model.worth_a_change
        for fit in sorted(fits, key=_cost):
            if fit.cost >= to_beat:
                return
            lead = max(here.cost - fit.cost, 0.0)
            # A filter that is only a little off needs a restart too, if it rejects the ranges.
            if self._decisiveness(lead, here) > 1 or ranges.are_apart(fit, here):
                if not there or ranges.are_apart(fit, there):
                    self._challenge(ranges, fit, self._chance_of_reaching(fit.position))
                    self._evidence = min(lead * self._model.first_weight, -self._chance)
                return

    def _challenge(self, ranges: Snapshot, fit: Fit, chance: float) -> None:
        self.rival, self._chance = self.leader.copy(), chance
        if self._fitting < TRUSTED_AFTER:
            self.rival.forget_calibration()
        self._place(self.rival, ranges, fit)

    def _place(self, belief: Belief, ranges: Snapshot, fit: Fit) -> None:
        xx, _, _, yy, _, _ = fit.covariance
        belief.place(ranges.time, fit.position, xx + yy + ranges.deviation**2)
        if belief.has_heading:
            belief.set_heading()

    def _settle(self) -> None:
        if self.rival is None:
            return
        prefer = self._region.preference
        preference = prefer(self.rival.position) - prefer(self.leader.position)
        # Where only an assumption picked the leader's side, having been there proves nothing.
        chance = 0.0 if preference and self._region.is_side_assumed else self._chance
        odds = chance + preference + self._evidence
        if odds > WINNING:
            self.leader, self.rival = self.rival, self.leader
            self._chance, self._evidence = 0.0, -chance - self._evidence
            self.misfit, odds, preference = 0.0, -odds, -preference
        odds -= preference  # an assumption may pick the leader, but is no reason to be surer
        if odds < HOPELESS:
            self.dismiss_rival()
        else:
            self.doubt = 1 / (1 + math.exp(-odds)) if odds > NEGLIGIBLE else 0.0
