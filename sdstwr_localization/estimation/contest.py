"""The watchdog: starts the filter, and weighs it against a rival wherever the ranges fit too."""

import math
from collections.abc import Callable
from operator import attrgetter

from sdstwr_localization.estimation.belief import Belief
from sdstwr_localization.estimation.frames import Vector
from sdstwr_localization.estimation.search import Fit, Snapshot

STARTS = 24  # of the search for a first position
STARTS_IN_TROUBLE = 4  # of each later search; there is one while all is well
TROUBLE = 1.5  # the mean cost of a range, above which the filter may be wrong
DISTINCT = 4.0  # deviations between two places that are not the same one
WORTH_A_RIVAL = 2.0  # cost by which a place may fit worse than the filter's
# The log-odds of the rival.
LONGEST_ODDS = -6.0  # of a place that the tag could not have reached
NEGLIGIBLE, HOPELESS, WINNING = -4.0, -9.0, 0.5
# Range errors last, so the same evidence counts again only after this long or this far.
RENEWAL_TIME, RENEWAL_DISTANCE = 4.0, 1.5  # s, m
FADING = 0.35  # of the evidence, at each renewal
DECISIVE = 8.0  # a difference in cost past which errors that last cannot be the cause
TRUSTED_AFTER = 10.0  # s of fitting well, after which what was learned outlives a restart

_cost = attrgetter("cost")


class Contest:
    """A leader, and at most one rival. `prior` gives a place's log-odds where no range can."""

    def __init__(
        self, leader: Belief, height: float | None, prior: Callable[[Vector], float] | None
    ) -> None:
        self.leader = leader
        self.rival: Belief | None = None
        self.misfit = 0.0  # the mean cost of a range at the leader
        self.doubt = 0.0  # the chance that the rival is right
        self._height, self._axes, self._prior = height, 3 if height is None else 2, prior
        self._chance = self._evidence = 0.0
        self._checked = self._fitting = 0.0
        self._searches = 0

    @property
    def beliefs(self) -> list[Belief]:
        return [self.leader, self.rival] if self.rival else [self.leader]

    def dismiss_rival(self) -> None:
        self.rival, self.doubt = None, 0.0

    def start(self, ranges: Snapshot, last_seen: Vector | None) -> None:
        """Put the leader where the ranges fit best, and a rival where they fit next best."""
        fits = list(ranges.scattered(0, STARTS, self._height))
        if last_seen:
            fits.append(ranges.near(last_seen, blur=3.0))
        fits.append(ranges.mirrored(min(fits, key=_cost).position, self._axes))

        def handicap(fit: Fit) -> float:
            away = math.dist(fit.position, last_seen) if last_seen else 0.0
            prior = self._prior(fit.position) if self._prior else 0.0
            return fit.cost + 0.1 * math.log1p(away) - prior

        best, *others = sorted(fits, key=handicap)
        self.dismiss_rival()
        self._checked = ranges.time
        self._place(self.leader, ranges, best)
        second = next((f for f in others if _apart(f, best.position, 0.0, ranges.deviation)), None)
        if second and second.cost < best.cost + 2 * WORTH_A_RIVAL:
            self._challenge(ranges, second, chance=0.0)
            self._evidence = best.cost - second.cost
            self._settle()

    def check(self, ranges: Snapshot) -> None:
        """Weigh the rival, and look for a better one."""
        elapsed, self._checked = abs(ranges.time - self._checked), ranges.time
        here = ranges.at(self.leader.position)
        self.misfit = here.cost / max(here.ranges, 1)
        if self.misfit < TROUBLE and here.ranges > self._axes:
            self._fitting += min(elapsed, 1.0)
        to_beat = here.cost + WORTH_A_RIVAL
        if self.rival:
            there = ranges.at(self.rival.position, self.rival)
            renewal = elapsed / RENEWAL_TIME + elapsed * ranges.speed / RENEWAL_DISTANCE
            lead = here.cost - there.cost
            weight = min(renewal + elapsed * (lead / DECISIVE) ** 2, 1.0)
            self._evidence += weight * lead - min(renewal, 1.0) * FADING * self._evidence
            to_beat = min(here.cost, there.cost) - WORTH_A_RIVAL
            if not _apart(there, here.position, 0.0, ranges.deviation / 2):
                self.dismiss_rival()
        if here.ranges >= self._axes:
            self._search(ranges, here, to_beat)
        self._settle()

    def _search(self, ranges: Snapshot, here: Fit, to_beat: float) -> None:
        count = STARTS_IN_TROUBLE if self.misfit > TROUBLE else 1
        fits = [
            ranges.mirrored(here.position, self._axes),
            *ranges.scattered(self._searches, count, self._height),
        ]
        self._searches += count
        for fit in sorted(fits, key=_cost):
            if fit.cost >= to_beat:
                return
            lead = here.cost - fit.cost
            # A filter that is merely a little off still needs a restart if it rejects the ranges.
            if lead > DECISIVE or _apart(fit, here.position, here.variance, ranges.deviation):
                if self.rival and not _apart(fit, self.rival.position, 0.0, ranges.deviation):
                    return
                squared = math.dist(fit.position, here.position) ** 2
                chance = max(-squared / (4 * self.leader.position_variance), LONGEST_ODDS)
                self._challenge(ranges, fit, chance)
                self._evidence = min(max(lead, 0.0) / 4, -chance)
                return

    def _challenge(self, ranges: Snapshot, fit: Fit, chance: float) -> None:
        self.rival, self._chance = self.leader.copy(), chance
        if self._fitting < TRUSTED_AFTER:
            self.rival.forget_calibration()
        self._place(self.rival, ranges, fit)

    def _place(self, belief: Belief, ranges: Snapshot, fit: Fit) -> None:
        belief.place(ranges.time, fit.position, fit.variance + ranges.deviation**2)
        if belief.has_heading:
            belief.set_heading()

    def _settle(self) -> None:
        if self.rival is None:
            return
        if self._prior:
            preference = self._prior(self.rival.position) - self._prior(self.leader.position)
            self._chance = preference or self._chance
        odds = self._chance + self._evidence
        if odds > WINNING:
            self.leader, self.rival = self.rival, self.leader
            self._chance, self._evidence, odds = 0.0, -odds, -odds
            self.misfit = 0.0
        if odds < HOPELESS:
            self.dismiss_rival()
        else:
            self.doubt = 1 / (1 + math.exp(-odds)) if odds > NEGLIGIBLE else 0.0


def _apart(fit: Fit, point: Vector, variance: float, deviation: float) -> bool:
    """Whether they are two places, and not two estimates of one."""
    spread = min(fit.variance, (4 * deviation) ** 2) + min(variance, (4 * deviation) ** 2)
    return math.dist(fit.position, point) ** 2 > DISTINCT**2 * max(spread / 2, deviation**2) / 2
