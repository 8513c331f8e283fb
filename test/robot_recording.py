"""A simulated robot's messages, with the odometry of a sensor that faces backwards."""

import heapq
import math

from sdstwr_localization.files.bags.writer import Entry, write_entries
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import FrameLink, Range
from sdstwr_localization.messages.encode import Encoder
from sdstwr_localization.pipeline.robot.odometry import integrated
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

START = 1000.0  # s
TAG_OFFSET = (0.4, 0.0, 0.0)
SENSOR = Transform.level(PlanarPose(-0.3, 0.1, math.pi), 0.2)
LINKS = [
    FrameLink(0, "base_link", "tag", Transform(TAG_OFFSET)),
    FrameLink(0, "base_link", "sensor", SENSOR),
]


class RobotRecording:
    """`rounds` and `odometry` may be given wrong stamps. The order of their arrival stays."""

    def __init__(self, duration, **simulation):
        settings = SimulationSettings(height=0, tag_offset=TAG_OFFSET, **simulation)
        self.world = World(DEFAULT_ANCHORS, settings)
        rounds = (ranges for _, ranges in self.world.rounds(duration) if ranges)
        self.rounds = [[_delayed(r) for r in ranges] for ranges in rounds]
        self.odometry = [_delayed(row) for row in self.world.odometry(duration)]
        self._readings = list(map(_of_sensor, integrated(self.odometry, "odom", "sensor")))
        self._range_arrivals = [[r.time for r in ranges] for ranges in self.rounds]

    def restamp_range(self, number, index, time):
        self.rounds[number][index] = self.rounds[number][index]._replace(time=time)

    def restamp_odometry(self, index, time):
        self.odometry[index] = self.odometry[index]._replace(time=time)

    def measurements(self):
        """One by one, as for `Locator`."""
        rounds = zip(self._range_arrivals, self.rounds, strict=True)
        ranges = (pair for times, batch in rounds for pair in zip(times, batch, strict=True))
        rows = zip((reading.time for reading in self._readings), self.odometry, strict=True)
        return [item for _, item in heapq.merge(rows, ranges, key=lambda pair: pair[0])]

    def messages(self):
        """The time of arrival and the contents of each, as for a node."""
        rounds = zip(self._range_arrivals, self.rounds, strict=True)
        rows = zip(self._readings, self.odometry, strict=True)
        readings = ((reading.time, [reading._replace(time=row.time)]) for reading, row in rows)
        batches = ((times[-1], batch) for times, batch in rounds)
        return list(heapq.merge(readings, batches, key=lambda pair: pair[0]))

    def write_bag(self, path, *more):
        entries = (
            Entry(time, "/sdstwr/raw_ranges", Encoder.ranges, (batch,))
            if isinstance(batch[0], Range)
            else Entry(time, "/odom", Encoder.odometry, tuple(batch))
            for time, batch in self.messages()
        )
        write_entries(
            path, heapq.merge(entries, more, key=lambda e: e.time), self.world.anchors, LINKS
        )
        return path


def _delayed(measurement):
    """To the microsecond, so that times which are equal stay so in a bag."""
    return measurement._replace(time=round(START + measurement.time, 6))


def _of_sensor(reading):
    linear, angular = SENSOR.twist_here(reading.linear, reading.angular)
    return reading._replace(pose=reading.pose.then(SENSOR), linear=linear, angular=angular)
