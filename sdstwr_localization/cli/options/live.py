"""The options of the commands that take a live radio in place of a recording."""

import argparse
import shlex
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.options.settings import add_settings, given_options
from sdstwr_localization.cli.report import tell
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.files.ranges.serial_logs import with_pattern_unit
from sdstwr_localization.files.sensors import read_tags
from sdstwr_localization.globe import OriginSettings
from sdstwr_localization.pipeline.config import PipelineConfig
from sdstwr_localization.pipeline.sensors import SENSORS
from sdstwr_localization.problems import InputError, Problems, naming
from sdstwr_localization.radios.link.live import LiveRanges
from sdstwr_localization.radios.link.receiver import Receiver
from sdstwr_localization.radios.settings import LinkSettings, ListenSettings, RadioSettings
from sdstwr_localization.ranging.settings import TimingSettings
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
    values, words = with_pattern_unit(vars(args)), []
    for settings in (LinkSettings, RadioSettings, TimingSettings):
        for name in (declared.name for declared in describe(settings) if declared.name in values):
            words.append("--" + name.replace("_", "-"))
            if values[name] is not True:
                words.append(values[name])
    return shlex.join(words)


@contextmanager
def open_radio(
    args: argparse.Namespace,
    problems: Problems,
    use: Callable[[Anchors], None],
    keeps_own_times: bool = False,
) -> Iterator[LiveRanges]:
    """`use` gets the file's anchors before the port is touched, or else each set of the radio's."""
    values = with_pattern_unit(vars(args))
    origin = OriginSettings.pick(values).on_globe
    anchors = read_anchors(args.anchors, problems, origin) if args.anchors else Anchors((), origin)
    with naming(args.anchors):
        use(anchors)
    timing = Timing(TimingSettings.pick(values), problems)
    link, radio = LinkSettings.pick(values), RadioSettings.pick(values)
    receiver = Receiver(
        link, radio, anchors, problems, announce=tell, keeps_own_times=keeps_own_times
    )
    with closing(receiver):
        yield LiveRanges(receiver, anchors, timing, problems, use)


def live_config(args: argparse.Namespace, problems: Problems) -> PipelineConfig:
    """With no anchors yet."""
    for name in ("smooth", "plot", *(kind.name for kind in SENSORS)):
        if getattr(args, name, None):
            raise InputError(f"--{name} needs a recording; `sdstwr listen --out` makes one")
    places = read_tags(args.tags, problems) if args.tags else {}
    return PipelineConfig.of(Anchors(), given_options(args), places=places)
