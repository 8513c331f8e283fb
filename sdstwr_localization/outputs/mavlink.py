"""A pose as MAVLink's VISION_POSITION_ESTIMATE, whose axes are north, east and down."""

import math

import numpy as np
from pymavlink.dialects.v20 import common as dialect

from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.geometry import so3
from sdstwr_localization.globe import EAST, Origin
from sdstwr_localization.messages.encode import pose_numbers
from sdstwr_localization.pipeline.health import deviation

HEARTBEAT_PERIOD = 1.0  # s
# A leap is a step beyond the motion, by more than the filter's own corrections ever make.
LEAST_LEAP, LEAP_DEVIATIONS = 0.3, 3.0  # m, and deviations
YAW_LEAP = 0.5  # rad
CARRIED_FOR = 0.5  # s for which the last velocity says where to expect the next pose


class MavlinkStream:
    """The messages of one connection, which share a sequence number and `reset_counter`."""

    def __init__(self, system: int) -> None:
        self._link = dialect.MAVLink(None, system, dialect.MAV_COMP_ID_VISUAL_INERTIAL_ODOMETRY)
        self._heartbeat_at = -math.inf
        self._last: tuple[Estimate, object] | None = None
        self._resets = 0

    def messages(
        self, time: float, pose: Estimate | None, origin: Origin | None, source: object
    ) -> bytes:
        """For a time in seconds since 1970. `source` is another object after each restart."""
        messages = []
        if not 0 <= time - self._heartbeat_at < HEARTBEAT_PERIOD:
            self._heartbeat_at = time
            state = dialect.MAV_STATE_ACTIVE if pose else dialect.MAV_STATE_CRITICAL
            kind = dialect.MAV_TYPE_ONBOARD_CONTROLLER, dialect.MAV_AUTOPILOT_INVALID
            messages.append(self._link.heartbeat_encode(*kind, 0, 0, state))
        if pose:
            if self._last and (self._last[1] is not source or is_leap(self._last[0], pose)):
                self._resets = (self._resets + 1) % 256
            self._last = pose, source
            numbers, covariance = north_east_down(pose, origin.bearing if origin else EAST)
            messages.append(
                self._link.vision_position_estimate_encode(
                    round(time * 1e6), *numbers, covariance, self._resets
                )
            )
        return b"".join(map(self._packed, messages))

    def _packed(self, message: dialect.MAVLink_message) -> bytes:
        data = message.pack(self._link)
        self._link.seq = (self._link.seq + 1) % 256
        return bytes(data)


def north_east_down(pose: Estimate, bearing: float) -> tuple[list[float], list[float]]:
    """The position, roll, pitch and yaw, and the upper triangle of their covariance."""
    north, east = math.cos(math.radians(bearing)), math.sin(math.radians(bearing))
    turn = np.array([[north, east, 0.0], [east, -north, 0.0], [0.0, 0.0, -1.0]])
    roll, pitch, yaw = so3.to_angles(pose.quaternion)
    # The body's y and z turn over, from left and up to right and down.
    angles = [roll, -pitch, math.remainder(math.radians(bearing) - yaw, math.tau)]
    both = np.kron(np.eye(2), turn)
    covariance = both @ np.reshape(pose_numbers(pose)[7:], (6, 6)) @ both.T
    return [*(turn @ pose.position).tolist(), *angles], covariance[np.triu_indices(6)].tolist()


def is_leap(before: Estimate, after: Estimate) -> bool:
    """By the narrowest deviation, as a covariance that covers a mirror image is wide towards it."""
    elapsed = min(max(after.time - before.time, 0.0), CARRIED_FOR)
    step = after.position - before.position - elapsed * np.array(before.velocity or (0, 0, 0))
    narrowest = math.sqrt(max(after.var_x + after.var_y - deviation(after) ** 2, 0.0))
    if np.linalg.norm(step) > LEAST_LEAP + LEAP_DEVIATIONS * narrowest:
        return True
    was, now = (pose.heading.yaw if pose.heading else 0.0 for pose in (before, after))
    turned = elapsed * before.attitude.angular_velocity[2] if before.attitude else 0.0
    return abs(math.remainder(now - was - turned, math.tau)) > YAW_LEAP
