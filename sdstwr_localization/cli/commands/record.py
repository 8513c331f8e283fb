"""`sdstwr record`: save the nodes' inputs and outputs as a bag."""

import argparse
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.files.bags.reader import require_rosbags
from sdstwr_localization.files.bags.topics import recorded
from sdstwr_localization.nodes.support.pip_ros import require_joined
from sdstwr_localization.nodes.support.runner import finish_replay, running
from sdstwr_localization.ranging.drivers import DriverSettings
from sdstwr_localization.settings import Settings, setting


@dataclass(frozen=True)
class RecordSettings(Settings):
    """How a bag is recorded."""

    series: bool = setting(False, "If BAG exists, record into BAG-2, BAG-3 and so on.")
    max_size: float | None = setting(
        None,
        "Record a series, and delete its oldest bags to stay under this size.",
        unit="MB",
        limits=(1, 1e8),
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", help="the folder to make; Ctrl-C ends the recording")
    parser.add_argument("--namespace", default="sdstwr", help="of the nodes [default sdstwr]")
    parser.add_argument("--odom", default="/odom", help="the odometry's topic [default /odom]")
    parser.add_argument("--topic", default="", help="more topics, such as another driver's ranges")
    add_settings(parser, RecordSettings, "recording")
    parser.add_argument(
        "--ros-args", nargs=argparse.REMAINDER, default=[], help="the rest goes to ROS, as -p A:=B"
    )


def run(args: argparse.Namespace) -> int:
    require_rosbags()
    if args.topic or args.odom != "/odom":
        require_joined("--topic" if args.topic else "--odom")
    from sdstwr_localization.files.bags.live_recording import LiveRecording
    from sdstwr_localization.nodes.tools.recorder import Recorder

    patterns = recorded(args.namespace, [args.odom, *DriverSettings(topic=args.topic).topic])
    settings, tell = RecordSettings.pick(vars(args)), partial(print, file=sys.stderr)
    max_bytes = settings.max_size and settings.max_size * 1e6
    with running(["--ros-args", *args.ros_args]) as runner:
        recording = LiveRecording(Path(args.bag), settings.series, max_bytes, tell)
        try:
            recorder = runner.add(Recorder(recording, patterns))
            runner.spin(until=lambda: recorder.failure is not None)
            finish_replay(recorder)
            if recorder.failure:
                raise recorder.failure
        finally:
            recording.bag.close()
    counts = recorder.counts
    tell(f"{recording.bag.path}: {counts.total():,} messages on {len(counts)} topics")
    return 0
