"""What flows between the stages. Units are seconds, metres and radians; ids are text."""

from enum import IntEnum
from typing import NamedTuple


class Range(NamedTuple):
    """One distance. It is raw until the ranging stage has corrected it and set its variance."""

    time: float
    anchor: str
    range: float
    tag: str = ""
    rssi: float | None = None  # dBm
    variance: float | None = None  # m^2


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
