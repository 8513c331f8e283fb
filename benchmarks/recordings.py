"""The public recordings under $SDSTWR_TEST_DATA, and how a track is scored on one."""

import csv
import json
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.api import read_recording
from sdstwr_localization.estimation.adaptive.tracker import AdaptiveTracker
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.estimation.tuning import TUNING, Tuning
from sdstwr_localization.evaluation import CHI_SQUARE_95, MAX_TRUTH_GAP, Errors, compare
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.files.sensors import read_sensor
from sdstwr_localization.files.tracks import read_track
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.measurements import Odometry, Range
from sdstwr_localization.pipeline.config import PipelineConfig
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.pipeline.range_log import RangeLog
from sdstwr_localization.pipeline.recording import Recording
from sdstwr_localization.pipeline.schedule import Event
from sdstwr_localization.pipeline.sensors import ODOMETRY
from sdstwr_localization.pipeline.smoother import smooth
from sdstwr_localization.problems import Problems
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.settings import CorrectionSettings
from sdstwr_localization.track import Track

FOLDERS = ("data", "more-data")
WARM_UP = 3.0  # s after the first range that are not scored
STEP = 0.1  # s; at most one pose is scored in each
FAR_OFF = 0.3  # m
LIVE_PEERS = ("mle", "wmle", "tuned_wmle_kf", "tuned_ekf", "tuned_ekf_bias")

PeerErrors = Mapping[str, Mapping[str, float]]  # the RMSE in metres, by run and then by peer


class Result(NamedTuple):
    name: str
    track: Track
    errors: Errors
    tracking: float  # the share of the poses in that state

    @property
    def misled(self) -> float:
        """The share of the poses that are far off, and outside twice their 95 % region."""
        errors = self.errors
        is_outside = errors.nees > 4 * CHI_SQUARE_95[errors.dimensions]
        return float(np.mean(is_outside & (errors.distances > FAR_OFF)))

    def rmse_since(self, time: float) -> float:
        return float(np.sqrt(np.mean(self.errors.distances[self.errors.time >= time] ** 2)))


@dataclass(frozen=True, eq=False)
class Run:
    name: str  # source/run
    anchors: Anchors
    height: float | None
    raw: list[Range]
    truth: Track
    odometry: list[Odometry]

    @classmethod
    def read(cls, folder: Path) -> "Run":
        anchors, odometry = read_anchors(folder / "anchors.csv"), folder / "odom.csv"
        measured = next(filter(Path.exists, (folder / "ranges.csv", folder / "tdoa.csv")))
        return cls(
            f"{folder.parent.name}/{folder.name}",
            anchors,
            json.loads((folder / "run.json").read_text())["tag_height"],
            list(read_recording(measured, anchors=anchors).ranges),
            read_track(folder / "truth.csv"),
            list(read_sensor(odometry, ODOMETRY, Problems())) if odometry.exists() else [],
        )

    @property
    def source(self) -> str:
        return source_of(self.name)

    @property
    def dimensions(self) -> int:
        return 3 if self.height is None else 2

    @cached_property
    def instants(self) -> Array:
        """The times that are scored. The recording fixes them, not the track."""
        times = np.array([r.time for r in self.raw])
        known = self.truth.time
        times = times[(times >= max(times[0] + WARM_UP, known[0])) & (times <= known[-1])]
        times = times[np.diff(np.floor(times / STEP), append=np.inf) != 0]
        after = np.searchsorted(known, times).clip(1, len(known) - 1)
        return times[known[after] - known[after - 1] <= MAX_TRUTH_GAP]

    @cached_property
    def ranges(self) -> list[Range]:
        correct = Correction(self.anchors, CorrectionSettings(), Problems()).correct
        return list(filter(None, map(correct, self.raw)))

    def since(self, time: float) -> "Run":
        return replace(self, raw=[r for r in self.raw if r.time >= time])

    def reversed(self) -> "Run":
        raw = [r._replace(time=-r.time) for r in self.raw[::-1]]
        truth = Track(-self.truth.time[::-1], self.truth.position[::-1])
        return replace(self, raw=raw, truth=truth, odometry=[])

    def locate(
        self, odom: bool = False, smoothed: bool = False, constants: Tuning = TUNING
    ) -> Result:
        """With the default settings. Each instant is scored by the newest pose at that time."""
        sensors = {"odom": self.odometry} if odom and self.odometry else {}
        settings = {"height": self.height}
        tracker = partial(AdaptiveTracker, constants=constants)
        config = PipelineConfig.of(self.anchors, settings, correction=None, new_tracker=tracker)
        pipeline = Pipeline(config, Problems())
        if smoothed:
            recording = Recording(
                self.name, self.anchors, RangeLog.of(self.ranges), settings, sensors
            )
            poses = list(smooth(recording, Problems()))
        elif sensors:
            poses = list(pipeline.poses(pipeline.play(self.ranges, sensors)))
        else:  # the same, but quicker, as it asks only for the poses that are scored
            times = np.array([r.time for r in self.ranges])
            wanted = set(times[np.searchsorted(times, self.instants + 1e-6) - 1].tolist())
            steps = (step for step in pipeline.play(self.ranges) if step.time in wanted)
            found = (pipeline.pose(time) for event, time in steps if event is Event.RANGES)
            poses = list(filter(None, found))
        rows = np.searchsorted([pose.time for pose in poses], self.instants + 1e-6) - 1
        return self._scored([poses[row] if row >= 0 else None for row in rows])

    def late_start(self) -> float:
        """The most by which one of six later starts multiplies the RMSE over the same span."""
        whole, factors = self.locate(), []
        for time in np.percentile(self.instants, [5, 10, 15, 20, 30, 40]).tolist():
            late = self.since(time).locate().errors.rmse
            factors.append(max(late, 0.1) / max(whole.rmse_since(time + WARM_UP), 0.1))
        return max(factors)

    def _scored(self, held: list[Estimate | None]) -> Result:
        """Before the first pose the anchors' centre stands in, and claims nothing."""
        centre = self.anchors.positions.mean(axis=0).tolist()
        unknown = Estimate(0.0, *centre, 1e6, 0.0, 0.0, 1e6, 0.0, 1e6, "starting")
        poses = [pose or unknown for pose in held]
        track = replace(Track.of(poses), time=self.instants)
        tracking = sum(pose.state == "tracking" for pose in poses) / len(poses)
        return Result(self.name, track, compare(track, self.truth, self.dimensions), tracking)


def data_folder() -> Path | None:
    """None, with a word of why, if there is none."""
    if folder := os.environ.get("SDSTWR_TEST_DATA"):
        return Path(folder)
    print("Left out: SDSTWR_TEST_DATA does not name the folder of real recordings.")
    return None


def load_recordings(folder: Path) -> list[Run]:
    runs = [marker.parent for name in FOLDERS for marker in (folder / name).glob("*/*/run.json")]
    return sorted(map(Run.read, runs), key=lambda recording: recording.name)


def load_others(folder: Path) -> list[Run]:
    """Each tag's ranges alone, from the sources that only sensor-data/ has. No fit sees them."""
    known = {source.name for name in FOLDERS for source in (folder / name).glob("*")}
    runs = sorted(marker.parent for marker in folder.glob("sensor-data/*/*/run.json"))
    return [one for run in runs if run.parent.name not in known for one in _each_tag(run)]


def load_hard(folder: Path) -> list[Run]:
    """Those of sites that are no tidy room."""
    return [Run.read(marker.parent) for marker in sorted(folder.glob("hard-data/*/*/run.json"))]


def load_differences(folder: Path) -> list[Run]:
    return [Run.read(marker.parent) for marker in sorted(folder.glob("tdoa-data/*/*/run.json"))]


def _each_tag(run: Path) -> Iterator[Run]:
    body = Run.read(run)
    rows = np.genfromtxt(run / "truth.csv", delimiter=",", skip_header=1)
    for tag, offset in json.loads((run / "run.json").read_text())["tags"].items():
        lever = Rotation.from_quat(rows[:, 4:]).apply(offset) if any(offset) else 0.0
        yield replace(
            body,
            name=f"{body.name}:{tag}",
            raw=[r for r in body.raw if r.tag == tag],
            truth=Track(rows[:, 0], rows[:, 1:4] + lever),
            odometry=[],
        )


def stored_peers(folder: Path) -> PeerErrors:
    """From the baselines.csv beside the recordings, where there is one. peers.py computes them."""
    rows = [
        row
        for name in (*FOLDERS, "hard-data", "tdoa-data")
        if (path := folder / name / "baselines.csv").exists()
        for row in csv.DictReader(path.read_text().splitlines())
    ]
    return {row.pop("run"): {peer: float(v) for peer, v in row.items() if v} for row in rows}


def ratios(results: Iterable[Result], peers: PeerErrors, *more: str) -> dict[str, float]:
    """Each run's RMSE over that of its best peer, of the live ones and these."""
    return {
        r.name: r.errors.rmse / min(peers[r.name].get(p, math.inf) for p in (*LIVE_PEERS, *more))
        for r in results
    }


def by_source(values: Mapping[str, float]) -> dict[str, float]:
    """The geometric mean of each source's runs."""
    grouped = defaultdict(list)
    for name, value in values.items():
        grouped[source_of(name)].append(value)
    return {source: geometric_mean(runs) for source, runs in grouped.items()}


def overall(values: Mapping[str, float]) -> float:
    return geometric_mean(by_source(values).values())


def source_of(name: str) -> str:
    return name.partition("/")[0]


def geometric_mean(values: Iterable[float]) -> float:
    return math.exp(np.mean(np.log(list(values))))
