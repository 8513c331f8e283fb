"""All that a pipeline is made from."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.methods import make_tracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.estimation.tracker import Tracker
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.pipeline.robot.model import FrameSettings
from sdstwr_localization.pipeline.robot.mounts import Places, checked_places
from sdstwr_localization.pipeline.schedule import OutputSettings
from sdstwr_localization.pipeline.sensors import SENSORS, SensorKind
from sdstwr_localization.pipeline.tags import TagSettings
from sdstwr_localization.problems import Problems
from sdstwr_localization.ranging.settings import CorrectionSettings
from sdstwr_localization.settings import Settings, setting

TrackerFactory = Callable[[Anchors, EstimatorSettings, Problems], Tracker]

# The settings that bear on a track.
SETTINGS = (CorrectionSettings, EstimatorSettings, FrameSettings, OutputSettings, TagSettings)


@dataclass(frozen=True)
class InitialPoseSettings(Settings):
    """Where the robot starts."""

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

    @property
    def pose(self) -> PlanarPose | None:
        given = PlanarPose(self.initial_pose_x, self.initial_pose_y, self.initial_pose_yaw)
        return given if self.set_initial_pose else None


@dataclass(frozen=True)
class PipelineConfig:
    """Raises InputError for anchors that can never give a position. There may be none yet."""

    anchors: Anchors
    estimator: EstimatorSettings
    correction: CorrectionSettings | None  # None for ranges that are corrected already
    tag: TagSettings
    frames: FrameSettings
    output_rate: float
    coast_limit: float
    places: Places = field(default_factory=dict)
    sensors: Sequence[SensorKind] = SENSORS
    new_tracker: TrackerFactory = make_tracker

    def __post_init__(self) -> None:
        object.__setattr__(self, "places", checked_places(self.places))
        if self.anchors:
            make_tracker(self.anchors, self.estimator, Problems())

    def on_one_clock(self, sensor: str, reading: Any) -> Any:
        """The reading with its stamp on the clock of the ranges."""
        offset = getattr(self.estimator, f"{sensor}_time_offset", 0.0)
        return reading._replace(time=reading.time + offset) if offset else reading

    @classmethod
    def of(cls, anchors: Anchors, values: Mapping[str, Any], **fields: Any) -> "PipelineConfig":
        """From settings by their names. Only a node has a `coast_limit` by default."""
        frames = FrameSettings.pick(values)
        picked: dict[str, Any] = dict(
            estimator=EstimatorSettings.pick(values),
            correction=CorrectionSettings.pick(values),
            tag=TagSettings.pick(values),
            frames=frames,
            output_rate=OutputSettings.pick(values).output_rate,
            coast_limit=frames.coast_limit if "coast_limit" in values else math.inf,
        )
        return cls(anchors, **(picked | fields))
