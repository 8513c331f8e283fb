"""What the engine takes besides ranges and velocities: the contents of a robot's messages."""

from typing import NamedTuple

from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.geometry.static_transforms import Transform
from sdstwr_localization.measurements import Height, Imu, Odometry, Range


class OdometryReading(NamedTuple):
    """Odometry as robots report it: the pose of `child_frame` in `frame`, and its own twist."""

    time: float
    pose: Transform
    linear: Vector = (0.0, 0.0, 0.0)  # m/s
    angular: Vector = (0.0, 0.0, 0.0)  # rad/s
    frame: str = ""
    child_frame: str = ""


class FrameLink(NamedTuple):
    """One transform of TF."""

    time: float
    parent: str
    child: str
    transform: Transform


class InitialPose(NamedTuple):
    """Where a user says that the robot was."""

    time: float
    pose: PlanarPose
    var_xy: float
    var_yaw: float
    frame: str = ""


Measurement = Range | Odometry | OdometryReading | Imu | Height
Input = Measurement | FrameLink | InitialPose
