"""Tells an IMU whose readings are not what they should be: m/s^2 with gravity, and rad/s."""

import math

from sdstwr_localization.estimation import tuning
from sdstwr_localization.kernel import Preintegration
from sdstwr_localization.measurements import Imu

GRAVITY = 9.81  # m/s^2
NO_GYRO = "its gyro has read only zeros; a RealSense needs unite_imu_method"


class ImuCheck:
    """`fault` is the cause in words, or empty. `is_sound` needs evidence too."""

    def __init__(self, samples: Preintegration) -> None:
        self._samples = samples
        self.fault, self.is_sound = "", False
        self._sound_windows, self._newest = 0, -math.inf
        self._is_in_degrees = False  # which shows only in motion, and so is never taken back
        self._whirled_for = 0.0  # s
        self._began, self._count = math.inf, 0  # of the window
        self._x = self._y = self._z = self._rate = 0.0  # its sums
        self._last_force = self._last_rate = (0.0, 0.0, 0.0)
        self._force_changed_at = self._rate_changed_at = -math.inf

    def carried_over(self, samples: Preintegration) -> "ImuCheck":
        """For other samples of the same IMU."""
        self._samples = samples
        self._begin(math.inf)
        self._last_force = math.nan, 0.0, 0.0
        if self._rate_changed_at > -math.inf:
            self._last_rate = math.nan, 0.0, 0.0
        return self

    def add(self, imu: Imu, speed: float) -> None:
        """`speed` is the body's, by the ranges."""
        time, ax, ay, az, gx, gy, gz = imu[:7]
        if time < self._began or time > self._newest + tuning.IMU_GAP:
            self._begin(time)
        self._newest, self._count = time, self._count + 1
        self._x, self._y, self._z = self._x + ax, self._y + ay, self._z + az
        self._rate += math.hypot(gx, gy, gz)
        if (ax, ay, az) != self._last_force:
            self._last_force, self._force_changed_at = (ax, ay, az), time
        if (gx, gy, gz) != self._last_rate:
            self._last_rate, self._rate_changed_at = (gx, gy, gz), time
        if (time != self._rate_changed_at or time != self._force_changed_at) and self._is_stuck(
            time, speed
        ):
            return
        if self.fault == NO_GYRO:
            self.fault = ""
            self._begin(time)
        elif time >= self._began + tuning.IMU_WINDOW:
            self._judge(time, speed)
            self._begin(time)
        elif not (self.is_sound or self.fault) and time >= self._began + tuning.FIRST_WINDOW:
            self.is_sound = tuning.SOUND_FORCE[0] < self._unturned_force() < tuning.SOUND_FORCE[1]

    def _is_stuck(self, time: float, speed: float) -> bool:
        """A gyro that has never turned is not believed, as a driver fills in what it lacks."""
        if self._rate_changed_at == -math.inf:
            self.fault = NO_GYRO if time >= self._began + tuning.IMU_STUCK_AFTER else self.fault
            return True
        force, rate = abs(time - self._force_changed_at), abs(time - self._rate_changed_at)
        is_moving = speed > tuning.MOVING or math.hypot(*self._last_rate) > tuning.TURNING
        if min(force, rate) > tuning.IMU_FROZEN_AFTER:
            fault = "it is frozen, repeating one sample"
        elif max(force, rate) > tuning.IMU_STUCK_AFTER and is_moving:
            fault = f"its {'gyro' if rate > force else 'accelerometer'} is frozen on one reading"
        else:
            return False
        self.fault, self.is_sound, self._sound_windows = fault, False, 0
        self._begin(time)
        return True

    def _begin(self, time: float) -> None:
        self._began, self._count = time, 0
        self._x = self._y = self._z = self._rate = 0.0

    def _unturned_force(self) -> float:
        return math.hypot(self._x, self._y, self._z) / self._count / GRAVITY

    def _judge(self, time: float, speed: float) -> None:
        """Turned by a sound gyro, the readings add up to gravity. By one in degrees they cancel."""
        unturned = self._unturned_force()
        turned = math.hypot(*self._samples.mean_force(self._began, time)) / GRAVITY
        is_whole = self._samples.saturated_at < self._began
        is_scrambled = (
            is_whole
            and unturned > tuning.SCRAMBLED[0]
            and turned < tuning.SCRAMBLED[1] * min(unturned, 1.0)
        )
        # A level body's gyro does not turn gravity. But no vehicle whirls for long as it travels.
        is_whirling = self._rate > tuning.WHIRLING[0] * self._count and speed > tuning.CREEPING
        self._whirled_for = self._whirled_for + time - self._began if is_whirling else 0.0
        self._is_in_degrees |= is_scrambled or self._whirled_for > tuning.WHIRLING[1]
        is_spinning = (
            unturned > tuning.SOUND_FORCE[0] and self._rate > tuning.MOST_RATE * self._count
        )
        if fault := self._fault(max(turned, unturned), is_spinning):
            self.fault, self.is_sound, self._sound_windows = fault, False, 0
        else:
            self._sound_windows += 1
            if not self.fault or self._sound_windows >= tuning.CLEARED_AFTER:
                self.fault, self.is_sound = "", True

    def _fault(self, force: float, is_spinning: bool) -> str:
        reading = f"its accelerometer reads {force * GRAVITY:.2f} and not {GRAVITY}"
        if self._is_in_degrees or is_spinning:
            return "its gyro turns far faster than the body can, as if in degrees; give rad/s"
        if 0.9 < force * GRAVITY < 1.1:
            return f"{reading}, as if in g; give m/s^2"
        if force < tuning.SOUND_FORCE[0] / 2:
            return f"{reading}, as if gravity were taken out; give the raw specific force"
        return (
            f"{reading}: check that its unit is m/s^2" if force > 2 * tuning.SOUND_FORCE[1] else ""
        )
