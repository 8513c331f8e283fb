"""The settings that only nodes have. This module needs no ROS."""

import re
from dataclasses import dataclass

from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.globe import OriginSettings
from sdstwr_localization.outputs.settings import TargetSettings
from sdstwr_localization.pipeline.config import InitialPoseSettings
from sdstwr_localization.pipeline.health import HealthSettings
from sdstwr_localization.pipeline.robot.model import FrameSettings
from sdstwr_localization.pipeline.schedule import OutputSettings
from sdstwr_localization.pipeline.tags import FleetSettings
from sdstwr_localization.problems import InputError
from sdstwr_localization.radios.settings import LinkSettings, RadioSettings
from sdstwr_localization.ranging.drivers import DriverSettings
from sdstwr_localization.ranging.settings import CorrectionSettings, TimingSettings
from sdstwr_localization.settings import Settings, setting


@dataclass(frozen=True)
class AnchorSettings(OriginSettings):
    """Where the anchors are."""

    anchors: str = setting("", "The anchor file, CSV or YAML. Setting it again reloads it.")


@dataclass(frozen=True)
class BodySettings(Settings):
    """Which tags one robot carries."""

    tags_file: str = setting(
        "", "A table of the tags on one body: tag,x,y,z. It wins over the frames tag_<id>."
    )


@dataclass(frozen=True)
class StartSettings(InitialPoseSettings):
    """How the localization node starts."""

    autostart: bool = setting(True, "Become active at once, and wait for no lifecycle manager.")
    state_file: str = setting(
        "", "Where to keep the pose and what was learned, for the next start."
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
    TargetSettings: "in place of GPS",
    FrameSettings: "frames",
    HealthSettings: "health",
    StartSettings: "start",
    TimingSettings: "timestamps",
    CorrectionSettings: "ranges",
    DriverSettings: "other drivers",
}
