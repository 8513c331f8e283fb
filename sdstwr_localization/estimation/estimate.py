"""What an estimator gives out."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple, get_args

import numpy as np

from sdstwr_localization.geometry.arrays import Array

State = Literal["starting", "tracking", "ambiguous", "coasting", "lost"]
STATES = get_args(State)

# The variance given to a height that the user fixed. Zero would make the covariance singular.
KNOWN_HEIGHT_VARIANCE = 1e-4
LOST_AFTER = 10.0  # s without enough anchors, after which the state is `lost`
SLOWEST_ROUND = 120.0  # s; a longer wait for an anchor is an outage


class Heading(NamedTuple):
    """The robot's yaw, and how its error goes with that of the position."""

    yaw: float
    var_yaw: float
    cov_x_yaw: float
    cov_y_yaw: float

    @property
    def is_known(self) -> bool:
        return self.var_yaw < UNKNOWN_HEADING.var_yaw


UNKNOWN_HEADING = Heading(0.0, math.pi**2 / 3, 0.0, 0.0)  # an angle that could be anything


class Attitude(NamedTuple):
    """The robot's whole rotation, which an IMU gives."""

    quaternion: tuple[float, float, float, float]  # x, y, z, w
    # The last three rows of the pose's 6x6 covariance, with rotations about the anchors' axes.
    covariance: tuple[float, ...]
    angular_velocity: tuple[float, float, float]  # rad/s in the robot's frame

    @property
    def variances(self) -> tuple[float, ...]:
        return self.covariance[3::7]


class Estimate(NamedTuple):
    """A position in the anchors' frame. The first ten fields are the columns of a track.

    It is the robot's origin where the heading and the tag's offset are known, else the tag.
    """

    time: float
    x: float
    y: float
    z: float
    var_x: float
    cov_xy: float
    cov_xz: float
    var_y: float
    cov_yz: float
    var_z: float
    state: State = "tracking"
    velocity: tuple[float, float, float] | None = None  # m/s in the anchors' frame
    var_velocity: float | None = None  # (m/s)^2, of each component
    heading: Heading | None = None  # with odometry, an IMU or several tags
    attitude: Attitude | None = None  # with an IMU

    @property
    def is_finite(self) -> bool:
        total = sum(self[:10], sum(self.heading) if self.heading else 0.0)
        return math.isfinite(total + sum(map(sum, self.attitude)) if self.attitude else total)

    @property
    def quaternion(self) -> tuple[float, float, float, float]:
        """The rotation's x, y, z, w, as far as it is known: without an IMU the robot is level."""
        if self.attitude:
            return self.attitude.quaternion
        half = self.heading.yaw / 2 if self.heading else 0.0
        return 0.0, 0.0, math.sin(half), math.cos(half)

    @property
    def position(self) -> Array:
        return np.array(self[1:4])

    @property
    def covariance(self) -> Array:
        """The 3x3 covariance of the position."""
        xx, xy, xz, yy, yz, zz = self[4:10]
        return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])


def covariance_matrices(upper: Array) -> Array:
    """From rows of xx, xy, xz, yy, yz, zz."""
    return upper[:, [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(-1, 3, 3)


class AnchorReport(NamedTuple):
    """What an estimator makes of one anchor. msg/AnchorStatus.msg explains the fields."""

    id: str
    age: float
    range: float
    residual: float
    weight: float
    bias: float


class Report(NamedTuple):
    """What an estimator makes of one tag. msg/Status.msg explains the fields."""

    state: State
    detail: str = ""
    noise: float = 0.0
    bias: float = 0.0
    scale: float = 1.0
    anchors: tuple[AnchorReport, ...] = ()
    time_offsets: Mapping[str, float] = {}  # s to add to each sensor's stamps, where that is known


class Learned(NamedTuple):
    """What an estimator has learned of the radios, as in a `Report`."""

    noise: float
    bias: float
    scale: float
    anchor_biases: Mapping[str, float]

    @classmethod
    def of(cls, report: Report) -> "Learned":
        return cls(report.noise, report.bias, report.scale, {a.id: a.bias for a in report.anchors})
