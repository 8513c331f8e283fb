"""The method `adaptive`: a robust WMLE starts and watches a Kalman filter on single ranges."""

import copy
import math

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation import geometry
from sdstwr_localization.estimation.belief import BIAS, MAX_SLOTS, SCALE, Belief
from sdstwr_localization.estimation.contest import TROUBLE, Contest
from sdstwr_localization.estimation.estimate import (
    KNOWN_HEIGHT_VARIANCE,
    AnchorReport,
    Array,
    Estimate,
    Report,
    State,
)
from sdstwr_localization.estimation.frames import PlanarPose, moved_to_base
from sdstwr_localization.estimation.hearing import Heard, Hearing
from sdstwr_localization.estimation.model import MODEL, Model
from sdstwr_localization.estimation.reckoning import Reckoning
from sdstwr_localization.estimation.region import Region
from sdstwr_localization.estimation.search import Snapshot
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.measurements import Odometry, Range
from sdstwr_localization.problems import Problems

CHECK_PERIOD = 0.25  # s between the watchdog's rounds
LATEST = 2.0  # s by which a range may come late
JUMP_AFTER = 12  # ranges in a row that are later than that, and so show that time jumped back
FIRST_ROUND = 1.5  # s to wait for more anchors, at a start
ADRIFT = 2.0**2  # m^2 of position variance past which, after a silence, the filter starts anew
LONGEST_COAST = 1e4  # s
LOST_AFTER = 10.0  # s without enough anchors
ODOMETRY_LEAD = 0.5  # s that the filter waits for ranges before it follows the odometry alone


class AdaptiveTracker:
    def __init__(
        self,
        anchors: Anchors,
        settings: EstimatorSettings,
        problems: Problems,
        model: Model = MODEL,
    ) -> None:
        self._anchors, self._problems, self._model = anchors, problems, model
        self._height = settings.height
        self._axes = 3 if settings.height is None else 2
        layout, prior = geometry.judge_site(anchors, settings, problems)
        self.region = Region(layout, settings)
        self._slots = min(len(anchors), MAX_SLOTS)
        self._hearing = Hearing(anchors, self._slots, settings.max_age, problems, self._on_new_slot)
        self._contest = Contest(Belief(model, self._axes, self._slots), settings.height, prior)
        self._reckoning = Reckoning()
        self._reckoning.offset = settings.offset
        self._time = -math.inf  # of the beliefs
        self._newest = -math.inf  # of the ranges
        self._has_started = False
        self._first_round: list[tuple[Heard, Range]] | None = []  # None once the filter runs
        self._check_at, self._until_check, self._round = -math.inf, 0, 0
        self._too_late = 0
        self._fixed = -math.inf  # when enough anchors were last heard
        self._unexplained = 0.0  # s for which the odometry has pointed the wrong way
        self._told: tuple[float, float, float, float, float] | None = None

    def add_range(self, corrected: Range) -> None:
        time, _, metres, _, _, variance = corrected
        if not (0 <= metres < 1e7 and -1e12 < time < 1e12):
            self._problems.report("failed reading", f"skipped a range of {metres} m at {time} s")
            return
        if time < self._time - LATEST and not self._has_time_jumped(time):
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
            self._gather(heard, corrected)
            return
        if time > self._time:
            if self._reckoning.newest:
                self._reckoning.advance(self._contest.beliefs, self._time, time)
            self._time = time
        contest = self._contest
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
        if self._told and not self._has_started:
            self.set_pose(*self._told)
        time = odometry.time - ODOMETRY_LEAD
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
        leader, offset = self._contest.leader, self._reckoning.offset
        tag = PlanarPose(x, y, yaw).then(PlanarPose(*offset[:2]))
        z = leader.position[2] if self._has_started else offset[2]
        lever = var_yaw * (offset[0] ** 2 + offset[1] ** 2)
        position = tag.x, tag.y, z if self._height is None else self._height
        leader.place(time, position, var_xy + lever, height_variance=1.0)
        leader.set_heading(yaw, var_yaw)
        self._contest.dismiss_rival()
        self._run_from(time)
        self._newest = max(self._newest, time)

    def estimate(self, time: float | None = None) -> Estimate | None:
        estimate = self.estimate_tag(time)
        if estimate and estimate.heading and any(self._reckoning.offset):
            return moved_to_base(estimate, self._reckoning.offset, estimate.heading)
        return estimate

    def estimate_tag(self, time: float | None = None) -> Estimate | None:
        """As `estimate`, but always of the tag."""
        if self._first_round and (started := self._as_if_started()):
            return started.estimate_tag(time)
        if not self._has_started:
            return None
        belief = self._belief_at(self._newest if time is None else time)
        time, x, y, z, xx, xy, xz, yy, yz, zz, velocity, var_velocity, misfit = (
            belief.filter.summary()
        )
        model, contest, heading = self._model, self._contest, None
        vx, vy, vz = velocity
        if belief.has_heading and self._reckoning.newest:
            heading, (more_x, more_y) = belief.heading(), belief.in_map(*self._reckoning.velocity)
            velocity = vx, vy, vz = vx + more_x, vy + more_y, vz
        if self.region.is_limited:
            x, y, z = self.region.confine((x, y, z))
        # What the model leaves out: errors that last longer than it thinks, and late time stamps.
        margin = min(model.margin + model.margin_by_misfit * misfit, model.largest_margin)
        lag = model.latency
        lx, ly, lz = vx * lag, vy * lag, vz * lag
        xx, xy, xz = margin * xx + lx * lx, margin * xy + lx * ly, margin * xz + lx * lz
        yy, yz, zz = margin * yy + ly * ly, margin * yz + ly * lz, margin * zz + lz * lz
        if contest.doubt and contest.rival:
            (rx, ry, rz), doubt = contest.rival.position, contest.doubt
            dx, dy, dz = rx - x, ry - y, rz - z
            xx, xy, xz = xx + doubt * dx * dx, xy + doubt * dx * dy, xz + doubt * dx * dz
            yy, yz, zz = yy + doubt * dy * dy, yz + doubt * dy * dz, zz + doubt * dz * dz
        if self._height is not None:
            z, xz, yz, zz = self._height, 0.0, 0.0, KNOWN_HEIGHT_VARIANCE
        state = self._state(time)
        return Estimate(
            time, x, y, z, xx, xy, xz, yy, yz, zz, state, velocity, var_velocity, heading
        )

    def motion_at(self, time: float) -> tuple[Array, Array]:
        """The mean and covariance of the tag's position and of the velocity that odometry lacks."""
        means, covariances = np.empty(6), np.empty((6, 6))
        self._belief_at(time).filter.motion(means, covariances)
        return means, covariances

    def _belief_at(self, time: float) -> Belief:
        """The leader, or a copy of it that has coasted on."""
        belief = self._contest.leader
        if time > self._time:
            belief = belief.copy()
            self._coast(copy.copy(self._reckoning), [belief], time)
        return belief

    def fix(self) -> Estimate | None:
        if self._first_round and (started := self._as_if_started()):
            return started.fix()
        if self._first_round is not None:
            return None
        leader = self._contest.leader
        learned = leader.filter.learned
        excess = max(learned["misfit"] - 0.1 * learned["noise"], 0.0)
        _, count, position, (xx, xy, xz, yy, yz, zz) = leader.filter.fit(
            leader.position, self._newest, self._hearing.window, excess, learned["speed"], 20, 2.0
        )
        if count < 3:
            return None
        if self.region.is_limited:
            position = self.region.confine(position)
        if self._height is not None:
            xz, yz, zz = 0.0, 0.0, KNOWN_HEIGHT_VARIANCE
        return Estimate(self._newest, *position, xx, xy, xz, yy, yz, zz)

    def report(self, time: float | None = None) -> Report:
        time = self._newest if time is None else max(time, self._newest)
        leader = self._contest.leader
        state = self._state(time) if self._has_started else "starting"
        anchors = tuple(
            self._report_on(heard, time)
            for heard in self._hearing.by_id.values()
            if heard.used > -math.inf
        )
        noise = math.sqrt(leader.filter.learned["noise"])
        bias, scale = (
            self._model.bias_mean + leader.filter.mean(BIAS),
            1 + leader.filter.mean(SCALE),
        )
        return Report(state, self._explain(state, time), noise, bias, scale, anchors)

    def reverse_time(self) -> None:
        """Get ready for the same recording backwards, with its times negated."""
        if self._first_round and (started := self._as_if_started()):
            self.__dict__.update(started.__dict__)
        for belief in self._contest.beliefs:
            if belief.has_heading:
                belief.add_velocity(*self._reckoning.velocity)
            belief.reverse_time()
        offset, self._reckoning = self._reckoning.offset, Reckoning()
        self._reckoning.offset = offset
        self._hearing.forget_times()
        self._time = self._newest = self._fixed = self._check_at = -self._time

    def _report_on(self, heard: Heard, time: float) -> AnchorReport:
        residual, weight, bias = 0.0, float(not heard.is_frozen), 0.0
        if self._has_started:
            leader = self._contest.leader
            expected = leader.filter.expected(math.dist(leader.position, heard.anchor.position))
            if heard.slot >= 0:
                weight *= leader.filter[heard.slot]["trust"]
                bias = leader.steady_error(heard.slot)
            residual = heard.range - expected - bias
        return AnchorReport(heard.anchor.id, time - heard.time, heard.range, residual, weight, bias)

    def _state(self, time: float) -> State:
        if time > self._fixed + CHECK_PERIOD and time > self._fixed + 2 * self._hearing.window:
            return "coasting" if time < self._fixed + LOST_AFTER else "lost"
        if self._contest.doubt:
            return "ambiguous"
        return "lost" if self._contest.misfit > 3 * TROUBLE else "tracking"

    def _explain(self, state: State, time: float) -> str:
        names = [heard.anchor.id for heard in self._hearing.fresh(time)]
        if state == "ambiguous" and self._contest.rival:
            x, y, z = self._contest.rival.position
            return (
                f"the ranges also fit ({x:.1f}, {y:.1f}, {z:.1f}), with a chance of"
                f" {self._contest.doubt:.0%}; if that is a mirror image, set side or bounds"
            )
        if state == "tracking":
            return ""
        if len(names) < 3:
            return (
                f"too few anchors: hearing {geometry.list_ids(names) or 'none'}, and a fix needs 3"
            )
        return "the ranges fit no position; check the anchors" if state == "lost" else ""

    def _on_new_slot(self, heard: Heard) -> None:
        for belief in self._contest.beliefs:
            belief.assign(heard.slot, heard.anchor.position)

    def _has_time_jumped(self, time: float) -> bool:
        self._too_late += 1
        if self._too_late < JUMP_AFTER:
            self._problems.report("late range", f"skipped a range that came over {LATEST:g} s late")
            return False
        self._problems.report("time jump", "the ranges' time jumped back: starting afresh")
        self._hearing.forget_times()
        self._contest.leader.forget_ranges()
        self._has_started, self._first_round = False, []
        self._time = self._newest = -math.inf
        return True

    def _coast(self, reckoning: Reckoning, beliefs: list[Belief], time: float) -> None:
        for belief in beliefs:
            belief.skip_to(time - LONGEST_COAST)
        if reckoning.newest:
            reckoning.advance(beliefs, max(self._time, time - LONGEST_COAST), time)
        for belief in beliefs:
            belief.filter.predict(time)

    def _end_silence(self, time: float) -> None:
        self._coast(self._reckoning, self._contest.beliefs, time)
        self._time = max(self._time, time)
        if self._contest.leader.position_variance > ADRIFT:
            self._first_round = []

    def _gather(self, heard: Heard, corrected: Range) -> None:
        """Collect a round of ranges, and then start the filter from their fit."""
        assert self._first_round is not None
        oldest = self._newest - max(self._hearing.window, 2 * FIRST_ROUND)
        gathered = [pair for pair in self._first_round[-4 * MAX_SLOTS :] if pair[1].time >= oldest]
        has_come_round = any(other is heard for other, _ in gathered)
        self._first_round = gathered = [*gathered, (heard, corrected)]
        count = len({other.slot for other, _ in gathered})
        has_waited = (
            self._newest - gathered[0][1].time >= FIRST_ROUND or len(gathered) > 4 * MAX_SLOTS
        )
        if count == self._slots or (has_come_round and (count > self._axes or has_waited)):
            if count >= 2:
                self._start()
            elif self._has_started:
                self._run_from(self._time)
            else:
                self._problems.report("no fix", self._explain("starting", self._newest))

    def _as_if_started(self) -> "AdaptiveTracker | None":
        """A twin that has started from the first round as it stands, if that is enough."""
        assert self._first_round is not None
        if len({heard.slot for heard, _ in self._first_round}) < 3:
            return None
        twin = copy.copy(self)
        twin._contest, twin._reckoning = copy.copy(self._contest), copy.copy(self._reckoning)
        twin._contest.leader = self._contest.leader.copy()
        twin._start()
        return twin

    def _start(self) -> None:
        assert self._first_round is not None
        gathered = [(heard, r) for heard, r in self._first_round if heard.slot >= 0]
        contest, time = self._contest, max(self._newest, self._time)
        last_seen = contest.leader.position if self._has_started else None
        contest.leader.skip_to(time)
        for heard, corrected in gathered:
            contest.leader.filter.hear(heard.slot, corrected.time, corrected.range, 0.0)
        window = time - gathered[0][1].time + 1e-3
        fresh = list(dict.fromkeys(heard for heard, _ in gathered))
        contest.start(Snapshot(contest.leader, fresh, window, self._model, self.region), last_seen)
        if self._told:
            self.set_pose(*self._told)
        for belief in contest.beliefs:
            for heard, corrected in gathered:
                belief.filter.update(heard.slot, corrected.time, corrected.range, 0.0)
        self._run_from(time)
        self._until_check = len(fresh)
        self._fixed = time if len(fresh) >= 3 else time - 2 * self._hearing.window - 1e-3

    def _run_from(self, time: float) -> None:
        self._time, self._has_started, self._first_round = time, True, None
        self._check_at = time
        self._reckoning.detach()

    def _check(self) -> None:
        contest, hearing, time = self._contest, self._hearing, self._time
        fresh = hearing.fresh(time)
        self._check_at, self._until_check = time + CHECK_PERIOD, len(fresh)
        if not fresh:
            return
        if self.region.is_limited:
            for belief in contest.beliefs:
                if (allowed := self.region.confine(belief.position)) != belief.position:
                    belief.shift(allowed)
        contest.check(Snapshot(contest.leader, fresh, hearing.window, self._model, self.region))
        if len(fresh) >= 3:
            self._fixed = time
        elif time > self._fixed + 2 * hearing.window:
            self._problems.report("no fix", self._explain("coasting", time))
        if self._reckoning.newest and contest.leader.has_heading:
            self._watch_heading()

    def _watch_heading(self) -> None:
        """Start the heading anew if the filter keeps having to undo what the odometry says."""
        leader, velocity = self._contest.leader, self._reckoning.velocity
        speed, unexplained = math.hypot(*velocity), math.hypot(*leader.filter.summary()[10][:2])
        if speed > 0.05:
            step = CHECK_PERIOD if unexplained > 0.5 * speed else -CHECK_PERIOD
            self._unexplained = max(self._unexplained + step, 0.0)
        if self._unexplained > 3.0:
            self._unexplained = 0.0
            leader.restart_heading()
