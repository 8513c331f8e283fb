"""The method `adaptive`: a robust WMLE starts and watches a Kalman filter on single ranges."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.adaptive.belief import BIAS, MAX_SLOTS, SCALE, Belief
from sdstwr_localization.estimation.adaptive.contest import Contest
from sdstwr_localization.estimation.adaptive.first_round import FirstRound
from sdstwr_localization.estimation.adaptive.footing import Footing
from sdstwr_localization.estimation.adaptive.hearing import Hearing
from sdstwr_localization.estimation.adaptive.model import MODEL, Model
from sdstwr_localization.estimation.adaptive.readout import Readout, report_on
from sdstwr_localization.estimation.adaptive.reckoning import Reckoning
from sdstwr_localization.estimation.adaptive.region import Region
from sdstwr_localization.estimation.adaptive.search import Snapshot
from sdstwr_localization.estimation.estimate import (
    LOST_AFTER,
    SLOWEST_ROUND,
    Estimate,
    Report,
    State,
)
from sdstwr_localization.estimation.lever_arm import moved_to_base
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.measurements import Odometry, Range
from sdstwr_localization.problems import Problems

CHECK_PERIOD = 0.25  # s between the watchdog's rounds
LATEST = 2.0  # s by which a range may come late
JUMP_AFTER = 12  # ranges in a row that are later than that, and so show that time jumped back
ADRIFT = 30.0  # deviations of a range; a position this unsure after a silence is found anew
ODOMETRY_LEAD = 0.5  # s that the filter waits for ranges before it follows the odometry alone


class AdaptiveTracker:
    """See `Tracker`. Every decision hangs on the ranges' own times and order, never on a call."""

    def __init__(
        self,
        anchors: Anchors,
        settings: EstimatorSettings,
        problems: Problems,
        model: Model = MODEL,
    ) -> None:
        self.region = region = Region(anchors, settings, problems)
        if any(anchor.bias for anchor in anchors):
            model = replace(model, bias_mean=0.0)  # the calibration has taken it off already
        self._problems, self._model = problems, model
        self._slots = slots = min(len(anchors), MAX_SLOTS)
        self._contest = Contest(Belief(model, region.axes, slots), model, region)
        self._hearing = Hearing(anchors, slots, settings.max_age, problems, self._contest.assign)
        self._footing = Footing(len(anchors), region.axes)
        self._reckoning = Reckoning(settings.offset)
        self._readout = Readout(model, region)
        self._first_round: FirstRound | None = FirstRound(slots, region.axes)  # None once running
        self._has_started = False
        self._time = self._newest = -math.inf  # of the beliefs, and of the ranges
        self._check_at, self._until_check, self._too_late = -math.inf, 0, 0
        self._told: tuple[float, float, float, float, float] | None = (
            None  # a pose with no time yet
        )

    def add_range(self, corrected: Range) -> None:
        time, _, metres, _, _, variance = corrected
        if not (0 <= metres < 1e7 and -1e12 < time < 1e12):
            self._problems.report("failed reading", f"skipped a range of {metres} m at {time} s")
            return
        if time < self._time - LATEST and not self._has_time_jumped():
            return
        self._too_late = 0
        heard = self._hearing.admit(corrected)
        if heard is None:
            return
        if time > self._newest:
            if time > self._newest + LATEST and self._first_round is None:
                self._end_silence(time)
            self._newest = time
        if self._first_round is not None:
            if self._first_round.add(heard, corrected, self._hearing.window):
                self._start(self._first_round)
            return
        contest = self._contest
        if time > self._time:
            if self._reckoning.newest:
                self._reckoning.advance(contest.beliefs, self._time, time)
            self._time = time
        given = variance if variance and 1e-8 < variance < 1e8 else 0.0
        contest.leader.filter.update(heard.slot, time, metres, given)
        if contest.rival:
            contest.rival.filter.update(heard.slot, time, metres, given)
        if time >= self._check_at:
            self._until_check -= 1  # so that a round is whole when it is checked
            if self._until_check <= 0:
                self._check()

    def add_odometry(self, odometry: Odometry) -> None:
        if not self._reckoning.add(odometry):
            self._problems.report("bad odometry", "skipped odometry that is wild or out of order")
            return
        if self._told:
            self.set_pose(*self._told)
        time = odometry.time - ODOMETRY_LEAD
        # Odometry that is far ahead is on another clock, and must not drag the filter along.
        if self._has_started and self._time + ODOMETRY_LEAD / 5 < time < self._time + LOST_AFTER:
            self._reckoning.advance(self._contest.beliefs, self._time, time)
            self._time = time

    def set_tag_offset(self, x: float, y: float, z: float) -> None:
        self._reckoning.offset = x, y, z

    def set_pose(self, x: float, y: float, yaw: float, var_xy: float, var_yaw: float) -> None:
        newest = self._reckoning.newest
        time = max(self._time, self._newest, newest.time if newest else -math.inf)
        self._told = (x, y, yaw, var_xy, var_yaw) if math.isinf(time) else None
        if self._told:
            return
        leader, (forward, left, z) = self._contest.leader, self._reckoning.offset
        if self.region.height is not None:
            z = self.region.height
        elif self._has_started:
            z = leader.position[2]
        tag = PlanarPose(x, y, yaw).then(PlanarPose(forward, left))
        variance = var_xy + var_yaw * (forward**2 + left**2)
        leader.place(time, (tag.x, tag.y, z), variance, height_variance=1.0)
        leader.set_heading(yaw, var_yaw)
        self._contest.dismiss_rival()
        self._run_from(time)

    def estimate(self, time: float | None = None) -> Estimate | None:
        estimate = self.estimate_tag(time)
        if estimate and estimate.heading and any(self._reckoning.offset):
            return moved_to_base(estimate, self._reckoning.offset, estimate.heading)
        return estimate

    def estimate_tag(self, time: float | None = None) -> Estimate | None:
        """As `estimate`, but always of the tag."""
        if self._first_round and (started := self._as_if_started(self._first_round)):
            return started.estimate_tag(time)
        if not self._has_started:
            return None
        time = self._newest if time is None or time < self._newest else time
        belief, reckoning = self._contest.leader, self._reckoning
        if time > self._time:
            belief, reckoning = self._coasted(time)
        else:
            time = self._time
        return self._readout.pose(
            belief, self._contest, self._footing, reckoning, self._state(time)
        )

    def motion_at(self, time: float) -> tuple[Array, Array]:
        """The mean and covariance of the tag's position and of the velocity that odometry lacks."""
        if self._first_round and (started := self._as_if_started(self._first_round)):
            return started.motion_at(time)
        means, covariances = np.empty(6), np.empty((6, 6))
        belief = self._coasted(time)[0] if time > self._time else self._contest.leader
        belief.filter.motion(means, covariances)
        return means, covariances

    def fix(self, ranges: Sequence[Range] | None = None) -> Estimate | None:
        if self._first_round:
            started = self._as_if_started(self._first_round)
            return started.fix(ranges) if started else None
        contest, time, window = self._contest, self._newest, self._hearing.window
        if ranges is not None:
            contest = copy.copy(contest)
            contest.leader = contest.leader.with_only(
                (slot, r) for r in ranges if (slot := self._hearing.slot_of(r.anchor)) >= 0
            )
            time, window = max((r.time for r in ranges), default=time), 2 * SLOWEST_ROUND
        return self._readout.fix(contest, time, window, self._footing.needed)

    def report(self, time: float | None = None) -> Report:
        time = self._newest if time is None else max(time, self._newest)
        leader = self._contest.leader
        state = self._state(time) if self._has_started else "starting"
        detail = self._footing.shortfall(self._hearing.fresh(time)) if state != "tracking" else ""
        ranges = sorted(heard.range for heard in self._hearing.ever())
        known = leader if self._has_started else None
        return Report(
            state,
            detail or self._contest.explain(),
            noise=leader.noise_at(ranges[len(ranges) // 2] if ranges else 0.0),
            bias=self._model.bias_mean + leader.filter.mean(BIAS),
            scale=1 + leader.filter.mean(SCALE),
            anchors=tuple(report_on(heard, known, time) for heard in self._hearing.ever()),
        )

    def reverse_time(self) -> None:
        """Get ready for the same recording backwards, with its times negated."""
        if self._first_round and len(self._first_round.heard) >= self._footing.needed:
            self._start(self._first_round)
        for belief in self._contest.beliefs:
            if self._reckoning.is_driving:
                belief.give_up_odometry(*self._reckoning.velocity)
            belief.reverse_time()
        self._reckoning = Reckoning(self._reckoning.offset)
        self._hearing.forget_times()
        self._newest = -self._time
        self._run_from(self._newest)
        self._footing.fixed_at = self._time

    def _state(self, time: float) -> State:
        if self._is_short_of_anchors(time):
            is_driven = self._reckoning.is_driving and time < self._time + LATEST
            return "lost" if self._footing.is_lost(time) and not is_driven else "coasting"
        if self._contest.fits_nowhere:
            return "lost"
        return "ambiguous" if self._contest.doubt else "tracking"

    def _is_short_of_anchors(self, time: float) -> bool:
        waited = time - self._footing.fixed_at
        return waited > 2 * CHECK_PERIOD and waited > 2 * self._hearing.window

    def _coasted(self, time: float) -> tuple[Belief, Reckoning]:
        belief, reckoning = self._contest.leader.copy(), copy.copy(self._reckoning)
        reckoning.advance([belief], self._time, time)
        return belief, reckoning

    def _has_time_jumped(self) -> bool:
        self._too_late += 1
        if self._too_late < JUMP_AFTER:
            self._problems.report("late range", f"skipped a range that came over {LATEST:g} s late")
            return False
        self._problems.report("time jump", "the ranges' time jumped back: starting afresh")
        self._hearing.forget_times()
        self._contest.leader.forget_ranges()
        self._has_started, self._first_round = False, FirstRound(self._slots, self.region.axes)
        self._time = self._newest = -math.inf
        return True

    def _end_silence(self, time: float) -> None:
        self._reckoning.advance(self._contest.beliefs, self._time, time)
        self._time, leader = max(self._time, time), self._contest.leader
        limit = ADRIFT**2 * max(leader.filter.learned["noise"], 0.01)
        if leader.position_variance > limit and not self._reckoning.is_driving:
            self._first_round = FirstRound(self._slots, self.region.axes)

    def _as_if_started(self, first_round: FirstRound) -> "AdaptiveTracker | None":
        """A twin that has started from the first round as it stands, if that is enough."""
        if len(first_round.heard) < self._footing.needed:
            return None
        twin = copy.copy(self)
        twin._contest, twin._footing = copy.copy(self._contest), copy.copy(self._footing)
        twin._contest.leader = self._contest.leader.copy()
        twin._reckoning = copy.copy(self._reckoning)
        twin._start(first_round)
        return twin

    def _start(self, first_round: FirstRound) -> None:
        contest, fresh, time = self._contest, first_round.heard, max(self._newest, self._time)
        if len(fresh) < 2:
            self._problems.report("no fix", self._footing.shortfall(fresh))
            if self._has_started:
                self._first_round = None
            return
        if not self._has_started:
            contest.leader.expect_ranges(min(heard.range for heard in fresh))
        contest.leader.skip_to(time)
        for heard, corrected in first_round.ranges:
            contest.leader.filter.hear(heard.slot, corrected.time, corrected.range)
        window = time - min(corrected.time for _, corrected in first_round.ranges) + 1e-3
        ranges = Snapshot(contest.leader, fresh, window, self._model, self.region)
        contest.start(ranges, was_tracking=self._has_started)
        if self._told:
            self.set_pose(*self._told)
        for belief in contest.beliefs:
            for heard, corrected in first_round.ranges:
                belief.filter.update(heard.slot, corrected.time, corrected.range, 0.0)
        self._run_from(time)
        self._until_check = len(fresh)
        self._footing.update(time, fresh)

    def _run_from(self, time: float) -> None:
        self._time = self._check_at = time
        self._has_started, self._first_round = True, None
        self._footing.begin(time)
        self._reckoning.detach()

    def _check(self) -> None:
        contest, time = self._contest, self._time
        fresh = self._hearing.fresh(time)
        self._check_at, self._until_check = time + CHECK_PERIOD, len(fresh)
        if not fresh:
            return
        ranges = Snapshot(contest.leader, fresh, self._hearing.window, self._model, self.region)
        if contest.recovers_from_fault(ranges):
            self._first_round = FirstRound(self._slots, self.region.axes)
            return
        contest.check(ranges)
        self._footing.update(time, fresh)
        if self._is_short_of_anchors(time):
            self._problems.report("no fix", self._footing.shortfall(fresh))
        if self._reckoning.is_driving:
            self._reckoning.watch_heading(contest.leader, time)
