"""Settings of the estimation stage."""

import operator
from dataclasses import dataclass
from typing import Any

from sdstwr_localization.problems import InputError
from sdstwr_localization.settings import Settings, setting

METHODS = ("adaptive", "mle", "wmle", "wmle-kf", "ekf")
SIDES = {
    "above": (0.0, 0.0, 1.0),
    "below": (0.0, 0.0, -1.0),
    "east": (1.0, 0.0, 0.0),
    "west": (-1.0, 0.0, 0.0),
    "north": (0.0, 1.0, 0.0),
    "south": (0.0, -1.0, 0.0),
}


def _time_offset(sensor: str) -> Any:
    words = f"What to add to the {sensor}'s stamps, to put them on the clock of the ranges."
    return setting(0.0, words, unit="s", limits=(-1e10, 1e10))


@dataclass(frozen=True)
class EstimatorSettings(Settings):
    """How corrected ranges become a pose."""

    method: str = setting(
        "adaptive", "The estimator. All but adaptive are the paper's.", choices=METHODS
    )
    height: float | None = setting(
        None,
        "The tag's z, if it is known and constant. Without it the position is solved in 3D.",
        unit="m",
        limits=(-1e8, 1e8),
    )
    side: str | None = setting(
        None,
        "For adaptive: which side of the anchors that it hears the tag is on, where they lie near a"
        " plane or a line. East is +x and north is +y.",
        choices=tuple(SIDES),
    )
    bounds: tuple[float, ...] = setting(
        (),
        "For adaptive: where the tag can be: x_min, x_max, y_min, y_max and perhaps z_min, z_max.",
        unit="m",
        limits=(-1e8, 1e8),
    )
    tag_offset: tuple[float, ...] = setting(
        (),
        "The tag's x, y, z on the robot, for use with a heading. By default it comes from TF.",
        unit="m",
        limits=(-100, 100),
        length=3,
    )
    imu_mount: tuple[float, ...] = setting(
        (),
        "The IMU's x, y, z in m and roll, pitch, yaw in rad on the robot. By default from TF.",
        limits=(-100, 100),
        length=6,
    )
    rangefinder_offset: tuple[float, ...] = setting(
        (),
        "The downward range finder's x, y, z on the robot. By default it comes from TF.",
        unit="m",
        limits=(-100, 100),
        length=3,
    )
    odom_time_offset: float = _time_offset("odometry")
    imu_time_offset: float = _time_offset("IMU")
    rangefinder_time_offset: float = _time_offset("range finder")
    max_age: float = setting(
        1.0,
        "A range counts as of the present round if it is no older than this, or than one round"
        " if rounds are slower.",
        unit="s",
        limits=(0.001, 600),
    )
    acceleration: float = setting(
        2.0,
        "For wmle-kf and ekf: the deviation of the tag's acceleration over a step of 0.1 s.",
        unit="m/s^2",
        limits=(1e-4, 1000),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        lows, highs = self.bounds[::2], self.bounds[1::2]
        if len(self.bounds) not in (0, 4, 6) or any(map(operator.ge, lows, highs)):
            raise InputError(
                "bounds must be x_min, x_max, y_min, y_max and perhaps z_min, z_max,"
                f" each pair rising, not {list(self.bounds)}"
            )
        if self.height is not None and self.side in ("above", "below"):
            raise InputError(f"side {self.side} says nothing once height is set: leave one out")

    @property
    def offset(self) -> tuple[float, float, float]:
        x, y, z = self.tag_offset or (0.0, 0.0, 0.0)
        return x, y, z
