"""`sdstwr locate`: a recording of ranges to a track."""

import argparse
from collections.abc import Iterable, Iterator
from itertools import chain

from sdstwr_localization.cli.commands import locate_live
from sdstwr_localization.cli.options.floor_plan import add_map_options, load_map
from sdstwr_localization.cli.options.live import add_live_options, is_live
from sdstwr_localization.cli.options.paths import add_output, add_plot_option
from sdstwr_localization.cli.options.recording import (
    add_pipeline_options,
    add_recording_options,
    open_recording,
)
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.cli.report import print_events, progress, reported_problems
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.files.bags.reader import names_a_bag
from sdstwr_localization.files.bags.writer import write_track_bag
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.output.atomic import open_output
from sdstwr_localization.files.tables.writers import write_track
from sdstwr_localization.files.tracks import write_tum
from sdstwr_localization.outputs.live import NO_ORIGIN
from sdstwr_localization.outputs.nmea import track_sentences
from sdstwr_localization.outputs.settings import TargetSettings
from sdstwr_localization.pipeline.chronicle import Chronicle
from sdstwr_localization.pipeline.health import HealthSettings
from sdstwr_localization.pipeline.replay import estimates_of
from sdstwr_localization.pipeline.sensors import IMU, ODOMETRY
from sdstwr_localization.plots import drawing
from sdstwr_localization.plots.tracks import plot_with_uncertainty
from sdstwr_localization.problems import InputError
from sdstwr_localization.track import Track


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--smooth", action="store_true", help="let each pose use later ranges too")
    add_output(
        parser,
        "--out",
        formats.CSV + formats.TUM + formats.NMEA + formats.BAG,
        "the track: CSV, or .tum, .nmea, .mcap, .db3 or .bag",
    )
    add_plot_option(parser, "draw the track and its uncertainty")
    add_pipeline_options(parser)
    add_recording_options(parser, nargs="*")
    add_live_options(parser)
    add_settings(parser, TargetSettings, "in place of GPS, with a live radio")
    add_settings(parser, HealthSettings, "what is not sent there")
    add_map_options(parser, "under the --plot")


def run(args: argparse.Namespace) -> int:
    if is_live(args):
        return locate_live.run(args)
    if not args.ranges:
        raise InputError("give a recording, or --port for a live radio")
    for name in ("nmea", "mavlink"):
        if name in args:
            raise InputError(f"--{name} is for a live radio; a recording's track goes to --out")
    if args.map and not args.plot:
        raise InputError("--map is drawn under the track: give --plot too")
    backdrop = load_map(args)
    sample: list[Estimate] = []
    chronicle = Chronicle()
    with reported_problems() as problems:
        recording = open_recording(args, problems).read()
        recording = recording.of_one_body(problems) or recording.of_one_tag(problems)
        origin, suffix = recording.anchors.origin, formats.suffix_of(args.out)
        if suffix in formats.NMEA and not origin:
            raise InputError(NO_ORIGIN)
        estimates = estimates_of(recording, args.smooth, problems, progress, chronicle)
        estimates = chain([next(estimates)], estimates)  # so that a refusal writes no header
        estimates = _sampled(estimates, sample) if args.plot else estimates
        if names_a_bag(args.out):
            write_track_bag(args.out, estimates, recording.anchors)
        elif suffix in formats.TUM:
            write_tum(args.out, Track.of(estimates))
        elif suffix in formats.NMEA and origin:
            with open_output(args.out, binary=True) as file:
                file.writelines(map(str.encode, track_sentences(estimates, origin)))
        else:
            has_yaw = bool(recording.tags) or ODOMETRY.name in recording.sensors
            write_track(args.out, estimates, has_yaw, IMU.name in recording.sensors, origin)
    print_events(chronicle)
    if args.plot:
        plot_with_uncertainty(args.plot, Track.of(sample), recording.anchors, backdrop)
    return 0


def _sampled(estimates: Iterable[Estimate], sample: list[Estimate]) -> Iterator[Estimate]:
    """Passes the estimates on, and keeps as many as a picture can show, evenly spaced."""
    stride = 1
    for count, estimate in enumerate(estimates):
        if not count % stride:
            sample.append(estimate)
        if len(sample) == drawing.MAX_POINTS:
            del sample[1::2]
            stride *= 2
        yield estimate
