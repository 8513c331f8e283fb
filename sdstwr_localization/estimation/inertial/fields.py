"""Whole samples from an IMU that sends its force and its turn rate at different times."""

import math

from sdstwr_localization.estimation import tuning
from sdstwr_localization.measurements import Imu
from sdstwr_localization.problems import Problems

_NEVER = Imu(-math.inf, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


class ImuFields:
    """Set `whole` to each sample that has both fields, and pass any other to `complete`."""

    def __init__(self, problems: Problems) -> None:
        self.whole = self._with_force = self._with_rate = _NEVER
        self._problems = problems
        self._began = math.inf  # the first partial sample comes before the other field can
        self._absent = "", -math.inf  # the field that was last missed, and when

    def complete(self, imu: Imu) -> Imu | None:
        self._began = min(self._began, imu.time)
        has_force, has_rate = math.isfinite(sum(imu[1:4])), math.isfinite(sum(imu[4:7]))
        force = self._with_force = imu if has_force else max(self._with_force, self.whole)
        rate = self._with_rate = imu if has_rate else max(self._with_rate, self.whole)
        name = "gyro" if has_force else "accelerometer"
        if not (has_force or has_rate):
            self._problems.report("partial IMU", "skipped an IMU sample with no force and no rate")
        elif imu.time - min(force.time, rate.time) <= tuning.FIELD_HELD_FOR:
            words = f"the {name} is absent from some of the IMU's samples: using its newest reading"
            self._problems.report("partial IMU", words)
            return Imu(imu.time, *force[1:4], *rate[4:7], imu.frame)
        elif imu.time - self._began > tuning.FIELD_HELD_FOR:
            self._absent = f"its {name} is absent from the samples", imu.time
            self._problems.report("IMU ignored", f"ignoring the IMU: {self._absent[0]}")
        return None

    def fault(self, since: float) -> str:
        """In words, if a sample after this time could not be completed."""
        return self._absent[0] if self._absent[1] > since else ""
