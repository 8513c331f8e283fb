"""The table of the sensors: what the radio measures, and the others.

The options, the subscriptions, the tables, the bags, the diagnostics and the simulator's outputs
all loop over it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import isnan
from typing import TYPE_CHECKING, Any

import numpy as np

from sdstwr_localization.columns import ACCELERATION, LENGTH, SPEED, TURN_RATE, Column
from sdstwr_localization.estimation.inertial.tracker import AidedTracker
from sdstwr_localization.estimation.methods import with_imu
from sdstwr_localization.estimation.models.custom import MeasurementModel
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.measurements import Height, Imu, Odometry, OdometryReading, Range
from sdstwr_localization.messages import decode, types
from sdstwr_localization.messages.decode import InputTopic
from sdstwr_localization.messages.encode import Encoder

if TYPE_CHECKING:
    from sdstwr_localization.pipeline.body import Body


@dataclass(frozen=True, eq=False)
class RadioKind:
    """All are a `Range` inside, so the pipeline has one stream of them, and one choice of tag."""

    name: str  # of the corrected ones' topic, and of the list in their message
    has_reference: bool
    message: str
    decode: Callable[[Any], list[Range]]
    encode: Callable[..., Any]  # a method of `Encoder`, for a batch

    @property
    def raw_name(self) -> str:
        return f"raw_{self.name}"

    @property
    def topic(self) -> InputTopic:
        return InputTopic(self.name, self.message, self.decode)

    def among(self, ranges: Iterable[Range]) -> list[Range]:
        return [one for one in ranges if bool(one.reference) is self.has_reference]


RANGES = RadioKind("ranges", False, types.RANGES, decode.ranges_from_message, Encoder.ranges)
DIFFERENCES = RadioKind(
    "differences", True, types.DIFFERENCES, decode.differences_from_message, Encoder.differences
)
RADIO = (RANGES, DIFFERENCES)
RADIO_TYPES = (types.EXCHANGES, *(kind.message for kind in RADIO))


@dataclass(frozen=True, eq=False)
class SensorKind:
    """A model is a `MeasurementModel`, or a function that says whether the body took a reading."""

    name: str  # of its option and its topic
    measurement: type | tuple[type, ...]  # each has a `time`
    model: MeasurementModel | Callable[[Body, Any], bool]
    title: str = ""  # in messages, if not its name
    trouble: Callable[[Body], str] | None = None  # why it is not used, in words
    jitter: float = 0.15  # s by which a stamp may be off without being stray
    most_lead: float = 0.3  # s by which its stamps may run ahead of the ranges
    # As a table. `from_rows` gets the time, the columns and the optional ones.
    columns: Sequence[Column] = ()
    optional_columns: Sequence[Column] = ()
    has_partial_rows: bool = False
    from_rows: Callable[[Array], Sequence[Any]] | None = None
    # As a message.
    message: str = ""
    decode: Callable[[Any], Sequence[Any]] | None = None
    encode: Callable[[Encoder, Any], Any] | None = None

    def __str__(self) -> str:
        return self.title or self.name

    @property
    def topic(self) -> InputTopic:
        assert self.decode
        return InputTopic(self.name, self.message, self.decode)


def _use_odometry(body: Body, odometry: Odometry | OdometryReading) -> bool:
    motion = body.robot.move(odometry)
    if motion and body.tracker:
        body.tracker.add_odometry(motion)
    return motion is not None


def _odometry_from_rows(rows: Array) -> list[Odometry]:
    """A planar robot's messages, saved as a table, have a vz too, which is always zero."""
    is_planar = not np.nan_to_num(rows[:, 4]).any()
    return [
        Odometry(time, vx, 0.0 if isnan(vy) else vy, wz, None if is_planar or isnan(vz) else vz)
        for time, vx, wz, vy, vz in rows.tolist()
    ]


ODOMETRY = SensorKind(
    "odom",
    (Odometry, OdometryReading),
    _use_odometry,
    title="odometry",
    jitter=0.05,
    most_lead=1.5,  # TF needs odometry, so it is kept while the covariance holds
    columns=(
        Column("vx", "linearx velx velocityx", "v speed velocity linear linearvelocity", SPEED),
        Column(
            "wz", "angularz yawrate omegaz vyaw vth", "w omega angular angularvelocity", TURN_RATE
        ),
    ),
    optional_columns=(
        Column("vy", "lineary vely velocityy", units=SPEED),
        Column("vz", "linearz velz velocityz", units=SPEED),
    ),
    from_rows=_odometry_from_rows,
    message=types.ODOMETRY,
    decode=decode.odometry_from_message,
    encode=Encoder.odometry,
)


def _use_imu(body: Body, imu: Imu) -> bool:
    tracker = with_imu(body.tracker, body.problems) if body.tracker else None
    if tracker:
        body.tracker = tracker
        tracker.add_imu(imu, body.robot.mounts.imu(imu.frame))
    return tracker is not None


def _imu_trouble(body: Body) -> str:
    return body.tracker.trouble if isinstance(body.tracker, AidedTracker) else "not used"


def _imu_from_rows(rows: Array) -> list[Imu]:
    """In an exported message, a first variance of -1 marks the field as absent."""
    rows[rows[:, 7] == -1, 1:4] = rows[rows[:, 8] == -1, 4:7] = np.nan
    return [Imu(*row) for row in rows[:, :7].tolist()] if np.isfinite(rows[:, 1:7]).any() else []


_FORCES = "acc# accel# acceleration# linearacceleration# accelerometer# #acc #accel arss#"
_RATES = "gyr# gyro# gyroscope# angularvelocity# omega# w# #gyro wrss#"
IMU = SensorKind(
    "imu",
    Imu,
    _use_imu,
    title="IMU",
    trouble=_imu_trouble,
    columns=(
        *(Column(f"a{axis}", _FORCES.replace("#", axis), units=ACCELERATION) for axis in "xyz"),
        *(Column(f"g{axis}", _RATES.replace("#", axis), units=TURN_RATE) for axis in "xyz"),
    ),
    optional_columns=(
        Column("linear_acceleration_covariance0"),
        Column("angular_velocity_covariance0"),
    ),
    has_partial_rows=True,
    from_rows=_imu_from_rows,
    message=types.IMU,
    decode=decode.imu_from_message,
    encode=Encoder.imu,
)


def _use_height(body: Body, height: Height) -> bool:
    mount = body.robot.mounts.rangefinder(height.frame, height.time)
    if body.tracker and mount:
        body.tracker.add_height(height, mount)
    return True


def _rangefinder_trouble(body: Body) -> str:
    return body.robot.mounts.rangefinder_trouble


def _heights_from_rows(rows: Array) -> list[Height]:
    return [Height(*row) for row in rows.tolist()]


RANGEFINDER = SensorKind(
    "rangefinder",
    Height,
    _use_height,
    title="range finder",
    trouble=_rangefinder_trouble,
    columns=(Column("height", "range distance altitude agl", "z h alt dist", LENGTH),),
    from_rows=_heights_from_rows,
    message=types.HEIGHT,
    decode=decode.height_from_message,
    encode=Encoder.height,
)

# Of measurements with one stamp, those of an earlier row go first, and the ranges last.
SENSORS = (ODOMETRY, IMU, RANGEFINDER)
