"""A simulated drone's measurements, and how far a track of it is from the truth."""

import heapq
import math

import numpy as np
from scenes import BOX

from sdstwr_localization import Locator
from sdstwr_localization.geometry import so3
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import World

CHI2_95 = 7.815  # of three degrees of freedom


class Flown:
    """The lists may be edited before `locate`."""

    def __init__(self, duration=30, anchors=BOX, start=0, **simulation):
        settings = dict(path="flight", speed=1.2, height=0.1, imu_rate=100) | simulation
        self.world = world = World(anchors, SimulationSettings(**settings))
        streams = world.ranges(duration), world.imu(duration), world.heights(duration)
        self.ranges, self.imu, self.heights = ([m for m in s if m.time >= start] for s in streams)
        self._times = np.arange(start + 0.05, duration, 0.1)

    def locate(self, *sensors, lag=0.0, **settings):
        """A pose each tenth of a second. The sensors' measurements arrive `lag` late."""
        locator = Locator(self.world.anchors, tags=self.world.places, **settings)
        arrivals = [[(m.time + lag, m) for m in sensor] for sensor in sensors]
        arrivals += [[(r.time, r) for r in self.ranges], [(time, None) for time in self._times]]
        poses, batch = [], []
        for time, measurement in heapq.merge(*arrivals, key=lambda pair: pair[0]):
            if measurement:
                batch.append(measurement)
            else:
                locator.update(*batch)
                poses += filter(None, [locator.estimate(float(time))])
                batch = []
        return Scored(self.world, poses, locator.warnings)


class Scored:
    def __init__(self, world, poses, warnings=()):
        self._world, self.poses, self.warnings = world, poses, " ".join(warnings)

    def during(self, start, end=math.inf):
        poses = [pose for pose in self.poses if start <= pose.time < end]
        assert poses
        return Scored(self._world, poses)

    @property
    def errors(self):
        return np.array([p.position - self._world.body(p.time).translation for p in self.poses])

    @property
    def rmse(self):
        return math.sqrt(np.mean(np.sum(self.errors**2, axis=1)))

    @property
    def inside(self):
        """The share of the poses whose 95 % region holds the truth."""
        pairs = zip(self.errors, self.poses, strict=True)
        return np.mean([e @ np.linalg.solve(p.covariance, e) < CHI2_95 for e, p in pairs])

    @property
    def turns(self):
        """Each attitude's error, as a rotation vector in the anchors' frame."""
        true = (so3.inverse(self._world.body(p.time).rotation) for p in self.poses)
        q = np.array(list(map(so3.product, (p.quaternion for p in self.poses), true)))
        sine = np.linalg.norm(q[:, :3], axis=1, keepdims=True)
        return q[:, :3] / np.maximum(sine, 1e-12) * 2 * np.arctan(sine / q[:, 3:])

    @property
    def degrees(self):
        """The RMS errors of the tilt and of the yaw."""
        x, y, z = np.degrees(np.sqrt(np.mean(self.turns**2, axis=0)))
        return math.hypot(x, y), z
