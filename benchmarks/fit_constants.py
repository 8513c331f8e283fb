"""Fits the adaptive model's constants, and scores that fit with each source left out of it.

Each constant is tried lower and higher, on every recording and on copies that are reversed, started
late, thinned or short of anchors. A change is taken only if its mean gain over the sources stands
out from their scatter.
"""

import argparse
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from multiprocessing import get_context
from typing import Any

import numpy as np
from recordings import Run, data_folder, load_recordings, overall, ratios, stored_peers

from sdstwr_localization.estimation.tuning import TUNING, Tuning

# sensors.py fits these.
SENSOR_CONSTANTS = (
    *("accelerometer_noise", "accelerometer_share", "loose_factor", "gyro_noise", "gyro_share"),
    *("vibration_share", "accelerometer_bias", "accelerometer_drift", "gyro_bias", "gyro_drift"),
    *("unturned_time", "inertial_multipath", "floor", "floor_distance", "height_noise"),
    *("height_share", "tag_bias", "pair_multipath", "pair_distance", "pair_nlos"),
    *("steering", "cruising_turn", "agile_turn"),
)
# These act on odometry, the first second or the covariance, which the errors here say little of.
UNFITTED = {
    *("slip", "creep", "yaw_per_turn", "yaw_per_metre", "yaw_per_second", "first_noise"),
    *("lag", "imu_lag", "survey", "margin", "shared_misfit", "latency"),
    *SENSOR_CONSTANTS,
}
FACTOR = 1.6
COPIES, COPY_LENGTH = 3, 2500  # of each recording; ranges
MOST_CHANGE = 0.15  # of one case's log error; a larger one is a mirror image's luck
LEAST_GAIN = 0.002
SIGNIFICANT = 2.0  # standard errors

Change = tuple[str, float]  # a constant, and its value
Gains = Mapping[Change, Mapping[str, float]]  # in log error, by source

_recordings: list[Run] = []  # the workers inherit these two
_cases: list[Run] = []


def copy_of(recording: Run, random: np.random.Generator) -> Run:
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


def log_errors(constants: Tuning) -> list[float]:
    return [math.log(case.locate(constants=constants).errors.rmse) for case in _cases]


def measure(spread: Callable[..., Iterable[Any]]) -> Gains:
    changes = [
        (name, value * k)
        for name, value in vars(TUNING).items()
        if name not in UNFITTED
        for k in (1 / FACTOR, FACTOR)
    ]
    before = np.array(log_errors(TUNING))
    tried = spread(log_errors, [replace(TUNING, **dict([change])) for change in changes])
    gains = {}
    for change, after in zip(changes, tried, strict=True):
        grouped = defaultdict(list)
        for case, gain in zip(
            _cases, (before - after).clip(-MOST_CHANGE, MOST_CHANGE), strict=True
        ):
            grouped[case.source].append(gain)
        gains[change] = {source: float(np.mean(values)) for source, values in grouped.items()}
    return gains


def fitted(gains: Gains, left_out: str = "", significance: float = SIGNIFICANT) -> Tuning:
    best: dict[str, tuple[float, float]] = {}
    for (name, value), by_source in gains.items():
        kept = np.array([gain for source, gain in by_source.items() if source != left_out])
        gain, error = float(kept.mean()), kept.std(ddof=1) / math.sqrt(len(kept))
        if gain > max(significance * error, best.get(name, (LEAST_GAIN,))[0]):
            best[name] = gain, value
    return replace(TUNING, **{name: float(f"{value:.2g}") for name, (_, value) in best.items()})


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
        if value != getattr(TUNING, name):
            print(f"{name} fits at {value:g}, but is {getattr(TUNING, name):g}")
    peers = stored_peers(folder)
    print("| constants | ratio |\n|---|---|")
    for title, constants_for in {
        "as they are": lambda _: TUNING,
        "fitted to all sources": lambda _: fitted(gains),
        "fitted to all but the one that is scored": lambda source: fitted(gains, source),
    }.items():
        results = [r.locate(constants=constants_for(r.source)) for r in _recordings]
        print(f"| {title} | {overall(ratios(results, peers)):.3f} |")


if __name__ == "__main__":
    main()
