"""The options of the commands that take a live radio in place of a recording."""

import argparse
import shlex
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.cli.report import tell
from sdstwr_localization.estimation.methods import make_tracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.radios.link.live import LiveRanges
from sdstwr_localization.radios.link.receiver import Receiver
from sdstwr_localization.radios.settings import LinkSettings, ListenSettings, RadioSettings
from sdstwr_localization.ranging.settings import CorrectionSettings, TimingSettings
from sdstwr_localization.ranging.timing import Timing
from sdstwr_localization.settings import describe

# The rest of a radio's settings are among a recording's, for serial logs.
DRIVING = ("start_command", "poll_rate", "swarmbee_mode", "swarmbee_tags")


def add_live_options(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, LinkSettings, "a live radio, in place of a recording")
    add_settings(parser, RadioSettings, "driving it", only=DRIVING)
    add_settings(parser, ListenSettings, "listening")


def is_live(args: argparse.Namespace) -> bool:
    if "port" in args and args.ranges:
        raise InputError(f"give either --port or a recording, not both: {args.ranges[0]}")
    if "duration" in args and args.ranges:
        raise InputError("--duration is for live data, not for a recording")
    return "port" in args


def radio_options(args: argparse.Namespace) -> str:
    """Those given that say how to read the radio, to type again in another command."""
    values, words = _with_pattern_unit(args), []
    for settings in (LinkSettings, RadioSettings, TimingSettings):
        for name in (declared.name for declared in describe(settings) if declared.name in values):
            words.append("--" + name.replace("_", "-"))
            if values[name] is not True:
                words.append(values[name])
    return shlex.join(words)


@contextmanager
def open_radio(
    args: argparse.Namespace, problems: Problems, use: Callable[[Anchors], None]
) -> Iterator[LiveRanges]:
    """`use` gets the file's anchors before the port is touched, or else each set of the radio's."""
    values = _with_pattern_unit(args)
    anchors = read_anchors(args.anchors, problems) if args.anchors else Anchors()
    estimator = EstimatorSettings.pick(values)

    def check_and_use(found: Anchors) -> None:
        if found:
            make_tracker(found, estimator, problems)  # to refuse before anything changes
        use(found)

    try:
        check_and_use(anchors)
    except InputError as error:
        raise InputError(f"{args.anchors}: {error}") from None
    timing, checks = Timing(TimingSettings.pick(values), problems), CorrectionSettings.pick(values)
    link, radio = LinkSettings.pick(values), RadioSettings.pick(values)
    with closing(Receiver(link, radio, anchors, problems, announce=tell)) as receiver:
        yield LiveRanges(receiver, anchors, timing, checks, problems, check_and_use)


def _with_pattern_unit(args: argparse.Namespace) -> dict[str, Any]:
    return ({"pattern_unit": args.range_unit} if "range_unit" in args else {}) | vars(args)
