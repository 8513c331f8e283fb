"""`sdstwr play`: publish a bag, with /clock."""

import argparse
import sys
from dataclasses import dataclass

from sdstwr_localization.cli.options.paths import Input
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.cli.report import print_problems
from sdstwr_localization.files.bags.reader import listing, open_bag
from sdstwr_localization.files.bags.settings import settings_in
from sdstwr_localization.files.bags.topics import own_transforms, replayed
from sdstwr_localization.nodes.support.runner import running
from sdstwr_localization.nodes.tools.player import Player
from sdstwr_localization.pipeline.sensors import RADIO_TYPES
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.settings import Settings, setting


@dataclass(frozen=True)
class PlaySettings(Settings):
    """How a bag is played."""

    rate: float = setting(1.0, "The speed, as a multiple of the recording's.", limits=(0.01, 1000))
    loop: bool = setting(False, "Start again at the end, until Ctrl-C.")
    all: bool = setting(False, "Play the nodes' recorded outputs too, and not only their inputs.")
    replace_tf: bool = setting(False, "Leave map to odom out of /tf, even if it was not ours.")
    wait: float = setting(
        3.0, "How long to wait for a subscriber before starting.", unit="s", limits=(0, 3600)
    )
    wait_for_recorder: bool = setting(False, "Wait for a recorder to subscribe too.")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Input, metavar="BAG", help="a ROS 2 or ROS 1 bag")
    add_settings(parser, PlaySettings, "playing")
    parser.add_argument(
        "--ros-args", nargs=argparse.REMAINDER, default=[], help="the rest goes to ROS, as -r A:=B"
    )


def run(args: argparse.Namespace) -> int:
    settings, problems = PlaySettings.pick(vars(args)), Problems()
    with open_bag(args.bag, problems) as bag, running(["--ros-args", *args.ros_args]) as runner:
        # A recorded /clock would fight ours.
        topics = [
            t for t in (bag.topics if settings.all else replayed(bag.topics)) if t != "/clock"
        ]
        if not topics:
            raise InputError(f"there is nothing to play; {bag.contents()}")
        if outputs := [topic for topic in bag.topics if topic not in (*topics, "/clock")]:
            print(f"leaving out the outputs (--all plays them):{listing(outputs)}", file=sys.stderr)
        is_ours = bag.of_type(*RADIO_TYPES) or settings.replace_tf
        own = own_transforms(settings_in(bag, Problems()).values, settings.replace_tf)
        leaves_out = own if is_ours and not settings.all else None
        player = runner.add(Player(bag, topics, problems, lambda: runner.interrupted, leaves_out))
        print_problems(problems)
        problems.messages.clear()
        player.wait(settings.wait, settings.wait_for_recorder)
        count = player.play(settings.rate)
        while settings.loop and count and not runner.interrupted:
            count += player.play(settings.rate)
        player.hand_over()
    print_problems(problems)
    print(f"played {count:,} messages", file=sys.stderr)
    return 0
