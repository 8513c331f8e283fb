"""`sdstwr survey --walk`: anchor coordinates from one tag that was carried about."""

import argparse
import re
from collections.abc import Iterator

import numpy as np

from sdstwr_localization.anchors import Anchors, unplaced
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
)
from sdstwr_localization.cli.options.paths import add_input
from sdstwr_localization.cli.options.recording import open_recording
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.cli.report import print_verdict, reported_problems
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.files.recording import RecordingReader
from sdstwr_localization.measurements import Odometry
from sdstwr_localization.pipeline.range_log import RangeLog
from sdstwr_localization.pipeline.robot.model import FrameSettings, RobotModel
from sdstwr_localization.pipeline.sensors import ODOMETRY
from sdstwr_localization.plots import drawing
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.site.diagnosis.findings import long_or_short, named
from sdstwr_localization.site.fitting.series import Series, sort_by_anchor
from sdstwr_localization.site.survey.distances import SurveySettings
from sdstwr_localization.site.survey.walk.survey import MAX_WALKED, WalkSurvey, survey_walk

LEAST_RANGES = 20  # an id with fewer is a garbled line, or an anchor far away


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tag", metavar="ID", help="the tag that walked, if there are several")
    add_input(
        parser,
        "--odom",
        "the walk's odometry, as for locate: it checks the scale and settles the mirror image",
    )
    add_settings(parser, EstimatorSettings, "the tag of a walk", only=["height"])


def run(args: argparse.Namespace) -> int:
    with reported_problems() as problems:
        reader = open_recording(args, problems)
        settings, height = (
            SurveySettings.pick(vars(args)),
            EstimatorSettings.pick(reader.options).height,
        )
        pins, given = read_pins(args.pin, problems), given_heights(args.heights, problems)
        log = reader.read_unplaced([*given, *pins]).of_one_tag(problems).ranges
        series = _series(log, reader.name, problems)
        ids, heard = [one.anchor.id for one in series], Anchors(one.anchor for one in series)
        if unheard := [name for name in given if name and not heard.find(name)]:
            problems.report("unheard", f"--heights: the walk has no ranges to {named(unheard)}")
        pinned = by_id(pins, ids, "--pin")
        heights = all_heights({n: z for n, z in given.items() if n not in unheard}, pinned, ids)
        odometry = _odometry(reader, problems)
        places = {name: (anchor.x, anchor.y) for name, anchor in pinned.items()}
        try:
            result = survey_walk(series, settings, heights, height, places, odometry)
        except InputError as error:
            raise InputError(f"{reader.name}: {error}{_unit_advice(log)}") from None
    if args.plot:
        with drawing.picture(args.plot) as (axes,):
            axes.plot(*result.path.T, ".", markersize=3, color="C0", label="tag")
            draw_layout(axes, result.anchors, result.covariances)
    write_anchors(args.out, result.anchors)
    table = anchor_table(result.anchors, result.covariances)
    lines = [table, "", *_findings(result, bool(heights), height, bool(odometry))]
    lines += [handedness(result.anticlockwise, settings.mirror)] if result.anticlockwise else []
    print_verdict(lines, args.out)
    return 0


def _series(log: RangeLog, source: str, problems: Problems) -> list[Series]:
    """In the order of the ids, so that the frame does not depend on where the recording began."""

    def natural(name: str) -> list[str]:
        return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]

    counts = dict(zip(log.anchor_ids, np.bincount(log.anchor).tolist(), strict=False))
    frequent = sorted((name for name in counts if counts[name] >= LEAST_RANGES), key=natural)
    if len(frequent) > MAX_WALKED:
        raise InputError(
            f"{source}: it hears more than {MAX_WALKED} anchors; walk a part at a time"
        )
    series, rare = [], [name for name in counts if counts[name]]
    if frequent:
        heard = sort_by_anchor(unplaced(frequent), log.time, log.range, log.anchor, log.anchor_ids)
        series = [one.within_limits() for one in heard.series]
        rare = [*heard.strangers, *(one.anchor.id for one in series if len(one) < LEAST_RANGES)]
    if rare:
        message = f"left out {named(rare)}, with fewer than {LEAST_RANGES} usable ranges"
        problems.report("rare anchor", message)
    return [one for one in series if len(one) >= LEAST_RANGES]


def _odometry(reader: RecordingReader, problems: Problems) -> list[Odometry]:
    """The motion of the robot's origin, in time order."""
    recorded = sorted(reader.read_sensor(ODOMETRY), key=lambda row: row.time)
    robot = RobotModel(
        FrameSettings.pick(reader.options), problems, reader.read_links() if recorded else ()
    )
    return [motion for row in recorded if (motion := robot.move(row))]


def _unit_advice(log: RangeLog) -> str:
    return ". If the ranges are not metres, give --range-unit" * bool(np.median(log.range) > FAR)


def _findings(
    result: WalkSurvey, has_heights: bool, height: float | None, has_odometry: bool
) -> Iterator[str]:
    first = next(iter(result.anchors))
    yield (
        f"{len(result.anchors)} anchors from a walk, with their layout good to about"
        f" {result.doubt:.2f} m. The ranges read {long_or_short(first.bias)}, which the file"
        f" corrects, and fit within about {result.noise:.2f} m."
    )
    places = np.array([anchor.position[:2] for anchor in result.anchors])
    span = np.linalg.norm(places[:, None] - places, axis=2).max()
    if result.scale_source != "radio":
        yield (
            f"The scale rests on the {result.scale_source}, by which the ranges read"
            f" {abs(first.scale - 1):.1%} too {'long' if first.scale > 1 else 'short'}."
        )
    elif result.odometry:
        yield (
            "The scale rests on the radio, and the odometry agrees within"
            f" {abs(result.odometry.scale - 1) + result.odometry.sigma:.1%}."
        )
    elif result.pin_check:
        yield f"The scale rests on the radio, and the pins agree within {result.pin_check:.1%}."
    else:
        yield (
            f"The scale rests on the radio alone: each 1% that it is off adds {span / 100:.2f} m"
            " across the site. To check it, measure between two anchors, or --pin them."
        )
    if has_odometry and not result.odometry:
        yield "The odometry was not used: too little of it matches the walk. Is it on its clock?"
    if not has_heights:
        level = "height" if result.tag_height is not None else "mean height"
        yield (
            f"The anchors' z are rough estimates, with the tag's {level} at z = {height or 0:g}."
            " --heights gives better ones."
        )
    elif height is None and result.tag_height is not None:
        yield "The tag kept one height. Giving it as --height makes the layout more certain."
