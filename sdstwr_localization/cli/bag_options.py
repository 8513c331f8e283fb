"""The options of the commands that read ranges from a bag."""

import argparse
import math

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.files.bags.ranges import BagSettings, read_bag_ranges
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.pipeline.range_log import RangeLogBuilder
from sdstwr_localization.problems import Problems
from sdstwr_localization.ranging.drivers import DriverSettings
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.settings import describe


def add_bag_options(parser: argparse.ArgumentParser) -> None:
    """All but --range-unit, which bags share with tables."""
    names = [setting.name for setting in describe(DriverSettings) if setting.name != "range_unit"]
    add_settings(parser, DriverSettings, "ranges in a bag", only=names)
    add_settings(parser, BagSettings, "types in a bag")
    add_settings(parser, TimingSettings, "timestamps in a bag")


def add_bag_ranges(
    builder: RangeLogBuilder,
    path: FilePath,
    anchors: Anchors,
    args: argparse.Namespace,
    problems: Problems,
) -> None:
    values = vars(args)
    settings = DriverSettings.pick(values), TimingSettings.pick(values), BagSettings.pick(values)
    for raw in read_bag_ranges(path, anchors, problems, args.tag or "", *settings):
        builder.add(raw.time, raw.anchor, raw.range, raw.tag, raw.rssi or math.nan)
