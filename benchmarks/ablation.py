"""What each part of the adaptive estimator is worth: the errors, and the scenes, without it.

A part's gain is a mean over the sources. The least is that with its best source left out, so that
no one site can earn it its place. A part that gains little is also tried on the tests' scenes.
"""

import argparse
import contextlib
import io
import math
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from recordings import Run, by_source, data_folder, load_hard, load_others, load_recordings

from sdstwr_localization import kernel
from sdstwr_localization.estimation import tuning

NEVER = 1e9
WORTHWHILE = 0.03
TESTS = Path(__file__).parents[1] / "test/estimation"
SCENES = ("explanations", "other_radios", "mirrors", "scenes", "adaptive")

# The numbers that switch each part off.
PARTS: dict[str, dict[str, float]] = {
    "rival explanations": {"MAX_RIVALS": 0},
    "blaming each anchor in turn": {"FEW_SPARES": -1},
    "lasting faults, and leaving anchors out": {"FAULTY": NEVER},
    "remembering an unresolved fault": {"UNRESOLVED_AFTER": NEVER},
    "allowing for an unseen fault": {"BLOCKED_CHANCE": 0},
    "not leaping to a vague fit": {"VAGUE": NEVER},
    "passing over a lone spike": {"AGREEMENT": NEVER},
    "a bias that follows the noise": {"bias_by_noise": 0},
    "the usual bias": {"bias_mean": 0},
    "the scale": {"MOST_SCALE": 1e-5},
    "the near field": {"near_field": 0},
    "each anchor's bias": {"anchor_bias": 1e-4, "anchor_bias_by_noise": 0},
    "a long error that may grow": {"nlos_variance": 0},
    "lateness that lasts": {"LASTING_LATENESS": 0},
    "links that stay blocked": {"BLOCKED_FOR": 1},
    "the scatter as the noise's floor": {"LEAST_SCATTER": 0},
    "the observability constraint": {"SHIFT_RIDGE": NEVER},
    "restraining a weak bias": {"WEAK_BIAS": 0},
    "restraining the anchors' biases": {"WEAK_GEOMETRY": 0},
    "a slower vehicle for a slower radio": {"SLOW_PERIOD": NEVER},
    "multipath that close anchors share": {"SHARED_WITHIN": 1e-9},
}

_runs: list[Run] = []  # the workers inherit them


class Outcome(NamedTuple):
    errors: dict[str, float]  # m, by source
    misled: float


def switch_off(part: str) -> None:
    """For good, so each part needs a process of its own."""
    for name, value in PARTS.get(part, {}).items():
        object.__setattr__(tuning if name.isupper() else tuning.TUNING, name, value)
    kernel.retune()


def on_recordings(part: str) -> Outcome:
    switch_off(part)
    results = [run.locate() for run in _runs]
    # Where a run begins with one anchor, the RMSE is all in its first seconds.
    errors = {
        r.name: min(r.errors.rmse, 10 * float(np.median(r.errors.distances))) for r in results
    }
    return Outcome(by_source(errors), float(np.mean([r.misled for r in results])))


class FirstFailure:
    name = ""

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            self.name = report.nodeid.split("::test_")[-1].partition("[")[0].replace("_", " ")


def on_scenes(part: str) -> str:
    """The first that fails without it."""
    switch_off(part)
    files, failure = [str(TESTS / f"test_{name}.py") for name in SCENES], FirstFailure()
    with contextlib.redirect_stdout(io.StringIO()):
        pytest.main(["-x", "-n0", "-m", "not slow", "-p", "no:cacheprovider", *files], [failure])
    return failure.name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="some words of each; by default all")
    wanted = parser.parse_args().parts or [""]
    if not (folder := data_folder()):
        return
    _runs[:] = [*load_recordings(folder), *load_others(folder), *load_hard(folder)]
    for run in _runs:
        _ = run.ranges, run.instants  # once, and not in each worker
    parts = [part for part in PARTS if any(words in part for words in wanted)]
    with get_context("fork").Pool(maxtasksperchild=1) as pool:
        whole, *outcomes = pool.map(on_recordings, ["", *parts], 1)
        gains = {
            part: sorted(math.log(outcome.errors[s] / error) for s, error in whole.errors.items())
            for part, outcome in zip(parts, outcomes, strict=True)
        }
        slight = [part for part in parts if np.mean(gains[part][:-1]) < WORTHWHILE]
        scenes = dict(zip(slight, pool.map(on_scenes, slight, 1), strict=True))
    print(f"With every part, {whole.misled:.2%} of the poses mislead.\n")
    print(
        "| part | gain | least | misled without it | a scene that needs it |\n|---|---|---|---|---|"
    )
    for part, outcome in zip(parts, outcomes, strict=True):
        mean, least = np.mean(gains[part]), np.mean(gains[part][:-1])
        scene = scenes.get(part, "not tried") or "none"
        print(f"| {part} | {mean:.1%} | {least:.1%} | {outcome.misled:.2%} | {scene} |")


if __name__ == "__main__":
    main()
