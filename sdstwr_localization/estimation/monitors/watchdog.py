"""Starts the filter, and a few times a second holds it against the newest ranges."""

import math

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.advice import REFLECTED, explain_doubt
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.constraints import has_left, truncate
from sdstwr_localization.estimation.adaptive.explanations import Explanations
from sdstwr_localization.estimation.adaptive.links import LinkTable
from sdstwr_localization.estimation.adaptive.region import Region
from sdstwr_localization.estimation.adaptive.search import Search
from sdstwr_localization.estimation.estimate import Learned, State
from sdstwr_localization.estimation.models.differences import Differences, far_field
from sdstwr_localization.estimation.models.rangefinder import Rangefinder
from sdstwr_localization.estimation.monitors.agreement import Agreement, survey_variance
from sdstwr_localization.estimation.monitors.error_maps import MapMonitor
from sdstwr_localization.estimation.monitors.exclusion import Exclusion
from sdstwr_localization.estimation.monitors.fault import Fault, Placement, recover
from sdstwr_localization.estimation.monitors.sign import REVERSED, SignMonitor
from sdstwr_localization.estimation.tuning import Tuning
from sdstwr_localization.geometry.arrays import ZERO, Vector, plus, plus_outer, plus_sphere
from sdstwr_localization.geometry.layouts import list_ids
from sdstwr_localization.kernel import Explanation, Link, Snapshot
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
        self._explanations = Explanations()
        self._exclusion = Exclusion(belief, problems)
        self._agreement = Agreement(region.axes, problems)
        self._maps = MapMonitor(belief, problems)
        self._sign = SignMonitor(belief, problems)
        self._are_arrivals = False  # and nothing else, in the newest search
        self.rangefinder: Rangefinder | None = None
        self.differences: Differences | None = None
        self.residuals: tuple[list[Link], list[tuple[float, float]]] = [], []  # at the last check
        self.guide: Belief | None = None  # that of a tracker without the IMU
        self.state: State = "tracking"
        self.margin, self.added, self.survey_variance = 1.0, ZERO, 0.0
        self.margin_until = math.inf  # after which the ranges that it stands for are old
        self.is_calm = True  # so the next check may wait a little longer
        self._outside = ""  # in words, if the tag has left the bounds
        self._checked_at = self._ambiguous_for = 0.0  # s

    @property
    def is_mirror_barred(self) -> bool:
        """Whether `side` or `bounds` leave one position of the two that a pair of anchors gives."""
        return self._region.is_limited and self._explanations.is_alone

    def search(self, links: list[Link], time: float, velocity: Vector = AT_REST) -> Search:
        snapshot = Snapshot(self._belief.sensor)
        links = (self.differences and self.differences.resolved(links, time, velocity)) or links
        snapshot.add_newest(self._belief.filter, links, time, velocity, self._belief.is_placed)
        if self.rangefinder:
            self.rangefinder.add_to(snapshot, time, velocity[2])
        self._are_arrivals = snapshot.arrivals == len(snapshot.links)
        return Search(snapshot, self._region)

    def start(self, links: list[Link], time: float, was_tracking: bool) -> None:
        """Put the filter where the ranges fit best."""
        belief, search = self._belief, self.search(links, time)
        was = (belief.position, belief.position_covariance) if was_tracking else None
        self._explanations.start(search, was)
        self._adopt(search, time)
        self._exclusion.follow(self._explanations, search, 0.0)
        for link in links:
            if not (link.spread or link.is_arrival or link.is_excluded):  # nobody measured those
                belief.filter.update(belief.sensor, link, link.time, link.range, link.variance)
        self._checked_at = time
        self._conclude(links, AT_REST)

    def check(self, fresh: list[Link], time: float, velocity: Vector) -> None:
        belief, explanations, window = self._belief, self._explanations, self._links.window
        dt, self._checked_at = min(abs(time - self._checked_at), 2 * window), time
        belief.sensor.heard_within = tuning.HEARD_WITHIN * window
        search = self.search([link for link in fresh if not link.is_spike] or fresh, time, velocity)
        truncate(belief, self._region)
        pose = explanations.leader.at(search.snapshot, belief.position)
        residuals = pose.residuals(search.snapshot)
        self._judge_pose(search, pose, residuals, dt)
        self.residuals = search.links, residuals
        if self._are_arrivals:
            self._sign.judge(search, residuals, dt)
        if search.spares >= 0:
            renewal = dt * (1 / tuning.RENEWAL_TIME + belief.filter.speed / tuning.RENEWAL_DISTANCE)
            is_astray = explanations.check(search, pose, belief.position_covariance, dt, renewal)
            if self._is_on_other_ground(search, time, dt, renewal, velocity):
                return
            if is_astray and self._may_leap(explanations.leader):
                self._adopt(search, time)
            self._calibrate(search, dt)
            self._maps.judge(search, residuals, renewal)
            self._exclusion.follow(explanations, search, dt)
        self._conclude(search.links, velocity)
        self._name_ambiguity(search.links, dt)

    def doubt(self, variance: float) -> None:
        """Until the next check the position may be off by so much more."""
        self.added = plus_sphere(self.added, variance)
        self.state = "ambiguous" if self.state == "tracking" else self.state

    def forget(self) -> None:
        """The user has said where the tag is."""
        self._explanations.forget()
        self._explanations.leader = self._explanations.leader.blaming(())
        self._conclude([], AT_REST)

    def recall(self, learned: Learned) -> None:
        calibration = learned.bias - self.constants.bias_mean, learned.scale - 1
        self._explanations.leader = Explanation(*calibration, 1 / self.constants.bias**2)
        recover(self._belief, Fault(noise=learned.noise**2, calibration=calibration))

    def explain(self) -> str:
        """What is amiss, in words; empty if nothing is."""
        if self._sign.variance:
            return REVERSED
        doubt = REFLECTED if self._reflected_gap() else explain_doubt(self._explanations)
        parts = self._outside, self._agreement.explain(), doubt, self._exclusion.explain()
        return "; ".join(filter(None, (*parts, self._maps.explain())))

    def start_anew(self, links: list[Link], time: float, velocity: Vector = AT_REST) -> None:
        """The calibration has been making up for a wrong height."""
        self._explanations = Explanations()
        self._explanations.start(search := self.search(links, time, velocity), None)
        self._adopt(search, time)

    def _is_on_other_ground(
        self, search: Search, time: float, dt: float, renewal: float, velocity: Vector
    ) -> bool:
        """Whether the range finder has seen other ground than was thought. That is then mended."""
        rangefinder, leader = self.rangefinder, self._explanations.leader
        if not (rangefinder and search.snapshot.height_variance):
            return False
        rangefinder.compare(search.by_ranges(leader, leader.position), time, renewal)
        if fault := rangefinder.judge(leader, time, dt):
            recover(self._belief, fault)
            self.start_anew(search.links, time, velocity)
            # To have flown off an edge settles which ground is the floor.
            if fault.lift:
                self._explanations.forget()
                self._explanations.confirm(tuning.TRUSTED_AFTER)
        return fault is not None

    def _calibrate(self, search: Search, dt: float) -> None:
        belief, (bias, scale) = self._belief, self._explanations.leader.calibration
        belief.sensor.fit_priors(belief.filter, bias, scale)
        # Outside the anchors and with one to spare, one anchor's error passes for the radio's bias.
        doubt = self._region.remoteness(belief.position) if search.spares == 1 else 0.0
        belief.sensor.restrain(belief.filter, search.snapshot, bias, doubt, dt)

    def _judge_pose(
        self, search: Search, pose: Explanation, residuals: list[tuple[float, float]], dt: float
    ) -> None:
        agreement, explanations = self._agreement, self._explanations
        white = self._belief.sensor.noise.white
        agreement.judge(
            search.links, residuals, white, dt, pose.calibration_cost < tuning.ODD_CALIBRATION
        )
        is_doubted = explanations.unresolved or (
            explanations.doubt and not self._region.is_flat
        )  # where one side always is
        if agreement.is_contradicted:
            explanations.confirm(-3 * dt)
        elif agreement.is_confirmed and search.spares > 0 and not is_doubted:
            explanations.confirm(dt)
        self.is_calm = not search.is_poor(pose.misfit)

    def _reflected_gap(self) -> float:
        """How far the tag may be from the pose, if the ceiling's reflections are what arrives.

        Those of a tag on the floor fit its image above the ceiling, and no difference can tell.
        """
        if not (self.differences and self._explanations.leader.position):
            return 0.0
        ceiling, z = self._region.ceiling, self._belief.position[2]
        highest = max(z, self._explanations.leader.position[2])
        gap = max(highest - z, 2 * (z - ceiling))
        return gap if highest > ceiling and gap > 2 * tuning.LEAP else 0.0

    def _may_leap(self, fit: Explanation) -> bool:
        if self._reflected_gap() and self._belief.position[2] < self._region.ceiling:
            return False
        # With an anchor left out, a fit may be too vague to be worth leaving a firm position for.
        is_vague = sum(fit.covariance[:4:3]) > tuning.VAGUE * sum(
            self._belief.position_covariance[:4:3]
        )
        if fit.faults and is_vague and self._explanations.is_established:
            return False
        if self.guide is None:
            return True
        # An IMU's errors can pass for evidence, so its filter leaps only where another is.
        there, here = self.guide.position, self._belief.position
        return math.dist(fit.position, there) <= math.dist(here, there) or (
            math.dist(fit.position, here) < tuning.LEAP / 2
        )

    def _adopt(self, search: Search, time: float) -> None:
        """Start the filter from the leader. It keeps its own calibration if the two are alike."""
        belief, leader, deviation = (
            self._belief,
            self._explanations.leader,
            search.snapshot.deviation,
        )
        f, reach, (bias, scale) = belief.filter, search.links[0].range, leader.calibration
        own = (
            belief.sensor.bias(f) - self.constants.bias_mean + reach * (belief.sensor.scale(f) - 1)
        )
        is_alike = abs(own - bias - reach * scale) < tuning.ALIKE * deviation
        calibration = None if is_alike and self._explanations.is_established else leader.calibration
        # A guided filter that has a wrong heading is soon contradicted, and started anew.
        is_void = not self.guide and math.dist(leader.position, belief.position) > tuning.LEAP
        wide = plus_sphere(plus(ZERO, leader.covariance, tuning.START_MARGIN), deviation**2)
        placement = Placement(time, leader.position, wide)
        recover(belief, Fault(calibration=calibration, heading=is_void, placement=placement))

    def _conclude(self, links: list[Link], velocity: Vector) -> None:
        agreement, explanations, belief = self._agreement, self._explanations, self._belief
        self.margin, added = agreement.margins(
            self.constants, belief.sensor, links, explanations.leader.faults, velocity
        )
        self.added = plus_sphere(plus(added, explanations.spread), agreement.conflict_variance)
        if self._are_arrivals and links:
            self.added = plus(self.added, far_field(explanations.leader, links, belief.axes))
            self.added = plus_sphere(self.added, self._sign.variance)
        if gap := self._reflected_gap():
            self.added = plus_outer(self.added, (0.0, 0.0, gap), tuning.MOST_CHANCE)
        self.margin_until = belief.filter.time + self._links.window
        self.survey_variance = survey_variance(self.constants, links)
        self._outside = self._explain_outside() if self._region.bounds else ""
        if self._outside or agreement.is_in_conflict or self._sign.variance:
            self.state = "lost"
        else:
            is_doubted = explanations.doubt or explanations.unresolved or gap
            self.state = "ambiguous" if is_doubted else "tracking"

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
        self._ambiguous_for = self._ambiguous_for + dt if self._explanations.doubt else 0.0
        if self._ambiguous_for > tuning.AMBIGUITY_NAMED_AFTER and not self._region.is_side_assumed:
            names = list_ids([link.anchor.id for link in fresh])
            doubt, also = explain_doubt(self._explanations), "a wrong anchor file can do this too"
            self._problems.report("ambiguous", f"hearing {names}, {doubt}; {also}")
