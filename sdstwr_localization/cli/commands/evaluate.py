"""`sdstwr evaluate`: tracks against the truth."""

import argparse
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sdstwr_localization.cli.options.paths import Input, add_plot_option, output
from sdstwr_localization.cli.options.recording import load_track
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.cli.report import print_verdict, reported_problems
from sdstwr_localization.evaluation import MAX_TRUTH_GAP, Errors, Track, compare
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.files.tables.writers import Cell, write_table
from sdstwr_localization.files.tracks import write_tum
from sdstwr_localization.plots import drawing
from sdstwr_localization.problems import InputError
from sdstwr_localization.settings import Settings, setting

FIGURES = ("rmse", "median", "p90", "p95", "max", "inside95", "nees", "claimed", "yaw_rmse")
MIN_INSIDE = 0.85  # errors are correlated in time, so an honest track strays well from 0.95
MAX_CLAIMED = 2.0


@dataclass(frozen=True)
class ScoringSettings(Settings):
    """Which errors count."""

    dimensions: int | None = setting(
        None,
        "2 for horizontal errors. By default 3 if every track's z varies and the truth has z.",
        limits=(2, 3),
    )
    skip: float = setting(0.0, "Leave out this much at the start.", unit="s", limits=(0, 1e9))
    time_offset: float = setting(0.0, "Added to the truth's times.", unit="s", limits=(-1e10, 1e10))
    max_gap: float = setting(
        MAX_TRUTH_GAP, "The truth is not interpolated across more.", unit="s", limits=(0, 1e9)
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "tracks",
        type=Input,
        nargs="+",
        metavar="TRACK",
        help="tables, TUM files, bags or BAG:/topic",
    )
    parser.add_argument(
        "--truth", type=Input, metavar="FILE", help="the true path, or one row for a point"
    )
    parser.add_argument(
        "--out", type=output(*formats.CSV), metavar="FILE", help="the figures as a table"
    )
    parser.add_argument(
        "--tum",
        type=output(*formats.TUM),
        metavar="FILE",
        help="export the track for evo; needs no truth",
    )
    add_plot_option(parser, "draw the paths, the error over time and its distribution")
    add_settings(parser, ScoringSettings, "scoring")
    unexplained = "a truth that does not explain itself"
    add_settings(parser, TableSettings, unexplained, only=["columns", "time_unit"])


def run(args: argparse.Namespace) -> int:
    settings = ScoringSettings.pick(vars(args))
    if not args.truth and (args.out or args.plot or not args.tum):
        raise InputError("give --truth, or only --tum to export a track")
    if args.tum and len(args.tracks) > 1:
        raise InputError("--tum takes one track at a time")
    with reported_problems() as problems:
        tracks = {path: load_track(path, "pose", problems) for path in args.tracks}
        table = TableSettings.pick(vars(args))
        truth = args.truth and load_track(args.truth, "truth", problems, table)
    if truth:
        _evaluate(args, tracks, replace(truth, time=truth.time + settings.time_offset), settings)
    if args.tum:
        write_tum(args.tum, *tracks.values())
    return 0


def _evaluate(
    args: argparse.Namespace, tracks: Mapping[str, Track], truth: Track, settings: ScoringSettings
) -> None:
    has_z = all(np.isfinite(track.position).all() for track in (truth, *tracks.values()))
    if settings.dimensions == 3 and not has_z:
        raise InputError("errors in 3D need a z in every row of the tracks and the truth")
    is_solid = has_z and all(np.ptp(track.position[:, 2]) > 0 for track in tracks.values())
    dimensions = settings.dimensions or (3 if is_solid else 2)
    start = min(track.time[0] for track in tracks.values())
    errors = {}
    for name, track in tracks.items():
        try:
            if start + settings.skip > track.time[-1]:
                raise InputError(f"--skip {settings.skip:g} leaves nothing of it")
            scored = track.since(start + settings.skip)
            errors[name] = compare(scored, truth, dimensions, settings.max_gap)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    figures = {name: _figures(e) for name, e in errors.items()}
    if args.plot:
        _plot(args.plot, tracks, truth, errors, start)
    if args.out:
        rows: list[list[Cell]] = [
            [n, len(errors[n].time), *np.round(f, 6)] for n, f in figures.items()
        ]
        write_table(args.out, ("track", "poses", *FIGURES), rows)
    verdicts = [_verdict(name, tracks[name], e) for name, e in errors.items()]
    print_verdict([*_side_by_side(figures, dimensions), "", *verdicts], args.out or "")


def _figures(errors: Errors) -> list[float]:
    """In the order of FIGURES, with NaN for those that the files cannot give."""
    honesty = [math.nan] * 3
    if errors.covariance is not None:
        honesty = [errors.inside95, errors.mean_nees, errors.claimed]
    yaw = math.nan if errors.yaw_rmse is None else errors.yaw_rmse
    return [errors.rmse, *map(errors.percentile, (50, 90, 95, 100)), *honesty, yaw]


def _side_by_side(figures: Mapping[str, list[float]], dimensions: int) -> Iterator[str]:
    title = "errors in 3D (m)" if dimensions == 3 else "horizontal errors (m)"
    width = max(map(len, (title, *figures)))
    given = [n for n in range(len(FIGURES)) if not all(math.isnan(f[n]) for f in figures.values())]
    yield f"{title:{width}}" + "".join(f" {FIGURES[n]:>8}" for n in given)
    for name, values in figures.items():
        cells = ("-" if math.isnan(values[n]) else f"{values[n]:.3f}" for n in given)
        yield f"{name:{width}}" + "".join(f" {cell:>8}" for cell in cells)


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


def _plot(
    path: str, tracks: Mapping[str, Track], truth: Track, errors: Mapping[str, Errors], start: float
) -> None:
    with drawing.picture(path, columns=3, panel=(5.0, 4.8)) as (above, over_time, shares):
        drawing.draw_truth(above, truth)
        for n, (name, track) in enumerate(tracks.items()):
            label = name if len(name) <= 24 else "..." + name[-21:]
            drawing.draw_path(above, track, label, color=f"C{n}")
            drawing.draw_errors(over_time, errors[name], label, start, color=f"C{n}")
            drawing.draw_distribution(shares, errors[name], label, color=f"C{n}")
