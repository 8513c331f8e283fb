"""One pose from those of the trackers with and without the IMU."""

from operator import sub

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.estimate import Attitude, Estimate, Heading
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import ZERO, plus, plus_outer
from sdstwr_localization.geometry.se2 import quaternion_of


def _spread(estimate: Estimate) -> float:
    return estimate.var_x + estimate.var_y + estimate.var_z


def blended(aided: Estimate, plain: Estimate, weight: float, doubt: float) -> Estimate:
    """The moments of their mixture. `doubt` is 0 to 1, and widens the attitude."""
    assert aided.attitude and aided.heading
    # As in an outage, where only the IMU knows how the body has moved.
    lead = weight * max(_spread(plain) / _spread(aided) / tuning.EVEN_SPREAD, 1.0)
    weight = lead / (lead + 1 - weight)
    gap = tuple(map(sub, aided[1:4], plain[1:4]))
    x, y, z = (p + weight * g for p, g in zip(plain[1:4], gap, strict=True))
    covariance = plus(plus(ZERO, aided[4:10], weight), plain[4:10], 1 - weight)
    covariance = plus_outer(covariance, gap, weight * (1 - weight))

    quaternion, rate = aided.attitude.quaternion, aided.attitude.angular_velocity
    rows = [v * weight if i % 6 < 3 else v for i, v in enumerate(aided.attitude.covariance)]
    widening, yaw = max(doubt, 0.0) ** 4, aided.heading.yaw
    rows[3] += widening * tuning.DOUBTED_TILT**2
    rows[10] += widening * tuning.DOUBTED_TILT**2
    rows[17] += widening * tuning.DOUBTED_YAW**2
    if weight < 0.5 and plain.heading and plain.heading.var_yaw < rows[17]:
        quaternion = so3.product(quaternion_of(plain.heading.yaw - yaw), quaternion)
        tilt, yaw = (rows[3] + rows[10]) / 2, plain.heading.yaw
        rows = [0.0] * 18
        rows[3], rows[10], rows[17] = tilt, tilt, plain.heading.var_yaw
    likelier = aided if weight >= 0.5 else plain
    return Estimate(
        aided.time,
        x,
        y,
        z,
        *covariance,
        likelier.state,
        likelier.velocity,
        likelier.var_velocity,
        Heading(yaw, rows[17], rows[12], rows[13]),
        Attitude(quaternion, tuple(rows), rate),
    )
