"""One hypothesis of the adaptive estimator: the compiled filter, and the rare changes to it."""

import copy
import math
from collections.abc import Iterable, Sequence

import numpy as np

from sdstwr_localization.estimation.adaptive.model import Model
from sdstwr_localization.estimation.estimate import Heading
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.kernel import LAYOUT, Filter
from sdstwr_localization.measurements import Range

VELOCITY, BIAS, OWN, MAX_SLOTS, MODES = LAYOUT
SCALE, CURVE = BIAS + 1, BIAS + 2
HEADING_STATES = 5
ROUGH_RADIO = 1.2  # m
EVEN, MOVING = (1 / 3, 1 / 3, 1 / 3), (0.01, 0.89, 0.1)  # the modes' chances
NEVER = -1e18  # s; the kernel subtracts times, so it is finite
UNKNOWN_YAW_VARIANCE = math.pi**2 / 3  # of an angle that could be anything
FIRST_VELOCITY_VARIANCES = (1e-3, 1.0, 4.0)  # (m/s)^2, of each mode


class Belief:
    """`filter` takes the ranges. `axes` is 2 at a known height, else 3."""

    def __init__(self, model: Model, axes: int, slots: int) -> None:
        self._model, self._axes, self._slots = model, axes, slots
        self._heading = OWN + 2 * slots
        self.filter = Filter(vars(model), axes, slots)
        self._attach(np.zeros((MODES, self._heading)), np.zeros((MODES, *[self._heading] * 2)))
        self._learn(time=NEVER)
        self.forget_noise()
        for slot in range(slots):
            self.assign(slot, (0.0, 0.0, 0.0))
        self.forget_calibration()

    def copy(self) -> "Belief":
        twin = copy.copy(self)
        twin.filter = self.filter.copy()
        twin._attach(self._means.copy(), self._covariances.copy())
        return twin

    def with_only(self, ranges: Iterable[tuple[int, Range]]) -> "Belief":
        """A copy whose newest ranges are these, each given with its slot."""
        twin = self.copy()
        for slot in range(self._slots):
            twin._learn_of(slot, time=NEVER)
        for slot, (time, _, metres, _, _, variance) in ranges:
            twin._learn_of(slot, time=time, range=metres, given=variance or 0.0)
        return twin

    @property
    def position(self) -> Vector:
        mean = self.filter.mean
        return mean(0), mean(1), mean(2)

    @property
    def position_variance(self) -> float:
        covariance = self.filter.covariance
        return covariance(0, 0) + covariance(1, 1) + covariance(2, 2)

    @property
    def unexplained_speed(self) -> float:
        return math.hypot(self.filter.mean(VELOCITY), self.filter.mean(VELOCITY + 1))

    def noise_at(self, metres: float) -> float:
        """The deviation of a direct range this long."""
        return math.sqrt(self.filter.learned["noise"] * (1 + self.filter.farness(metres)))

    def steady_error(self, slot: int) -> float:
        return self.filter.mean(OWN + 2 * slot)

    def assign(self, slot: int, position: Vector) -> None:
        """Give the slot to an anchor of which nothing is known."""
        self._learn_of(slot, at=position, time=NEVER, noise=1.0)
        self._forget_steady(slot)
        self._forget_path(slot)

    def place(
        self, time: float, position: Vector, variance: float, height_variance: float = 0.0
    ) -> None:
        """Put the tag somewhere new, at an unknown velocity. What is known of the radios stays."""
        learned = self.filter.learned
        self._means[:] = np.array(learned["modes"]) @ self._means
        modes = [0.9 * habit + 0.1 / MODES for habit in learned["habit"]]
        self._learn(time=time, mixed_at=time, level=position[2], modes=modes, speed=0.0)
        for axis in range(3):
            free = axis < self._axes
            self._reset(axis, position[axis], (variance + height_variance * (axis == 2)) * free)
            self._reset(VELOCITY + axis, 0.0, np.multiply(FIRST_VELOCITY_VARIANCES, free))
        for slot in range(self._slots):
            self._forget_path(slot)

    def forget_noise(self) -> None:
        noise = self._model.first_noise**2
        self._learn(modes=EVEN, habit=EVEN, noise=noise, noise_count=1.0, late_share=1.0)
        self._learn(wander=self._model.wander**2 * noise, wander_sum=0.0, wander_count=0.0)
        for slot in range(self._slots):
            self._learn_of(slot, noise=1.0)

    def expect_ranges(self, metres: float) -> None:
        """Before the first range: assume no more noise at this distance than a rough radio's."""
        shrink = min(ROUGH_RADIO / self.noise_at(metres), 1.0) ** 2
        learned = self.filter.learned
        self._learn(noise=shrink * learned["noise"], wander=shrink * learned["wander"])

    def forget_calibration(self) -> None:
        model, noise = self._model, self.filter.learned["noise"]
        bias = model.bias**2 + model.bias_by_noise**2 * min(noise, 0.25)
        scale = min(model.scale_by_noise**2 * noise, 0.0025)
        self._learn(bias_prior=bias, scale_prior=scale, misfit=0.0)
        for index, variance in ((BIAS, bias), (SCALE, scale), (CURVE, model.curve**2)):
            self._reset(index, 0.0, variance)
        for slot in range(self._slots):
            self._forget_steady(slot)

    def shift(self, position: Vector) -> None:
        """Move the tag, and stop it from going back the way that it was moved."""
        step = np.subtract(position, self.position)
        self._means[:, :3] += step
        back = np.minimum(self._means[:, VELOCITY:BIAS] @ step, 0) / (step @ step + 1e-18)
        self._means[:, VELOCITY:BIAS] -= np.outer(back, step)

    def skip_to(self, time: float) -> None:
        """Move the clock on, and nothing else."""
        if time > self.filter.learned["time"]:
            self._learn(time=time, mixed_at=time)

    def forget_ranges(self) -> None:
        self._learn(time=NEVER)
        for slot in range(self._slots):
            self._learn_of(slot, time=NEVER)

    def reverse_time(self) -> None:
        """Turn round, so as to take the same recording backwards, with its times negated."""
        time = -self.filter.learned["time"]
        self.forget_ranges()
        self._learn(time=time, mixed_at=time)
        signs = np.ones(self._means.shape[1])
        signs[VELOCITY:BIAS] = signs[self._heading + 2 : self._heading + 3] = -1
        self._means *= signs
        self._covariances *= np.outer(signs, signs)

    @property
    def has_heading(self) -> bool:
        return self._means.shape[1] > self._heading

    def set_heading(self, yaw: float = 0.0, variance: float = math.inf) -> None:
        """By default the heading becomes unknown. The odometry's drift is forgotten either way."""
        if not self.has_heading:
            more = (0, HEADING_STATES)
            self._attach(
                np.pad(self._means, [(0, 0), more]), np.pad(self._covariances, [(0, 0), more, more])
            )
        length = math.exp(-variance / 2)  # the mean cosine of the error
        across = (1 - length**4) / 2
        along = 1 - across - length**2 + self._model.wheel_scale**2
        ahead, pair = (
            np.array([math.cos(yaw), math.sin(yaw)]),
            slice(self._heading, self._heading + 2),
        )
        for axis in (0, 1):
            self._reset(self._heading + axis, length * ahead[axis], across)
        self._covariances[:, pair, pair] += (along - across) * np.outer(ahead, ahead)
        for index, deviation in enumerate(self._model.yaw_drift, self._heading + 2):
            self._reset(index, 0.0, deviation**2)

    def restart_heading(self) -> None:
        """The heading is wrong, and the velocity has been making up for it."""
        self.set_heading()
        self._learn(modes=EVEN, habit=self._model.driven_habit)
        for axis in (0, 1):
            self._reset(VELOCITY + axis, 0.0, FIRST_VELOCITY_VARIANCES)

    def blur_heading(self, variance: float) -> None:
        """The robot may have turned, unseen, by an angle of this variance."""
        keep, pair = math.exp(-variance / 2), slice(self._heading, self._heading + 2)
        self._means[:, pair] *= keep
        self._covariances[:, pair] *= keep
        self._covariances[:, :, pair] *= keep
        self._covariances[:, pair, pair] += (1 - keep**2) / 2 * np.eye(2)

    def take_up_odometry(self, forward: float, left: float) -> None:
        """From now on odometry accounts for the robot's velocity: this, in its own frame."""
        self._add_velocity(-forward, -left)
        self._learn(modes=self._model.driven_habit, habit=self._model.driven_habit)

    def give_up_odometry(self, forward: float, left: float) -> None:
        self._add_velocity(forward, left)
        self._learn(modes=MOVING if forward or left else EVEN, habit=EVEN)

    def _add_velocity(self, forward: float, left: float) -> None:
        change = np.eye(self._means.shape[1])
        change[VELOCITY : VELOCITY + 2, self._heading : self._heading + 2] = [
            [forward, -left],
            [left, forward],
        ]
        self._means[:] = self._means @ change.T
        self._covariances[:] = change @ self._covariances @ change.T
        self._covariances[:] = (self._covariances + self._covariances.transpose(0, 2, 1)) / 2

    def in_map(self, forward: float, left: float) -> tuple[float, float]:
        """A vector of the odometry, turned and scaled as the filter has learned to."""
        cos, sin = self.filter.mean(self._heading), self.filter.mean(self._heading + 1)
        return cos * forward - sin * left, sin * forward + cos * left

    def heading(self) -> Heading:
        covariance, c, s = self.filter.covariance, self._heading, self._heading + 1
        cos, sin = self.in_map(1.0, 0.0)
        yaw, squared = math.atan2(sin, cos), cos * cos + sin * sin
        # Until the vector stands clear of its own uncertainty, it may point anywhere.
        along = (
            cos * cos * covariance(c, c)
            + 2 * cos * sin * covariance(c, s)
            + sin * sin * covariance(s, s)
        )
        clear = squared - 3 * along / (squared + 1e-12)
        if clear <= 1e-6:
            return Heading(yaw, UNKNOWN_YAW_VARIANCE, 0.0, 0.0)
        by_cos, by_sin = -sin / squared, cos / squared
        variance = (
            by_cos**2 * covariance(c, c)
            + 2 * by_cos * by_sin * covariance(c, s)
            + by_sin**2 * covariance(s, s)
        ) * (squared / clear)
        if variance > 0.25:  # too wide for a linear tie to the position
            return Heading(yaw, min(variance, UNKNOWN_YAW_VARIANCE), 0.0, 0.0)
        with_x, with_y = (by_cos * covariance(i, c) + by_sin * covariance(i, s) for i in (0, 1))
        return Heading(yaw, variance, with_x, with_y)

    def _forget_steady(self, slot: int) -> None:
        model = self._model
        variance = model.steady**2 + model.steady_by_noise**2 * self.filter.learned["noise"]
        self._learn_of(slot, steady_prior=variance)
        self._reset(OWN + 2 * slot, 0.0, variance)

    def _forget_path(self, slot: int) -> None:
        self._learn_of(slot, kinds=self._model.kind_prior, trust=1.0, misfit=0.0)
        self._reset(
            OWN + 2 * slot + 1, 0.0, self._model.first_wander * self.filter.learned["wander"]
        )

    def _reset(self, index: int, mean: float, variance: float | Iterable[float]) -> None:
        self._means[:, index] = mean
        self._covariances[:, index] = self._covariances[:, :, index] = 0.0
        self._covariances[:, index, index] = variance

    def _learn(self, **values: float | Sequence[float]) -> None:
        self.filter.learned = {**self.filter.learned, **values}

    def _learn_of(self, slot: int, **values: float | Sequence[float]) -> None:
        self.filter[slot] = {**self.filter[slot], **values}

    def _attach(self, means: np.ndarray, covariances: np.ndarray) -> None:
        self._means, self._covariances = means, covariances
        self.filter.attach(means, covariances)
