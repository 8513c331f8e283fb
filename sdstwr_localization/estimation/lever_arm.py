"""From the tag's position to that of the robot's origin."""

import math

from sdstwr_localization.estimation.estimate import Estimate, Heading
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose


def moved_to_base(fix: Estimate, offset: Vector, heading: Heading | None) -> Estimate:
    """The robot's origin, from its tag's position: the mean and covariance over the yaw's error.

    With no heading the origin is anywhere on a circle about the tag, and the covariance says so.
    """
    # For a Gaussian yaw error e: the mean of cos e, and that of cos 2e.
    mean_cos = math.exp(-heading.var_yaw / 2) if heading else 0.0
    mean_cos2 = mean_cos**4
    along, across = (1 + mean_cos2) / 2 - mean_cos**2, (1 - mean_cos2) / 2
    x, y, _ = PlanarPose(yaw=heading.yaw if heading else 0.0).then(PlanarPose(*offset[:2]))
    return fix._replace(
        x=fix.x - mean_cos * x,
        y=fix.y - mean_cos * y,
        z=fix.z - offset[2],
        var_x=fix.var_x + along * x * x + across * y * y,
        cov_xy=fix.cov_xy + (along - across) * x * y,
        var_y=fix.var_y + along * y * y + across * x * x,
    )
