"""Moves beliefs through time: by odometry while there is any, and else by their own velocity."""

import math
from collections.abc import Iterable

from sdstwr_localization.estimation.belief import Belief
from sdstwr_localization.estimation.frames import PlanarPose, PoseHistory, Vector
from sdstwr_localization.measurements import Odometry

LONGEST_ROW = 2.0  # s; a longer wait between two rows of odometry is a gap in it
LONGEST_STEP = 0.25  # s
MAX_STEPS = 40
MAX_SPEED = 200.0  # m/s or rad/s
UNSEEN_TURNING = 0.2  # rad^2/s while there is no odometry


class Reckoning:
    """Odometry is summed into a path, and the beliefs follow that path to each range's time.

    Past its end the path is extrapolated, and the next step makes good what that got wrong.
    """

    def __init__(self) -> None:
        self.offset: Vector = (0.0, 0.0, 0.0)  # of the tag, in the robot's frame
        self.newest: Odometry | None = None
        self._path = PoseHistory()
        self._end = PlanarPose()
        self._is_drivable = False
        self._reached: PlanarPose | None = None  # None while the beliefs are not on the path
        self._velocity = (0.0, 0.0)  # that odometry last accounted for

    def add(self, odometry: Odometry) -> bool:
        """Whether the row could be used."""
        time, vx, vy, wz = odometry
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

    @property
    def velocity(self) -> tuple[float, float]:
        """The robot's, in its own frame, as far as the beliefs' own velocity leaves it out."""
        return self._velocity

    def detach(self) -> None:
        """The beliefs have been put at a new time."""
        self._reached = None

    def advance(self, beliefs: Iterable[Belief], start: float, end: float) -> None:
        steps = min(math.ceil((end - start) / LONGEST_STEP), MAX_STEPS)
        for step in range(steps - 1, -1, -1):
            time = end - (end - start) * step / steps
            self._step(beliefs, time - (end - start) / steps, time)

    def _step(self, beliefs: Iterable[Belief], start: float, end: float) -> None:
        target = self._path.at(end) if self._is_drivable else None
        origin = self._reached or (target and self._path.at(start))
        velocity = self.newest[1:3] if target and origin and self.newest else (0.0, 0.0)
        for belief in beliefs:
            if not belief.has_heading:
                belief.set_heading()
            if target and origin:
                if self._reached is None:
                    belief.add_velocity(-velocity[0], -velocity[1])
                mount = PlanarPose(*self.offset[:2])
                forward, left, turn = origin.then(mount).inverse().then(target.then(mount))
                belief.filter.drive(end, forward, left, turn / 2 if abs(turn) > 1 else turn)
                if abs(turn) > 1:
                    belief.filter.drive(end, 0.0, 0.0, turn / 2)
            else:
                if self._reached or any(self._velocity):
                    belief.add_velocity(*self._velocity)
                belief.filter.predict(end)
                if self.newest:
                    belief.blur_heading(UNSEEN_TURNING * (end - start))
        self._reached, self._velocity = (target if origin else None), velocity
