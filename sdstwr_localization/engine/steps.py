"""What the engine tells its caller as it works."""

from enum import Enum, auto
from typing import NamedTuple


class Event(Enum):
    BEFORE_RANGES = auto()  # only in `play`: all else up to their time is in
    RANGES = auto()
    ODOMETRY = auto()
    SENSOR = auto()  # an IMU or a range finder
    INITIAL_POSE = auto()
    DUE = auto()  # a time of the steady output, up to which all is in


class Step(NamedTuple):
    """What the tracker has just been given. The engine may be asked anything between two steps."""

    event: Event
    time: float
