"""`sdstwr coverage`: a map of the error to expect from a layout and a radio."""

import argparse
import math
from collections.abc import Iterator

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli import plots
from sdstwr_localization.cli.options import add_settings
from sdstwr_localization.cli.verdict import print_verdict, reported_problems
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.files.nav2_map import read_map
from sdstwr_localization.files.output import refuse_overwrite
from sdstwr_localization.files.writers import write_table
from sdstwr_localization.simulation.channel import CHANNELS
from sdstwr_localization.site.coverage import Coverage, CoverageSettings, FloorPlan, expected_errors

RADIOS = ("uwb", "css")
WEAK = 3.0  # times the deviation of a range: an error past this is the layout's fault


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--anchors", required=True, metavar="FILE", help="a CSV or YAML file")
    parser.add_argument("--radio", choices=RADIOS, default="uwb", help="UWB (default) or chirp")
    parser.add_argument("--map", metavar="YAML", help="a Nav2 map, for the free space and walls")
    parser.add_argument("--out", metavar="FILE", help="the grid, as x,y,error,anchors")
    plots.add_plot_option(parser, "draw the map of the error")
    add_settings(parser, CoverageSettings, "the tag and the area")


def run(args: argparse.Namespace) -> int:
    settings, channel = CoverageSettings.pick(vars(args)), CHANNELS[args.radio]
    refuse_overwrite(args.out, [args.anchors, args.map])
    with reported_problems() as problems:
        anchors = read_anchors(args.anchors, problems)
    plan = read_map(args.map) if args.map else None
    wall_error = math.sqrt(2) * channel.detour  # the RMS of a detour drawn from an exponential
    result = expected_errors(anchors, settings, channel.noise, wall_error, plan)
    sigma = float(np.median([settings.sigma or a.sigma or channel.noise for a in anchors]))
    if args.plot:
        _plot(args.plot, result, anchors, plan, sigma)
    if args.out:
        write_table(args.out, ("x", "y", "error", "anchors"), _rows(result))
    area = "the map's free space" if plan else "the area" if settings.bounds else "the anchors' box"
    print_verdict(_verdict(result, settings, sigma, area), args.out or "")
    return 0


def _rows(result: Coverage) -> Iterator[tuple[float, float, float | None, int]]:
    for row, column in zip(*np.nonzero(result.judged), strict=True):
        error = result.error[row, column]
        x, y = round(result.x[column], 4), round(result.y[row], 4)
        yield x, y, round(error, 4) if error < math.inf else None, result.heard[row, column]


def _verdict(
    result: Coverage, settings: CoverageSettings, sigma: float, area: str
) -> Iterator[str]:
    errors, heard = result.error[result.judged], result.heard[result.judged]
    fixed = errors[np.isfinite(errors)]
    yield (
        f"One fix in {settings.dimensions}D, from ranges good to {sigma:g} m that reach"
        f" {settings.reach:g} m, with the tag at z = {settings.height:g} m, over {area}:"
    )
    if len(fixed):
        worst = np.where(result.judged & np.isfinite(result.error), result.error, 0).argmax()
        row, column = np.unravel_index(worst, result.error.shape)
        x, y = round(result.x[column], 1) + 0.0, round(result.y[row], 1) + 0.0
        yield (
            f"expect an error of {np.median(fixed):.2f} m in the median, under"
            f" {np.percentile(fixed, 95):.2f} m in 95 % of it, and {fixed.max():.2f} m at worst,"
            f" near x = {x:.1f}, y = {y:.1f}."
        )
    flat = "on a line" if settings.dimensions == 2 else "on a line, or level with the tag"
    findings = {
        "has no fix, as fewer than 3 anchors are in reach; add anchors or raise --reach": heard < 3,
        f"has no unique fix, as the anchors in reach lie {flat}": np.isinf(errors) & (heard >= 3),
        f"is weak, with an error over {WEAK * sigma:.2f} m; put anchors around it and in sight of"
        " it": np.isfinite(errors) & (errors > WEAK * sigma),
    }
    for finding, where in findings.items():
        if where.any():
            share = f"{100 * where.mean():.0f} %" if where.mean() >= 0.01 else "Under 1 %"
            yield f"{share} of it {finding}."
    if not any(where.any() for where in findings.values()):
        yield "The layout covers all of it well."


def _plot(
    path: str, result: Coverage, anchors: Anchors, plan: FloorPlan | None, sigma: float
) -> None:
    from matplotlib import colormaps, colors, transforms

    has_fix = np.isfinite(result.error)
    usable = result.error[result.judged & has_fix]
    low, high = np.percentile(usable, [0, 98]) if len(usable) else (sigma, sigma)
    high = max(high, low + sigma)
    values = np.where(has_fix, np.minimum(result.error, high), 2 * high)
    shown = np.ma.masked_array(values, ~result.judged if plan else False)
    scale, shades = colors.Normalize(low, high), colormaps["viridis_r"].with_extremes(over="0.75")
    with plots.picture(path, panel=(7.5, 5.6)) as (axes,):
        mesh = axes.pcolormesh(
            result.x, result.y, shown, shading="nearest", cmap=shades, norm=scale, rasterized=True
        )
        axes.figure.colorbar(mesh, ax=axes, label="expected error (m); grey: no fix")
        if plan is not None:
            view, (x, y, yaw) = axes.dataLim.frozen(), plan.origin
            place = transforms.Affine2D().scale(plan.resolution).rotate(yaw).translate(x, y)
            rows, columns = np.nonzero(plan.walls)
            step = 1 + len(rows) // (10 * plots.MAX_POINTS)
            walls = place.transform(np.c_[columns, rows][::step] + 0.5)
            axes.plot(*walls.T, "ks", markersize=1, rasterized=True)
            axes.dataLim.set(view)
        plots.draw_anchors(axes, anchors, color="red", markeredgecolor="white", markersize=9)
        axes.grid(False)
