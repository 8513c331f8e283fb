"""`sdstwr survey`: anchor coordinates from the distances between the anchors."""

import argparse
import math
import os
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TypeVar

import numpy as np

from sdstwr_localization.anchors import MAX_COORDINATE, Anchor, Anchors
from sdstwr_localization.cli import plots
from sdstwr_localization.cli.labels import short_labels
from sdstwr_localization.cli.options import add_settings
from sdstwr_localization.cli.serial_logs import SerialLog, add_log_options, read_table_or_log
from sdstwr_localization.cli.verdict import print_verdict, reported_problems
from sdstwr_localization.files.anchors import read_anchors, write_anchors
from sdstwr_localization.files.cells import parse_number
from sdstwr_localization.files.distances import distances_of, read_distances, read_heights
from sdstwr_localization.files.output import refuse_overwrite
from sdstwr_localization.files.settings import TableSettings
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.ranging.timing import Timing
from sdstwr_localization.site.survey import (
    Distance,
    Survey,
    SurveySettings,
    anchor_ids,
    name_of,
    survey,
)

Value = TypeVar("Value")

FAR = 150.0  # m; more than the shortest span of a site, and less than that in centimetres
MAX_LISTED = 15  # residuals, the largest first
WEAK = 6.0  # an anchor's uncertainty over that of a distance, past which it is called poorly fixed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("distances", metavar="DISTANCES", help="a table of from,to,distance")
    parser.add_argument(
        "--heights",
        metavar="LIST",
        help="each anchor's z: 'A=2.4,B=1.1', '2.4,B=1.1' for all but B, or a table of anchor,z",
    )
    parser.add_argument(
        "--pin",
        action="append",
        default=[],
        metavar="ID=X,Y",
        help="hold an anchor at map coordinates; repeat it, or give an anchor file",
    )
    parser.add_argument("--out", metavar="FILE", help="the anchor file: .csv, .yaml or .xlsx")
    plots.add_plot_option(parser, "draw the layout and each distance's residual")
    add_settings(parser, SurveySettings, "the fit")
    unexplained = "a table that does not explain itself"
    add_settings(parser, TableSettings, unexplained, only=["columns", "range_unit"])
    add_log_options(parser, "a serial log of ranges between the anchors")


def run(args: argparse.Namespace) -> int:
    settings = SurveySettings.pick(vars(args))
    refuse_overwrite(args.out, [args.distances])
    with reported_problems() as problems:
        distances = _load_distances(args, problems)
        ids = anchor_ids(distances)
        pinned = _by_id(_pins(args.pin, problems), ids, "--pin")
        heights = _heights(args.heights, pinned, ids, problems)
        try:
            result = survey(
                distances, settings, heights, {n: (a.x, a.y) for n, a in pinned.items()}
            )
        except InputError as error:
            raise InputError(f"{args.distances}: {error}") from None
    if args.plot:
        _plot(args.plot, result)
    write_anchors(args.out, result.anchors)
    findings = _findings(result, settings, bool(heights), len(pinned) > 1)
    print_verdict([*_figures(result), *findings], args.out)
    return 0


def _load_distances(args: argparse.Namespace, problems: Problems) -> list[Distance]:
    def as_log(log: SerialLog) -> list[Distance]:
        ranges = (raw for _, raw in log.readings(Timing(TimingSettings(), problems)) if raw)
        try:
            return distances_of(((r.tag, r.anchor, r.range) for r in ranges), problems.report)
        except InputError as error:
            raise InputError(f"{log.name}, a log of {log.radio.name}: {error}") from None

    as_table = partial(read_distances, args.distances, problems, TableSettings.pick(vars(args)))
    return read_table_or_log(args.distances, args, Anchors(), problems, as_table, as_log)


def _number(text: str, option: str) -> float:
    try:
        if abs(number := parse_number(text)) <= MAX_COORDINATE:
            return number
    except InputError:
        pass
    raise InputError(f"{option}: {text!r} is neither a file nor a number of metres")


def _pins(words: list[str], problems: Problems) -> dict[str, Anchor]:
    pins = {}
    for word in words:
        if "=" not in word or os.path.exists(word):
            pins.update({anchor.id: anchor for anchor in read_anchors(word, problems)})
            continue
        name, _, place = word.rpartition("=")
        numbers = [_number(text, "--pin") for text in place.split(",")]
        if len(numbers) not in (2, 3):
            raise InputError(f"--pin takes ID=X,Y or ID=X,Y,Z, not {word!r}")
        pins[name] = Anchor(name, *numbers)
    return pins


def _heights(
    text: str | None, pinned: Mapping[str, Anchor], ids: list[str], problems: Problems
) -> dict[str, float]:
    """Every anchor's z, or none. Pins all at one height lend it to the rest."""
    given: dict[str, float] = {}
    if text and os.path.exists(text):
        given = read_heights(text, problems)
    elif text:
        for name, _, value in (item.rpartition("=") for item in text.split(",")):
            if name.strip() in given:
                raise InputError(f"--heights: {name or 'the common height'} is given twice")
            given[name.strip()] = _number(value, "--heights")
    heights = {name: anchor.z for name, anchor in pinned.items()}
    if not any(heights.values()):
        heights = {}
    elif not given and len(set(heights.values())) == 1:
        given[""] = max(heights.values())
    if "" in given:
        heights = dict.fromkeys(ids, given.pop("")) | heights
    heights |= _by_id(given, ids, "--heights")
    missing = [name for name in ids if name not in heights]
    if heights and missing:
        raise InputError(f"--heights has none for {', '.join(missing[:12])}")
    return heights


def _by_id(values: Mapping[str, Value], ids: list[str], option: str) -> dict[str, Value]:
    """The same, with the ids spelt as in the distances."""
    known = Anchors(Anchor(name, 0, 0) for name in ids if values)
    respelt = {}
    for name, value in values.items():
        if (anchor := known.find(name)) is None:
            raise InputError(f"{option}: {known.explain_missing(name)}")
        respelt[anchor.id] = value
    return respelt


def _uncertainties(result: Survey) -> list[float]:
    return [math.sqrt(np.trace(covariance)) for covariance in result.covariances]


def _figures(result: Survey) -> Iterator[str]:
    width = max(len(anchor.id) for anchor in result.anchors) * 2 + 7
    yield f"{'anchor':{width}} {'x':>9} {'y':>9} {'z':>9}  uncertainty (m)"
    for a, spread in zip(result.anchors, _uncertainties(result), strict=True):
        x, y, z = (round(value, 3) + 0.0 for value in a.position)
        yield f"{a.id:{width}} {x:9.3f} {y:9.3f} {z:9.3f} {spread:9.3f}"
    yield f"\n{'distance':{width}} {'measured':>9} {'fitted':>9} {'residual':>9}"
    for r in sorted(result.residuals, key=lambda r: -round(abs(r.miss), 3))[:MAX_LISTED]:
        lengths = f"{r.distance.length:9.3f} {r.fitted:9.3f} {r.miss:+9.3f}"
        yield f"{name_of(r.distance):{width}} {lengths}"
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
            + ("." if has_heights else ", or give --heights if the anchors are not level.")
        )
    elif result.redundancy <= 0:
        yield "No distance is spare, so a wrong one would not show."
    limit = WEAK * max(settings.sigma, result.noise) * max(1, len(result.anchors) / 8)
    weak = [a.id for a, s in zip(result.anchors, _uncertainties(result), strict=True) if s > limit]
    if weak:
        yield (
            f"Poorly fixed: {', '.join(weak[:MAX_LISTED])}. Distances that cross at wider angles,"
            " or a first two anchors that lie farther apart, would help."
        )
    if min(residual.fitted for residual in result.residuals) > FAR:
        yield f"No two anchors are within {FAR:g} m. If these are not metres, give --range-unit."
    if not (result.anticlockwise or has_pins):
        yield "The anchors lie on one line, so they cannot tell which side of it a tag is on."
    elif result.anticlockwise:
        yield (
            f"Seen from above, {', '.join(result.anticlockwise)} run anticlockwise. If they do not,"
            f" {'drop' if settings.mirror else 'add'} --mirror."
        )


def _plot(path: str, result: Survey) -> None:
    places = {anchor.id: anchor.position[:2] for anchor in result.anchors}
    with plots.picture(path, columns=2) as (above, bars):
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
        plots.draw_anchors(above, result.anchors)
        for n, (place, covariance) in enumerate(
            zip(places.values(), result.covariances, strict=True)
        ):
            plots.draw_ellipse(above, np.array(place), covariance, label="" if n else "95 % region")
        shown = sorted(result.residuals + result.rejected, key=lambda r: abs(r.miss))[-MAX_LISTED:]
        colours = ["C3" if residual in result.rejected else "C0" for residual in shown]
        labels = short_labels(places)
        names = [f"{labels[r.distance.start]} \u2013 {labels[r.distance.end]}" for r in shown]
        bars.barh(range(len(shown)), [r.miss for r in shown], color=colours, tick_label=names)
        bars.set(xlabel="measured minus fitted (m)")
