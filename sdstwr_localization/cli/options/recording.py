"""The options of the commands that read a recording."""

import argparse

from sdstwr_localization.cli.options.paths import Input, add_input
from sdstwr_localization.cli.options.settings import add_settings, given_options
from sdstwr_localization.cli.report import progress
from sdstwr_localization.columns import TIME
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.files.bags.ranges import BagSettings
from sdstwr_localization.files.recording import RecordingReader
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.globe import OriginSettings
from sdstwr_localization.pipeline.schedule import OutputSettings
from sdstwr_localization.pipeline.sensors import SENSORS
from sdstwr_localization.pipeline.tags import TagSettings
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.settings import RadioSettings
from sdstwr_localization.ranging.drivers import DriverSettings
from sdstwr_localization.ranging.settings import CorrectionSettings, TimingSettings
from sdstwr_localization.settings import describe


def add_recording_options(
    parser: argparse.ArgumentParser, nargs: str = "+", anchors: type[Input] = Input
) -> None:
    parser.add_argument(
        "ranges",
        type=Input,
        nargs=nargs,
        metavar="RANGES",
        help="tables of raw ranges, serial logs or bags",
    )
    parser.add_argument(
        "--anchors",
        type=anchors,
        metavar="FILE",
        help="a table or a YAML file, unless the recording holds them",
    )
    parser.add_argument("--tag", metavar="ID", help="the tag to use, if there are several")
    add_settings(parser, OriginSettings, "on the globe")
    add_settings(parser, TagSettings, "a tag with several ids", only=["changing_id"])
    add_settings(parser, TableSettings, "tables that do not explain themselves")
    add_log_options(parser, "serial logs")
    add_bag_options(parser)


def add_log_options(parser: argparse.ArgumentParser, title: str) -> None:
    add_settings(parser, RadioSettings, title, only=["protocol", "pattern", "pattern_unit"])


def add_bag_options(parser: argparse.ArgumentParser) -> None:
    """All but --range-unit, which bags share with tables."""
    names = [setting.name for setting in describe(DriverSettings) if setting.name != "range_unit"]
    add_settings(parser, DriverSettings, "ranges in a bag", only=names)
    add_settings(parser, BagSettings, "types in a bag")
    add_settings(parser, TimingSettings, "timestamps in a bag")


def add_pipeline_options(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, OutputSettings, "the rows")
    group = add_sensor_options(parser)
    add_input(group, "--tags", "a table of one body's tags: tag,x,y,z")
    add_settings(parser, EstimatorSettings, "estimation")
    add_settings(parser, CorrectionSettings, "checking the ranges")


def add_sensor_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group(
        "the robot's sensors", "Each is a table, a bag, a topic, or none; by default a bag's own."
    )
    for kind in SENSORS:
        columns = ",".join(column.name for column in (TIME, *kind.columns))
        add_input(group, f"--{kind.name}", f"{kind}: {columns}")
    return group


def open_recording(args: argparse.Namespace, problems: Problems) -> RecordingReader:
    return RecordingReader(args.ranges, given_options(args), problems, progress)
