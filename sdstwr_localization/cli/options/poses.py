"""The options that give a robot's poses, and the tag's place on that robot."""

import argparse
from collections.abc import Sequence

from sdstwr_localization.cli.options.paths import Input
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.files.recording import RecordingReader
from sdstwr_localization.files.tracks import read_track
from sdstwr_localization.globe import Origin
from sdstwr_localization.pipeline.recording import Recording
from sdstwr_localization.pipeline.robot.model import FrameSettings, RobotModel
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.track import Track


def add_poses_option(parser: argparse.ArgumentParser, names: Sequence[str], words: str) -> None:
    words += ". It is a table of time,x,y, a bag or BAG:/topic; by default the recording's own bag"
    parser.add_argument(*names, type=Input, nargs="?", const="", metavar="POSES", help=words)


def read_poses(
    source: str | None,
    option: str,
    reader: RecordingReader,
    problems: Problems,
    origin: Origin | None,
) -> Track | None:
    """None if the option was not given."""
    if source is None:
        return None
    if not (source or reader.bags):
        raise InputError(f"{option} needs the robot's poses: a table of time,x,y or a bag")
    usual = ("truth", "amcl_pose") if option == "--truth" else ("amcl_pose", "truth")
    return read_track(source or reader.bags[0], problems, usual_topics=usual, origin=origin)


def read_mount(recording: Recording, problems: Problems) -> tuple[float, ...] | None:
    """By the setting `tag_offset` or the recording's frames, if either says."""
    if given := EstimatorSettings.pick(recording.settings).tag_offset:
        return given
    offset = RobotModel(FrameSettings.pick(recording.settings), problems, recording.links).offset
    return offset if any(offset) else None
