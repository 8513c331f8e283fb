"""Fits the adaptive model's constants, and scores that fit with each source left out of it.

Each constant is tried lower and higher than where it starts, on every recording and on copies
that are reversed, started late, thinned or short of anchors. A change is taken only if it also
helps without the source that gains most from it.
"""

import argparse
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from multiprocessing import get_context
from typing import Any

import numpy as np
from recordings import Recording, data_folder, load_recordings, overall, ratios, stored_peers

from sdstwr_localization.estimation.adaptive.constants import CONSTANTS, Constants

# Where the fit starts: round numbers, from physics and from looking at the recordings.
START = replace(
    CONSTANTS,
    **(
        FITTED := dict(
            cruising=0.025,
            agile=1.0,
            cruising_memory=30.0,
            agile_memory=3.0,
            turning=0.05,
            vertical_share=0.2,
            mode_time=4.0,
            given_share=0.45,
            bias_mean=0.1,
            bias=0.2,
            scale=0.002,
            scale_by_noise=0.055,
            calibration_distance=250.0,
            near_field=0.02,
            anchor_bias=0.03,
            anchor_bias_by_noise=0.2,
            multipath=0.02,
            multipath_by_noise=0.4,
            multipath_weight=50.0,
            multipath_time=3.0,
            multipath_distance=1.5,
            height_error=0.1,
            nlos_from=2.7,
            nlos_variance=3.5,
            short_fading=0.14,
            late_share=0.24,
            very_late_share=0.09,
            lateness=4.0,
            great_lateness=18.0,
            late_spread=0.8,
        )
    ),
)
FACTOR = 1.6
COPIES, COPY_LENGTH = 3, 2500  # of each recording; ranges
MOST_CHANGE = 0.15  # of one case's log error; a larger one is a mirror image's luck
LEAST_GAIN = 0.001

Change = tuple[str, float]  # a constant, and its value
Gains = Mapping[Change, Mapping[str, float]]  # in log error, by source

_recordings: list[Recording] = []  # the workers inherit these two
_cases: list[Recording] = []


def copy_of(recording: Recording, random: np.random.Generator) -> Recording:
    if random.random() < 0.5:
        recording = recording.reversed()
    raw, ids = recording.raw, [anchor.id for anchor in recording.anchors]
    rate = len(raw) / (raw[-1].time - raw[0].time) / len(ids)
    stride, seen = max(int(rate / random.choice([5, 10, 25])), 1), Counter[str]()
    dropped = set(random.choice(ids, random.integers(max(len(ids) - 3, 1)) // 2, replace=False))

    def is_kept(anchor: str) -> bool:
        seen[anchor] += 1
        return anchor not in dropped and seen[anchor] % stride == 0

    raw = [r for r in raw if is_kept(r.anchor)]
    first = random.integers(max(len(raw) - COPY_LENGTH, len(raw) // 4))
    return replace(recording, raw=raw[first : first + COPY_LENGTH])


def log_errors(constants: Constants) -> list[float]:
    return [math.log(case.locate(constants=constants).errors.rmse) for case in _cases]


def measure(spread: Callable[..., Iterable[Any]]) -> Gains:
    changes = [(name, value * k) for name, value in FITTED.items() for k in (1 / FACTOR, FACTOR)]
    before = np.array(log_errors(START))
    tried = spread(log_errors, [replace(START, **dict([change])) for change in changes])
    gains = {}
    for change, after in zip(changes, tried, strict=True):
        grouped = defaultdict(list)
        for case, gain in zip(
            _cases, (before - after).clip(-MOST_CHANGE, MOST_CHANGE), strict=True
        ):
            grouped[case.source].append(gain)
        gains[change] = {source: float(np.mean(values)) for source, values in grouped.items()}
    return gains


def fitted(gains: Gains, left_out: str = "") -> Constants:
    best: dict[str, tuple[float, float]] = {}
    for (name, value), by_source in gains.items():
        but_best = sorted(gain for source, gain in by_source.items() if source != left_out)[:-1]
        if (gain := float(np.mean(but_best))) > best.get(name, (LEAST_GAIN,))[0]:
            best[name] = gain, value
    return replace(START, **{name: float(f"{value:.2g}") for name, (_, value) in best.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gains", action="store_true", help="print each change's gain by source")
    show_gains = parser.parse_args().gains
    if not (folder := data_folder()):
        return
    _recordings[:] = load_recordings(folder)
    random = np.random.default_rng(0)
    copies = (copy_of(recording, random) for recording in _recordings for _ in range(COPIES))
    _cases[:] = [case for case in (*_recordings, *copies) if len(case.instants) and case.ranges]
    with get_context("fork").Pool() as pool:
        gains = measure(pool.imap)
    for (name, value), by_source in gains.items() if show_gains else ():
        percents = [100 * gain for gain in by_source.values()]
        print(f"{name:22}{value:7.2g}{np.mean(percents):5.1f} |", *(f"{p:3.0f}" for p in percents))

    for name, value in vars(fitted(gains)).items():
        if value != getattr(CONSTANTS, name):
            print(f"{name} fits at {value:g}, but is {getattr(CONSTANTS, name):g}")
    peers = stored_peers(folder)
    print("| constants | ratio |\n|---|---|")
    for title, constants_for in {
        "as they start": lambda _: START,
        "fitted to all sources": lambda _: fitted(gains),
        "fitted to all but the one that is scored": lambda source: fitted(gains, source),
    }.items():
        results = [r.locate(constants=constants_for(r.source)) for r in _recordings]
        print(f"| {title} | {overall(ratios(results, peers)):.3f} |")


if __name__ == "__main__":
    main()
