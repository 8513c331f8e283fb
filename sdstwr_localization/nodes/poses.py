"""Estimates as the standard messages."""

import math

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.publisher import PublisherEventCallbacks

from sdstwr_localization import measurements
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.geometry.se2 import PlanarPose, yaw_of
from sdstwr_localization.nodes.conversions import split_seconds, to_seconds
from sdstwr_localization.nodes.topics import OUTPUT
from sdstwr_localization.nodes.wire import PoseWriter, Stamps

# Of what nothing measures. Huge values would break RViz and robot_localization.
UNKNOWN_ANGLE_VARIANCE = math.pi**2  # rad^2
UNKNOWN_SPEED_VARIANCE = 100.0  # (m/s)^2 or (rad/s)^2
# A robot with odometry is taken to be level, and its turn rate is passed on from there.
LEVEL_VARIANCE = 0.05**2  # rad^2
TURN_RATE_VARIANCE = 0.05**2  # (rad/s)^2


class PoseTopic:
    """A publisher of `PoseWithCovarianceStamped`."""

    def __init__(self, node: Node, topic: str, frame: str) -> None:
        # Nothing is incompatible with a reliable publisher, and a fleet's handlers would add up.
        no_events = PublisherEventCallbacks(use_default_callbacks=False)
        self.publisher = node.create_publisher(
            PoseWithCovarianceStamped, topic, OUTPUT, event_callbacks=no_events
        )
        self._writer = PoseWriter(frame)

    def publish(self, estimate: Estimate, stamps: Stamps) -> None:
        stamp = stamps.get(estimate.time) or split_seconds(estimate.time)
        self.publisher.publish(self._writer.write(stamp, pose_numbers(estimate)))


def is_finite(estimate: Estimate) -> bool:
    return math.isfinite(sum(estimate[:10]) + sum(estimate.heading or ()))


def pose_numbers(estimate: Estimate) -> tuple[float, ...]:
    """The position, the quaternion and the 6x6 covariance."""
    _, x, y, z, xx, xy, xz, yy, yz, zz = estimate[:10]
    yaw, aa, xa, ya = estimate.heading or (0.0, UNKNOWN_ANGLE_VARIANCE, 0.0, 0.0)
    tilt = LEVEL_VARIANCE if estimate.heading else UNKNOWN_ANGLE_VARIANCE
    return (
        x, y, z,
        0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2),
        xx,  xy,  xz,  0.0,  0.0,  xa,
        xy,  yy,  yz,  0.0,  0.0,  ya,
        xz,  yz,  zz,  0.0,  0.0,  0.0,
        0.0, 0.0, 0.0, tilt, 0.0,  0.0,
        0.0, 0.0, 0.0, 0.0,  tilt, 0.0,
        xa,  ya,  0.0, 0.0,  0.0,  aa,
    )  # fmt: skip


def odometry_message(
    estimate: Estimate, stamps: Stamps, wheels: measurements.Odometry | None
) -> Odometry:
    """Its frames are left to the caller. The twist is in the frame of the pose."""
    message = Odometry()
    sec, nanosec = stamps.get(estimate.time) or split_seconds(estimate.time)
    message.header.stamp = Time(sec=sec, nanosec=nanosec)
    numbers = [float(number) for number in pose_numbers(estimate)]
    at, turn, twist = message.pose.pose.position, message.pose.pose.orientation, message.twist.twist
    at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w = numbers[:7]
    message.pose.covariance[:] = numbers[7:]
    variances = [UNKNOWN_SPEED_VARIANCE] * 6
    vx, vy, vz = estimate.velocity or (math.nan,) * 3
    if estimate.var_velocity is not None and math.isfinite(vx + vy + vz + estimate.var_velocity):
        yaw = estimate.heading.yaw if estimate.heading else 0.0
        forward, left, _ = PlanarPose(yaw=-yaw).then(PlanarPose(vx, vy))
        twist.linear.x, twist.linear.y, twist.linear.z = float(forward), float(left), float(vz)
        variances[:3] = [estimate.var_velocity] * 3
    if wheels:
        twist.angular.z, variances[5] = wheels.wz, TURN_RATE_VARIANCE
    message.twist.covariance[::7] = variances
    return message


def planar_pose(pose: Pose) -> PlanarPose:
    turn = pose.orientation
    return PlanarPose(pose.position.x, pose.position.y, yaw_of(turn.x, turn.y, turn.z, turn.w))


def estimate_from_message(message: PoseWithCovarianceStamped) -> Estimate:
    """The position and its covariance."""
    at = message.pose.pose.position
    upper = message.pose.covariance[[0, 1, 2, 7, 8, 14]].tolist()
    return Estimate(to_seconds(message.header.stamp), at.x, at.y, at.z, *upper)
