"""`sdstwr evaluate`: tracks against the truth."""

import argparse
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sdstwr_localization.cli.options.paths import Input, add_input, add_output, add_plot_option
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.cli.report import print_verdict, reported_problems, text_table
from sdstwr_localization.evaluation import (
    FIGURES,
    Errors,
    Evaluation,
    ScoringSettings,
    evaluate_alike,
)
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.files.tables.writers import write_table
from sdstwr_localization.files.tracks import read_track, write_tum
from sdstwr_localization.globe import OriginSettings
from sdstwr_localization.plots.tracks import plot_comparison
from sdstwr_localization.problems import InputError
from sdstwr_localization.track import Track

MIN_INSIDE = 0.85  # errors are correlated in time, so an honest track strays well from 0.95
MAX_CLAIMED = 2.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "tracks",
        type=Input,
        nargs="+",
        metavar="TRACK",
        help="tables, TUM or NMEA files, bags or BAG:/topic",
    )
    add_input(parser, "--truth", "the true path, or one row for a point")
    add_output(parser, "--out", formats.CSV, "the figures as a table")
    add_output(parser, "--tum", formats.TUM, "export the track for evo; needs no truth")
    add_plot_option(parser, "draw the paths, the error over time and its distribution")
    add_settings(parser, ScoringSettings, "scoring")
    add_settings(parser, OriginSettings, "latitudes and longitudes")
    unexplained = "a truth that does not explain itself"
    add_settings(parser, TableSettings, unexplained, only=["columns", "time_unit"])


def run(args: argparse.Namespace) -> int:
    settings = ScoringSettings.pick(vars(args))
    if not args.truth and (args.out or args.plot or not args.tum):
        raise InputError("give --truth, or only --tum to export a track")
    if args.tum and len(args.tracks) > 1:
        raise InputError("--tum takes one track at a time")
    with reported_problems() as problems:
        table, origin = TableSettings.pick(vars(args)), OriginSettings.pick(vars(args)).on_globe
        tracks = {path: read_track(path, problems, origin=origin) for path in args.tracks}
        truth = args.truth and read_track(args.truth, problems, table, ["truth"], origin)
    if truth:
        found = evaluate_alike(tracks, truth, settings)
        if args.plot:
            plot_comparison(args.plot, tracks, truth, {name: e.errors for name, e in found.items()})
        if args.out:
            rows: Iterable[Sequence[Any]] = (
                (name, e.poses, *(round(getattr(e, n), 6) for n in FIGURES))
                for name, e in found.items()
            )
            write_table(args.out, ("track", "poses", *FIGURES), rows)
        verdicts = [_verdict(name, tracks[name], e.errors) for name, e in found.items()]
        print_verdict([_side_by_side(found), "", *verdicts], args.out or "")
    if args.tum:
        write_tum(args.tum, *tracks.values())
    return 0


def _side_by_side(found: Mapping[str, Evaluation]) -> str:
    is_solid = all(e.errors.dimensions == 3 for e in found.values())
    given = [n for n in FIGURES if not all(math.isnan(getattr(e, n)) for e in found.values())]
    return text_table(
        ["errors in 3D (m)" if is_solid else "horizontal errors (m)", *given],
        ([name, *(getattr(e, n) for n in given)] for name, e in found.items()),
    )


def _verdict(name: str, track: Track, errors: Errors) -> str:
    text = f"{name}: RMSE {errors.rmse:.3f} m over {len(errors.time):,} of {len(track):,} poses"
    if errors.yaw_rmse is not None:
        text += f", heading {math.degrees(errors.yaw_rmse):.1f} degrees"
    if errors.covariance is not None:
        if errors.inside95 < MIN_INSIDE:
            judgement = "too confident"
        else:
            judgement = "too cautious" if errors.claimed > MAX_CLAIMED else "consistent"
        text += (
            f". Its covariance is {judgement}: {100 * errors.inside95:.0f} % of the true positions"
            " lie in its 95 % region"
        )
    shift = errors.vectors.mean(axis=0)
    if np.linalg.norm(shift) > 0.8 * errors.rmse > 1e-3:
        offset = ", ".join(f"{value:+.2f}" for value in shift)
        text += f". Most of the error is a constant offset of ({offset}) m"
    return text + "."
