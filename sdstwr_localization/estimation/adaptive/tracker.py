"""The method `adaptive`: a robust WMLE starts and watches a Kalman filter on single ranges."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.advice import explain_spares
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.links import FirstRound, LinkTable, independent
from sdstwr_localization.estimation.adaptive.observability import Observability
from sdstwr_localization.estimation.adaptive.readout import Readout
from sdstwr_localization.estimation.adaptive.region import Region
from sdstwr_localization.estimation.estimate import (
    SLOWEST_ROUND,
    UNKNOWN_HEADING,
    Estimate,
    Learned,
    Report,
    State,
)
from sdstwr_localization.estimation.lever_arm import moved_to_base
from sdstwr_localization.estimation.models import attitude, heading
from sdstwr_localization.estimation.models.custom import CustomSensor, MeasurementModel
from sdstwr_localization.estimation.models.differences import Differences
from sdstwr_localization.estimation.models.propagator import Propagator
from sdstwr_localization.estimation.models.rangefinder import Rangefinder
from sdstwr_localization.estimation.models.tags import TagTable
from sdstwr_localization.estimation.monitors.clocks import Clocks
from sdstwr_localization.estimation.monitors.fault import Fault, Placement, recover
from sdstwr_localization.estimation.monitors.odometry import OdometryMonitor
from sdstwr_localization.estimation.monitors.watchdog import Watchdog
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.estimation.tracker import UNUSED_DIFFERENCES
from sdstwr_localization.estimation.tuning import TUNING, Tuning
from sdstwr_localization.geometry.arrays import Array, Vector
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.kernel import Filter, Link, PairLink, Preintegration, Sensor
from sdstwr_localization.measurements import Height, Odometry, Range
from sdstwr_localization.problems import Problems

MAX_HEIGHT = 1e4  # m


class AdaptiveTracker:
    """See `Tracker`. Every decision hangs on the ranges' own times and order, never on a call."""

    def __init__(
        self,
        anchors: Anchors,
        settings: EstimatorSettings,
        problems: Problems,
        constants: Tuning = TUNING,
    ) -> None:
        self.region = region = Region(anchors, settings, problems)
        if any(anchor.bias for anchor in anchors):
            constants = replace(constants, bias_mean=0.0)  # the calibration has taken it off
        self._problems, self._constants, self._anchor_count = problems, constants, len(anchors)
        self._site, self._places = (anchors, settings), dict[str, Vector]()
        self._tags: TagTable | None = None
        self._custom: dict[str, CustomSensor] = {}
        self._belief = belief = Belief(constants, region.axes)
        self.filter, self._sensor = belief.filter, belief.sensor
        self._links = LinkTable(anchors, belief, settings.max_age, problems)
        self._propagator = Propagator(constants, region.axes, settings.offset)
        self._observability = Observability(len(anchors), region.axes)
        self._watchdog = Watchdog(belief, self._links, region, constants, problems)
        self._odometry_monitor = OdometryMonitor(belief, problems)
        self.clocks = Clocks(problems)
        self._readout = Readout(belief, region, self._watchdog, self._observability)
        self._first_round: FirstRound | None = FirstRound(len(anchors), region.axes)
        self._has_started = False
        self._newest = -math.inf  # the time of the newest range
        self._check_at, self._until_check = -math.inf, 0
        self._tracking_until = -math.inf  # unless enough anchors are heard again
        self._told: tuple[float, float, float, float, float] | None = None  # and not yet timed

    def add_range(self, corrected: Range) -> None:
        time, anchor_id, metres, _, _, variance, reference = corrected
        f = self.filter
        if not ((-1e7 if reference else 0) <= metres < 1e7 and -1e12 < time < 1e12):
            self._problems.report("failed reading", f"skipped a range of {metres} m at {time} s")
            return
        if time < f.time - tuning.LATEST:
            self._problems.report(
                "late range", f"skipped a range that came over {tuning.LATEST:g} s late"
            )
            return
        given = variance if variance and 1e-8 < variance < 1e8 else 0.0
        # What is filtered, by which model; and the anchor's link, which may be the same.
        source: Link | None
        sensor: Sensor
        if reference and self._tags:
            self._problems.report("unused difference", UNUSED_DIFFERENCES)
            return
        if reference:
            differences = self._watchdog.differences or self._begin_differences()
            source = pair = differences.admit(corrected)
            sensor, link = differences.sensor, pair and pair.plus
        elif self._tags:
            source = own = self._tags.admit(corrected, given)
            sensor, link = self._tags.sensor, own and own.shared
        else:
            source = link = self._links.admit(time, anchor_id, metres, given)
            sensor = self._sensor
        if link is None:
            return
        if time > self._newest:
            silence = time - self._newest
            if silence > tuning.LATEST and silence > self._links.window and self.is_running:
                self._end_silence(time)
            self._newest = time
        if self._first_round is not None:
            window = self._links.window if self._links.period else SLOWEST_ROUND
            if isinstance(source, PairLink) and source.minus not in self._first_round.links:
                self._first_round.add(source.minus, window)  # it may be in every difference
            if self._first_round.add(link, window):
                self._start(self._first_round.links)
            return
        if time > f.time:
            if self._propagator.is_simple:
                f.predict(self._propagator.free, time)
            else:
                self._propagator.advance(f, time)
        if not link.is_excluded:
            f.update(sensor, source, time, metres, given)
        if time >= self._check_at:
            self._until_check -= 1  # so that a round is whole when it is checked
            if self._until_check <= 0:
                self._check()

    def add_odometry(self, odometry: Odometry) -> None:
        if not self._propagator.add(odometry):
            self._problems.report("bad odometry", "skipped odometry that is wild or out of order")
            return
        if self._told:
            self.set_pose(*self._told)
        self.follow(odometry.time)

    def add_height(self, height: Height, mount: Transform) -> None:
        time, metres, f, watchdog = height.time, height.height, self.filter, self._watchdog
        if self.region.height is not None:
            self._problems.report("unused height", "ignoring the range finder, as height is set")
            return
        if not (0 < metres < MAX_HEIGHT and f.time - tuning.LEAD < time):
            return  # out of its range, as over a drop; that is no fault
        if self.clocks.is_ignored("rangefinder", time):
            return
        is_new = watchdog.rangefinder is None
        rangefinder = watchdog.rangefinder = watchdog.rangefinder or Rangefinder(
            self._belief, self._constants, self._problems
        )
        is_current = self.is_running and time < f.time + self._links.patience
        if is_current and time > f.time:
            self._propagator.advance(f, time)
        if rangefinder.take(time, metres, mount, self._propagator.offset) and is_current:
            if is_new and (fresh := self._links.fresh(f.time)):
                watchdog.start(fresh, f.time, was_tracking=False)  # it may tell a mirror image
            rangefinder.update()

    def add_reading(self, name: str, model: MeasurementModel, reading: Any) -> None:
        f, time, (value, variance) = self.filter, reading.time, model.measure(reading)
        if not (math.isfinite(value) and 0 < variance < math.inf):
            self._problems.report("failed reading", f"skipped a {name} reading of {value}")
        elif self.is_running and f.time - tuning.LEAD < time < f.time + self._links.patience:
            self._propagator.advance(f, max(time, f.time))
            if name not in self._custom:
                self._custom[name] = CustomSensor(name, model, self._belief)
            recover(self._belief, self._custom[name].update(time, value, variance))

    def follow(self, time: float) -> None:
        """Another sensor has reached this time, so a filter that has no ranges goes along."""
        time, reached = time - tuning.LEAD, self.filter.time
        # A sensor that is far ahead is on another clock, and must not drag the filter along.
        if reached + tuning.LEAD / 5 < time < reached + self._links.patience and self._has_started:
            self._propagator.advance(self.filter, time)

    def use_imu(self, samples: Preintegration, place: Vector) -> None:
        """From now on. It is at this place on the body, and the samples are in the body's frame."""
        f = self.filter
        if not attitude.has_attitude(f):
            attitude.add_attitude(f, self._constants, samples)
        self._propagator.use_imu(samples, place, f.time)

    def twin(self) -> "AdaptiveTracker":
        """A tracker for an IMU. It begins from this one's pose, and nobody hears its problems."""
        twin, f = AdaptiveTracker(*self._site, Problems(), self._constants.with_imu()), self.filter
        twin.set_tags(self._places)
        twin.set_tag_offset(*self._propagator.offset)
        twin.recall(Learned.of(self.report()))
        twin._belief.place(f.time, self._belief.position, self._belief.position_covariance)
        if heading.has_heading(f) and (known := heading.read_heading(f)).var_yaw < 1:
            heading.set_heading(twin.filter, known.yaw, 4 * known.var_yaw)
        if self._watchdog.rangefinder:  # so that a table below is not taken for the floor
            twin._watchdog.rangefinder = Rangefinder(twin._belief, self._constants, Problems())
        twin._newest, twin._watchdog.guide = self._newest, self._belief
        twin._run_from(f.time, is_fixed=True)
        return twin

    @property
    def is_running(self) -> bool:
        return self._first_round is None

    @property
    def has_odometry(self) -> bool:
        return self._propagator.newest is not None

    @property
    def odometry_lag(self) -> float:
        return self._propagator.lag

    @property
    def margin(self) -> float:
        """The factor by which the filter's covariance is too small."""
        return self._watchdog.margin

    def set_tags(self, places: Mapping[str, Vector]) -> None:
        self._places = dict(places)
        if len(places) > 1 and not self._tags:
            self._tags = TagTable(
                places, self._belief, self._links, self._constants, self._problems
            )
            self._propagator.let_turn()
            self._watchdog.constants = self._constants.with_more_sensors()

    def set_tag_offset(self, x: float, y: float, z: float) -> None:
        self._propagator.offset = x, y, z

    def set_pose(self, x: float, y: float, yaw: float, var_xy: float, var_yaw: float) -> None:
        newest, f = self._propagator.newest, self.filter
        time = max(self._newest, newest.time if newest else -math.inf)
        self._told = (x, y, yaw, var_xy, var_yaw) if math.isinf(time) else None
        if self._told:
            return
        forward, left, z = self._propagator.offset
        if self.region.height is not None:
            z = self.region.height
        elif self._has_started:
            z = self._belief.position[2]
        time, covariance = max(time, f.time), (var_xy, 0.0, 0.0, var_xy, 0.0, var_xy + 1.0)
        recover(self._belief, Fault(placement=Placement(time, (x, y, z), covariance)))
        heading.set_heading(f, yaw, var_yaw)
        heading.add_in_robot_frame(f, "position", forward, left)
        self._watchdog.forget()
        self._odometry_monitor.forget()
        self._run_from(time)

    def recall(self, learned: Learned) -> None:
        self._watchdog.recall(learned)
        self._links.recall(learned.anchor_biases)

    def estimate(self, time: float | None = None) -> Estimate | None:
        return self.moved_to_base(self.estimate_tag(time))

    def moved_to_base(self, tag: Estimate | None) -> Estimate | None:
        """The robot's pose as it is given out, from the tag's."""
        if tag and self._places and not tag.heading:
            tag = moved_to_base(tag, self._propagator.offset, None)
            return tag._replace(heading=UNKNOWN_HEADING)
        if not (tag and tag.heading):
            return tag
        if not tag.heading.is_known:
            tag = attitude.without_yaw(tag)
        offset = self._propagator.offset
        return moved_to_base(tag, offset, tag.heading) if any(offset) else tag

    def estimate_tag(self, time: float | None = None) -> Estimate | None:
        """As `estimate`, but always of the tag."""
        if self._first_round and self._observability.can_fix(self._first_round.links):
            return self._readout.before_start(self._first_round.links, self._newest, time)
        if not self._has_started:
            return None
        f, propagator = self.filter, self._propagator
        time = self._newest if time is None or time < self._newest else time
        if time > f.time:
            f, propagator = self._coasted(time)
        state = self._watchdog.state if f.time <= self._tracking_until else self._state(f.time)
        return self._readout.pose(
            f, propagator, state, self._odometry_monitor.yaw_variance + propagator.unseen_turn**2
        )

    def motion_at(self, time: float) -> tuple[Array, Array]:
        """The mean and covariance of the tag's position and of the velocity that odometry lacks."""
        means, covariances = np.zeros(6), np.eye(6)
        if self._first_round and (estimate := self.estimate_tag(time)):
            means[:3], covariances[:3, :3] = estimate.position, estimate.covariance
        else:
            f = self._coasted(time)[0] if time > self.filter.time else self.filter
            f.moments(means, covariances)
        return means, covariances

    def fix(self, ranges: Sequence[Range]) -> Estimate | None:
        heard = ((self._links.find(r.anchor), r) for r in ranges if not r.reference)
        usable = [(link, r) for link, r in heard if link]
        if self._tags:
            usable = [(link, self._tags.centred(link, r)) for link, r in usable]
        if differences := self._watchdog.differences:
            usable += differences.as_ranges([r for r in ranges if r.reference])
        return self._readout.fix(usable, has_started=self._first_round is None)

    def report(self, time: float | None = None) -> Report:
        time = self._newest if time is None else max(time, self._newest)
        state = self._state(time) if self._has_started else "starting"
        usable = self._usable(self._links.fresh(time))
        if state in ("starting", "coasting", "lost"):
            heard = self._observability.shortfall(usable)
        else:
            heard = explain_spares(independent(usable), self.region.axes)
        detail = "; ".join(
            filter(
                None,
                (
                    heard,
                    self._watchdog.explain(),
                    self._tags.monitor.explain() if self._tags else "",
                    self.clocks.explain(time),
                ),
            )
        )
        report = self._readout.report(state, detail, self._links.ever(), time, self._has_started)
        return report._replace(time_offsets=dict(self.clocks.lags))

    def reverse_time(self) -> None:
        """Get ready for the same recording backwards, with its times negated."""
        if self._first_round and self._observability.can_fix(self._first_round.links):
            self._start(self._first_round.links)
        self._propagator.release(self.filter)
        self._belief.reverse_time()
        self._propagator = Propagator(self._constants, self.region.axes, self._propagator.offset)
        self._links.forget_times()
        if self._watchdog.differences:
            self._watchdog.differences.forget_times()
        if self._tags:
            self._tags.forget_times()
            self._propagator.let_turn()
        self._newest = self._observability.fixed_at = self.filter.time
        self._run_from(self._newest, is_fixed=True)

    def _begin_differences(self) -> Differences:
        self._watchdog.differences = Differences(self._belief, self._links)
        self._watchdog.constants = self._constants.with_more_sensors()
        return self._watchdog.differences

    def _state(self, time: float) -> State:
        if time <= self._tracking_until:
            return self._watchdog.state
        is_driven = self._propagator.is_driving and time < self.filter.time + tuning.LATEST
        is_lost = time >= self._observability.pinned_at + self._links.patience and not is_driven
        return "lost" if is_lost or self._watchdog.state == "lost" else "coasting"

    def _coasted(self, time: float) -> tuple[Filter, Propagator]:
        f, propagator = self.filter.copy(), self._propagator.copy()
        propagator.advance(f, time)
        return f, propagator

    def _end_silence(self, time: float) -> None:
        self._propagator.advance(self.filter, time)
        xx, _, _, yy, _, zz = self._belief.position_covariance
        limit = tuning.ADRIFT**2 * max(self._sensor.noise.white, tuning.LEAST_ADRIFT_NOISE)
        if xx + yy + zz > limit and not self._propagator.is_driving:
            self._first_round = FirstRound(self._anchor_count, self.region.axes)

    def _start(self, links: list[Link]) -> None:
        time = max(self._newest, self.filter.time)
        self._watchdog.start(links, time, was_tracking=self._has_started)
        if self._told:
            self.set_pose(*self._told)
        self._run_from(time)
        self._until_check = len(links)
        self._count_anchors(time, links)

    def _run_from(self, time: float, is_fixed: bool = False) -> None:
        self._check_at, self._has_started, self._first_round = time, True, None
        self._observability.begin(time)
        self._tracking_until = time + 2 * self._links.window if is_fixed else -math.inf
        self._propagator.detach(self.filter)

    def _check(self) -> None:
        time, watchdog, propagator = self.filter.time, self._watchdog, self._propagator
        self._links.close_silent(time)
        if watchdog.differences:
            watchdog.differences.close_silent(time)
        self.filter.slowness = max(self._links.period / tuning.SLOW_PERIOD, 1.0)
        if self._tags:
            recover(self._belief, self._tags.check(time))
        fresh = self._links.fresh(time)
        if fresh:
            watchdog.check(fresh, time, self._readout.velocity(self.filter, propagator))
            self._count_anchors(time, fresh)
            if self._tags and self._tags.monitor.variance:
                watchdog.doubt(self._tags.monitor.variance)
        if propagator.newest or watchdog.rangefinder:
            self._watch_clocks(time, fresh)
        if propagator.is_driving and propagator.newest:
            is_turning = abs(propagator.newest.wz) > tuning.STANDING[1]
            recover(
                self._belief, self._odometry_monitor.watch(time, propagator.velocity, is_turning)
            )
        self._check_at = time + tuning.CHECK_PERIOD * (2 if watchdog.is_calm else 1)
        self._until_check = len(fresh)

    def _watch_clocks(self, time: float, fresh: list[Link]) -> None:
        f, clocks, watchdog = self.filter, self.clocks, self._watchdog
        if (lag := f.layout.start("odometry lag")) >= 0:
            if clocks.rejects("odom", time, f.mean(lag), f.covariance(lag, lag) ** 0.5):
                f.reset(lag, 0.0, self._constants.lag**2)
            self._propagator.is_ignored = clocks.is_ignored("odom", time)
        if (rangefinder := watchdog.rangefinder) and fresh:
            clock = rangefinder.clock
            if clocks.rejects("rangefinder", time, clock.lag, clock.deviation):
                rangefinder.forget()
                watchdog.start_anew(fresh, time)

    def _count_anchors(self, time: float, fresh: list[Link]) -> None:
        usable, observability = self._usable(fresh) or fresh, self._observability
        observability.update(time, usable, self._watchdog.is_mirror_barred)
        patience = 2 * max(2 * tuning.CHECK_PERIOD, self._links.window)
        self._tracking_until = max(self._tracking_until, observability.fixed_at + patience)
        if time > self._tracking_until:
            self._problems.report("no fix", observability.shortfall(usable))

    @staticmethod
    def _usable(links: list[Link]) -> list[Link]:
        return [link for link in links if not link.is_excluded]
