"""What the engine knows of the robot that carries the tag: its frames and its recent motion."""

from typing import NamedTuple

from sdstwr_localization.estimation.models.tags import middle_of
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.geometry.static_transforms import StaticTransforms, Transform
from sdstwr_localization.geometry.transform_history import TransformHistory
from sdstwr_localization.measurements import InitialPose, Odometry, OdometryReading
from sdstwr_localization.pipeline.robot.mounts import Mounts
from sdstwr_localization.pipeline.robot.odometry import OdometryDifferencer, of_base
from sdstwr_localization.problems import Problems

MAX_VALUE = 1e8  # m, rad or their squares


class Frames(NamedTuple):
    """The names of the frames."""

    world: str = "map"  # of the anchors
    base: str = "base_link"
    tag: str = "tag"
    odom: str = ""  # that the odometry must be in, if it matters


class RobotModel:
    def __init__(self, frames: Frames, problems: Problems) -> None:
        self.links = StaticTransforms()
        self.mounts = Mounts(self.links, frames.base, problems)
        self.given_offset: tuple[float, ...] = ()  # which wins over the links
        self._frames, self._problems = frames, problems
        self._tag: Transform | None = None
        self._child_frame: str | None = None  # of the newest odometry
        self._base: Transform | None = None  # within that frame, unless the two are one
        self.forget_motion()

    def forget_motion(self) -> None:
        self._differencer = OdometryDifferencer(self._problems)
        self.path = self._differencer.history  # of the origin, in the odometry's frame
        self.spatial = TransformHistory()
        self.motion: Odometry | None = None  # the newest

    def add_link(self, parent: str, child: str, transform: Transform) -> None:
        self.links.add(parent, child, transform)
        self._tag = self.links.find(self._frames.tag, within=self._frames.base)
        self._child_frame = None
        self.mounts.refresh()

    @property
    def offset(self) -> Vector:
        """Where the tag is on the robot, or the middle of several."""
        if places := self.mounts.tags:
            return middle_of(places)
        x, y, z = self.given_offset or (self._tag or Transform()).translation
        return x, y, z

    def move(self, odometry: Odometry | OdometryReading) -> Odometry | None:
        """The motion of the robot's origin; None, with a problem, if the odometry is unusable."""
        if isinstance(odometry, OdometryReading):
            reading = self._of_base(odometry)
            motion = self._differencer.add(reading)
            self.spatial.add(reading.time, reading.pose)
        else:
            motion = odometry
        if motion and not (self.motion and motion.time <= self.motion.time):
            self.motion = motion
        return motion

    def can_take(self, told: InitialPose) -> bool:
        if told.frame not in ("", self._frames.world):
            trouble = f"in {told.frame!r}: it must be in {self._frames.world}"
        elif not all(abs(value) < MAX_VALUE for value in (*told.pose, told.var_xy, told.var_yaw)):
            trouble = "that is not finite"
        else:
            return True
        self._problems.report("bad initial pose", f"ignoring an initial pose {trouble}")
        return False

    def driven_on(self, told: InitialPose) -> PlanarPose:
        """The initial pose, with the odometry since its stamp."""
        then = self.path.at(told.time)
        now = self.path.at(self.motion.time) if self.motion else None
        return told.pose.then(then.inverse().then(now)) if then and now else told.pose

    def _of_base(self, reading: OdometryReading) -> OdometryReading:
        frames, child = self._frames, reading.child_frame
        if frames.odom and reading.frame not in ("", frames.odom):
            self._problems.report(
                "odometry frame",
                f"the odometry is in {reading.frame!r}, but odom_frame_id is {frames.odom!r}",
            )
        if child != self._child_frame:
            is_base = child in ("", frames.base)
            self._child_frame = child
            self._base = None if is_base else self.links.find(frames.base, within=child)
            if not (is_base or self._base):
                self._problems.report(
                    "odometry child frame",
                    f"the odometry is of {child!r}, which /tf_static does not join to"
                    f" {frames.base}; taking the two as one",
                )
        return of_base(reading, self._base) if self._base else reading
