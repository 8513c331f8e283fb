"""Between the tag's position and that of the robot's origin."""

import math

from sdstwr_localization.estimation.estimate import Attitude, Estimate, Heading
from sdstwr_localization.estimation.tuning import LINEAR_YAW_VARIANCE
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose


def moved_to_base(tag: Estimate, offset: Vector, heading: Heading | None) -> Estimate:
    """The robot's origin, from its tag's position: the mean and covariance over the yaw's error.

    The heading's cross terms are those with this position, and zero if the two are independent.
    With no heading the origin is anywhere on a circle about the tag, and the covariance says so.
    """
    arm = -offset[0], -offset[1], -offset[2]
    if tag.attitude and heading:
        return _moved_in_space(tag, arm, tag.attitude, heading)
    return _moved(tag, arm, heading)


def moved_to_tag(base: Estimate, offset: Vector, heading: Heading | None) -> Estimate:
    """The tag's position, from the robot's origin, likewise."""
    if base.attitude and heading:
        return _moved_in_space(base, offset, base.attitude, heading)
    return _moved(base, offset, heading)


def levelled(arm: Vector, attitude: Attitude, heading: Heading) -> Vector:
    """A vector of the robot's frame, in the level frame that turns with its yaw."""
    x, y, z = so3.rotated(_trusted_rotation(attitude), arm)
    forward, left, _ = PlanarPose(yaw=-heading.yaw).then(PlanarPose(x, y))
    return forward, left, z


def _trusted_rotation(attitude: Attitude) -> so3.Quaternion:
    """Most bodies stand level, so a tilt that may be the IMU's error is shrunk towards none."""
    x, y, z, w = attitude.quaternion
    squared = 4 * (x * x + y * y)  # about the tilt's
    share = squared / (squared + attitude.covariance[3] + attitude.covariance[10] + 1e-12)
    return so3.normalized((share * x, share * y, z, w))


def _moved_in_space(start: Estimate, arm: Vector, attitude: Attitude, heading: Heading) -> Estimate:
    if heading.var_yaw >= LINEAR_YAW_VARIANCE:
        return _moved(start, levelled(arm, attitude, heading), heading)._replace(heading=heading)
    arm, c = so3.rotated(_trusted_rotation(attitude), arm), attitude.covariance
    # A small rotation moves the far end by its cross product with the arm.
    before = [(c[i], c[i + 1], c[i + 2]) for i in (0, 6, 12)]  # each angle with the position
    after = [
        so3.added(row, so3.cross((c[i], c[i + 1], c[i + 2]), arm))
        for row, i in zip(before, (3, 9, 15), strict=True)
    ]
    (ax, ay, az), (bx, by, bz), (cx, cy, cz) = map(so3.added, before, after)
    x, y, z = (so3.cross(axis, arm) for axis in ((ax, bx, cx), (ay, by, cy), (az, bz, cz)))
    return Estimate(
        start.time,
        *so3.added(start[1:4], arm),
        start.var_x + x[0],
        start.cov_xy + (x[1] + y[0]) / 2,
        start.cov_xz + (x[2] + z[0]) / 2,
        start.var_y + y[1],
        start.cov_yz + (y[2] + z[1]) / 2,
        start.var_z + z[2],
        *start[10:13],
        Heading(heading.yaw, heading.var_yaw, *after[2][:2]),
        Attitude(
            attitude.quaternion,
            (*after[0], *c[3:6], *after[1], *c[9:12], *after[2], *c[15:]),
            attitude.angular_velocity,
        ),
    )


def _moved(start: Estimate, arm: Vector, heading: Heading | None) -> Estimate:
    """The moments are exact if the position and the yaw are jointly Gaussian."""
    yaw, var_yaw, with_x, with_y = heading or (0.0, 0.0, 0.0, 0.0)
    # For a Gaussian yaw error e: the mean of cos e, and that of cos 2e.
    mean_cos = math.exp(-var_yaw / 2) if heading else 0.0
    mean_cos2 = mean_cos**4
    along, across = (1 + mean_cos2) / 2 - mean_cos**2, (1 - mean_cos2) / 2
    x, y, _ = PlanarPose(yaw=yaw).then(PlanarPose(*arm[:2]))
    # The arm's mean derivative by the yaw, which gives the cross terms by Stein's lemma.
    dx, dy = -mean_cos * y, mean_cos * x
    return start._replace(
        x=start.x + mean_cos * x,
        y=start.y + mean_cos * y,
        z=start.z + arm[2],
        var_x=start.var_x + along * x * x + across * y * y + 2 * with_x * dx,
        cov_xy=start.cov_xy + (along - across) * x * y + with_x * dy + with_y * dx,
        var_y=start.var_y + along * y * y + across * x * x + 2 * with_y * dy,
        heading=start.heading
        and heading
        and Heading(yaw, var_yaw, with_x + var_yaw * dx, with_y + var_yaw * dy),
    )
