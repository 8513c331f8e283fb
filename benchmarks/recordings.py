"""The public recordings under $SDSTWR_TEST_DATA/data, and how a track is scored on one."""

import csv
import json
import math
import os
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdstwr_localization.engine.engine import Engine
from sdstwr_localization.engine.smoother import smooth
from sdstwr_localization.estimation.adaptive.model import MODEL, Model
from sdstwr_localization.estimation.adaptive.tracker import AdaptiveTracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.evaluation import Errors, Track, compare
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.files.odometry import read_odometry
from sdstwr_localization.files.ranges import read_ranges
from sdstwr_localization.files.tracks import read_track
from sdstwr_localization.problems import Problems
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.settings import CorrectionSettings

WARM_UP = 3.0  # s after the first range that are not scored
STEP = 0.1  # s; at most one pose is scored in each
PEERS = ("mle", "wmle", "tuned_wmle_kf", "tuned_ekf")


class Result(NamedTuple):
    name: str
    track: Track
    errors: Errors
    peer: float  # m, the RMSE of the best one

    @property
    def ratio(self) -> float:
        return self.errors.rmse / self.peer


class Recording:
    def __init__(self, folder: Path, baselines: dict[str, str]) -> None:
        self.name, self._baselines = baselines["run"], baselines
        height = json.loads((folder / "run.json").read_text())["tag_height"]
        self.settings = EstimatorSettings(height=height)
        self.anchors = read_anchors(folder / "anchors.csv")
        raw = read_ranges([folder / "ranges.csv"], self.anchors, Problems())
        correct = Correction(self.anchors, CorrectionSettings(), Problems()).correct
        self.ranges = list(filter(None, map(correct, raw)))
        self.truth = read_track(folder / "truth.csv")
        self.odometry = read_odometry(path) if (path := folder / "odom.csv").exists() else []
        times = raw.time[raw.time >= raw.time[0] + WARM_UP]
        self._instants = times[np.append(np.diff(np.floor(times / STEP)) != 0, True)]

    def locate(self, odom: bool = False, smoothed: bool = False, model: Model = MODEL) -> Result:
        """With the default settings. Each instant is scored by the newest pose at that time."""
        odometry, given = self.odometry if odom else [], (self.anchors, self.settings, Problems())
        if smoothed:
            track = Track.of(smooth(self.ranges, *given, odometry))
        else:
            engine = Engine(*given, partial(AdaptiveTracker, model=model))
            track = Track.of(engine.track(self.ranges, odometry))
        rows = np.searchsorted(track.time, self._instants + 1e-6) - 1
        assert rows[0] >= 0, f"{self.name}: no pose after {WARM_UP} s"
        assert track.covariance is not None
        yaw = None if track.yaw is None else track.yaw[rows]
        held = Track(self._instants, track.position[rows], track.covariance[rows], yaw)
        errors = compare(held, self.truth, 3 if self.settings.height is None else 2)
        peers = PEERS + ("tuned_ekf_odom",) * odom + ("tuned_gtsam",) * smoothed
        return Result(self.name, held, errors, min(float(self._baselines[p]) for p in peers))


def load_recordings(folder: Path | None = None) -> list[Recording]:
    """None, with a word of why, if there is no folder."""
    if folder is None and not os.environ.get("SDSTWR_TEST_DATA"):
        print("Left out: SDSTWR_TEST_DATA does not name the folder of real recordings.")
        return []
    data = Path(folder or os.environ["SDSTWR_TEST_DATA"]) / "data"
    with open(data / "baselines.csv", newline="") as file:
        return [Recording(data / row["run"], row) for row in csv.DictReader(file)]


def by_source(results: Iterable[Result]) -> dict[str, float]:
    """The geometric mean of each source's ratios."""
    ratios = defaultdict(list)
    for result in results:
        ratios[result.name.split("/")[0]].append(result.ratio)
    return {source: geometric_mean(values) for source, values in ratios.items()}


def overall(results: Iterable[Result]) -> float:
    return geometric_mean(by_source(results).values())


def geometric_mean(values: Iterable[float]) -> float:
    return math.exp(np.mean(np.log(list(values))))
