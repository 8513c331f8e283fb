"""Sensors that are written in plain Python. docs/reference/python-api.md shows one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.monitors.fault import Cusum, Fault
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.kernel import LinearSensor
from sdstwr_localization.problems import InputError

MAX_OWN_STATES = 8  # so that a Jacobian fits the kernel's sparse row
_STEP = 1e-4  # of a finite difference


class SensorState(NamedTuple):
    """An unknown of a sensor, such as its offset, which the filter learns."""

    mean: float
    deviation: float
    drift: float = 0.0  # the deviation of its change in one second


class MeasurementModel(ABC):
    """One number that depends on the tag's x, y and z, and then on the sensor's own `states`."""

    states: Sequence[SensorState] = ()

    @abstractmethod
    def measure(self, reading: Any) -> tuple[float, float]:
        """The number in a reading, and its variance."""

    @abstractmethod
    def evaluate(self, state: Array) -> float:
        """The number that is expected."""

    def jacobian(self, state: Array) -> Sequence[float]:
        steps = _STEP * np.eye(len(state))
        return [(self.evaluate(state + s) - self.evaluate(state - s)) / (2 * _STEP) for s in steps]


class CustomSensor:
    """A model's states in one filter."""

    def __init__(self, name: str, model: MeasurementModel, belief: Belief) -> None:
        if len(model.states) > MAX_OWN_STATES:
            raise InputError(f"the {name} has more than {MAX_OWN_STATES} states")
        self._name, self._model, self._filter = name, model, belief.filter
        self._time = belief.filter.time
        self._rejected = Cusum(tuning.REJECTED_FOR)
        belief.filter.add(("sensor", name), len(model.states))
        belief.sensor_priors[name] = [(state.mean, state.deviation**2) for state in model.states]
        belief.forget_sensor(name)

    def update(self, time: float, value: float, variance: float) -> Fault | None:
        f, model = self._filter, self._model
        dt, self._time = abs(time - self._time), time
        position, velocity, own = (
            range(f.layout.size)[f.layout[block]]
            for block in ("position", "velocity", ("sensor", self._name))
        )
        f.covariances[:, own, own] += [dt * state.drift**2 for state in model.states]

        state = np.array([f.mean(index) for index in (*position, *own)])
        slopes, age = model.jacobian(state), f.time - time
        terms = [*zip((*position, *own), slopes, strict=True)]
        terms += [(index, -age * slope) for index, slope in zip(velocity, slopes, strict=False)]
        at_zero, sensor = model.evaluate(state) - np.dot(slopes, state), LinearSensor()
        if math.isfinite(at_zero):
            f.update(sensor, (at_zero, terms), time, value, variance)
        evidence = min(dt, 1.0) * (2 * sensor.outlier - 1)
        return Fault(sensors=[self._name]) if self._rejected.alarms(evidence) else None
