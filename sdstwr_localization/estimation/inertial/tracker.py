"""The method `adaptive` with an IMU: one tracker that follows it, and one that does not.

An IMU can be wrong in more ways than a model can list. So the two trackers take the same ranges,
and the pose is the inertial one's only as far as that predicts them no worse.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.tracker import AdaptiveTracker
from sdstwr_localization.estimation.estimate import Estimate, Learned, Report
from sdstwr_localization.estimation.inertial.blend import blended
from sdstwr_localization.estimation.inertial.fields import ImuFields
from sdstwr_localization.estimation.models import attitude
from sdstwr_localization.estimation.models.custom import MeasurementModel
from sdstwr_localization.estimation.monitors.imu import ImuCheck
from sdstwr_localization.estimation.monitors.imu_trust import ImuTrust
from sdstwr_localization.estimation.tuning import LINEAR_YAW_VARIANCE
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Array, Vector
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.kernel import Preintegration
from sdstwr_localization.measurements import Height, Imu, Odometry, Range
from sdstwr_localization.problems import Problems

MAX_READING = 1e5  # m/s^2 or rad/s; far past any full scale, so that a wrong unit is named
UPRIGHT, UPSIDE_DOWN = so3.IDENTITY, (1.0, 0.0, 0.0, 0.0)


class AidedTracker:
    """See `Tracker`. Reports and fixes are those of `plain`."""

    def __init__(self, plain: AdaptiveTracker, problems: Problems) -> None:
        self.plain, self._problems = plain, problems
        self._aided: AdaptiveTracker | None = None
        self._samples = Preintegration()
        self._check = ImuCheck(self._samples)
        self._fields, self._mount = ImuFields(problems), Transform()
        self._newest = -math.inf  # of the samples
        self._trust, self._levelled_at = ImuTrust(-math.inf), -math.inf
        self._restarts, self._timed_at, self._settled_lag = 0, -math.inf, 0.0

    def add_imu(self, imu: Imu, mount: Transform) -> None:
        time, ax, ay, az, gx, gy, gz = imu[:7]
        if mount is not self._mount:
            self._remount(mount)
        samples, size = self._samples, math.hypot(ax, ay, az, gx, gy, gz)
        if size < MAX_READING:
            self._fields.whole = imu
        elif math.isnan(size) and all(map(_is_whole_or_absent, (imu[1:4], imu[4:7]))):
            if not (completed := self._fields.complete(imu)):
                return
            time, ax, ay, az, gx, gy, gz = (imu := completed)[:7]
        else:
            self._problems.report("bad IMU", "skipped an IMU sample that is wild or not a number")
            return
        if time <= samples.newest:
            return  # drivers that send in bursts give some samples one stamp
        samples.add(time, ax, ay, az, gx, gy, gz, mount.rotation)
        self._newest = time
        self._check.add(imu, self.plain.filter.speed)
        if samples.saturated_at == time:
            self._problems.report("IMU saturated", "the IMU is saturated: widen its full scale")
        if not self._check.is_sound:
            if self._check.fault:
                self._problems.report("IMU ignored", f"ignoring the IMU: {self._check.fault}")
            self._drop()
        elif self._aided:
            self._aided.follow(time)
        self.plain.follow(time)

    def add_range(self, corrected: Range) -> None:
        plain, aided, time = self.plain, self._aided, corrected.time
        plain.filter.likelihood = 0.0
        if aided is None:
            plain.add_range(corrected)
            if self._check.is_sound and plain.is_running and self._is_of_use(time):
                self._start(time)
            return
        aided.filter.likelihood = 0.0
        aided.add_range(corrected)
        self._lend_tilt(aided, time)
        plain.add_range(corrected)
        self._trust.weigh(time, aided.filter, plain.filter, plain.margin)
        if self._is_on_other_clock(aided, time):
            self._drop()
        elif time > self._newest + tuning.IMU_DROPPED_AFTER:
            self._problems.report("IMU silent", "the IMU has stopped: going on without it")
            self._drop()
        elif time > self._levelled_at + tuning.IMU_WINDOW and self._is_mounted_askew(time):
            self._drop()
        elif self._has_toppled(aided, time):
            self._restart(time)
        elif self._trust.is_hopeless(time):
            self._restart(time, aided)

    def add_height(self, height: Height, mount: Transform) -> None:
        if self._aided:
            self._aided.add_height(height, mount)
            self._lend_tilt(self._aided, height.time)
        self.plain.add_height(height, mount)

    def add_odometry(self, odometry: Odometry) -> None:
        for tracker in self._trackers:
            tracker.add_odometry(odometry)

    def add_reading(self, name: str, model: MeasurementModel, reading: Any) -> None:
        for tracker in self._trackers:
            tracker.add_reading(name, model, reading)

    def set_tags(self, places: Mapping[str, Vector]) -> None:
        self.plain.set_tags(places)

    def set_tag_offset(self, x: float, y: float, z: float) -> None:
        for tracker in self._trackers:
            tracker.set_tag_offset(x, y, z)

    def set_pose(self, x: float, y: float, yaw: float, var_xy: float, var_yaw: float) -> None:
        for tracker in self._trackers:
            tracker.set_pose(x, y, yaw, var_xy, var_yaw)

    def recall(self, learned: Learned) -> None:
        for tracker in self._trackers:
            tracker.recall(learned)

    def estimate(self, time: float | None = None) -> Estimate | None:
        return self.plain.moved_to_base(self.estimate_tag(time))

    def estimate_tag(self, time: float | None = None) -> Estimate | None:
        if (
            time is None
            and self._samples.newest < self.plain.filter.time + tuning.IMU_DROPPED_AFTER
        ):
            time = self._samples.newest
        aided = self._aided and self._aided.estimate_tag(time)
        if not (aided and aided.attitude):
            return self.plain.estimate_tag(time)
        weight = self._weight(aided.time)
        if aided.attitude.variances[2] > LINEAR_YAW_VARIANCE:
            weight = min(weight, 0.5)  # without a heading the IMU says little of the way ahead
        plain = self.plain.estimate_tag(aided.time) if weight < 1 else None
        return blended(aided, plain, weight, self._trust.doubt) if plain else aided

    def motion_at(self, time: float) -> tuple[Array, Array]:
        aided = self._aided if self._weight(time) >= 0.5 else None
        return (aided or self.plain).motion_at(time)

    def fix(self, ranges: Sequence[Range]) -> Estimate | None:
        return self.plain.fix(ranges)

    @property
    def odometry_lag(self) -> float:
        return self.plain.odometry_lag

    def report(self, time: float | None = None) -> Report:
        return self.plain.report(time)

    @property
    def trouble(self) -> str:
        """Why the pose does not follow the IMU, in words; empty if it does."""
        time = self.plain.filter.time
        if self._check.fault or self._is_silent(time):
            fault = self._check.fault or self._fields.fault(self._newest)
            return fault or "it has stopped, or is late"
        if self.plain.clocks.is_ignored("imu", time):
            return "it is on another clock"
        if self._aided is None:
            return "not started yet"
        return "" if self._weight(time) else "the ranges contradict it"

    def reverse_time(self) -> None:
        """As `AdaptiveTracker.reverse_time`. The samples then come with their rates negated."""
        self._forget_samples()
        self.plain.reverse_time()
        self._newest = self._levelled_at = self.plain.filter.time
        self._trust = ImuTrust(self._newest, is_restart=not self._trust.weight)
        if self._aided:
            self._aided.reverse_time()
            self._aided.use_imu(self._samples, self._mount.translation)

    def _forget_samples(self) -> None:
        self._samples, self._fields = Preintegration(), ImuFields(self._problems)
        self._check = self._check.carried_over(self._samples)

    def _remount(self, mount: Transform) -> None:
        if mount != self._mount:
            self._forget_samples()
            self._drop()
        self._mount = mount

    @property
    def _trackers(self) -> list[AdaptiveTracker]:
        return [self.plain, self._aided] if self._aided else [self.plain]

    def _is_silent(self, time: float) -> bool:
        return time > self._newest + tuning.IMU_STOPPED_AFTER

    def _is_of_use(self, time: float) -> bool:
        is_ignored = self.plain.clocks.is_ignored("imu", time)
        return not (is_ignored or self._is_silent(time) or self._is_mounted_askew(time))

    def _is_on_other_clock(self, aided: AdaptiveTracker, time: float) -> bool:
        if abs(time - self._timed_at) < tuning.IMU_WINDOW:
            return False
        self._timed_at, (lag, deviation) = time, attitude.read_lag(aided.filter)
        # The other states have settled round the old lag, and would hold the new one back.
        if abs(lag - self._settled_lag) > 2 * tuning.TUNING.imu_lag:
            self._settled_lag = lag
            attitude.doubt_clock(aided.filter, deviation := tuning.TUNING.lag)
        is_known = self._trust.doubt < 0.5
        return self.plain.clocks.rejects("imu", time, -lag, deviation if is_known else math.inf)

    def _is_mounted_askew(self, time: float) -> bool:
        """A body may be any way up, but one with odometry stands upright."""
        x, y, z = self._samples.mean_force(time - tuning.IMU_WINDOW, time)
        if z > math.hypot(x, y) or not (self.plain.has_odometry or z < 0):
            return False
        outcome = "ignoring it" if self.plain.has_odometry else "taking the body to be so too"
        self._problems.report(
            "IMU mount",
            f"the IMU is on its side or upside down; {outcome}: if it is mounted so, give its"
            " frame on /tf_static, or imu_mount",
        )
        return self.plain.has_odometry

    def _weight(self, time: float) -> float:
        return 0.0 if self._is_silent(time) else self._trust.weight

    def _lend_tilt(self, aided: AdaptiveTracker, time: float) -> None:
        """Lever arms and the range finder need it, whichever tracker moves the body."""
        if self._weight(time) > 0 and attitude.tilt_variance(aided.filter) < 2 * tuning.USABLE_TILT:
            self.plain.filter.tilt = aided.filter.tilt
        else:
            self._level_plain()

    def _level_plain(self) -> None:
        is_upright = so3.rotated(self.plain.filter.tilt, (0.0, 0.0, 1.0))[2] >= 0
        self.plain.filter.tilt = UPRIGHT if is_upright else UPSIDE_DOWN

    def _has_toppled(self, aided: AdaptiveTracker, time: float) -> bool:
        """Whether the tilt is too far off for the filter to find its way back."""
        if time < self._levelled_at + tuning.IMU_WINDOW or self._is_silent(time):
            return False
        self._levelled_at = time
        force = so3.rotated(
            aided.filter.tilt, self._samples.mean_force(time - tuning.IMU_WINDOW, time)
        )
        return force[2] < tuning.LEAST_UPRIGHTNESS * math.hypot(*force)

    def _start(self, time: float, former: AdaptiveTracker | None = None) -> None:
        self._aided = self.plain.twin()
        self._aided.use_imu(self._samples, self._mount.translation)
        if former:
            attitude.take_over(self._aided.filter, former.filter)
        elif self._restarts:
            attitude.doubt_gyro(self._aided.filter, tuning.UNCALIBRATED_GYRO)
        self._settled_lag = 0.0
        self._trust, self._levelled_at = ImuTrust(time, is_restart=self._restarts > 0), time

    def _restart(self, time: float, former: AdaptiveTracker | None = None) -> None:
        """At first only the position is blamed, and the attitude of `former` is kept."""
        self._restarts = (
            self._restarts + 1 if time < self._trust.started_at + tuning.IMU_RELAPSE else 1
        )
        if self._restarts >= tuning.IMU_NAMED_AFTER:
            self._problems.report(
                "IMU contradicted",
                "the ranges keep contradicting the IMU, so they alone give the position: check its"
                " stamps, that its gyro is in rad/s and not degrees, and that its axes and the"
                " anchors' are right-handed",
            )
        self._start(time, former if self._restarts == 1 else None)

    def _drop(self) -> None:
        if self._aided:
            self._aided, self._restarts = None, 0
            self._level_plain()


def _is_whole_or_absent(field: Vector) -> bool:
    return math.hypot(*field) < MAX_READING or all(map(math.isnan, field))
