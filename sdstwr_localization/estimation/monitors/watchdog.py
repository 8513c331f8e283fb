"""Starts the filter, and a few times a second holds it against the newest ranges."""

import math

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.constraints import (
    check_side,
    has_left,
    limit_height,
    truncate,
)
from sdstwr_localization.estimation.adaptive.links import LinkTable
from sdstwr_localization.estimation.adaptive.region import Region
from sdstwr_localization.estimation.adaptive.search import Search
from sdstwr_localization.estimation.estimate import Learned, State
from sdstwr_localization.estimation.models.rangefinder import Rangefinder
from sdstwr_localization.estimation.monitors.agreement import Agreement, margins, survey_variance
from sdstwr_localization.estimation.monitors.exclusion import Exclusion
from sdstwr_localization.estimation.monitors.fault import Cusum, Fault, Placement, recover
from sdstwr_localization.estimation.monitors.hypotheses import HypothesisSet
from sdstwr_localization.estimation.monitors.relearning import Relearning
from sdstwr_localization.estimation.tuning import Tuning
from sdstwr_localization.geometry.arrays import ZERO, Vector, plus, plus_sphere
from sdstwr_localization.geometry.layouts import list_ids
from sdstwr_localization.kernel import Fit, Link, Snapshot
from sdstwr_localization.problems import Problems

AT_REST = (0.0, 0.0, 0.0)


class Watchdog:
    """Its verdict is `state`, and a covariance of `margin` times the filter's, plus `added`, plus
    `survey_variance` on each axis."""

    def __init__(
        self,
        belief: Belief,
        links: LinkTable,
        region: Region,
        constants: Tuning,
        problems: Problems,
    ) -> None:
        self._belief, self._links, self._region = belief, links, region
        self.constants, self._problems = constants, problems
        self._hypotheses = HypothesisSet(region)
        self._exclusion = Exclusion(belief, problems)
        self._agreement = Agreement(region.axes, problems)
        self._relearning = Relearning(belief, constants.first_noise)
        self.rangefinder: Rangefinder | None = None
        self.guide: Belief | None = None  # that of a tracker without the IMU
        self.state: State = "tracking"
        self.margin, self.added, self.survey_variance = 1.0, ZERO, 0.0
        self.is_calm = True  # so the next check may wait a little longer
        self._outside = ""  # in words, if the tag has left the bounds
        self._checked_at = self._ambiguous_for = 0.0  # s
        self._confirmed = Cusum(tuning.TRUSTED_AFTER, most=4 * tuning.TRUSTED_AFTER)

    @property
    def is_mirror_barred(self) -> bool:
        """Whether `side` or `bounds` leave one position of the two that a pair of anchors gives."""
        return self._region.is_limited and self._hypotheses.is_alone

    def search(self, links: list[Link], time: float, velocity: Vector = AT_REST) -> Search:
        snapshot = Snapshot(self._belief.filter, self._belief.sensor, self._is_trusted)
        snapshot.add_newest(links, time, velocity)
        if self.rangefinder:
            self.rangefinder.add_to(snapshot, time, velocity[2])
        return Search(snapshot, links, self._region)

    def start(self, links: list[Link], time: float, was_tracking: bool) -> None:
        """Put the filter where the ranges fit best."""
        belief, search = self._belief, self.search(links, time)
        was = (belief.position, belief.position_covariance) if was_tracking else None
        self._place(search, self._hypotheses.start(search, was, self._is_trusted), time)
        for link in links:
            if not link.spread:  # else its range is of no one tag
                belief.filter.update(belief.sensor, link, link.time, link.range, link.variance)
        self._checked_at = time
        self._conclude(links, AT_REST)

    def check(self, fresh: list[Link], time: float, velocity: Vector) -> None:
        belief = self._belief
        dt, self._checked_at = min(abs(time - self._checked_at), tuning.LONGEST_CHECK), time
        fresh = [link for link in fresh if not link.is_spike] or fresh
        if self._relearns_radio(fresh, time):
            self.start(fresh, time, was_tracking=True)
            return
        search = of_all = self.search(fresh, time, velocity)
        if self._region.is_limited:
            is_reflected = recover(belief, check_side(belief.position, search, self._region))
            truncate(belief, self._region)
            if is_reflected:
                self._hypotheses.forget()
                search = of_all = self.search(fresh, time, velocity)
        if stepped := self._exclusion.lone_step_change(fresh, time):
            search = self.search([link for link in fresh if link is not stepped], time, velocity)

        pose = search.snapshot.at(belief.position)
        here = search.snapshot.near(pose.position, 1.0, pose.bias)
        self._exclusion.judge(fresh, of_all.snapshot.residuals(here), stepped, dt)
        self._judge_pose(search, pose, dt)
        limit_height(belief, search, here)
        if self.rangefinder and search.snapshot.height_variance and len(search.links) > 3:
            without = search.snapshot.without_height(here)
            recover(belief, self.rangefinder.judge(here, without, time, dt))
        if len(search.links) >= belief.axes:
            self._weigh_alternatives(search, pose, here, time, dt)
        self._conclude(fresh, velocity)
        self.added = plus(self.added, self._hypotheses.nearby_spread(search, pose, here))
        self._name_ambiguity(fresh, dt)

    def blames(self, link: Link, time: float) -> bool:
        """Whether the link's range has leapt, and the others have run on."""
        return link.leapt_at > -math.inf and link is self._exclusion.lone_step_change(
            self._links.fresh(time), time
        )

    def forget(self) -> None:
        """The user has said where the tag is."""
        self._hypotheses.forget()
        self._exclusion.forget()
        self._conclude([], AT_REST)

    def recall(self, learned: Learned) -> None:
        recover(self._belief, self._relearning.recall(learned))

    def explain(self) -> str:
        """What is amiss, in words; empty if nothing is."""
        parts = self._agreement, self._hypotheses, self._exclusion
        return "; ".join(filter(None, (self._outside, *(part.explain() for part in parts))))

    @property
    def _is_trusted(self) -> bool:
        """Until the filter has proved itself, its calibration may make up for a wrong position."""
        return self._confirmed.is_proven

    def _relearns_radio(self, fresh: list[Link], time: float) -> bool:
        if len(fresh) >= self._belief.axes and recover(
            self._belief, self._relearning.check_noise(fresh)
        ):
            self._confirmed.value = 0.0
            return True
        is_unexplained = self._agreement.is_in_conflict and not self._confirmed.value
        if is_unexplained and recover(
            self._belief, self._relearning.check_calibration(fresh, time)
        ):
            self._confirmed.value = tuning.TRUSTED_AFTER
            return True
        return False

    def _judge_pose(self, search: Search, pose: Fit, dt: float) -> None:
        agreement, sensor = self._agreement, self._belief.sensor
        agreement.judge(search.links, search.snapshot.residuals(pose), sensor.noise.white, dt)
        if agreement.is_contradicted:
            self._confirmed.add(-3 * dt)
        elif agreement.is_confirmed and len(search.links) > self._belief.axes:
            self._confirmed.add(dt)
        # Where a bias looks nearly like a shift, any small error in the model would be taken for
        # a large bias. So it is then only considered, and not estimated.
        seen = search.snapshot.bias_observability(pose.position) ** 2
        sensor.calibration_share = seen / (seen + tuning.WEAK_BIAS**2)
        self.is_calm = not search.is_poor(pose.cost)

    def _weigh_alternatives(
        self, search: Search, pose: Fit, here: Fit, time: float, dt: float
    ) -> None:
        belief = self._belief
        better = self._hypotheses.check(
            search,
            pose,
            here,
            belief.position_covariance,
            dt=dt,
            renewal=dt * (1 / tuning.RENEWAL_TIME + belief.filter.speed / tuning.RENEWAL_DISTANCE),
            is_confirmed=self._is_trusted,
        )
        if better and self._may_leap(better):
            self._place(search, better, time, calibration=not self._is_trusted)

    def _may_leap(self, fit: Fit) -> bool:
        """An IMU's errors can pass for evidence, so its filter leaps only where another is."""
        if self.guide is None:
            return True
        there, here = self.guide.position, self._belief.position
        return math.dist(fit.position, there) <= math.dist(here, there) or (
            math.dist(fit.position, here) < tuning.LEAP / 2
        )

    def _place(self, search: Search, fit: Fit, time: float, calibration: bool = False) -> None:
        belief = self._belief
        # A guided filter that has a wrong heading is soon contradicted, and started anew.
        is_void = not self.guide and math.dist(fit.position, belief.position) > tuning.LEAP
        wide = plus_sphere(
            plus(ZERO, fit.covariance, tuning.START_MARGIN), search.snapshot.deviation**2
        )
        placement = Placement(time, fit.position, wide)
        recover(belief, Fault(calibration=calibration, heading=is_void, placement=placement))
        self._exclusion.forget()

    def _conclude(self, links: list[Link], velocity: Vector) -> None:
        agreement, hypotheses = self._agreement, self._hypotheses
        predictability = self._belief.sensor.predictability
        self.margin, added = margins(
            self.constants, agreement.misfit, predictability, links, velocity
        )
        self.added = plus_sphere(plus(added, hypotheses.spread), agreement.conflict_variance)
        self.survey_variance = survey_variance(self.constants, links)
        self._outside = self._explain_outside() if self._region.bounds else ""
        if self._outside or agreement.is_in_conflict:
            self.state = "lost"
        else:
            self.state = "ambiguous" if hypotheses.is_ambiguous else "tracking"

    def _explain_outside(self) -> str:
        x, y, z = position = self._belief.position
        covariance = plus(self.added, self._belief.position_covariance, self.margin)
        if not has_left(self._region, position, covariance):
            return ""
        words = (
            f"the ranges put the tag at ({x:.1f}, {y:.1f}, {z:.1f}), outside the bounds: widen"
            " bounds, or check the anchors' positions"
        )
        self._problems.report("outside bounds", words)
        return words

    def _name_ambiguity(self, fresh: list[Link], dt: float) -> None:
        """A site that is flat as a whole has been named from the start."""
        self._ambiguous_for = self._ambiguous_for + dt if self._hypotheses.is_ambiguous else 0.0
        if self._ambiguous_for > tuning.AMBIGUITY_NAMED_AFTER and not self._region.is_side_assumed:
            names = list_ids([link.anchor.id for link in fresh])
            self._problems.report("ambiguous", f"hearing {names}, {self._hypotheses.explain()}")
