"""`sdstwr survey`: anchor coordinates from the distances between the anchors, or from a walk."""

import argparse
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.commands import survey_walk
from sdstwr_localization.cli.commands.survey_options import (
    all_heights,
    by_id,
    given_heights,
    read_pins,
)
from sdstwr_localization.cli.commands.survey_report import (
    FAR,
    anchor_table,
    draw_layout,
    handedness,
    uncertainties,
)
from sdstwr_localization.cli.options.paths import Input, add_output, add_plot_option
from sdstwr_localization.cli.options.recording import add_bag_options, add_log_options
from sdstwr_localization.cli.options.settings import add_settings, given_options
from sdstwr_localization.cli.report import print_verdict, reported_problems, text_table
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.files.distances import distances_of, read_distances
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.ranges.serial_logs import SerialLog, read_table_or_log
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.globe import OriginSettings
from sdstwr_localization.plots import drawing
from sdstwr_localization.plots.drawing import short_labels
from sdstwr_localization.problems import InputError, Problems, naming
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.ranging.timing import Timing
from sdstwr_localization.site.survey.distances import (
    Distance,
    Survey,
    SurveySettings,
    anchor_ids,
    name_of,
    survey,
)

MAX_LISTED = 15  # residuals, the largest first
WEAK = 6.0  # an anchor's uncertainty over that of a distance, past which it is called poorly fixed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "distances", type=Input, nargs="?", metavar="DISTANCES", help="a table of from,to,distance"
    )
    source.add_argument(
        "--walk",
        type=Input,
        nargs="+",
        dest="ranges",
        metavar="RECORDING",
        help="the ranges of one tag that was carried about: tables, serial logs or bags",
    )
    parser.add_argument(
        "--heights",
        type=Input,
        metavar="LIST",
        help="each anchor's z: 'A=2.4,B=1.1', '2.4,B=1.1' for all but B, or a table of anchor,z",
    )
    parser.add_argument(
        "--pin",
        type=Input,
        action="append",
        default=[],
        metavar="ID=X,Y",
        help="hold an anchor at map coordinates; repeat it, or give an anchor file",
    )
    add_output(parser, "--out", formats.ANCHORS, "the anchor file: .csv, .yaml, .json or .xlsx")
    add_plot_option(parser, "draw the layout, and the walk or each distance's residual")
    add_settings(parser, SurveySettings, "the fit")
    survey_walk.add_arguments(parser)
    add_settings(parser, OriginSettings, "on the globe")
    add_settings(parser, TableSettings, "tables that do not explain themselves")
    add_log_options(parser, "serial logs")
    add_bag_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.ranges:
        if getattr(args, "line", None):
            raise InputError("--line is for distances between the anchors, not for a --walk")
        return survey_walk.run(args)
    for option in ("height", "odom", "tag", "tolerance", "poses", "distance", "tag_offset"):
        if getattr(args, option, None) is not None:
            anchors = "; the anchors' are --heights" * (option == "height")
            raise InputError(f"--{option.replace('_', '-')} is for a --walk{anchors}")
    settings = SurveySettings.pick(vars(args))
    with reported_problems() as problems:
        distances = _load_distances(args, problems)
        ids = anchor_ids(distances)
        pins, frame = read_pins(args.pin, problems, OriginSettings.pick(vars(args)).on_globe)
        pinned = by_id(pins, ids, "--pin")
        heights = all_heights(given_heights(args.heights, problems), pinned, ids)
        with naming(args.distances):
            result = survey(
                distances, settings, heights, {n: (a.x, a.y) for n, a in pinned.items()}
            )
    if args.plot:
        _plot(args.plot, result)
    write_anchors(args.out, frame.replaced(result.anchors))
    findings = _findings(result, settings, bool(heights), len(pinned) > 1)
    print_verdict([*_figures(result), *findings], args.out)
    return 0


def _load_distances(args: argparse.Namespace, problems: Problems) -> list[Distance]:
    def as_log(log: SerialLog) -> list[Distance]:
        timing = Timing(TimingSettings.pick(vars(args)), problems)
        ranges = (raw for _, raw in log.readings(timing) if raw)
        try:
            return distances_of(((r.tag, r.anchor, r.range) for r in ranges), problems.report)
        except InputError as error:
            raise InputError(f"{log.name}, a log of {log.radio.name}: {error}") from None

    as_table = partial(read_distances, args.distances, problems, TableSettings.pick(vars(args)))
    return read_table_or_log(
        args.distances, given_options(args), Anchors(), problems, as_table, as_log
    )


def _figures(result: Survey) -> Iterator[str]:
    largest = sorted(result.residuals, key=lambda r: -round(abs(r.miss), 3))[:MAX_LISTED]
    rows = ((name_of(r.distance), r.distance.length, r.fitted, r.miss) for r in largest)
    yield anchor_table(result.anchors, result.covariances) + "\n"
    yield text_table(
        ("distance", "measured", "fitted", "residual"), rows, ("", ".3f", ".3f", "+.3f")
    )
    if result.residuals[MAX_LISTED:]:
        yield f"and {len(result.residuals) - MAX_LISTED} with smaller residuals"
    yield ""


def _findings(
    result: Survey, settings: SurveySettings, has_heights: bool, has_pins: bool
) -> Iterator[str]:
    worst = max(abs(residual.miss) for residual in result.residuals)
    count = len(result.residuals)
    source = f"{count} distances, which fit within {worst:.3f} m" if count > 1 else "one distance"
    yield f"{len(result.anchors)} anchors from {source}."
    if min(residual.fitted for residual in result.residuals) > FAR:
        yield f"No two anchors are within {FAR:g} m. If these are not metres, give --range-unit."
    for r in result.rejected[:MAX_LISTED]:
        yield (
            f"problem: {name_of(r.distance)} does not fit: it was measured as"
            f" {r.distance.length:.3f} m, and the others make it {r.fitted:.3f} m. It was left out."
        )
    if result.rejected[MAX_LISTED:]:
        yield f"{len(result.rejected) - MAX_LISTED} more readings were left out."
    if result.suspects or result.noise > 2.5 * settings.sigma:
        names = ", ".join(dict.fromkeys(map(name_of, result.suspects)))
        few = 0 < len(result.suspects) < len(result.residuals)
        yield (
            f"problem: the distances disagree by more than --sigma {settings.sigma:g} m allows, and"
            f" the others cannot single one out. Measure {names if few else 'them'} again"
            + (", or check the pins" if has_pins else "")
            + (", or drop --line if they are not on one" if settings.line else "")
            + ("." if has_heights else ", or give --heights if the anchors are not level.")
        )
    elif result.redundancy <= 0:
        yield "No distance is spare, so a wrong one would not show."
    limit = WEAK * max(settings.sigma, result.noise) * max(1, len(result.anchors) / 8)
    spreads = uncertainties(result.covariances)
    weak = [a.id for a, spread in zip(result.anchors, spreads, strict=True) if spread > limit]
    if weak and not result.is_straight:
        yield (
            f"Poorly fixed: {', '.join(weak[:MAX_LISTED])}. Distances that cross at wider angles,"
            " or a first two anchors that lie farther apart, would help."
        )
    if result.is_straight:
        yield (
            "The anchors are taken to lie on one line, and the uncertainties are along it. They"
            " cannot tell which side of it a tag is on; give locate the corridor as --bounds."
        )
    elif not (result.anticlockwise or has_pins):
        yield "The anchors lie on one line, so they cannot tell which side of it a tag is on."
    elif result.anticlockwise:
        yield handedness(result.anticlockwise, settings.mirror)


def _plot(path: str, result: Survey) -> None:
    places = {anchor.id: anchor.position[:2] for anchor in result.anchors}
    with drawing.picture(path, columns=2) as (above, bars):
        for residuals, label, style in (
            (result.residuals, "measured", "C0-"),
            (result.rejected, "left out", "C3--"),
        ):
            ends = [
                (places[r.distance.start], places[r.distance.end], (math.nan,) * 2)
                for r in residuals
            ]
            if ends:
                above.plot(*np.reshape(ends, (-1, 2)).T, style, linewidth=0.6, label=label)
        draw_layout(above, result.anchors, result.covariances)
        shown = sorted(result.residuals + result.rejected, key=lambda r: abs(r.miss))[-MAX_LISTED:]
        colours = ["C3" if residual in result.rejected else "C0" for residual in shown]
        labels = short_labels(places)
        names = [f"{labels[r.distance.start]} \u2013 {labels[r.distance.end]}" for r in shown]
        bars.barh(range(len(shown)), [r.miss for r in shown], color=colours, tick_label=names)
        bars.set(xlabel="measured minus fitted (m)")
