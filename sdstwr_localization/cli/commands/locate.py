"""`sdstwr locate`: a recording of ranges to a track."""

import argparse
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.commands import locate_live
from sdstwr_localization.cli.options.floor_plan import add_map_options, load_map
from sdstwr_localization.cli.options.live import add_live_options, is_live
from sdstwr_localization.cli.options.paths import add_plot_option, output
from sdstwr_localization.cli.options.recording import (
    add_recording_options,
    adopt_recorded_settings,
    load_recording,
    name_of_recording,
)
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.cli.progress import progress_bar, reporting
from sdstwr_localization.cli.report import reported_problems
from sdstwr_localization.cli.sensors import add_sensor_options, load_body, load_links, load_sensors
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.evaluation import Track
from sdstwr_localization.files.bags.reader import names_a_bag
from sdstwr_localization.files.bags.writer import write_track_bag
from sdstwr_localization.files.maps.backdrop import Backdrop
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.tables.writers import write_track
from sdstwr_localization.files.tracks import write_tum
from sdstwr_localization.nodes.settings import FrameSettings
from sdstwr_localization.pipeline.pipeline import Engine
from sdstwr_localization.pipeline.range_log import RangeLog
from sdstwr_localization.pipeline.recording import playing_order
from sdstwr_localization.pipeline.reorder.timeline import range_timeline
from sdstwr_localization.pipeline.schedule import OutputSettings
from sdstwr_localization.pipeline.smoother import smooth
from sdstwr_localization.plots import drawing
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.settings import CorrectionSettings

ELLIPSES = 25  # along the path in the picture
NOTABLE_DOUBT = 0.25  # of the poses


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--smooth", action="store_true", help="let each pose use later ranges too")
    parser.add_argument(
        "--out",
        type=output(*formats.CSV, *formats.TUM, *formats.BAG),
        metavar="FILE",
        help="the track: CSV, or .tum, .mcap, .db3 or .bag",
    )
    add_plot_option(parser, "draw the track and its uncertainty")
    add_settings(parser, OutputSettings, "the rows")
    add_sensor_options(parser)
    add_settings(parser, EstimatorSettings, "estimation")
    add_settings(parser, CorrectionSettings, "checking the ranges")
    add_recording_options(parser, nargs="*")
    add_live_options(parser)
    add_map_options(parser, "under the --plot")


def run(args: argparse.Namespace) -> int:
    if is_live(args):
        return locate_live.run(args)
    if not args.ranges:
        raise InputError("give a recording, or --port for a live radio")
    if args.map and not args.plot:
        raise InputError("--map is drawn under the track: give --plot too")
    backdrop = load_map(args)
    sample: list[Estimate] = []
    with reported_problems() as problems:
        adopt_recorded_settings(args, problems)
        settings, checks = EstimatorSettings.pick(vars(args)), CorrectionSettings.pick(vars(args))
        frames = FrameSettings.pick(vars(args)).names
        anchors, ranges = load_recording(args, problems, every_tag=True)
        odometry, imu, heights = sensors = load_sensors(args, ranges.time, problems)
        links = load_links(args, sensors)
        tags, ranges = load_body(args, ranges, links, problems)
        try:
            engine = Engine(anchors, settings, problems, frames=frames)
        except InputError as error:
            raise InputError(f"{args.anchors or args.ranges[0]}: {error}") from None
        engine.add(*links)
        engine.set_tags(tags)
        engine.set_output_rate(rate := OutputSettings.pick(vars(args)).output_rate)
        ranges = ranges_to_play(ranges, anchors, has_several_tags=len(tags) > 1)
        correct = Correction(anchors, checks, problems).correct
        with progress_bar("locating") as report:
            if args.smooth:
                usable = RangeLog.of(filter(None, map(correct, ranges))).as_recorded()
                estimates = smooth(
                    usable,
                    anchors,
                    settings,
                    problems,
                    odometry,
                    report,
                    links,
                    frames,
                    imu,
                    heights,
                    tags,
                    rate,
                )
            else:
                raw = reporting(ranges, len(ranges), report)
                estimates = engine.track(filter(None, map(correct, raw)), odometry, imu, heights)
            if (first := next(estimates, None)) is None:
                why = _why_no_position(engine)
                raise InputError(f"{name_of_recording(args)}: the ranges give no position: {why}")
            estimates = _watched(chain([first], estimates), anchors, problems)
            estimates = _sampled(estimates, sample) if args.plot else estimates
            _write(args.out, estimates, anchors, bool(odometry or tags), bool(imu))
    if args.plot:
        _plot(args.plot, Track.of(sample), anchors, 3 if settings.height is None else 2, backdrop)
    return 0


def _why_no_position(engine: Engine) -> str:
    report = engine.report()
    if engine.schedule and engine.estimate():
        return "none is due at this --output-rate"
    return report.detail if report.anchors else "too few are usable, or from too few anchors"


def ranges_to_play(ranges: RangeLog, anchors: Anchors, has_several_tags: bool = False) -> RangeLog:
    places, timeline = np.argsort(ranges.row), range_timeline(anchors)
    timeline.has_several_tags = has_several_tags
    recorded = ranges.take(places)
    return recorded.take(playing_order(recorded, places, timeline))


def _write(
    path: str | None,
    estimates: Iterable[Estimate],
    anchors: Anchors,
    with_yaw: bool,
    with_attitude: bool,
) -> None:
    if path and names_a_bag(path):
        write_track_bag(path, estimates, anchors)
    elif formats.suffix_of(path) in formats.TUM:
        write_tum(path, Track.of(estimates))
    else:
        write_track(path, estimates, with_yaw, with_attitude)


def _watched(
    estimates: Iterable[Estimate], anchors: Anchors, problems: Problems
) -> Iterator[Estimate]:
    """Passes the estimates on, and warns if many say little, as with ranges in a wrong unit."""
    site_squared = float(np.sum(np.ptp([anchor.position for anchor in anchors], axis=0) ** 2))
    count = doubtful = 0
    for estimate in estimates:
        count += 1
        doubtful += (
            estimate.state in ("ambiguous", "lost")
            or estimate.var_x + estimate.var_y > site_squared
        )
        yield estimate
    if doubtful > NOTABLE_DOUBT * count:
        problems.report(
            "doubtful track",
            f"{100 * doubtful / count:.0f} % of the poses are ambiguous, lost or less certain than"
            " the site is wide; `sdstwr check` looks for the cause, such as a wrong unit",
        )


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


def _plot(
    path: str, track: Track, anchors: Anchors, dimensions: int, backdrop: Backdrop | None
) -> None:
    assert track.covariance is not None
    with drawing.picture(path, columns=2) as (above, spread):
        drawing.draw_path(above, track, "track")
        drawing.draw_anchors(above, anchors)
        drawing.draw_ellipses(above, track, ELLIPSES)
        if backdrop:
            drawing.draw_backdrop(above, backdrop)
        time = track.time - track.time[0]
        for axis, name in enumerate("xyz"[:dimensions]):
            spread.semilogy(time, track.covariance[:, axis, axis] ** 0.5, linewidth=0.8, label=name)
        drawing.label_log_scale(spread)
        spread.set(xlabel="time (s)", ylabel="standard deviation (m)")
