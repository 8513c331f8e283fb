"""`sdstwr calibrate`: a better site file, or a radio's delay, from a recording."""

import argparse
from dataclasses import replace

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.commands import calibrate_pair
from sdstwr_localization.cli.commands.calibrate_report import alignment_lines, table, verdict
from sdstwr_localization.cli.commands.check import inspect_recording
from sdstwr_localization.cli.options.paths import RewrittenAnchors, add_output, add_plot_option
from sdstwr_localization.cli.options.poses import add_poses_option, read_mount, read_poses
from sdstwr_localization.cli.options.recording import (
    add_recording_options,
    add_sensor_options,
    open_recording,
)
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.cli.report import print_verdict, progress, reported_problems, tell
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.files.anchors import can_hold_maps, write_anchors
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.output.older import keeping_input
from sdstwr_localization.plots import site
from sdstwr_localization.problems import naming
from sdstwr_localization.site.calibration.alignment import align
from sdstwr_localization.site.calibration.anchors import Calibration, calibrate
from sdstwr_localization.site.diagnosis.inspection import Inspection
from sdstwr_localization.site.learning.lesson import Drive, learn
from sdstwr_localization.site.learning.reference import of_the_tag


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser, anchors=RewrittenAnchors)
    add_poses_option(
        parser,
        ("--truth", "--poses"),
        "where the tag really was, in the anchors' frame: a whole track, such as AMCL's, or a few"
        " known points with their times",
    )
    add_poses_option(
        parser,
        ("--align",),
        "turn and shift the anchors into the frame of these poses, or of those of --truth",
    )
    add_output(
        parser,
        "--out",
        formats.ANCHORS,
        "the new site file: .yaml or .json; or .csv or .xlsx, which hold no error maps",
    )
    add_plot_option(parser, "draw what changed, and where each anchor reads long")
    add_settings(parser, EstimatorSettings, "the tag", only=["height", "tag_offset"])
    add_sensor_options(parser)
    calibrate_pair.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if calibrate_pair.is_wanted(args):
        return calibrate_pair.run(args)
    with reported_problems() as problems:
        reader = open_recording(args, problems)
        recording = reader.read().of_ranges(problems).of_one_tag(problems)
        origin = recording.anchors.origin
        truth, in_map = read_poses(args.truth, "--truth", reader, problems, origin), None
        if args.align == "" and truth:
            truth, in_map = None, truth
        else:
            in_map = read_poses(args.align, "--align", reader, problems, origin)
        mount = read_mount(recording, problems)
    if not can_hold_maps(args.out):
        recording = replace(recording, anchors=recording.anchors.with_error_maps({}))
    height = EstimatorSettings.pick(recording.settings).height
    drive = Drive(recording, truth and of_the_tag(truth, mount, height), mount)
    with naming(recording.name):
        calibration, alignment = calibrated(drive), None
        if in_map:
            alignment = align(calibration.inspection.series, calibration.fit, in_map, mount)
            lever = alignment.mount.real, alignment.mount.imag, mount[2] if mount else 0.0
            poses = drive.poses or alignment.undo(of_the_tag(in_map, lever, height))
            drive = drive._replace(poses=poses)
        lesson = learn(drive, calibration, can_hold_maps(args.out), progress)
    anchors = recording.anchors.replaced(lesson.anchors)
    anchors = alignment.apply(anchors) if alignment else anchors
    if args.plot:
        site.plot_calibration(args.plot, calibration, alignment, anchors)
    with keeping_input(args.out, args.anchors, tell):
        write_anchors(args.out, anchors)
    lines = [table(recording.anchors, lesson.anchors, calibration), ""]
    lines += verdict(drive, calibration, lesson, can_hold_maps(args.out))
    if alignment:
        lines += alignment_lines(alignment)
    elif not drive.poses:
        lines += ["Without --poses or --align, a shift or a turn of the whole layout cannot show."]
    print_verdict(lines, args.out)
    return 0


def calibrated(drive: Drive) -> Calibration:
    def inspect(anchors: Anchors) -> Inspection:
        return inspect_recording(replace(drive.recording, anchors=anchors), drive.poses)

    return calibrate(inspect(drive.recording.anchors), inspect)
