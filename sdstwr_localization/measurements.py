"""What flows between the stages. Units are seconds, metres and radians; ids are text."""

from enum import IntEnum
from typing import NamedTuple

from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.geometry.transforms import Transform


class Range(NamedTuple):
    """One distance. It is raw until the ranging stage has corrected it and set its variance.

    With a `reference`, it is the distance to `anchor` less that to this other anchor.
    """

    time: float
    anchor: str
    range: float
    tag: str = ""
    rssi: float | None = None  # dBm
    variance: float | None = None  # m^2
    reference: str = ""


class RangeDifference(NamedTuple):
    """The distance to `anchor` less that to `reference`, as times of arrival give it (TDoA)."""

    time: float
    anchor: str
    reference: str
    difference: float
    tag: str = ""

    def as_range(self) -> Range:
        """A missing reference becomes an unknown one, or this would pass for a range."""
        time, anchor, reference, metres, tag = self
        return Range(time, anchor, metres, tag, reference=reference or " ")


class ExchangeKind(IntEnum):
    """What an exchange's counts are. msg/Exchange.msg has the same values and lists the counts."""

    TIMESTAMPS = 0
    INTERVALS = 1
    NANOLOC = 2


class Exchange(NamedTuple):
    """The raw timing of one two-way-ranging exchange."""

    time: float
    anchor: str
    kind: ExchangeKind
    counts: tuple[int, ...]
    tag: str = ""
    rssi: float | None = None  # dBm


class Odometry(NamedTuple):
    """The robot's mean velocity in its own frame, over the interval that ends at `time`."""

    time: float
    vx: float
    vy: float
    wz: float
    vz: float | None = None  # upwards in the world; None if the odometry is planar


class Imu(NamedTuple):
    """One sample: the specific force in m/s^2, which is 9.81 upwards at rest, and rad/s.

    Either is NaN if the sample lacks it.
    """

    time: float
    ax: float
    ay: float
    az: float
    gx: float
    gy: float
    gz: float
    frame: str = ""  # the sensor's, if it came in a message


class Height(NamedTuple):
    """A downward range finder's distance to the ground, along its beam."""

    time: float
    height: float
    frame: str = ""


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
