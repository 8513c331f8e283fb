"""What the adaptive estimator gives out, made from what it believes."""

import math

from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.contest import Contest
from sdstwr_localization.estimation.adaptive.footing import Footing
from sdstwr_localization.estimation.adaptive.hearing import Heard
from sdstwr_localization.estimation.adaptive.model import Model
from sdstwr_localization.estimation.adaptive.reckoning import Reckoning
from sdstwr_localization.estimation.adaptive.region import Region
from sdstwr_localization.estimation.adaptive.search import Triangle
from sdstwr_localization.estimation.estimate import (
    KNOWN_HEIGHT_VARIANCE,
    AnchorReport,
    Estimate,
    State,
)
from sdstwr_localization.geometry.arrays import Vector

UNSEEN_SPEED = 1.0  # m/s at which a tag may slide round too few anchors
UNSEEN_SHARE = 0.02  # or, with a heading, this share of its speed
FIT_STEPS, FIT_BLUR = 20, 2.0


class Readout:
    def __init__(self, model: Model, region: Region) -> None:
        self._model, self._region = model, region

    def pose(
        self, belief: Belief, contest: Contest, footing: Footing, reckoning: Reckoning, state: State
    ) -> Estimate:
        """The tag's. Its covariance is the filter's, and what the filter's model leaves out."""
        region, heading = self._region, None
        time, x, y, z, xx, xy, xz, yy, yz, zz, velocity, var_velocity, misfit = (
            belief.filter.summary()
        )
        vx, vy, vz = velocity
        if reckoning.newest and belief.has_heading:
            heading, (more_x, more_y) = belief.heading(), belief.in_map(*reckoning.velocity)
            velocity = vx, vy, vz = vx + more_x, vy + more_y, vz
        if region.is_limited:
            x, y, z = region.confine((x, y, z))
        xx, xy, xz, yy, yz, zz = self._widened((xx, xy, xz, yy, yz, zz), velocity, misfit)
        if footing.radius:
            is_driven = heading and heading.var_yaw < 0.1 and reckoning.is_driving
            slid = footing.slide(
                time, UNSEEN_SHARE * math.hypot(vx, vy) if is_driven else UNSEEN_SPEED
            )
            xx, yy, zz = xx + slid, yy + slid, zz + slid
        if contest.doubt:
            xx, xy, xz, yy, yz, zz = contest.with_doubt((xx, xy, xz, yy, yz, zz))
        if region.height is not None:
            z, xz, yz, zz = region.height, 0.0, 0.0, KNOWN_HEIGHT_VARIANCE
        return Estimate(
            time, x, y, z, xx, xy, xz, yy, yz, zz, state, velocity, var_velocity, heading
        )

    def fix(self, contest: Contest, time: float, window: float, needed: int) -> Estimate | None:
        """The filter lends only its calibration and a place to start from."""
        leader = contest.leader
        _, count, position, covariance = leader.filter.fit(
            leader.position, time, window, 0.0, self._model.fix_misfit, 0.0, FIT_STEPS, FIT_BLUR
        )
        if count < needed:
            return None
        *_, velocity, _, misfit = leader.filter.summary()
        covariance = self._widened(covariance, velocity, misfit)
        xx, xy, xz, yy, yz, zz = contest.with_doubt(covariance) if contest.doubt else covariance
        if self._region.height is not None:
            xz, yz, zz = 0.0, 0.0, KNOWN_HEIGHT_VARIANCE
        x, y, z = self._region.confine(position)
        return Estimate(time, x, y, z, xx, xy, xz, yy, yz, zz)

    def _widened(self, covariance: Triangle, velocity: Vector, misfit: float) -> Triangle:
        """Ranges that disagree by more than noise also share errors that no residual shows.

        Among those is a late time stamp, which puts a moving tag back along its path.
        """
        model = self._model
        if misfit <= model.ideal_misfit:
            return covariance
        more = model.margin_by_misfit * (misfit - model.ideal_misfit) ** model.margin_power
        margin = 1 + more if more < model.largest_margin else 1 + model.largest_margin
        lag = model.latency**2 * more / (more + 0.5)
        (xx, xy, xz, yy, yz, zz), (x, y, z) = covariance, velocity
        return (
            margin * xx + lag * x * x,
            margin * xy + lag * x * y,
            margin * xz + lag * x * z,
            margin * yy + lag * y * y,
            margin * yz + lag * y * z,
            margin * zz + lag * z * z,
        )


def report_on(heard: Heard, belief: Belief | None, time: float) -> AnchorReport:
    residual, weight, bias = 0.0, float(not heard.is_frozen), 0.0
    if belief:
        if heard.slot >= 0:
            weight *= belief.filter[heard.slot]["trust"]
            bias = belief.steady_error(heard.slot)
        distance = math.dist(belief.position, heard.anchor.position)
        residual = heard.range - belief.filter.expected(distance) - bias
    return AnchorReport(heard.anchor.id, time - heard.time, heard.range, residual, weight, bias)
