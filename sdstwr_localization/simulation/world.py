"""Tags that move among anchors, and what their radios measure. Time starts at 0."""

import cmath
import itertools
import math
import random
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import Exchange, ExchangeKind, Height, Imu, Odometry, Range
from sdstwr_localization.pipeline.robot.mounts import MAX_TAGS
from sdstwr_localization.pipeline.sensors import IMU, ODOMETRY, RANGEFINDER
from sdstwr_localization.problems import InputError
from sdstwr_localization.simulation.channel import CHANNELS, Channel, RadioPath
from sdstwr_localization.simulation.clocks import Clock, timestamps
from sdstwr_localization.simulation.paths import Flight, Path, Pose
from sdstwr_localization.simulation.sensors import drifting_odometry, imu_samples, slant_heights
from sdstwr_localization.simulation.settings import SimulationSettings

DEFAULT_ANCHORS = Anchors(
    [
        Anchor("1", 0.0, 0.0, 2.5),
        Anchor("2", 10.0, 0.0, 0.5),
        Anchor("3", 10.0, 8.0, 2.5),
        Anchor("4", 0.0, 8.0, 0.5),
    ]
)
FIRST_TAG = 100  # an id that every protocol can spell
PATH_SIZE = 0.6  # of the anchors' extent
LEAST_HALF_SIZE = 0.5  # m


class World:
    """One seeded run. Each method that walks through time gives the same on every call."""

    def __init__(self, anchors: Anchors, settings: SimulationSettings) -> None:
        if not anchors:
            raise InputError("a simulation needs at least one anchor")
        if len(settings.noise) not in (0, 1, len(anchors)):
            raise InputError(
                f"noise takes one value, or one for each of the {len(anchors)} anchors,"
                f" not {len(settings.noise)}"
            )
        if not settings.reply_delays:
            raise InputError("reply_delays takes 2 values, not 0")
        if settings.outage and settings.outage[0] > settings.outage[1]:
            raise InputError("outage takes its start and then its end")
        self.anchors = anchors
        ahead, left, up = settings.tag_offset or (0.0, 0.0, 0.0)
        self.tag_offset = ahead, left, up
        self.settings = settings
        free_ids = (i for i in map(str, itertools.count(FIRST_TAG)) if anchors.find(i) is None)
        self.tags = tuple(itertools.islice(free_ids, settings.tags))
        self.places = self._place_tags() if settings.tag_spacing else {}  # on the one body
        self._paths = {tag: self._make_path(index) for index, tag in enumerate(self.tags)}
        self._clocks: dict[str, Clock] = {}

    def truth(self, time: float, tag: str | None = None) -> Pose:
        """The pose of the robot that carries a tag; the first one unless it is named."""
        return self._paths[tag or self.tags[0]].pose(time)

    def body(self, time: float) -> Transform:
        """The first tag's robot, with its whole attitude."""
        return self._paths[self.tags[0]].transform(time)

    def tag_position(self, time: float, tag: str | None = None) -> tuple[float, float, float]:
        tag = tag or self.tags[0]
        if self.places or self.settings.path == "flight":
            place = Transform(self.places.get(tag, self.tag_offset))
            return self._paths[tag].transform(time).then(place).translation
        x, y, z, yaw = self.truth(time, tag)
        ahead, left, up = self.tag_offset
        cos, sin = math.cos(yaw), math.sin(yaw)
        return x + cos * ahead - sin * left, y + sin * ahead + cos * left, z + up

    def odometry(self, duration: float = math.inf) -> Iterator[Odometry]:
        """That of the first tag's robot."""
        rng = random.Random(f"{self.settings.seed} odometry")
        readings = drifting_odometry(self.truth, self.settings.odometry_drift, rng)
        return itertools.takewhile(lambda reading: reading.time <= duration, readings)

    def imu(self, duration: float = math.inf) -> Iterator[Imu]:
        rng = random.Random(f"{self.settings.seed} imu")
        samples = imu_samples(self.body, self.settings.imu_rate, rng)
        return itertools.takewhile(lambda sample: sample.time <= duration, samples)

    def heights(self, duration: float = math.inf) -> Iterator[Height]:
        readings = slant_heights(self.body, random.Random(f"{self.settings.seed} heights"))
        return itertools.takewhile(lambda reading: reading.time <= duration, readings)

    def sensors(self, duration: float = math.inf) -> dict[str, Iterator[Any]]:
        """The readings of each, by its name."""
        made = {ODOMETRY: self.odometry, IMU: self.imu, RANGEFINDER: self.heights}
        return {kind.name: readings(duration) for kind, readings in made.items()}

    def rounds(
        self, duration: float = math.inf, at_once: bool = False
    ) -> Iterator[tuple[str, list[Range]]]:
        """Each tag in turn, with the raw ranges of its round: none if all failed."""
        air = Air(self)
        turn = 1 / (self.settings.rate * len(self.tags))
        slot = 0.0 if at_once else min(self.settings.slot, turn / len(self.anchors))
        for count, tag in enumerate(itertools.cycle(self.tags)):
            start = count / (self.settings.rate * len(self.tags))
            if start >= duration:
                return
            tries = (air.measure(start + i * slot, tag, a) for i, a in enumerate(self.anchors))
            yield tag, [measured for measured in tries if measured is not None]

    def ranges(self, duration: float = math.inf) -> Iterator[Range]:
        """The raw ranges, in the order of time."""
        for _, ranges in self.rounds(duration):
            yield from ranges

    def differences(self, duration: float = math.inf) -> Iterator[Range]:
        """Of one signal a round, against the first anchor that hears it."""
        for _, (reference, *others) in filter(itemgetter(1), self.rounds(duration, at_once=True)):
            for r in others:
                yield Range(
                    r.time, r.anchor, r.range - reference.range, r.tag, reference=reference.anchor
                )

    def exchanges(self, duration: float = math.inf) -> Iterator[Exchange]:
        """The same ranges as timestamps."""
        return map(self.to_exchange, self.ranges(duration))

    def to_exchange(self, measured: Range) -> Exchange:
        """The timestamps, in DW1000 ticks, that the two radios' own clocks give a range."""
        time, anchor, metres, tag, rssi = measured[:5]
        stamps = timestamps(
            time, metres, self.clock(tag), self.clock(anchor), self.settings.reply_delays
        )
        return Exchange(time, anchor, ExchangeKind.TIMESTAMPS, stamps, tag, rssi)

    def clock(self, radio: str) -> Clock:
        if radio not in self._clocks:
            rng = random.Random(f"{self.settings.seed} clock {radio}")
            self._clocks[radio] = Clock(self.settings.clock_error, rng)
        return self._clocks[radio]

    def _place_tags(self) -> dict[str, Vector]:
        """At the corners of a regular polygon about `tag_offset`."""
        count, (x, y, z) = len(self.tags), self.tag_offset
        if not 2 <= count <= MAX_TAGS:
            raise InputError(f"tag_spacing needs 2 to {MAX_TAGS} tags, not {count}")
        radius = self.settings.tag_spacing / (2 * math.sin(math.pi / count))
        corners = (cmath.rect(radius, math.tau * index / count) for index in range(count))
        places = ((round(x + c.real, 6), round(y + c.imag, 6), z) for c in corners)
        return dict(zip(self.tags, places, strict=True))

    def _make_path(self, index: int) -> Path | Flight:
        settings = self.settings
        xs, ys, _ = zip(*(anchor.position for anchor in self.anchors), strict=True)
        x, y = settings.centre or ((min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2)
        half_x, half_y = (max(PATH_SIZE * (max(v) - min(v)) / 2, LEAST_HALF_SIZE) for v in (xs, ys))
        # An eight starts at its centre, so that is where the first still tag stands.
        shape, speed = (
            ("eight", 0.0) if settings.path == "still" else (settings.path, settings.speed)
        )
        z = (settings.height or 0.0) - self.tag_offset[2]
        share = 0.0 if self.places else index / settings.tags
        size = 1 - share / 2  # no two tags drive the same line
        if shape == "flight":
            return Flight((x, y, z), (size * half_x, size * half_y), speed)
        return Path(shape, (x, y, z), (size * half_x, size * half_y), speed, share)


class Air:
    """Measures on demand, as a polled radio does. It remembers which paths are blocked."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._rng = random.Random(f"{world.settings.seed} air")
        self._channels = dict(_channels(world.anchors, world.settings))
        self._paths: dict[tuple[str, str], RadioPath] = {}

    def measure(self, time: float, tag: str, anchor: Anchor) -> Range | None:
        """A raw range, with the anchor's own bias and scale in it, or None if it failed."""
        distance = math.dist(self._world.tag_position(time, tag), anchor.position)
        outage = self._world.settings.outage
        if distance > self._world.settings.reach or (outage and outage[0] <= time < outage[1]):
            return None
        if (tag, anchor.id) not in self._paths:
            self._paths[tag, anchor.id] = RadioPath(self._channels[anchor.id], self._rng)
        reading = self._paths[tag, anchor.id].measure(time, distance)
        if reading is None:
            return None
        metres, rssi = reading
        return Range(time, anchor.id, metres * anchor.scale + anchor.bias, tag, rssi)


def _channels(anchors: Anchors, settings: SimulationSettings) -> Iterator[tuple[str, Channel]]:
    given = {name: getattr(settings, name) for name in ("bias", "dip", "blocked", "dropouts")}
    channel = CHANNELS[settings.channel]._replace(
        **{name: value for name, value in given.items() if value is not None}
    )
    for anchor, noise in zip(anchors, itertools.cycle(settings.noise or [None])):
        yield (
            anchor.id,
            channel._replace(noise=(anchor.sigma or channel.noise) if noise is None else noise),
        )
