"""`survey --walk` on the public recordings, and in a simulated room: its error, or its refusal."""

import argparse
import time
from collections.abc import Sequence
from itertools import product

import numpy as np
from recordings import Run, data_folder, load_others, load_recordings
from walks import wander

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.measurements import Odometry, Range
from sdstwr_localization.pipeline.range_log import RangeLog
from sdstwr_localization.problems import InputError
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import World
from sdstwr_localization.site.fitting.series import heard_in
from sdstwr_localization.site.survey.distances import SurveySettings
from sdstwr_localization.site.survey.frame import aligned
from sdstwr_localization.site.survey.walk.survey import survey_walk

ROOM = Anchors(
    Anchor(str(n), *place)
    for n, place in enumerate([(0, 0, 2.2), (6, 0, 2.0), (6, 5, 2.4), (0, 5, 1.8)], 1)
)
SEEDS = 20
CELL = "{:.2f} (rescaled {:.2f}, claims {:.2f})"


def surveyed(
    anchors: Anchors,
    ranges: Sequence[Range],
    has_heights: bool,
    height: float | None,
    odometry: Sequence[Odometry] = (),
) -> tuple[float, float, float] | None:
    """The RMS error after a rigid alignment, the same at the best scale, and the one claimed.

    None if the walk is refused.
    """
    log = RangeLog.of(ranges)
    heard = heard_in(log, anchors)
    series = [one.within_limits() for one in heard.series if len(one) >= 20]
    heights = {anchor.id: anchor.z for anchor in anchors if has_heights}
    try:
        result = survey_walk(series, SurveySettings(), heights, height, {}, odometry)
    except InputError:
        return None
    true = np.array([one.anchor.position[:2] for one in series])
    found = aligned(np.array([anchor.position[:2] for anchor in result.anchors]), true)
    found, true = found - true.mean(axis=0), true - true.mean(axis=0)
    rescaled = found * np.sum(found * true) / np.sum(found**2)
    rigid, shape = (np.linalg.norm(p - true) / len(true) ** 0.5 for p in (found, rescaled))
    return float(rigid), float(shape), result.bound


def recordings(runs: list[Run]) -> None:
    print("| run | with heights | without any | with heights and odometry | most CPU (s) |")
    print("|---" * 5 + "|")
    accepted: list[list[tuple[float, float, float]]] = [[], [], []]
    for run in runs:
        cases = [(True, run.height, ()), (False, None, ())]
        cases += [(True, run.height, run.odometry)] if run.odometry else []
        cells, seconds = ["", "", ""], 0.0
        for column, case in enumerate(cases):
            start = time.process_time()
            outcome = surveyed(run.anchors, run.raw, *case)
            cells[column] = CELL.format(*outcome) if outcome else "refused"
            accepted[column] += [outcome] if outcome else []
            seconds = max(seconds, time.process_time() - start)
        print(f"| {run.name} | {' | '.join(cells)} | {seconds:.0f} |", flush=True)
    counts = (f"{sum(e <= bound for e, _, bound in c)} of {len(c)}" for c in accepted)
    print(f"| within what is claimed | {' | '.join(counts)} | |")


def room() -> None:
    print(f"\nA 6 by 5 m room, 0.08 m of noise, 0.6 m of bias, two minutes; {SEEDS} seeds")
    for path, has_heights in product(("all over", "an eight in the middle"), (True, False)):
        outcomes = []
        for seed in range(SEEDS):
            radio = {"seed": seed, "noise": (0.08,), "bias": 0.6, "height": 1.0}
            world = World(ROOM, SimulationSettings(**radio))
            ranges = list((wander(ROOM, 60, **radio) if path == "all over" else world).ranges(120))
            outcomes.append(surveyed(ROOM, ranges, has_heights, 1.0 if has_heights else None))
        errors, _, claims = np.reshape([o for o in outcomes if o], (-1, 3)).T
        figures = f"median {np.median(errors):.3f} m, worst {errors.max(initial=0):.3f} m"
        print(
            f"{path}, {'with' if has_heights else 'without'} heights: {figures}, claims"
            f" {np.median(claims):.3f} m; {outcomes.count(None)} refused"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("recordings", "room"))
    only = parser.parse_args().only
    if only != "recordings":
        room()
    if only != "room" and (folder := data_folder()):
        recordings(load_recordings(folder) + load_others(folder))


if __name__ == "__main__":
    main()
