"""`sdstwr calibrate`: a better anchor file, or a radio's delay, from a recording."""

import argparse
import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.commands import calibrate_pair
from sdstwr_localization.cli.commands.check import inspect_recording
from sdstwr_localization.cli.options.paths import (
    Input,
    RewrittenAnchors,
    add_input,
    add_output,
    add_plot_option,
)
from sdstwr_localization.cli.options.recording import add_recording_options, open_recording
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.cli.report import print_verdict, reported_problems, text_table
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.tracks import read_track
from sdstwr_localization.pipeline.robot.model import FrameSettings, RobotModel
from sdstwr_localization.plots import site
from sdstwr_localization.problems import InputError, Problems, naming
from sdstwr_localization.site.calibration.alignment import Alignment, align
from sdstwr_localization.site.calibration.anchors import Calibration, calibrate
from sdstwr_localization.site.diagnosis.findings import point
from sdstwr_localization.site.diagnosis.inspection import Inspection
from sdstwr_localization.track import Track

# Findings that the new file mends, and that its table shows.
_MENDED = ("moved", "swapped", "offset", "rough", "uneven", "bias", "scale")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser, anchors=RewrittenAnchors)
    add_input(
        parser,
        "--truth",
        "where the tag really was: a whole track, or a few known points with their times",
    )
    parser.add_argument(
        "--align",
        type=Input,
        nargs="?",
        const="",
        metavar="POSES",
        help="turn and shift the anchors into the frame of these poses, such as AMCL's: a table,"
        " a bag or BAG:/topic; by default those of --truth, or else of the recording's own bag",
    )
    add_output(parser, "--out", formats.ANCHORS, "the new anchor file: .csv, .yaml, .json or .xlsx")
    add_plot_option(parser, "draw what changed")
    add_settings(parser, EstimatorSettings, "the tag", only=["height", "tag_offset"])
    calibrate_pair.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if calibrate_pair.is_wanted(args):
        return calibrate_pair.run(args)
    with reported_problems() as problems:
        reader = open_recording(args, problems)
        recording = reader.read_ranges(reader.read_anchors()).of_one_tag(problems)
        truth, poses = _references(args, reader.bags, problems)
    settings = EstimatorSettings.pick(recording.settings)
    links = reader.read_links() if truth or poses else ()
    offset = (
        settings.tag_offset
        or RobotModel(FrameSettings.pick(recording.settings), problems, links).offset
    )
    mount = offset if settings.tag_offset or any(offset) else None
    if truth is not None:
        truth = _of_the_tag(truth, mount, settings.height)

    def inspect(anchors: Anchors) -> Inspection:
        return inspect_recording(replace(recording, anchors=anchors), truth)

    with naming(recording.name):
        inspection = inspect(recording.anchors)
        result = calibrate(inspection, inspect)
        alignment = align(inspection.series, result.fit, poses, mount) if poses else None
    lines = [_table(recording.anchors, result), *_verdict(result, alignment)]
    if args.plot:
        site.plot_calibration(args.plot, inspection, result.fit, alignment)
    write_anchors(args.out, alignment.apply(result.anchors) if alignment else result.anchors)
    print_verdict(lines, args.out)
    return 0


def _references(
    args: argparse.Namespace, bags: list[str], problems: Problems
) -> tuple[Track | None, Track | None]:
    """The truth in the anchors' frame, and the poses in a map's."""
    truth = read_track(args.truth, problems, usual_topic="truth") if args.truth else None
    if args.align is None:
        return truth, None
    if not args.align and truth is not None:
        return None, truth
    source = args.align or next(iter(bags), None)
    if source is None:
        raise InputError("--align needs the robot's poses in the map: a table of time,x,y or a bag")
    return truth, read_track(source, problems, usual_topic="amcl_pose")


def _of_the_tag(truth: Track, mount: tuple[float, ...] | None, height: float | None) -> Track:
    """A truth is often the robot's, and on the floor."""
    position = truth.position.copy()
    if mount:
        if any(mount[:2]) and (truth.yaw is None or np.isnan(truth.yaw).any()):
            raise InputError("with the tag off the robot's centre, --truth needs a yaw on each row")
        lever = complex(*mount[:2]) * np.exp(1j * (0.0 if truth.yaw is None else truth.yaw))
        position += np.column_stack(np.broadcast_arrays(lever.real, lever.imag, mount[2]))
    if height is not None:
        position[:, 2] = height
    return replace(truth, position=position)


def _table(before: Anchors, result: Calibration) -> str:
    rows = (
        (new.id, math.dist(old.position, new.position), new.bias, new.scale, new.sigma)
        for old, new, places in zip(before, result.anchors, result.fit.places, strict=True)
        if places
    )
    header = "anchor", "moved (m)", "bias (m)", "scale", "sigma (m)"
    return text_table(header, rows, ("", ".3f", "+.3f", ".4f", ".3f"))


def _verdict(result: Calibration, alignment: Alignment | None) -> Iterator[str]:
    yield ""
    yield from (f"corrected: {text}" for text in result.changes)
    if not result.changes:
        yield "No position or bias is shown to be wrong."
    yield from (str(finding) for finding in result.findings if finding.kind not in _MENDED)
    if result.limits:
        yield f"The recording cannot tell {'; '.join(result.limits)}. That is left as it was."
    if alignment:
        yield from _alignment_lines(alignment)
    elif not result.fit.has_truth:
        yield "Without --truth or --align, a shift or a turn of the whole layout cannot show."


def _alignment_lines(found: Alignment) -> Iterator[str]:
    yield (
        f"Aligned: {'mirrored (y to -y), ' * found.is_mirrored}turned by"
        f" {math.degrees(cmath.phase(found.turn)):.2f} degrees (to within"
        f" {math.degrees(2 * found.turn_sigma):.2f}) about the origin, then shifted by"
        f" {point((found.shift.real, found.shift.imag))} m. Heights are unchanged."
    )
    mount = point((found.mount.real, found.mount.imag))
    yield (
        f"The tag's track lies {found.misfit:.2f} m from the {len(found.poses):,} poses"
        + (f", with the tag at {mount} m on the robot." if abs(found.mount) >= 0.05 else ".")
    )
    if found.could_be_mirrored:
        yield "The path is too straight to show whether the anchor file is a mirror image."
