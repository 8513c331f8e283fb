"""Moves beliefs through time: by odometry while there is any, and else by their own velocity."""

import math
from collections.abc import Sequence

from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose, PoseHistory
from sdstwr_localization.measurements import Odometry

LONGEST_ROW = 2.0  # s; a longer wait between two rows of odometry is a gap in it
LONGEST_STEP = 0.25  # s
MAX_STEPS = 40
LONGEST_COAST = 1e4  # s; beyond this the covariance would only lose its precision
WRONG_HEADING_AFTER = 3.0  # s
MAX_SPEED = 200.0  # m/s or rad/s
UNSEEN_TURNING = 0.2  # rad^2/s while there is no odometry


class Reckoning:
    """Odometry is summed into a path, and the beliefs follow that path to each range's time.

    Past its end the path is extrapolated, and the next step makes good what that got wrong.
    """

    def __init__(self, offset: Vector) -> None:
        self.offset = offset  # of the tag, in the robot's frame
        self.newest: Odometry | None = None
        self.is_driving = False
        self._path = PoseHistory()
        self._end = PlanarPose()
        self._is_drivable = False
        self._reached: PlanarPose | None = None  # where on the path the beliefs are, if known
        self.velocity = (0.0, 0.0)  # that odometry accounts for, in the robot's frame
        self._watched = self._contradicted = 0.0  # s

    def add(self, odometry: Odometry) -> bool:
        """Whether the row could be used."""
        time, vx, vy, wz = odometry[:4]
        elapsed = time - self.newest.time if self.newest else math.inf
        if not (math.isfinite(time) and math.hypot(vx, vy, wz) < MAX_SPEED):
            return False
        if -LONGEST_ROW < elapsed <= 0:
            return False
        self._is_drivable = 0 < elapsed <= LONGEST_ROW
        if self._is_drivable:
            self._end = self._end.driven((vx, vy, wz), elapsed)
        else:
            self._path.clear()
            self._reached = None
        self._path.add(time, self._end)
        self.newest = odometry
        return True

    def detach(self) -> None:
        """The beliefs have been put at a new time."""
        self._reached = None

    def watch_heading(self, belief: Belief, time: float) -> None:
        """Start the heading anew if the filter keeps having to undo what the odometry says."""
        elapsed, self._watched = min(abs(time - self._watched), 1.0), time
        if (speed := math.hypot(*self.velocity)) > 0.05:
            change = elapsed if belief.unexplained_speed > speed / 2 else -elapsed
            self._contradicted = max(self._contradicted + change, 0.0)
        if self._contradicted > WRONG_HEADING_AFTER:
            self._contradicted = 0.0
            belief.restart_heading()

    def advance(self, beliefs: Sequence[Belief], start: float, end: float) -> None:
        if end - start > LONGEST_COAST:
            start = end - LONGEST_COAST
            for belief in beliefs:
                belief.skip_to(start)
        steps = min(math.ceil((end - start) / LONGEST_STEP), MAX_STEPS if self.newest else 1)
        for step in range(steps - 1, -1, -1):
            time = end - (end - start) * step / steps
            self._step(beliefs, time - (end - start) / steps, time)

    def _step(self, beliefs: Sequence[Belief], start: float, end: float) -> None:
        target = self._path.at(end) if self._is_drivable else None
        origin = self._reached or (target and self._path.at(start))
        velocity = self.newest[1:3] if target and origin and self.newest else (0.0, 0.0)
        for belief in beliefs:
            if self.newest and not belief.has_heading:
                belief.set_heading()
            if target and origin:
                if not self.is_driving:
                    belief.take_up_odometry(*velocity)
                mount = PlanarPose(*self.offset[:2])
                forward, left, turn = origin.then(mount).inverse().then(target.then(mount))
                belief.filter.drive(end, forward, left, turn / 2 if abs(turn) > 1 else turn)
                if abs(turn) > 1:
                    belief.filter.drive(end, 0.0, 0.0, turn / 2)
            else:
                if self.is_driving:
                    belief.give_up_odometry(*self.velocity)
                belief.filter.predict(end)
                if self.newest:
                    belief.blur_heading(UNSEEN_TURNING * (end - start))
        self.is_driving = bool(target and origin)
        self._reached, self.velocity = (target if origin else None), velocity
