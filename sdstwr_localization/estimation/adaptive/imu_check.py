"""Tells an IMU whose readings are not what they should be: m/s^2 with gravity, and rad/s."""

import math

from sdstwr_localization.kernel import Preintegration
from sdstwr_localization.measurements import Imu

GRAVITY = 9.81  # m/s^2
WINDOW = 2.0  # s over which a body's own acceleration is far less than gravity
FIRST_WINDOW = 0.2  # s, which is enough to start on
LONGEST_GAP = 0.25  # s within a window
SOUND = (0.7, 1.3)  # the mean force, in g
MOST_RATE = 7.0  # rad/s throughout a window, which is over a turn a second
CLEARED_AFTER = 5  # windows


class ImuCheck:
    """`fault` is the cause in words, or empty. `is_sound` needs evidence too."""

    def __init__(self, samples: Preintegration) -> None:
        self._samples = samples
        self.fault, self.is_sound = "", False
        self._sound_windows, self._newest = 0, -math.inf
        self._is_in_degrees = False  # which shows only in motion, and so is never taken back
        self._began, self._count = math.inf, 0  # of the window
        self._x = self._y = self._z = self._rate = 0.0  # its sums

    def carried_over(self, samples: Preintegration) -> "ImuCheck":
        """For other samples of the same IMU."""
        self._samples = samples
        self._begin(math.inf)
        return self

    def add(self, imu: Imu) -> None:
        time, ax, ay, az, gx, gy, gz = imu[:7]
        if time < self._began or time > self._newest + LONGEST_GAP:
            self._begin(time)
        self._newest, self._count = time, self._count + 1
        self._x, self._y, self._z = self._x + ax, self._y + ay, self._z + az
        self._rate += math.hypot(gx, gy, gz)
        if time >= self._began + WINDOW:
            self._judge(time)
            self._begin(time)
        elif not (self.is_sound or self.fault) and time >= self._began + FIRST_WINDOW:
            self.is_sound = SOUND[0] < self._unturned_force() < SOUND[1]

    def _begin(self, time: float) -> None:
        self._began, self._count = time, 0
        self._x = self._y = self._z = self._rate = 0.0

    def _unturned_force(self) -> float:
        return math.hypot(self._x, self._y, self._z) / self._count / GRAVITY

    def _judge(self, time: float) -> None:
        """Turned by a sound gyro, the readings add up to gravity. By one in degrees they cancel."""
        unturned = self._unturned_force()
        turned = math.hypot(*self._samples.mean_force(self._began, time)) / GRAVITY
        is_whole = self._samples.saturated_at < self._began
        is_scrambled = is_whole and unturned > 0.9 and turned < 0.8 * min(unturned, 1.0)
        self._is_in_degrees |= is_scrambled
        is_spinning = unturned > SOUND[0] and self._rate > MOST_RATE * self._count
        if fault := self._fault(max(turned, unturned), is_spinning):
            self.fault, self.is_sound, self._sound_windows = fault, False, 0
        else:
            self._sound_windows += 1
            if not self.fault or self._sound_windows >= CLEARED_AFTER:
                self.fault, self.is_sound = "", True

    def _fault(self, force: float, is_spinning: bool) -> str:
        reading = f"its accelerometer reads {force * GRAVITY:.2f} and not {GRAVITY}"
        if self._is_in_degrees or is_spinning:
            return "its gyro turns far faster than gravity does, as if in degrees; give rad/s"
        if 0.9 < force * GRAVITY < 1.1:
            return f"{reading}, as if in g; give m/s^2"
        if force < SOUND[0] / 2:
            return f"{reading}, as if gravity were taken out; give the raw specific force"
        return f"{reading}: check that its unit is m/s^2" if force > 2 * SOUND[1] else ""
