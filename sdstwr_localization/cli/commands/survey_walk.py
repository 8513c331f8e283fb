"""`sdstwr survey --walk`: anchor coordinates from one tag that was carried about."""

import argparse
import re
from collections.abc import Iterator

import numpy as np

from sdstwr_localization.anchors import Anchors, unplaced
from sdstwr_localization.cli.commands import survey_poses
from sdstwr_localization.cli.commands.survey_options import (
    all_heights,
    by_id,
    given_heights,
    read_pins,
    read_tape,
)
from sdstwr_localization.cli.commands.survey_report import (
    FAR,
    anchor_table,
    draw_layout,
    handedness,
)
from sdstwr_localization.cli.options.paths import add_input
from sdstwr_localization.cli.options.poses import add_poses_option, read_mount, read_poses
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
from sdstwr_localization.problems import InputError, Problems, naming
from sdstwr_localization.site.diagnosis.findings import long_or_short, named
from sdstwr_localization.site.fitting.series import Series, heard_in
from sdstwr_localization.site.learning.lesson import Drive
from sdstwr_localization.site.learning.reference import of_the_tag
from sdstwr_localization.site.survey.distances import SurveySettings
from sdstwr_localization.site.survey.walk.search import MAX_WALKED
from sdstwr_localization.site.survey.walk.survey import WalkSurvey, survey_walk
from sdstwr_localization.site.survey.walk.uncertainty import BOUND

LEAST_RANGES = 20  # an id with fewer is a garbled line, or an anchor far away


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tag", metavar="ID", help="the tag that walked, if there are several")
    add_input(
        parser,
        "--odom",
        "the walk's odometry, as for locate: it checks the scale and settles the mirror image",
    )
    parser.add_argument(
        "--distance",
        metavar="A,B=METRES",
        help="a taped distance between two anchors far apart, which fixes a walk's scale",
    )
    add_poses_option(
        parser,
        ("--poses",),
        "the robot's poses during the walk, such as AMCL's. The anchors are then found in their"
        " frame, and the site is learned as by calibrate",
    )
    add_settings(parser, EstimatorSettings, "the tag of a walk", only=["height", "tag_offset"])


def run(args: argparse.Namespace) -> int:
    for option in ("pin", "distance", "mirror", "tolerance") if args.poses is not None else ():
        if getattr(args, option, None):
            raise InputError(f"--{option} is for a walk without --poses")
    with reported_problems() as problems:
        reader = open_recording(args, problems)
        settings, height = (
            SurveySettings.pick(vars(args)),
            EstimatorSettings.pick(reader.options).height,
        )
        pins, frame = read_pins(args.pin, problems, reader.origin)
        given = given_heights(args.heights, problems)
        recording = reader.read_unplaced([*given, *pins]).of_ranges(problems).of_one_tag(problems)
        log = recording.ranges
        poses = read_poses(args.poses, "--poses", reader, problems, reader.origin)
        series = _series(log, reader.name, problems)
        ids, heard = [one.anchor.id for one in series], Anchors(one.anchor for one in series)
        if unheard := [name for name in given if name and not heard.find(name)]:
            problems.report("unheard", f"--heights: the walk has no ranges to {named(unheard)}")
        pinned = by_id(pins, ids, "--pin")
        heights = all_heights({n: z for n, z in given.items() if n not in unheard}, pinned, ids)
        if poses:
            recording = reader.with_sensors(recording)
            mount = read_mount(recording, problems)
            drive = Drive(recording, of_the_tag(poses, mount, height), mount)
            with naming(reader.name):
                survey_poses.run(args, drive, series, heights)
            return 0
        odometry, tape = _odometry(reader, problems), read_tape(args.distance, ids)
        places = {name: (anchor.x, anchor.y) for name, anchor in pinned.items()}
        try:
            result = survey_walk(series, settings, heights, height, places, odometry, tape)
        except InputError as error:
            raise InputError(f"{reader.name}: {error}{_unit_advice(log)}") from None
    if args.plot:
        with drawing.picture(args.plot) as (axes,):
            axes.plot(*result.path.T, ".", markersize=3, color="C0", label="tag")
            draw_layout(axes, result.anchors, result.covariances)
    write_anchors(args.out, frame.replaced(result.anchors))
    table = anchor_table(result.anchors, BOUND**2 * result.covariances)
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
        heard = heard_in(log, unplaced(frequent))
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
        f" {result.bound:.2f} m. The ranges read {long_or_short(first.bias)}, which the file"
        f" corrects, and fit within about {result.noise:.2f} m."
    )
    shares = (
        f"The shape alone is good to {BOUND * result.shape_doubt:.2f} m. The scale may be"
        f" {BOUND * result.scale.sigma:.1%} off, which makes {BOUND * result.size_doubt:.2f} m."
    )
    if result.scale.source != "radio":
        yield (
            f"{shares} The scale rests on the {result.scale.source}, by which the ranges read"
            f" {abs(first.scale - 1):.1%} too {'long' if first.scale > 1 else 'short'}."
        )
    elif result.odometry:
        yield f"{shares} The scale rests on the radio, and the odometry agrees."
    else:
        yield (
            f"{shares} The scale rests on the radio alone. To fix it, tape the distance between two"
            " anchors far apart, and give it as --distance A,B=METRES."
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
