"""The compiled filter with its range sensor, and the rare changes that are made to it."""

import numpy as np

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.estimate import covariance_matrices
from sdstwr_localization.estimation.tuning import Tuning
from sdstwr_localization.geometry.arrays import Array, Triangle, Vector
from sdstwr_localization.kernel import CERTAIN, Explanation, Filter, HeightSensor, Link, RangeSensor

TILT, GYRO_BIAS, LAG = 0, 2, 8  # places in the block "inertial"
NEVER = -1e18  # s; the kernel subtracts times, so it is finite


class Belief:
    """`axes` is 2 at a known height, else 3."""

    def __init__(self, constants: Tuning, axes: int) -> None:
        self.axes = axes
        self.filter = Filter(vars(constants), NEVER)
        self.sensor = RangeSensor(vars(constants), self.filter, axes)
        self.links: list[Link] = []  # that are open
        self.ground: HeightSensor | None = None  # with a range finder
        self.sensor_priors: dict[str, list[tuple[float, float]]] = {}  # means and variances

    @property
    def is_placed(self) -> bool:
        return self.filter.time != NEVER

    @property
    def position(self) -> Vector:
        return self.filter.summary()[:3]

    @property
    def position_covariance(self) -> Triangle:
        return self.filter.summary()[3:9]

    def anchor_bias(self, link: Link) -> float:
        return self.filter.mean(link.state) if link.state >= 0 else 0.0

    def calibration(self) -> Explanation:
        """One with the filter's bias and scale, which no fit can change."""
        radio = self.filter.layout.start("radio")
        return Explanation(self.filter.mean(radio), self.filter.mean(radio + 1), CERTAIN)

    def place(self, time: float, position: Vector, covariance: Triangle) -> None:
        """Put the tag somewhere new, at an unknown velocity. What is known of the radio stays."""
        f, where = self.filter, self.filter.layout["position"]
        f.means[:] = np.array(f.mode_probability) @ f.means
        f.mode_probability = [
            (1 - tuning.MODE_DOUBT) * share + tuning.MODE_DOUBT / len(f.means)
            for share in f.mode_prior
        ]
        f.time = f.mixed_at = time
        f.speed = 0.0
        for index, value in enumerate(position, where.start):
            f.reset(index, value, 0.0)
        free = np.arange(3) < self.axes
        f.covariances[:, where, where] = covariance_matrices(np.array([covariance]))
        f.covariances[:, where, where] *= np.outer(free, free)
        self.forget_velocity(self.axes)
        self.sensor.relinearize(f)
        for link in self.links:
            self.sensor.forget_path(link)

    def forget_velocity(self, axes: int) -> None:
        first = self.filter.layout.start("velocity")
        for index in range(first, first + axes):
            self.filter.reset(index, 0.0, 0.0)
            self.filter.covariances[:, index, index] = tuning.FIRST_VELOCITY_VARIANCES

    def forget_sensor(self, name: str) -> None:
        first = self.filter.layout.start(("sensor", name))
        for index, prior in enumerate(self.sensor_priors[name], first):
            self.filter.reset(index, *prior)

    def constrain(self, axis: int, mean: float, variance: float) -> None:
        """Give one coordinate this mean and this smaller variance. Other states follow it."""
        f, index = self.filter, self.filter.layout.start("position") + axis
        shift, kept = mean - f.mean(index), min(variance / f.covariance(index, index), 1.0)
        own = f.covariances[:, index, index, None].copy()
        gains = f.covariances[:, index] / own
        f.means[:] += shift * gains
        f.covariances[:] -= ((1 - kept) * own)[..., None] * (gains[:, :, None] * gains[:, None])

    def reverse_time(self) -> None:
        """Turn round, so as to take the same recording backwards, with its times negated."""
        f = self.filter
        f.time = f.mixed_at = -f.time
        signs = np.ones(f.layout.size)
        signs[f.layout["velocity"]] = -1
        if "yaw drift" in f.layout:
            signs[f.layout.start("yaw drift")] = -1  # the drift for each second
        for block in ("turn rate", "odometry lag"):
            if block in f.layout:
                signs[f.layout[block]] = -1
        if (first := f.layout.start("inertial")) >= 0:
            signs[[*range(first + GYRO_BIAS, first + GYRO_BIAS + 3), first + LAG]] = -1
        transform(f, np.diag(signs))


def transform(f: Filter, change: Array) -> None:
    """Multiply the state by a matrix."""
    f.means[:] = f.means @ change.T
    covariances = change @ f.covariances @ change.T
    f.covariances[:] = (covariances + covariances.transpose(0, 2, 1)) / 2
