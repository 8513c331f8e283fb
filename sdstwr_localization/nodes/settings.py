"""The settings that only nodes have. This module needs no ROS."""

import re
from dataclasses import dataclass

from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.pipeline.health import HealthSettings
from sdstwr_localization.pipeline.robot.model import Frames
from sdstwr_localization.pipeline.schedule import OutputSettings
from sdstwr_localization.pipeline.tags import FleetSettings
from sdstwr_localization.problems import InputError
from sdstwr_localization.radios.settings import LinkSettings, RadioSettings
from sdstwr_localization.ranging.drivers import DriverSettings
from sdstwr_localization.ranging.settings import CorrectionSettings, TimingSettings
from sdstwr_localization.settings import Settings, setting


@dataclass(frozen=True)
class AnchorSettings(Settings):
    """Where the anchors are."""

    anchors: str = setting("", "The anchor file, CSV or YAML. Setting it again reloads it.")


@dataclass(frozen=True)
class BodySettings(Settings):
    """Which tags one robot carries."""

    tags_file: str = setting(
        "", "A table of the tags on one body: tag,x,y,z. It wins over the frames tag_<id>."
    )


@dataclass(frozen=True)
class FrameSettings(Settings):
    """The frames of the localization node, under AMCL's names."""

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

    @property
    def names(self) -> Frames:
        odom = self.odom_frame_id if self.tf_broadcast else ""
        return Frames(self.global_frame_id, self.base_frame_id, self.tag_frame_id, odom)


@dataclass(frozen=True)
class StartSettings(Settings):
    """How the localization node starts."""

    autostart: bool = setting(True, "Become active at once, and wait for no lifecycle manager.")
    state_file: str = setting(
        "", "Where to keep the pose and what was learned, for the next start."
    )
    set_initial_pose: bool = setting(False, "Start from initial_pose, unless a saved state fits.")
    initial_pose_x: float = setting(
        0.0, "The robot's x.", unit="m", limits=(-1e8, 1e8), parameter="initial_pose.x"
    )
    initial_pose_y: float = setting(
        0.0, "The robot's y.", unit="m", limits=(-1e8, 1e8), parameter="initial_pose.y"
    )
    initial_pose_z: float = setting(
        0.0, "Ignored, as by AMCL.", unit="m", parameter="initial_pose.z"
    )
    initial_pose_yaw: float = setting(
        0.0, "The robot's heading.", unit="rad", limits=(-100, 100), parameter="initial_pose.yaw"
    )


@dataclass(frozen=True)
class StatusSettings(Settings):
    """Which running nodes to ask."""

    namespace: str = setting("sdstwr", "The namespace of the nodes.")
    timeout: float = setting(8.0, "How long to wait for them.", unit="s", limits=(0.1, 3600))

    @property
    def absolute_namespace(self) -> str:
        namespace = "/" + self.namespace.strip("/")
        if not re.fullmatch(r"/|(/[A-Za-z_]\w*)+", namespace, re.ASCII):
            raise InputError(f"{self.namespace!r} is no valid namespace")
        return namespace


# Those of the three nodes together, each with a title.
ALL_SETTINGS: dict[type[Settings], str] = {
    AnchorSettings: "site",
    LinkSettings: "link",
    RadioSettings: "radio",
    EstimatorSettings: "estimator",
    FleetSettings: "tags",
    BodySettings: "body",
    OutputSettings: "output",
    FrameSettings: "frames",
    HealthSettings: "health",
    StartSettings: "start",
    TimingSettings: "timestamps",
    CorrectionSettings: "ranges",
    DriverSettings: "other drivers",
}
