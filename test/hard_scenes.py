"""Situations that no public recording has: a world to spoil, and the track that comes of it."""

import numpy as np

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.evaluation import CHI_SQUARE_95, Errors
from sdstwr_localization.measurements import Odometry, Range
from sdstwr_localization.pipeline.config import PipelineConfig
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.problems import Problems
from sdstwr_localization.track import Track

HALL = np.array([(0, 0), (12, 0), (12, 9), (0, 9), (6, -0.5), (6, 9.5)])
HALL = np.c_[HALL, np.full(len(HALL), 2.5)]
ODOMETRY_STEP = 0.05


def eight(t, z=0.3):
    """About half a metre a second, in the hall."""
    return np.c_[6 + 4 * np.sin(0.12 * t), 4.5 + 2.4 * np.sin(0.24 * t), z + 0 * t]


def course_of(path):
    def yaw(t):
        step = path(t + 0.01) - path(t - 0.01)
        return np.arctan2(step[:, 1], step[:, 0])

    return yaw


class World:
    """A tag on `path` ranges to each anchor in turn. A test spoils `ranges`; NaN is silence."""

    def __init__(self, anchors, path, seconds, noise=0.05, rate=10, seed=0):
        self.random = np.random.default_rng(seed)
        self.anchors, self.path = np.array(anchors, float), path
        self.which = np.tile(np.arange(len(anchors)), int(seconds * rate))
        self.time = np.arange(len(self.which)) // len(anchors) / rate + self.which * 0.002
        self.offsets = path(self.time) - self.anchors[self.which]
        self.distance = np.linalg.norm(self.offsets, axis=1)
        self.ranges = self.distance + self.random.normal(0, noise, len(self.time))
        self.odometry, self.heights = [], []

    def of(self, anchor, start=0.0, end=np.inf):
        return (self.which == anchor) & (self.time >= start) & (self.time < end)

    def knock(self, anchor, shift, start=0.0, end=np.inf):
        rows = self.of(anchor, start, end)
        self.ranges[rows] += (
            np.linalg.norm(self.offsets[rows] - shift, axis=1) - self.distance[rows]
        )

    def drive(self, yaw, wheels=None, with_vz=False):
        """Odometry that is 1 % long and drifts as it rolls. `wheels` is the path that they feel."""
        t = np.arange(0, self.time[-1], ODOMETRY_STEP)
        speed = np.linalg.norm(np.diff((wheels or self.path)(t), axis=0), axis=1) / ODOMETRY_STEP
        turn = np.diff(np.unwrap(yaw(t))) / ODOMETRY_STEP + 0.004 * speed
        noise = self.random.normal(0, 0.01, (2, len(speed))) * (speed > 0)
        columns = [t[1:], 1.01 * speed + noise[0], 0 * speed, turn + noise[1]]
        columns += [np.diff(self.path(t)[:, 2]) / ODOMETRY_STEP] * with_vz
        self.odometry = [Odometry(*row) for row in np.transpose(columns).tolist()]

    def locate(self, warm_up=3.0, **settings):
        anchors = Anchors(Anchor(f"A{n}", *at) for n, at in enumerate(self.anchors.tolist()))
        problems, heard = Problems(), ~np.isnan(self.ranges)
        rows = zip(*(v[heard].tolist() for v in (self.time, self.which, self.ranges)), strict=True)
        ranges = (Range(t, f"A{n}", metres) for t, n, metres in rows)
        pipeline = Pipeline(PipelineConfig.of(anchors, settings), problems)
        times = self.time[heard & (self.time >= warm_up)]
        instants = times[np.diff(times, append=np.inf) > 0.05]  # the end of each round
        poses = list(
            pipeline.poses(
                pipeline.play(ranges, {"odom": self.odometry, "rangefinder": self.heights})
            )
        )
        newest = np.searchsorted([pose.time for pose in poses], instants + 1e-4) - 1
        assert newest[0] >= 0
        size = 2 if "height" in settings else 3
        return Outcome(
            [poses[row] for row in newest], instants, self.path, size, pipeline, problems
        )


class Outcome:
    """The newest pose at the end of each round."""

    def __init__(self, poses, instants, path, size, pipeline, problems):
        self.poses, self.time, self.report = poses, instants, pipeline.report()
        self.warnings = problems.messages
        track = Track.of(poses)
        vectors = (track.position - path(instants))[:, :size]
        self.errors = Errors(instants, vectors, track.covariance[:, :size, :size], None)
        self.tracking = np.array([pose.state == "tracking" for pose in poses])

    @property
    def misled(self):
        """The share of the poses that are far off, and outside twice their 95 % region."""
        is_outside = self.errors.nees > 4 * CHI_SQUARE_95[self.errors.dimensions]
        return np.mean(is_outside & (self.errors.distances > 0.3))

    def rmse(self, start=0.0, end=np.inf, axes=slice(None)):
        vectors = self.errors.vectors[(self.time >= start) & (self.time < end), axes]
        return np.sqrt(np.mean(np.sum(vectors**2, axis=1)))

    def yaw_errors(self, yaw):
        estimated = np.array([pose.heading.yaw for pose in self.poses])
        return abs(np.angle(np.exp(1j * (estimated - yaw(self.time)))))

    @property
    def yaw_deviations(self):
        return np.sqrt([pose.heading.var_yaw for pose in self.poses])

    def assert_useful(self, well=slice(None)):
        """It is honest, and wherever all is well it is `tracking` and claims little too much."""
        assert self.misled <= 0.01
        assert self.tracking[well].mean() >= 0.9
        rmse = np.sqrt(np.mean(self.errors.distances[well] ** 2))
        assert np.median(self.errors.claimed_distances[well]) <= max(3 * rmse, 0.2)
