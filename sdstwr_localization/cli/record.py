"""`sdstwr record`: save the nodes' inputs and outputs as a bag."""

import argparse
import sys

from sdstwr_localization.files.bag_topics import recorded
from sdstwr_localization.files.bags import require_rosbags
from sdstwr_localization.nodes.runner import finish_replay, running
from sdstwr_localization.ranging.drivers import DriverSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", help="the folder to make; Ctrl-C ends the recording")
    parser.add_argument("--namespace", default="sdstwr", help="of the nodes [default sdstwr]")
    parser.add_argument("--odom", default="/odom", help="the odometry's topic [default /odom]")
    parser.add_argument("--topic", default="", help="more topics, such as another driver's ranges")
    parser.add_argument(
        "--ros-args", nargs=argparse.REMAINDER, default=[], help="the rest goes to ROS, as -p A:=B"
    )


def run(args: argparse.Namespace) -> int:
    require_rosbags()
    from sdstwr_localization.files.bag_output import create_live_bag
    from sdstwr_localization.nodes.recorder import Recorder

    patterns = recorded(args.namespace, [args.odom, *DriverSettings(topic=args.topic).topic])
    with running(["--ros-args", *args.ros_args]) as runner, create_live_bag(args.bag) as bag:
        recorder = runner.add(Recorder(bag, patterns))
        runner.spin()
        finish_replay(recorder)
    counts = recorder.counts
    print(f"{args.bag}: {counts.total():,} messages on {len(counts)} topics", file=sys.stderr)
    return 0
