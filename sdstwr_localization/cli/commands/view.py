"""`sdstwr view`: the live page, of a radio, a recording or the running nodes."""

import argparse
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sdstwr_localization.cli.options.floor_plan import add_map_options, load_map
from sdstwr_localization.cli.options.live import (
    add_live_options,
    is_live,
    live_config,
    open_radio,
    radio_options,
)
from sdstwr_localization.cli.options.recording import (
    add_pipeline_options,
    add_recording_options,
    open_recording,
)
from sdstwr_localization.cli.options.settings import add_settings, given_options
from sdstwr_localization.cli.report import progress, reported_problems
from sdstwr_localization.files.maps.backdrop import Backdrop
from sdstwr_localization.nodes.settings import ALL_SETTINGS, StatusSettings
from sdstwr_localization.nodes.support.pip_ros import refuse_other_distribution
from sdstwr_localization.nodes.support.signals import caught_signals
from sdstwr_localization.pipeline.sensors import SENSORS
from sdstwr_localization.pipeline.tags import FleetSettings
from sdstwr_localization.problems import InputError
from sdstwr_localization.radios.settings import ListenSettings
from sdstwr_localization.settings import describe
from sdstwr_localization.view.address import LOOPBACK, Address
from sdstwr_localization.view.board import Board
from sdstwr_localization.view.radio_feed import RadioFeed
from sdstwr_localization.view.recording_feed import board_of
from sdstwr_localization.view.server import serving
from sdstwr_localization.view.settings import PageSettings

SIGNAL_DELAY = 0.1  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "With neither --port nor a recording, it shows the running nodes."
    add_settings(parser, PageSettings, "page")
    add_map_options(parser, "under the site")
    add_live_options(parser)
    add_settings(parser, StatusSettings, "running nodes", only=["namespace"])
    add_settings(parser, FleetSettings, "tags", only=["max_tags"])
    add_pipeline_options(parser)
    add_recording_options(parser, nargs="*")


def run(args: argparse.Namespace) -> int:
    Address.parse(PageSettings.pick(vars(args)).listen)  # to refuse before a long load
    backdrop = load_map(args)
    for name in ("tags", *(kind.name for kind in SENSORS)):
        if getattr(args, name) and not args.ranges:
            raise InputError(f"--{name} goes with a recording")
    if is_live(args):
        _show_radio(args, backdrop)
    elif args.ranges:
        _show_recording(args, backdrop)
    else:
        _show_nodes(args, backdrop)
    return 0


@contextmanager
def open_page(args: argparse.Namespace, board: Board, backdrop: Backdrop | None) -> Iterator[None]:
    with serving(Address.parse(PageSettings.pick(vars(args)).listen), board, backdrop) as address:
        reach = "" if address.host in LOOPBACK else " Anyone on the network can open it."
        print(f"The live page is at {address.url} until Ctrl-C.{reach}", flush=True)
        yield


def _show_radio(args: argparse.Namespace, backdrop: Backdrop | None) -> None:
    board = Board("radio", args.port, radio_options(args))
    tags = FleetSettings.pick(given_options(args))
    with reported_problems() as problems, caught_signals() as interrupted:
        feed = RadioFeed(board, live_config(args, problems), tags, problems)
        with (
            open_radio(args, problems, feed.use_anchors) as radio,
            open_page(args, board, backdrop),
        ):
            end = _end_of(args)
            while not interrupted and time.monotonic() < end:
                feed.step(radio)


def _show_recording(args: argparse.Namespace, backdrop: Backdrop | None) -> None:
    with reported_problems() as problems:
        recording = open_recording(args, problems).read()
        board = board_of(recording, _max_tags(args), problems, progress)
    with caught_signals() as interrupted, open_page(args, board, backdrop):
        while not interrupted:
            time.sleep(SIGNAL_DELAY)


def _show_nodes(args: argparse.Namespace, backdrop: Backdrop | None) -> None:
    for name in (s.name for settings in ALL_SETTINGS for s in describe(settings)):
        if name != "max_tags" and getattr(args, name, None):
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} needs --port or a recording; running nodes have their own")
    refuse_other_distribution()
    try:
        from sdstwr_localization.nodes.support.runner import running
        from sdstwr_localization.nodes.tools.viewer import Viewer
    except ModuleNotFoundError:
        raise InputError("give --port or a recording; only running nodes need ROS 2") from None
    namespace = StatusSettings.pick(vars(args)).absolute_namespace
    board = Board("nodes", namespace)
    with running([]) as runner, open_page(args, board, backdrop):
        runner.add(Viewer(board, _max_tags(args), namespace=namespace))
        end = _end_of(args)
        runner.spin(until=lambda: time.monotonic() > end)


def _end_of(args: argparse.Namespace) -> float:
    return time.monotonic() + (ListenSettings.pick(vars(args)).duration or math.inf)


def _max_tags(args: argparse.Namespace) -> int:
    return FleetSettings.pick(given_options(args)).max_tags
