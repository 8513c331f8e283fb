"""`sdstwr paper`: the published experiment, beside its published results."""

import argparse
import textwrap
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from sdstwr_localization import experiment
from sdstwr_localization.cli import plots
from sdstwr_localization.cli.options import add_settings
from sdstwr_localization.files.output import open_output
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.settings import Settings, setting


@dataclass(frozen=True)
class PaperSettings(Settings):
    """The size of the Monte Carlo experiment."""

    trials: int = setting(20, "How often each point is visited.", limits=(1, 10_000))
    seed: int = setting(0, "The seed of the noise.", limits=(0, 2**32))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="FILE", help="write the report here")
    plots.add_plot_option(parser, "where to draw the errors [default paper.png]")
    parser.set_defaults(plot="paper.png")
    add_settings(parser, PaperSettings, "experiment")


def run(args: argparse.Namespace) -> int:
    settings = PaperSettings.pick(vars(args))
    running = experiment.trials(settings.trials, settings.seed)
    trials = list(tqdm(running, total=settings.trials, unit="trial", disable=None, leave=False))
    estimates = {m: np.array([trial[m] for trial in trials]) for m in experiment.PUBLISHED}
    with open_output(args.out) as file:
        _draw(args.plot, estimates)
        file.write("\n".join([*_report(estimates, settings.trials), f"Picture: {args.plot}\n"]))
    return 0


def _report(estimates: dict[str, Array], trials: int) -> list[str]:
    lines = [
        f"Mean position error over {trials} trials of ten points",
        "",
        f"{'method':8} {'ours (m)':>9} {'paper (m)':>10} {'ours (%)':>9} {'paper (%)':>10}",
    ]
    for method, theirs in experiment.PUBLISHED.items():
        ours = experiment.mean_error(estimates[method])
        metres = "-" if theirs.metres is None else f"{theirs.metres:.2f}"
        lines.append(
            f"{method:8} {ours.metres:9.2f} {metres:>10} {ours.percent:9.2f} {theirs.percent:10.2f}"
        )
    lines += [
        "",
        "The percentage is the paper's: the error over the true point's distance from anchor A.",
        "",
        "Assumptions, none of them tuned to fit:",
    ]
    bullets = textwrap.TextWrapper(96, initial_indent="- ", subsequent_indent="  ")
    return [*lines, *map(bullets.fill, experiment.ASSUMPTIONS), ""]


def _draw(path: str, estimates: dict[str, Array]) -> None:
    with plots.picture(path, columns=3, panel=(4.4, 4.2)) as (site, *charts):
        plots.draw_anchors(site, experiment.ANCHORS)
        site.plot(*experiment.POINTS.T, "k+", markersize=9, label="true points")
        for method, colour in (("wmle", "C2"), ("wmle-kf", "C3")):
            site.plot(*estimates[method][0].T, ".", color=colour, label=method)
        site.set_title("One trial")
        places = np.arange(len(estimates))
        ours = [experiment.mean_error(found) for found in estimates.values()]
        for column, (axes, unit) in enumerate(zip(charts, ("m", "%"), strict=True)):
            theirs = [error[column] or np.nan for error in experiment.PUBLISHED.values()]
            axes.bar(places - 0.2, np.array(ours)[:, column], 0.4, label="ours")
            axes.bar(places + 0.2, theirs, 0.4, label="paper")
            axes.set(xticks=places, xticklabels=list(estimates), title=f"Mean error ({unit})")
            axes.set_xlim(-0.6, len(places) - 0.4)
