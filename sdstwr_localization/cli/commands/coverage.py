"""`sdstwr coverage`: a map of the error to expect from a layout and a radio."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.options.paths import Input, add_output, add_plot_option
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.cli.report import print_verdict, reported_problems
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.files.maps.nav2 import read_map
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.tables.writers import write_table
from sdstwr_localization.geometry.arrays import Array, Mask
from sdstwr_localization.geometry.floor_plan import FloorPlan
from sdstwr_localization.globe import OriginSettings
from sdstwr_localization.plots import drawing
from sdstwr_localization.simulation.channel import CHANNELS
from sdstwr_localization.site.coverage import Coverage, CoverageSettings, expected_errors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RADIOS = ("uwb", "css")
WEAK = 3.0  # times the deviation of a range: an error past this is the layout's fault
SLENDER = 8.0  # the picture's length over its width, past which it is not drawn to scale


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--anchors", type=Input, required=True, metavar="FILE", help="a CSV or YAML file"
    )
    parser.add_argument("--radio", choices=RADIOS, default="uwb", help="UWB (default) or chirp")
    parser.add_argument(
        "--map", type=Input, metavar="YAML", help="a Nav2 map, for the free space and walls"
    )
    add_output(parser, "--out", formats.CSV, "the grid, as x,y,error,anchors")
    add_plot_option(parser, "draw the map of the error")
    add_settings(parser, CoverageSettings, "the tag and the area")
    add_settings(parser, OriginSettings, "on the globe")


def run(args: argparse.Namespace) -> int:
    settings, channel = CoverageSettings.pick(vars(args)), CHANNELS[args.radio]
    with reported_problems() as problems:
        anchors = read_anchors(args.anchors, problems, OriginSettings.pick(vars(args)).on_globe)
    plan = read_map(args.map) if args.map else None
    wall_error = math.sqrt(2) * channel.detour  # the RMS of a detour drawn from an exponential
    result = expected_errors(anchors, settings, channel.noise, wall_error, plan)
    sigma = float(np.median([settings.sigma or a.sigma or channel.noise for a in anchors]))
    if args.plot:
        _plot(args.plot, result, anchors, plan, sigma)
    if args.out:
        columns = ["x", "y", "error", "anchors"] + ["along"] * bool(_corridor(result, sigma).any())
        write_table(args.out, columns, (row[: len(columns)] for row in _rows(result)))
    area = "the map's free space" if plan else "the area" if settings.bounds else "the anchors' box"
    print_verdict(_verdict(result, settings, sigma, area), args.out or "")
    return 0


def _corridor(result: Coverage, sigma: float) -> Mask:
    """The judged cells where a fix is weak or missing, but for its part along a corridor."""
    return result.judged & (result.error > WEAK * sigma) & (result.along <= WEAK * sigma)


def _rows(result: Coverage) -> Iterator[tuple[float | None, ...]]:
    for row, column in zip(*np.nonzero(result.judged), strict=True):
        error, along = (
            round(grid[row, column], 4) if grid[row, column] < math.inf else None
            for grid in (result.error, result.along)
        )
        x, y = round(result.x[column], 4), round(result.y[row], 4)
        yield x, y, error, result.heard[row, column], along


def _spread(result: Coverage, errors: Array, where: Mask) -> str:
    row, column = np.unravel_index(np.where(where, errors, 0).argmax(), errors.shape)
    x, y = round(result.x[column], 1) + 0.0, round(result.y[row], 1) + 0.0
    median, most, worst = np.percentile(errors[where], [50, 95, 100])
    return (
        f"{median:.2f} m in the median, under {most:.2f} m in 95 % of it, and {worst:.2f} m at"
        f" worst, near x = {x:.1f}, y = {y:.1f}"
    )


def _share(where: Mask, result: Coverage) -> str:
    share = where.sum() / result.judged.sum()
    return f"{100 * share:.0f} %" if share >= 0.01 else "Under 1 %"


def _verdict(
    result: Coverage, settings: CoverageSettings, sigma: float, area: str
) -> Iterator[str]:
    errors, heard, corridor = result.error, result.heard, _corridor(result, sigma)
    yield (
        f"One fix in {settings.dimensions}D, from {'differences of ' * settings.differences}ranges"
        f" good to {sigma:g} m that reach"
        f" {settings.reach:g} m, with the tag at z = {settings.height:g} m, over {area}:"
    )
    if (fixed := result.judged & np.isfinite(errors)).any():
        yield f"expect an error of {_spread(result, errors, fixed)}."
    if corridor.any():
        yield (
            f"{_share(corridor, result)} of it is a corridor, with a weak fix or none across it;"
            " give locate its walls as --bounds. Along it, expect an error of"
            f" {_spread(result, result.along, corridor)}."
        )
    flat = "on a line" if settings.dimensions == 2 else "on a line, or level with the tag"
    needed = settings.needed
    findings = {
        f"has no fix, as fewer than {needed} anchors are in reach; add anchors or raise"
        " --reach": heard < needed,
        f"has no unique fix, as the anchors in reach lie {flat}": np.isinf(errors)
        & (heard >= needed),
        f"is weak, with an error over {WEAK * sigma:.2f} m; put anchors around it and in sight of"
        " it": np.isfinite(errors) & (errors > WEAK * sigma),
    }
    for finding, where in findings.items():
        if (rest := where & result.judged & ~corridor).any():
            yield f"{_share(rest, result)} of it {finding}."
    if (errors[result.judged] <= WEAK * sigma).all():
        yield "The layout covers all of it well."


def _plot(
    path: str, result: Coverage, anchors: Anchors, plan: FloorPlan | None, sigma: float
) -> None:
    grids = {"expected error": result.error}
    if _corridor(result, sigma).any():
        grids = grids if np.isfinite(result.error).any() else {}
        grids["error along the corridor"] = result.along
    with drawing.picture(
        path, rows=len(grids), panel=(7.5, 5.6 if len(grids) == 1 else 4)
    ) as panels:
        for axes, (label, errors) in zip(panels, grids.items(), strict=True):
            usable = errors[result.judged & np.isfinite(errors)]
            low, high = np.percentile(usable, [0, 98]) if len(usable) else (sigma, sigma)
            shown = np.ma.masked_array(errors, ~result.judged if plan else False)
            _draw_errors(axes, result, shown, (low, max(high, low + sigma)), label)
            if plan is not None:
                _draw_walls(axes, plan)
            drawing.draw_anchors(axes, anchors, color="red", markeredgecolor="white", markersize=9)
            axes.grid(False)
            if max(axes.dataLim.size) > SLENDER * min(axes.dataLim.size):
                axes.set_aspect("auto")


def _draw_errors(
    axes: Axes, result: Coverage, errors: Array, span: tuple[float, float], label: str
) -> None:
    from matplotlib import colormaps, colors

    values = np.ma.where(np.isfinite(errors), np.minimum(errors, span[1]), 2 * span[1])
    scale, shades = colors.Normalize(*span), colormaps["viridis_r"].with_extremes(over="0.75")
    mesh = axes.pcolormesh(
        result.x, result.y, values, shading="nearest", cmap=shades, norm=scale, rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, label=f"{label} (m); grey: no fix")


def _draw_walls(axes: Axes, plan: FloorPlan) -> None:
    from matplotlib import transforms

    view, (x, y, yaw) = axes.dataLim.frozen(), plan.origin
    place = transforms.Affine2D().scale(plan.resolution).rotate(yaw).translate(x, y)
    rows, columns = np.nonzero(plan.walls)
    step = 1 + len(rows) // (10 * drawing.MAX_POINTS)
    walls = place.transform(np.c_[columns, rows][::step] + 0.5)
    axes.plot(*walls.T, "ks", markersize=1, rasterized=True)
    axes.dataLim.set(view)
