"""`sdstwr check`: what is wrong with a recording and its anchors."""

import argparse

import numpy as np

from sdstwr_localization.cli.options.paths import add_plot_option
from sdstwr_localization.cli.options.recording import add_recording_options, open_recording
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.cli.report import reported_problems
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.pipeline.recording import Recording
from sdstwr_localization.plots import site
from sdstwr_localization.problems import naming
from sdstwr_localization.site.diagnosis.inspection import Inspection, inspect
from sdstwr_localization.site.fitting.series import heard_in
from sdstwr_localization.track import Track


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser)
    add_plot_option(parser, "draw the site and each anchor's errors")
    add_settings(parser, EstimatorSettings, "the tag", only=["height"])


def run(args: argparse.Namespace) -> int:
    with reported_problems() as problems:
        reader = open_recording(args, problems)
        recording = (
            reader.read_ranges(reader.read_anchors()).of_ranges(problems).of_one_tag(problems)
        )
    with naming(recording.name):
        inspection = inspect_recording(recording)
    print(*inspection.findings, _summary(inspection), sep="\n")
    if args.plot:
        site.plot_inspection(args.plot, inspection)
    return 1 if inspection.problems else 0


def inspect_recording(recording: Recording, truth: Track | None = None) -> Inspection:
    heard = heard_in(recording.ranges, recording.anchors)
    return inspect(heard, EstimatorSettings.pick(recording.settings).height, truth)


def _summary(inspection: Inspection) -> str:
    if count := len(inspection.problems):
        return f"{count} {'findings' if count > 1 else 'finding'} to put right."
    if not inspection.is_sound:
        return "No fault was found, but this recording could not test the whole site."
    assert inspection.diagnosis is not None and inspection.scrutiny is not None
    fit, heard = inspection.diagnosis.fit, [one for one in inspection.series if len(one)]
    # The doubts are of the mended site, and small faults leave the file a little short of that.
    doubt = inspection.scrutiny.doubts.max() + np.linalg.norm(fit.shifts, axis=1).max()
    return (
        f"The site is sound{' along the corridor' * fit.is_corridor}: {sum(map(len, heard)):,}"
        f" ranges to {len(heard)} anchors fit within about {fit.noise:.2f} m, once averaged, and"
        f" bear out the distances between neighbours within about {doubt:.2f} m."
    )
