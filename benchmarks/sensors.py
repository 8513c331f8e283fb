"""Scores the recordings with an IMU, a range finder or several tags, and times an IMU's sample.

With --refit each of the sensors' constants is tried lower and higher, as in fit_constants.py.
"""

import argparse
import csv
import json
import math
import time
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from fit_constants import SENSOR_CONSTANTS, fitted
from recordings import STEP, WARM_UP, Result, Run, by_source, data_folder, overall

from sdstwr_localization import Locator
from sdstwr_localization.estimation.adaptive.tracker import AdaptiveTracker
from sdstwr_localization.estimation.tuning import TUNING, Tuning
from sdstwr_localization.evaluation import compare
from sdstwr_localization.files.sensors import read_sensor
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.pipeline.config import PipelineConfig
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.pipeline.sensors import IMU, RANGEFINDER
from sdstwr_localization.problems import Problems
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World
from sdstwr_localization.track import Track

PEERS = ("tuned_eskf", "one_tag_no_imu", "published")
FACTOR = 2.5
ATTITUDE_WEIGHT = 0.2  # of its log error, beside the position's


class Score(NamedTuple):
    result: Result
    ratio: float  # of the RMSE to the best peer's
    attitude: float  # degrees RMS over the second half; NaN if it is unknown

    @property
    def loss(self) -> float:
        turn = 0.0 if math.isnan(self.attitude) else math.log(self.attitude)
        return math.log(self.ratio) + ATTITUDE_WEIGHT * turn


@dataclass(frozen=True, eq=False)
class Body:
    recording: Run
    tags: dict[str, Vector]
    sensors: dict[str, list[Any]]  # those that it has, by `Pipeline.play`'s names
    turns: np.ndarray  # the truth's quaternions; no columns if it has none
    best_peer: float  # m

    def score(self, constants: Tuning = TUNING, without: str = "") -> Score:
        """Each instant is scored by the newest pose at that time."""
        run, truth = self.recording, self.recording.truth
        sensors = {name: rows for name, rows in self.sensors.items() if name != without}
        is_last = np.diff(np.floor(truth.time / STEP), append=np.inf) != 0
        is_scored = (
            is_last & (truth.time >= run.raw[0].time + WARM_UP) & (truth.time <= run.raw[-1].time)
        )
        instants = truth.time[is_scored]
        rowed = [rows for name, rows in sensors.items() if name != "odom"]
        times = np.unique([row.time for rows in (run.ranges, *rowed) for row in rows])
        wanted = set(times[np.searchsorted(times, instants + 1e-6) - 1].tolist())

        tracker = partial(AdaptiveTracker, constants=constants)
        fields = dict(correction=None, places=self.tags, new_tracker=tracker)
        pipeline = Pipeline(
            PipelineConfig.of(run.anchors, {"height": run.height}, **fields), Problems()
        )
        steps = (
            s for s in pipeline.play(run.ranges, sensors) if s.time in wanted and pipeline.is_row(s)
        )
        poses = list(filter(None, (pipeline.pose(step.time) for step in steps)))
        rows = (np.searchsorted([pose.time for pose in poses], instants + 1e-6) - 1).clip(0)
        held = [poses[row] for row in rows]
        track = replace(Track.of(held), time=instants)
        errors, attitude = compare(track, truth, run.dimensions), math.nan
        if self.turns.size and ("imu" in sensors or run.dimensions == 2):
            alike = np.abs(np.sum([p.quaternion for p in held] * self.turns[is_scored], axis=1))
            angles = 2 * np.arccos(alike[len(held) // 2 :].clip(0, 1))
            attitude = math.degrees(math.sqrt(np.mean(angles**2)))
        return Score(Result(run.name, track, errors, 1.0), errors.rmse / self.best_peer, attitude)


def load_bodies(folder: Path) -> list[Body]:
    rows = csv.DictReader((folder / "sensor-data/baselines.csv").read_text().splitlines())
    bodies = []
    for row in rows:
        run = folder / "sensor-data" / row["run"]
        recording = Run.read(run)
        sensors = {"odom": recording.odometry} if recording.odometry else {}
        for kind, file in ((IMU, "imu.csv"), (RANGEFINDER, "height.csv")):
            if (run / file).exists():
                sensors[kind.name] = read_sensor(run / file, kind, Problems())
        tags = json.loads((run / "run.json").read_text())["tags"]
        turns = np.genfromtxt(run / "truth.csv", delimiter=",", skip_header=1)[:, 4:]
        best = min(float(row[peer]) for peer in PEERS if row[peer])
        bodies.append(Body(recording, tags, sensors, turns, best))
    return bodies


def summary(scores: list[Score]) -> dict[str, float]:
    return {
        "ratio": overall({score.result.name: score.ratio for score in scores}),
        "worst": max(score.ratio for score in scores),
        "attitude": float(np.nanmedian([score.attitude for score in scores])),
        "inside": float(np.median([score.result.errors.inside95 for score in scores])),
        "claimed": float(np.median([score.result.errors.claimed for score in scores])),
        "misled": float(np.mean([score.result.misled for score in scores])),
    }


def show(title: str, scores: list[Score]) -> None:
    print(f"{title}:", ", ".join(f"{name} {value:.3f}" for name, value in summary(scores).items()))


_bodies: list[Body] = []  # the workers inherit it


def _losses(constants: Tuning) -> dict[str, float]:
    losses = {body.recording.name: math.exp(body.score(constants).loss) for body in _bodies}
    return {source: math.log(loss) for source, loss in by_source(losses).items()}


def refit() -> None:
    changes = [(n, getattr(TUNING, n) * k) for n in SENSOR_CONSTANTS for k in (1 / FACTOR, FACTOR)]
    with get_context("fork").Pool() as pool:
        tried = [TUNING, *(replace(TUNING, **dict([change])) for change in changes)]
        before, *after = pool.map(_losses, tried)
    gains = {
        change: {source: before[source] - loss for source, loss in losses.items()}
        for change, losses in zip(changes, after, strict=True)
    }
    for title, significance in (
        ("where the gain is clear", 2.0),
        ("wherever there is a gain", 0.0),
    ):
        scores = [b.score(fitted(gains, b.recording.source, significance)) for b in _bodies]
        show(f"refitted without the source that is scored, {title}", scores)


def time_a_sample() -> None:
    """Each is added in rounds of a tenth of a second, with a pose for each round."""
    world = World(DEFAULT_ANCHORS, SimulationSettings(path="flight", slot=0))
    rounds, samples = [ranges for _, ranges in world.rounds(60)], list(world.imu(60))

    def seconds(stride: int) -> float:
        locator, start = Locator(world.anchors), time.process_time()
        for count, ranges in enumerate(rounds):
            locator.update(
                *ranges, *(samples[20 * count : 20 * count + 20 : stride] if stride else ())
            )
        return time.process_time() - start

    plain, few, many = np.min([[seconds(stride) for stride in (0, 10, 1)] for _ in range(7)], 0)
    sample, one_range = (many - few) / (18 * len(rounds)), plain / sum(map(len, rounds))
    print(
        f"An IMU's sample / a range without an IMU: {sample * 1e6:.1f} / {one_range * 1e6:.1f} µs"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--refit", action="store_true", help="takes some minutes")
    args = parser.parse_args()
    time_a_sample()
    if not (folder := data_folder()):
        return
    _bodies[:] = load_bodies(folder)
    print("| run | RMSE (m) | ratio | attitude (deg) | RMSE without |\n" + "|---" * 5 + "|")
    scores = [body.score() for body in _bodies]
    for body, (result, ratio, attitude) in zip(_bodies, scores, strict=True):
        fewer = (f"{s}: {body.score(without=s).result.errors.rmse:.3f}" for s in body.sensors)
        cells = f"{result.errors.rmse:.3f} | {ratio:.2f} | {attitude:.1f} | {', '.join(fewer)}"
        print(f"| {result.name} | {cells} |")
    show("as they are", scores)
    if args.refit:
        refit()


if __name__ == "__main__":
    main()
