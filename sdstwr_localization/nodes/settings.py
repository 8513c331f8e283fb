"""The settings that only nodes have. This module needs no ROS."""

from dataclasses import dataclass

from sdstwr_localization.settings import Settings, setting


@dataclass(frozen=True)
class AnchorSettings(Settings):
    """Where the anchors are."""

    anchors: str = setting("", "The anchor file, CSV or YAML.")


@dataclass(frozen=True)
class FrameSettings(Settings):
    """The frames of the localization node, under AMCL's names."""

    global_frame_id: str = setting("map", "The frame of the anchors' coordinates.")
