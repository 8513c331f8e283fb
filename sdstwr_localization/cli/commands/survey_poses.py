"""`sdstwr survey --walk --poses`: a whole site file from a robot's drive in its own map."""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sdstwr_localization.cli.commands.calibrate import calibrated
from sdstwr_localization.cli.commands.calibrate_report import learned_lines
from sdstwr_localization.cli.commands.survey_report import anchor_table, draw_layout
from sdstwr_localization.cli.report import print_verdict, progress
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.files.anchors import can_hold_maps, write_anchors
from sdstwr_localization.globe import OriginSettings
from sdstwr_localization.plots import site
from sdstwr_localization.site.calibration.anchors import MENDED
from sdstwr_localization.site.diagnosis.findings import named
from sdstwr_localization.site.fitting.series import Series
from sdstwr_localization.site.learning.lesson import Drive, learn
from sdstwr_localization.site.survey.walk.on_poses import survey_on_poses
from sdstwr_localization.site.survey.walk.uncertainty import BOUND


def run(
    args: argparse.Namespace, drive: Drive, series: Sequence[Series], heights: Mapping[str, float]
) -> None:
    assert drive.poses is not None
    height = EstimatorSettings.pick(drive.recording.settings).height
    found = survey_on_poses(series, drive.poses, heights, height)
    drive = drive._replace(
        recording=replace(drive.recording, anchors=found.anchors), is_surveyed=True
    )
    calibration = calibrated(drive)
    lesson = learn(drive, calibration, can_hold_maps(args.out), progress)
    if args.plot:
        with site.picture_with_maps(args.plot, 1, lesson.anchors) as (axes,):
            axes.plot(*found.path.T, ".", markersize=3, color="C0", label="tag")
            draw_layout(axes, lesson.anchors, found.covariances)
    write_anchors(args.out, lesson.anchors.placed(OriginSettings.pick(vars(args)).on_globe))
    lines = [anchor_table(lesson.anchors, BOUND**2 * found.covariances), ""]
    lines += [f"{len(found.anchors)} anchors, in the frame of the poses."]
    findings = calibration.inspection.findings
    lines += [str(one) for one in findings if one.kind not in (*MENDED, "unknown")]
    if any(finding.kind == "blocked" for finding in findings):
        lines += ["An anchor behind walls is put where its ranges fit, which may be metres off."]
    if found.two_sided:
        lines += [
            f"problem: {named(found.two_sided)} could as well be on the other side of the path."
            " Drive around there, and survey again."
        ]
    if not heights:
        lines += ["The anchors' z are rough estimates. --heights gives better ones."]
    print_verdict([*lines, *learned_lines(drive, lesson, can_hold_maps(args.out))], args.out)
