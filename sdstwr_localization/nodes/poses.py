"""Estimates as the standard messages."""

import math

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped

from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.nodes.conversions import to_seconds

# Of an angle that nothing measures. A huge value would break RViz and robot_localization.
UNKNOWN_ANGLE_VARIANCE = math.pi**2  # rad^2


def is_finite(estimate: Estimate) -> bool:
    return math.isfinite(sum(estimate[:10]))


def pose_message(estimate: Estimate, stamp: Time, frame: str) -> PoseWithCovarianceStamped:
    message = PoseWithCovarianceStamped()
    message.header.stamp, message.header.frame_id = stamp, frame
    position = message.pose.pose.position
    position.x, position.y, position.z = map(float, estimate[1:4])
    covariance = message.pose.covariance.reshape(6, 6)
    covariance[:3, :3] = estimate.covariance
    covariance[3, 3] = covariance[4, 4] = covariance[5, 5] = UNKNOWN_ANGLE_VARIANCE
    return message


def estimate_from_message(message: PoseWithCovarianceStamped) -> Estimate:
    """The position and its covariance."""
    at = message.pose.pose.position
    upper = message.pose.covariance[[0, 1, 2, 7, 8, 14]].tolist()
    return Estimate(to_seconds(message.header.stamp), at.x, at.y, at.z, *upper)
