"""What the adaptive estimator gives out, made from what it believes."""

import math

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.constraints import confined, has_left
from sdstwr_localization.estimation.adaptive.explanations import Explanations
from sdstwr_localization.estimation.adaptive.links import is_frozen
from sdstwr_localization.estimation.adaptive.observability import Observability
from sdstwr_localization.estimation.adaptive.region import Region
from sdstwr_localization.estimation.estimate import (
    KNOWN_HEIGHT_VARIANCE,
    AnchorReport,
    Estimate,
    Report,
    State,
)
from sdstwr_localization.estimation.models.attitude import with_attitude
from sdstwr_localization.estimation.models.heading import has_heading, in_map, read_heading
from sdstwr_localization.estimation.models.propagator import Propagator
from sdstwr_localization.estimation.monitors.watchdog import Watchdog
from sdstwr_localization.geometry.arrays import Triangle, Vector, plus, plus_sphere
from sdstwr_localization.kernel import Filter, Link, Snapshot
from sdstwr_localization.measurements import Range


class Readout:
    def __init__(
        self,
        belief: Belief,
        region: Region,
        watchdog: Watchdog,
        observability: Observability,
    ) -> None:
        self._belief, self._region = belief, region
        self._watchdog, self._observability = watchdog, observability

    def velocity(self, f: Filter, propagator: Propagator) -> Vector:
        """The filter's own, and the odometry's."""
        vx, vy, vz = f.summary()[9]
        if propagator.is_driving:
            forward, left, up = propagator.velocity
            more_x, more_y = in_map(f, forward, left)
            return vx + more_x, vy + more_y, vz + up * (self._region.axes == 3)
        return vx, vy, vz

    def pose(
        self, f: Filter, propagator: Propagator, state: State, yaw_variance: float
    ) -> Estimate:
        """The tag's."""
        x, y, z, xx, xy, xz, yy, yz, zz, velocity, var_velocity = f.summary()
        k, (dxx, dxy, dxz, dyy, dyz, dzz) = self._watchdog.margin, self._watchdog.added
        if f.time > self._watchdog.margin_until:  # what it grows by in a silence needs none
            k = 1 + (k - 1) / (1 + (f.time - self._watchdog.margin_until) / tuning.RENEWAL_TIME)
        survey = self._watchdog.survey_variance
        xx, xy, xz = k * xx + dxx + survey, k * xy + dxy, k * xz + dxz
        yy, yz, zz = k * yy + dyy + survey, k * yz + dyz, k * zz + dzz + survey
        heading, region = None, self._region
        if not propagator.is_simple and has_heading(f):
            heading, velocity = read_heading(f), self.velocity(f, propagator)
            if yaw_variance > 0 and heading.var_yaw < 1:
                heading = heading._replace(var_yaw=heading.var_yaw + yaw_variance)
        if self._observability.radius:
            is_driven = (
                heading and heading.var_yaw < tuning.STEERING_HEADING and propagator.is_driving
            )
            speed = (
                tuning.UNSEEN_SHARE * math.hypot(*velocity) if is_driven else tuning.UNSEEN_SPEED
            )
            slid = self._observability.slide(f.time, speed)
            xx, yy, zz = xx + slid, yy + slid, zz + slid
        if region.bounds:
            position, covariance = (x, y, z), (xx, xy, xz, yy, yz, zz)
            (x, y, z), (xx, xy, xz, yy, yz, zz) = confined(region, position, covariance)
            if (x, y, z) != position and has_left(region, position, covariance):
                state = "lost"  # sooner than the watchdog's next check could say so
        if region.height is not None:
            z, xz, yz, zz = region.height, 0.0, 0.0, KNOWN_HEIGHT_VARIANCE
        pose = Estimate(
            f.time, x, y, z, xx, xy, xz, yy, yz, zz, state, velocity, var_velocity, heading
        )
        return with_attitude(pose, f, propagator.inertial.rate(f)) if propagator.inertial else pose

    def before_start(self, links: list[Link], newest: float, time: float | None) -> Estimate:
        """From the first round as it stands, while the filter waits for the rest of it."""
        explanations = Explanations()
        explanations.start(self._watchdog.search(links, newest), None)
        fit = explanations.leader
        time = newest if time is None else max(time, newest)
        moved = (tuning.UNSEEN_SPEED * (time - newest)) ** 2
        covariance = plus_sphere(plus(fit.covariance, explanations.spread), moved)
        state: State = "ambiguous" if explanations.doubt else "tracking"
        return self._allowed(time, fit.position, covariance, state)

    def fix(self, heard: list[tuple[Link, Range]], has_started: bool) -> Estimate | None:
        """The filter lends only its calibration, its doubts and a position to start from."""
        belief, watchdog = self._belief, self._watchdog
        heard = [(link, r) for link, r in heard if not (link.is_excluded or is_frozen(link))]
        links = [link for link, _ in heard]
        if not self._observability.can_fix(links, watchdog.is_mirror_barred):
            return None
        time = max(r.time for _, r in heard)
        if not has_started:
            return self.before_start(links, time, None)._replace(state="tracking")
        f, sensor = belief.filter, belief.sensor
        snapshot = Snapshot(sensor)
        radio = f.layout.start("radio")
        for link, r in heard:
            white = r.variance or sensor.noise.white
            # The bias may be off, but all of its variance would make one round's fix too wide.
            lasting = link.misfit + min(f.covariance(radio, radio), tuning.FIX_BIAS_SHARE * white)
            moved = (f.speed * (time - r.time)) ** 2 / belief.axes
            snapshot.add(link, r.range - sensor.mapped_error(f, link), white + lasting + moved)
        fit = belief.calibration().near(snapshot, belief.position, tuning.FIX_BLUR)
        covariance = plus(watchdog.added, fit.covariance)
        return self._allowed(time, fit.position, covariance, "tracking")

    def report(
        self, state: State, detail: str, links: list[Link], time: float, has_started: bool
    ) -> Report:
        f, sensor = self._belief.filter, self._belief.sensor
        anchors = tuple(self._report_on(link, time, has_started) for link in links)
        return Report(
            state, detail, math.sqrt(sensor.noise.white), sensor.bias(f), sensor.scale(f), anchors
        )

    def _report_on(self, link: Link, time: float, has_started: bool) -> AnchorReport:
        belief, residual = self._belief, 0.0
        weight = 0.0 if link.is_excluded or is_frozen(link) else link.weight
        bias = belief.anchor_bias(link)
        if link.is_arrival:
            links, residuals = self._watchdog.residuals
            residual = residuals[links.index(link)][0] - bias if link in links else 0.0
            return AnchorReport(link.anchor.id, time - link.time, math.nan, residual, weight, bias)
        if has_started:
            distance = math.dist(belief.position, link.anchor.position)
            residual = link.range - belief.sensor.expected(belief.filter, distance) - bias
            residual -= belief.sensor.mapped_error(belief.filter, link)
        return AnchorReport(link.anchor.id, time - link.time, link.range, residual, weight, bias)

    def _allowed(
        self, time: float, position: Vector, covariance: Triangle, state: State
    ) -> Estimate:
        (x, y, z), (xx, xy, xz, yy, yz, zz) = confined(self._region, position, covariance)
        if self._region.height is not None:
            z, xz, yz, zz = self._region.height, 0.0, 0.0, KNOWN_HEIGHT_VARIANCE
        return Estimate(time, x, y, z, xx, xy, xz, yy, yz, zz, state)
