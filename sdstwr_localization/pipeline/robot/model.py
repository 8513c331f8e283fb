"""What the pipeline knows of the robot that carries the tag: its frames and its recent motion."""

from collections.abc import Iterable
from dataclasses import dataclass

from sdstwr_localization.estimation.models.tags import middle_of
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.geometry.transforms import StaticTransforms, Transform, TransformHistory
from sdstwr_localization.measurements import FrameLink, InitialPose, Odometry, OdometryReading
from sdstwr_localization.pipeline.robot.mounts import Mounts
from sdstwr_localization.pipeline.robot.odometry import OdometryDifferencer, of_base
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.settings import Settings, setting

MAX_VALUE = 1e8  # m, rad or their squares


@dataclass(frozen=True)
class FrameSettings(Settings):
    """The robot's frames, under AMCL's names."""

    global_frame_id: str = setting("map", "The frame of the anchors' coordinates.")
    odom_frame_id: str = setting("odom", "The frame of the robot's odometry.")
    base_frame_id: str = setting("base_link", "The robot's own frame.")
    tag_frame_id: str = setting(
        "tag", "The frame of the tag's antenna. Its static transform gives the tag's offset."
    )
    tf_broadcast: bool = setting(
        False, "Publish the transform from map to odom, or without odometry to the robot or tag."
    )
    transform_tolerance: float = setting(
        1.0, "How far the transform from map to odom is post-dated.", unit="s", limits=(0, 60)
    )
    coast_limit: float = setting(
        60.0,
        "How long odometry or an IMU carries the pose and the transform on after the last range.",
        unit="s",
        limits=(0, 1e6),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("global_frame_id", "odom_frame_id", "base_frame_id", "tag_frame_id"):
            frame = getattr(self, name).lstrip("/")  # ROS 1's spelling, which tf2 refuses
            if not frame:
                raise InputError(f"{name} must name a frame")
            object.__setattr__(self, name, frame)
        if self.global_frame_id in (self.base_frame_id, self.tag_frame_id) or (
            self.tf_broadcast and self.global_frame_id == self.odom_frame_id
        ):
            raise InputError(f"global_frame_id must not be a robot's frame: {self.global_frame_id}")


class RobotModel:
    def __init__(
        self, frames: FrameSettings, problems: Problems, links: Iterable[FrameLink] = ()
    ) -> None:
        self.links = StaticTransforms()
        self.mounts = Mounts(self.links, frames.base_frame_id, problems)
        self._frames, self._problems = frames, problems
        self._tag: Transform | None = None
        self._child_frame: str | None = None  # of the newest odometry
        self._base: Transform | None = None  # within that frame, unless the two are one
        self.forget_motion()
        for link in links:
            self.add_link(link)

    def forget_motion(self) -> None:
        self._differencer = OdometryDifferencer(self._problems)
        self.path = self._differencer.history  # of the origin, in the odometry's frame
        self.spatial = TransformHistory()
        self.motion: Odometry | None = None  # the newest

    def add_link(self, link: FrameLink) -> None:
        self.links.add(link.parent, link.child, link.transform)
        self._tag = self.links.find(self._frames.tag_frame_id, within=self._frames.base_frame_id)
        self._child_frame = None
        self.mounts.refresh()

    @property
    def offset(self) -> Vector:
        """Where the tag is on the robot, or the middle of several."""
        if places := self.mounts.tags:
            return middle_of(places)
        x, y, z = self.mounts.settings.tag_offset or (self._tag or Transform()).translation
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
        if told.frame not in ("", self._frames.global_frame_id):
            trouble = f"in {told.frame!r}: it must be in {self._frames.global_frame_id}"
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
        if frames.tf_broadcast and reading.frame not in ("", frames.odom_frame_id):
            self._problems.report(
                "odometry frame",
                f"the odometry is in {reading.frame!r}, but odom_frame_id is"
                f" {frames.odom_frame_id!r}",
            )
        if child != self._child_frame:
            is_base = child in ("", frames.base_frame_id)
            self._child_frame = child
            self._base = None if is_base else self.links.find(frames.base_frame_id, within=child)
            if not (is_base or self._base):
                self._problems.report(
                    "odometry child frame",
                    f"the odometry is of {child!r}, which /tf_static does not join to"
                    f" {frames.base_frame_id}; taking the two as one",
                )
        return of_base(reading, self._base) if self._base else reading
