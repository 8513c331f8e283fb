"""`sdstwr run`: the three nodes in one process, on a real port."""

import argparse
import os
import select
import shutil
import sys
import time
from contextlib import suppress

from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.nodes.composition import NAMESPACE, add_pipeline, start_ros
from sdstwr_localization.nodes.settings import ALL_SETTINGS
from sdstwr_localization.nodes.support.pip_ros import require_joined_for
from sdstwr_localization.nodes.support.runner import Runner
from sdstwr_localization.nodes.tools.health_check import StatusLine
from sdstwr_localization.settings import describe

LINE_PERIOD = 0.2  # s
ERASE_LINE = "\x1b[K"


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
    require_joined_for(given)
    with start_ros(args.ros_args) as runner:
        add_pipeline(runner, given)
        if sys.stdout.isatty():
            _spin_with_status_line(runner)
        else:
            runner.spin()
    return 0


def _spin_with_status_line(runner: Runner) -> None:
    line, due = runner.add(StatusLine(namespace=NAMESPACE)), 0.0
    while not runner.interrupted:
        runner.spin_once(LINE_PERIOD / 2)
        if time.monotonic() >= due:
            due = time.monotonic() + LINE_PERIOD
            _show(line.text())
    _show("")


def _show(text: str) -> None:
    """The cursor goes back to the start, so that a line of the log takes this one's place."""
    printable = "".join(filter(str.isprintable, text))[: shutil.get_terminal_size().columns - 1]
    # A terminal that is stopped, by Ctrl-S or a slow link, must not hold the nodes up.
    if select.select([], [sys.stdout], [], 0)[1]:
        with suppress(OSError):
            os.write(sys.stdout.fileno(), f"{ERASE_LINE}{printable}\r".encode())
