"""`sdstwr locate`: a recording of ranges to a track."""

import argparse
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from operator import attrgetter

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli import plots
from sdstwr_localization.cli.options import add_settings, print_problems
from sdstwr_localization.cli.progress import progress_bar, reporting
from sdstwr_localization.cli.recording import (
    add_recording_options,
    load_recording,
    name_of_recording,
)
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.estimation.methods import make_tracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.estimation.tracker import Tracker
from sdstwr_localization.evaluation import Track
from sdstwr_localization.files.output import refuse_overwrite
from sdstwr_localization.files.writers import write_track
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.settings import CorrectionSettings

ELLIPSES = 25  # along the path in the picture


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser)
    parser.add_argument("--out", metavar="FILE", help="the track; by default standard output")
    plots.add_plot_option(parser, "draw the track and its uncertainty")
    add_settings(parser, EstimatorSettings, "estimation")
    add_settings(parser, CorrectionSettings, "checking the ranges")


def run(args: argparse.Namespace) -> int:
    problems = Problems()
    try:
        _locate(args, problems)
    finally:
        print_problems(problems)
    return 0


def _locate(args: argparse.Namespace, problems: Problems) -> None:
    settings, checks = EstimatorSettings.pick(vars(args)), CorrectionSettings.pick(vars(args))
    refuse_overwrite(args.out, [*args.ranges, args.anchors])
    anchors, ranges = load_recording(args, problems)
    try:
        tracker = make_tracker(anchors, settings, problems)
    except InputError as error:
        raise InputError(f"{args.anchors}: {error}") from None
    sample: list[Estimate] = []
    with progress_bar("locating") as report:
        raw = reporting(ranges, len(ranges), report)
        estimates = _follow(
            tracker, filter(None, map(Correction(anchors, checks, problems).correct, raw))
        )
        first = next(estimates, None)
        if first is None:
            why = tracker.report().detail if tracker.report().anchors else "none can be used"
            raise InputError(f"{name_of_recording(args)}: the ranges give no position: {why}")
        estimates = chain([first], estimates)
        write_track(args.out, _sampled(estimates, sample) if args.plot else estimates)
    if args.plot:
        _plot(args.plot, Track.of(sample), anchors, 3 if settings.height is None else 2)


def _follow(tracker: Tracker, ranges: Iterable[Range]) -> Iterator[Estimate]:
    """An estimate for each distinct time, once all the ranges of that time are in."""
    for _, together in groupby(ranges, attrgetter("time")):
        for corrected in together:
            tracker.add_range(corrected)
        if (estimate := tracker.estimate()) is not None:
            yield estimate


def _sampled(estimates: Iterable[Estimate], sample: list[Estimate]) -> Iterator[Estimate]:
    """Passes the estimates on, and keeps as many as a picture can show, evenly spaced."""
    stride = 1
    for count, estimate in enumerate(estimates):
        if not count % stride:
            sample.append(estimate)
        if len(sample) == plots.MAX_POINTS:
            del sample[1::2]
            stride *= 2
        yield estimate


def _plot(path: str, track: Track, anchors: Anchors, dimensions: int) -> None:
    assert track.covariance is not None
    with plots.picture(path, columns=2) as (above, spread):
        plots.draw_path(above, track, "track")
        plots.draw_anchors(above, anchors)
        plots.draw_ellipses(above, track, ELLIPSES)
        time = track.time - track.time[0]
        for axis, name in enumerate("xyz"[:dimensions]):
            spread.semilogy(time, track.covariance[:, axis, axis] ** 0.5, linewidth=0.8, label=name)
        spread.set(xlabel="time (s)", ylabel="standard deviation (m)")
