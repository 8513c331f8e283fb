"""`sdstwr paper`: the published experiment, beside its published results."""

import argparse
import textwrap
from collections.abc import Iterator

import numpy as np

from sdstwr_localization import experiment
from sdstwr_localization.cli.options.paths import add_output, add_plot_option
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.cli.report import progress, text_table
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.experiment import PaperSettings
from sdstwr_localization.files.output.atomic import open_output
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.plots import drawing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "--out", (), "write the report here")
    add_plot_option(parser, "where to draw the errors [default paper.png]")
    parser.set_defaults(plot="paper.png")
    add_settings(parser, PaperSettings, "experiment")
    add_settings(parser, EstimatorSettings, "the filters' Q", only=["acceleration"])


def run(args: argparse.Namespace) -> int:
    settings = PaperSettings.pick(vars(args))
    acceleration = EstimatorSettings.pick(vars(args)).acceleration
    running = experiment.trials(settings, acceleration)
    trials = list(progress(running, "trials"))
    estimates = {m: np.array([trial[m] for trial in trials]) for m in experiment.METHODS}
    lines = [*_table(estimates, settings.trials), *_assumptions(settings, acceleration)]
    with open_output(args.out) as file:
        _draw(args.plot, estimates)
        file.write("\n".join([*lines, f"Picture: {args.plot}\n"]))
    return 0


def _published(method: str) -> list[float]:
    """In metres and in percent; NaN where the paper has no figure."""
    return [figure or np.nan for figure in experiment.PUBLISHED.get(method, (None, None))]


def _table(estimates: dict[str, Array], trials: int) -> Iterator[str]:
    yield f"Mean position error over {trials} trials of ten points\n"
    rows = (
        (method, *np.array([experiment.mean_error(found), _published(method)]).T.flat)
        for method, found in estimates.items()
    )
    yield text_table(("method", "ours (m)", "paper (m)", "ours (%)", "paper (%)"), rows, ".2f")
    yield "\nThe percentage is the paper's: the error over the true point's distance from anchor A."


def _assumptions(settings: PaperSettings, acceleration: float) -> list[str]:
    bullets = textwrap.TextWrapper(96, "- ", "  ", break_on_hyphens=False)
    assumed = map(bullets.fill, experiment.assumptions(settings, acceleration))
    return ["", "Assumptions, of which no default is tuned to fit:", *assumed, ""]


def _draw(path: str, estimates: dict[str, Array]) -> None:
    with drawing.picture(path, columns=3, panel=(4.4, 4.2)) as (site, *charts):
        drawing.draw_anchors(site, experiment.ANCHORS)
        site.plot(*experiment.POINTS.T, "k+", markersize=9, label="true points")
        for method, colour in (("wmle", "C2"), ("wmle-kf", "C3")):
            site.plot(*estimates[method][0].T, ".", color=colour, label=method)
        site.set_title("One trial")
        places = np.arange(len(estimates))
        ours = [experiment.mean_error(found) for found in estimates.values()]
        for column, (axes, unit) in enumerate(zip(charts, ("m", "%"), strict=True)):
            theirs = [_published(method)[column] for method in estimates]
            axes.bar(places - 0.2, np.array(ours)[:, column], 0.4, label="ours")
            axes.bar(places + 0.2, theirs, 0.4, label="paper")
            axes.set(xticks=places, xticklabels=list(estimates), title=f"Mean error ({unit})")
            axes.set_xlim(-0.6, len(places) - 0.4)
