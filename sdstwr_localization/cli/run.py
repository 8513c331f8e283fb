"""`sdstwr run`: the three nodes in one process, on a real port."""

import argparse

from sdstwr_localization.cli.options import add_settings
from sdstwr_localization.nodes.pipeline import add_pipeline, start_ros
from sdstwr_localization.nodes.settings import ALL_SETTINGS
from sdstwr_localization.settings import describe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for settings, title in ALL_SETTINGS.items():
        add_settings(parser, settings, title)
    parser.add_argument(
        "--ros-args",
        nargs=argparse.REMAINDER,
        default=[],
        help="everything after this goes to ROS: -r FROM:=TO, -p NAME:=VALUE, --params-file FILE",
    )


def run(args: argparse.Namespace) -> int:
    declared = [setting for settings in ALL_SETTINGS for setting in describe(settings)]
    given = {s.name: s.parse(getattr(args, s.name)) for s in declared if s.name in args}
    with start_ros(args.ros_args) as runner:
        add_pipeline(runner, given)
        runner.spin()
    return 0
