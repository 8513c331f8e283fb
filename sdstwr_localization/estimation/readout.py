"""What the adaptive estimator gives out, made from what it believes."""

import math

from sdstwr_localization.estimation.belief import Belief
from sdstwr_localization.estimation.contest import Contest
from sdstwr_localization.estimation.estimate import (
    KNOWN_HEIGHT_VARIANCE,
    AnchorReport,
    Estimate,
    State,
)
from sdstwr_localization.estimation.footing import Footing
from sdstwr_localization.estimation.hearing import Heard
from sdstwr_localization.estimation.model import Model
from sdstwr_localization.estimation.reckoning import Reckoning
from sdstwr_localization.estimation.region import Region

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
        model, region, heading = self._model, self._region, None
        time, x, y, z, xx, xy, xz, yy, yz, zz, velocity, var_velocity, misfit = (
            belief.filter.summary()
        )
        vx, vy, vz = velocity
        if reckoning.newest and belief.has_heading:
            heading, (more_x, more_y) = belief.heading(), belief.in_map(*reckoning.velocity)
            velocity = vx, vy, vz = vx + more_x, vy + more_y, vz
        if region.is_limited:
            x, y, z = region.confine((x, y, z))
        # Ranges that disagree among themselves also share errors that no residual shows.
        margin = min(model.margin + model.margin_by_misfit * misfit, model.largest_margin)
        lx, ly, lz = vx * model.latency, vy * model.latency, vz * model.latency
        xx, xy, xz = margin * xx + lx * lx, margin * xy + lx * ly, margin * xz + lx * lz
        yy, yz, zz = margin * yy + ly * ly, margin * yz + ly * lz, margin * zz + lz * lz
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
        xx, xy, xz, yy, yz, zz = contest.with_doubt(covariance) if contest.doubt else covariance
        if self._region.height is not None:
            xz, yz, zz = 0.0, 0.0, KNOWN_HEIGHT_VARIANCE
        x, y, z = self._region.confine(position)
        return Estimate(time, x, y, z, xx, xy, xz, yy, yz, zz)


def report_on(heard: Heard, belief: Belief | None, time: float) -> AnchorReport:
    residual, weight, bias = 0.0, float(not heard.is_frozen), 0.0
    if belief:
        if heard.slot >= 0:
            weight *= belief.filter[heard.slot]["trust"]
            bias = belief.steady_error(heard.slot)
        distance = math.dist(belief.position, heard.anchor.position)
        residual = heard.range - belief.filter.expected(distance) - bias
    return AnchorReport(heard.anchor.id, time - heard.time, heard.range, residual, weight, bias)
