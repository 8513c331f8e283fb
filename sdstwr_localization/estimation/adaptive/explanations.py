"""The explanations that fit the ranges, and their odds. The filter follows the likeliest.

Odds are logarithms, and a cost is a negative log-likelihood, so the two add up.
"""

import math
from collections.abc import Iterator
from operator import attrgetter, sub
from typing import NamedTuple

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.search import Search
from sdstwr_localization.estimation.monitors.fault import Cusum
from sdstwr_localization.geometry.arrays import (
    ZERO,
    Triangle,
    Vector,
    plus,
    plus_outer,
    plus_sphere,
    squared_deviations,
)
from sdstwr_localization.kernel import GROUND, Explanation


class Rival(NamedTuple):
    explanation: Explanation
    odds: float  # against the leader
    chance: float  # that it is right, with no credit for what is merely assumed
    is_image: bool  # the leader's, in the anchors' line or plane


class Explanations:
    """They are judged by how well they fit the ranges, and not by how well a filter there would
    predict those: a filter in the wrong place learns its errors, and predicts well too.
    """

    def __init__(self) -> None:
        self.leader = Explanation()
        self._standing = Cusum(tuning.TRUSTED_AFTER, most=4 * tuning.TRUSTED_AFTER)
        self._searches = 0
        self.forget()

    def forget(self) -> None:
        self.rivals: list[Rival] = []
        self.spread = ZERO  # the mean square error that they add
        self.doubt: Rival | None = None  # the likeliest that is another place altogether
        self.unresolved = 0.0  # m^2, from a fault that could not be pinned on one anchor
        self._unresolved_for = 0.0  # s yet
        self._unpinned = Cusum(tuning.UNRESOLVED_AFTER, most=tuning.UNRESOLVED_AFTER)
        self._unseen = ZERO
        self._slip = Cusum(tuning.SLIPPED)  # evidence that the filter has left the leader
        self._was: tuple[Vector, Triangle] | None = None  # the leader at the last check

    @property
    def is_established(self) -> bool:
        """Whether the ranges have long confirmed the leader, and no rival."""
        return self._standing.is_proven

    @property
    def is_alone(self) -> bool:
        """Whether no rival is even as likely as a place that the tag would have to leap to."""
        return all(rival.odds < -tuning.UNREACHABLE for rival in self.rivals)

    def confirm(self, seconds: float) -> None:
        """Negative seconds count against the leader."""
        self._standing.add(seconds)

    def start(self, search: Search, was: tuple[Vector, Triangle] | None) -> None:
        """Look everywhere. `was` is where the filter had the tag, if anywhere."""
        known = self.leader.blaming(())
        found = [*search.scattered(known, 0, tuning.STARTS), search.recalibrated()]
        if was:
            found.append(known.near(search.snapshot, was[0], tuning.NEAR_BLUR))
        best = min(found, key=attrgetter("cost"))
        found += [search.mirrored(best), *search.blaming(known, best.position, None)]
        for one in found:
            one.learn(search.snapshot, 1.0, 0.0)
            one.handicap = self._leap(one, *was) if was else 0.0
            one.total = one.cost + one.handicap
        self.forget()
        self.leader, *others = sorted(found, key=lambda one: one.total - sum(search.odds(one)))
        self._rank(search, others)

    def check(
        self, search: Search, pose: Explanation, covariance: Triangle, dt: float, renewal: float
    ) -> bool:
        """Whether the filter must start anew from the leader.

        `pose` is the leader at the filter's position, which has this covariance. `renewal` is the
        share of the ranges' errors that is new after these `dt` seconds.
        """

        def weight(lead: float) -> float:
            """Of this snapshot, in which one explanation fits better than the leader by so much."""
            lead = max(lead, 1e-9)
            overwhelming = (lead / tuning.OVERWHELMING) ** 2 * 4 / max(len(search.links), 4)
            return min(renewal + dt * overwhelming, tuning.MOST_WEIGHT, tuning.MOST_EVIDENCE / lead)

        snapshot = search.snapshot
        leader = self.leader = self.leader.near(snapshot, pose.position)
        rivals = [one.near(snapshot, one.position) for one, *_ in self.rivals]
        found = list(self._new(search, pose, covariance, [leader, *rivals]))
        for one, (_, odds, *_) in zip(rivals, self.rivals, strict=True):
            if (
                odds + one.handicap < tuning.NEGLIGIBLE
            ):  # it has lost, and could come back only by a leap
                gained = dt * tuning.UNREACHABLE / tuning.TRUSTED_AFTER
                one.handicap = max(min(one.handicap + gained, self._earned), one.handicap)
        share = weight(leader.cost - min([one.cost for one in rivals + found], default=math.inf))
        for one in (leader, *rivals):
            one.learn(snapshot, share, dt)
        for one in found:
            one.learn(snapshot, 1.0, tuning.EXCLUDED_AFTER)
            lead = leader.cost - one.cost
            one.total = leader.total + one.handicap - min(share * lead, lead, one.handicap)
        self._was = leader.position, plus(covariance, leader.covariance)

        self._rank(search, rivals + found, pose)
        if is_astray := bool(self.rivals and self.rivals[0].odds > tuning.WINNING):
            self.leader, *others = (rival.explanation for rival in self.rivals)
            self._slip.value = 0.0
            self._rank(search, [leader, *others])
        elif (slip := pose.cost - tuning.OVERFIT - leader.cost) > 0 or self._slip.value:
            is_astray = self._slip.alarms(slip * weight(slip))
            gap = tuple(map(sub, leader.position, pose.position))
            self.spread = plus_outer(self.spread, gap, self._slip.value / tuning.SLIPPED)
        if (
            is_astray
            and search.spares == 0
            and squared_deviations(
                self.leader.position, pose.position, plus(covariance, self.leader.covariance)
            )
            > 2 * tuning.DISTINCT
        ):
            # Nothing can tell whether it has followed a blocked path.
            self.unresolved = max(
                self.unresolved, math.dist(self.leader.position, pose.position) ** 2 / 2
            )
            self._unresolved_for = tuning.UNRESOLVED_FOR
        self._remember_doubt(search, dt)
        if search.spares < 2 or self._unseen is not ZERO:
            unseen = (
                search.unseen_faults()
                if search.spares < 2 and 1 not in leader.faults.values()
                else ZERO
            )
            self._unseen = plus(
                self._unseen, plus(unseen, self._unseen, -1), min(dt / tuning.UNSEEN_TIME, 1)
            )
            self.spread = plus(self.spread, self._unseen)
        return is_astray

    def _new(
        self, search: Search, pose: Explanation, covariance: Triangle, known: list[Explanation]
    ) -> Iterator[Explanation]:
        """A few at each check, so that in time all are tried. Each has its handicap."""
        leader, is_poor = self.leader, search.is_poor(self.leader.misfit)
        parent = leader.blaming(()) if self.is_established else Explanation()
        starts = tuning.STARTS_IN_TROUBLE if is_poor else 1
        turn = None if is_poor or search.spares < 2 else self._searches
        moved = [
            image := search.mirrored(leader),
            *search.scattered(parent, self._searches, starts),
        ]
        moved += search.blaming(parent, leader.position, turn)
        # Another calibration, or another anchor's fault, goes against all that has been seen.
        recalibrated = [search.recalibrated()] if is_poor else []
        if leader.calibration_cost > tuning.ODD_CALIBRATION:
            recalibrated.append(search.uncalibrated(leader.position))
        self._searches += starts
        for one in moved + recalibrated:
            if one.cost < leader.cost + tuning.WORTH_FOLLOWING and _is_apart(one, known):
                one.handicap = self._earned
                is_other_ground = GROUND in one.faults and self.is_established
                if one in moved and 1 not in leader.faults.values() and not is_other_ground:
                    one.handicap = self._leap(one, pose.position, covariance)
                if one is image and self._was and search.is_at_mirror(*self._was):
                    one.handicap = min(one.handicap, tuning.OTHER_BRANCH)
                known.append(one)
                yield one

    @property
    def _earned(self) -> float:
        """The most by which a new explanation is handicapped."""
        return tuning.UNREACHABLE * min(self._standing.value / tuning.TRUSTED_AFTER, 1.0)

    def _leap(self, one: Explanation, position: Vector, covariance: Triangle) -> float:
        """Its cost. Two positions that have only just parted are each half way from the fork."""
        cost = squared_deviations(one.position, position, plus(covariance, one.covariance)) / 8
        return min(cost, self._earned)

    def _rank(
        self, search: Search, others: list[Explanation], pose: Explanation | None = None
    ) -> None:
        leader, self.rivals, self.spread, self.doubt = self.leader, [], ZERO, None
        if leader.handicap:  # now that the tag is there, it fades as evidence does
            total, leader.handicap = leader.total, 0.0
            leader.total = total
        if not others:
            return
        own, image, ranked = search.odds(leader), search.mirror.image(leader.position), []
        if pose and search.region.bounds:  # which one round may well overstep
            own = max(own, search.odds(pose))
        for one in others:
            known, assumed = map(sub, search.odds(one), own)
            # If nothing but an assumption can have picked the side, being there proves nothing.
            is_toss_up = assumed and (
                search.region.is_flat or (assumed > 0 and one.handicap < tuning.UNREACHABLE)
            )
            odds = known + leader.total - one.total + (one.handicap if is_toss_up else 0.0)
            chance = 1 / (1 + math.exp(-odds)) if odds > tuning.NEGLIGIBLE else 0.0
            is_image = math.dist(one.position, image) < math.dist(leader.position, image) / 2
            ranked.append(Rival(one, odds + assumed, chance, is_image))
        for rival in sorted(ranked, key=attrgetter("odds"), reverse=True):
            if rival.odds < tuning.HOPELESS or len(self.rivals) == tuning.MAX_RIVALS:
                break
            if _is_apart(rival.explanation, [leader, *(one for one, *_ in self.rivals)]):
                self._keep(rival)

    def _keep(self, rival: Rival) -> None:
        self.rivals.append(rival)
        if rival.chance:  # doubled, as the odds are rough
            gap = tuple(map(sub, rival.explanation.position, self.leader.position))
            self.spread = plus_outer(self.spread, gap, min(2 * rival.chance, tuning.MOST_CHANCE))
            is_distinct = _separation(rival.explanation, self.leader) > tuning.DISTINCT
            if is_distinct and math.hypot(*gap) > tuning.LEAST_DISAGREEMENT:
                self.doubt = self.doubt or rival

    def _remember_doubt(self, search: Search, dt: float) -> None:
        """With one anchor to spare a fault shows only from some places, so it may have stayed."""
        doubt = self.doubt
        if doubt and not self.leader.faults:
            is_faint = self.is_established and doubt.odds < -tuning.WINNING
            doubt = doubt if doubt.explanation.faults and not is_faint else None
        is_open = doubt and search.spares < 2
        self._unpinned.add(dt if is_open else -dt)
        self._unresolved_for -= dt
        if is_open and (self._unpinned.is_proven or self.unresolved):
            xx, _, _, yy, _, zz = self.spread
            self.unresolved = max(self.unresolved, (xx + yy + zz) / 2)
            self._unresolved_for = tuning.UNRESOLVED_FOR
        elif self._unresolved_for < 0:
            self.unresolved = 0.0
        if self.unresolved:
            self.spread = plus_sphere(self.spread, self.unresolved)


def _separation(one: Explanation, other: Explanation) -> float:
    return squared_deviations(one.position, other.position, other.covariance) / 2


def _is_apart(one: Explanation, others: list[Explanation]) -> bool:
    return all(_separation(one, other) > tuning.SAME_PLACE for other in others)
