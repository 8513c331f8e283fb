"""Opens a recording, whether it is tables, serial logs or bags."""

import math
import os
import re
import stat
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sdstwr_localization.anchors import Anchor, Anchors, id_as_text, plain_id, unplaced
from sdstwr_localization.files.anchors import read_anchors, read_anchors_beside_ranges
from sdstwr_localization.files.bags.contents import (
    read_bag_initial_poses,
    read_bag_input,
    read_bag_links,
)
from sdstwr_localization.files.bags.parts import parts_left_out
from sdstwr_localization.files.bags.ranges import BagSettings, read_bag_ranges
from sdstwr_localization.files.bags.reader import is_bag
from sdstwr_localization.files.bags.settings import RecordedSettings, read_bag_settings
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.files.ranges.ids import ids_in_headings
from sdstwr_localization.files.ranges.serial_logs import (
    SerialLog,
    add_log_ranges,
    read_table_or_log,
)
from sdstwr_localization.files.ranges.tables import add_ranges
from sdstwr_localization.files.sensors import read_sensor, read_tags
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.files.tables.times import RoundClock
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.globe import Origin, OriginSettings
from sdstwr_localization.measurements import FrameLink, InitialPose
from sdstwr_localization.pipeline.config import SETTINGS, InitialPoseSettings
from sdstwr_localization.pipeline.range_log import RangeLog, RangeLogBuilder
from sdstwr_localization.pipeline.recording import Recording, playing_order
from sdstwr_localization.pipeline.reorder.timeline import Timeline
from sdstwr_localization.pipeline.robot.model import FrameSettings
from sdstwr_localization.pipeline.robot.mounts import Places, checked_places
from sdstwr_localization.pipeline.sensors import ODOMETRY, SENSORS, SensorKind
from sdstwr_localization.problems import InputError, Problems, Progress, naming, unwatched
from sdstwr_localization.ranging.drivers import DriverSettings
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.settings import describe

# The settings of the nodes that bear on a track.
REPEATED = (DriverSettings, TimingSettings, *SETTINGS)


class RecordingReader:
    """`options` are the commands', by their names. The first bag's settings fill in the rest."""

    def __init__(
        self,
        paths: Sequence[FilePath],
        options: Mapping[str, Any],
        problems: Problems,
        progress: Progress = unwatched,
    ) -> None:
        self.paths, self._problems, self._progress = list(map(str, paths)), problems, progress
        self.name = self.paths[0] + (f" and {len(paths) - 1} more" if paths[1:] else "")
        for path in self.paths:  # first, so that a wrong name is not blamed on something else
            if path != "-" and stat.S_ISDIR(os.stat(path).st_mode) and not is_bag(path):
                raise InputError(f"{path} is a folder, but no bag: it has no .mcap or .db3 file")
        if others := parts_left_out(map(Path, self.paths)):
            names = ", ".join(part.name for part in others)
            words = f"not reading {names}: give their folder to read it whole"
            problems.report("parts left out", words)
        self.bags = list(filter(is_bag, self.paths))
        self._recorded = (
            read_bag_settings(self.bags[0], problems) if self.bags else RecordedSettings({})
        )
        self.options = {**self._recorded_options(options), **options}
        self.origin = OriginSettings.pick(self.options).on_globe

    def read(self, anchors: Anchors | None = None) -> Recording:
        """All of it, with every tag."""
        anchors = self.read_anchors() if anchors is None else anchors
        return self.with_sensors(self.read_ranges(anchors) if anchors else self.read_unplaced())

    def with_sensors(self, recording: Recording) -> Recording:
        """And with the robot's frames, initial poses and tags."""
        sensors = {
            kind.name: _to_play(kind, readings, recording.time)
            for kind in SENSORS
            if (readings := self.read_sensor(kind))
        }
        frames = {
            getattr(row, "frame", "")
            for n in sensors.keys() - {ODOMETRY.name}
            for row in sensors[n]
        }
        return replace(
            recording,
            sensors=sensors,
            links=self.read_links(frames - {"", FrameSettings.pick(self.options).base_frame_id}),
            initial_poses=self._read_initial_poses(*recording.time[[0, -1]].tolist()),
            tags=places_of(self.options.get("tags", self._recorded.tags), self._problems),
        )

    def read_anchors(self) -> Anchors:
        """Those of the option `anchors`, or else the recording's own."""
        if (source := self.options.get("anchors")) is not None:
            return anchors_of(source, self._problems, self.origin)
        if self.bags:
            return read_anchors(self.bags[0], origin=self.origin)
        reason, anchors = "", Anchors()
        if all(map(os.path.isfile, self.paths)):  # a pipe cannot be read twice
            columns = TableSettings.pick(self.options).columns
            as_table = partial(read_anchors_beside_ranges, self.paths, columns)
            try:
                anchors = read_table_or_log(
                    self.paths[0], self.options, anchors, Problems(), as_table, SerialLog.anchors
                )
            except InputError as error:
                reason = f" ({error})"
        if not anchors:
            raise InputError(
                f"give the anchors with --anchors; the recording does not hold them{reason}"
            )
        self._problems.note(f"took the positions of {len(anchors)} anchors from the recording")
        return anchors.placed(self.origin)

    def find_anchors(self) -> Anchors:
        """The same, but there may be none."""
        try:
            return self.read_anchors()
        except InputError:
            if "anchors" in self.options:
                raise
            return Anchors()

    def read_unplaced(self, ids: Iterable[str] = ()) -> Recording:
        """The ranges without anchors. `ids` are some that are known to be theirs."""
        named = ids_in_headings(self.paths, TableSettings.pick(self.options).columns)
        return replace(self.read_ranges(unplaced([*named, *ids])), anchors=Anchors())

    def read_ranges(self, anchors: Anchors, lone_anchor: str = "") -> Recording:
        """The anchors tell which names are ids. `lone_anchor` is for a table that names none."""
        options, problems, builder = self.options, self._problems, RangeLogBuilder()
        table, timing = TableSettings.pick(options), TimingSettings.pick(options)
        rounds = RoundClock(table.rate, problems)
        for path in self.paths:
            if is_bag(path):
                reading = DriverSettings.pick(options), timing, BagSettings.pick(options)
                found = read_bag_ranges(
                    path, anchors, problems, id_as_text(options.get("tag")), *reading
                )
                for raw in self._progress(found, "reading"):
                    builder.add(raw._replace(variance=None) if raw.variance else raw)
            else:
                as_table = partial(
                    add_ranges,
                    builder,
                    path,
                    anchors,
                    problems,
                    table,
                    rounds,
                    self._progress,
                    lone_anchor,
                )
                as_log = partial(add_log_ranges, builder, rounds, timing, problems)
                read_table_or_log(path, options, anchors, problems, as_table, as_log)
        ranges = builder.finish()
        if not len(ranges):
            raise InputError(f"{self.name}: there is no range with a time, an anchor and a number")
        _refuse_shifted_ids(ranges, anchors, self.name)
        return Recording(self.name, anchors, ranges, options)

    def read_sensor(self, kind: SensorKind) -> Sequence[Any]:
        """What its option names, as it was recorded: a table, a bag, a topic, or none.

        By default it is the topic that the recording's node used, or else one of the usual name.
        """
        source, topics = os.fspath(self.options.get(kind.name, "")), self._recorded.topics
        if source == "none" or (topics and not source and kind.name not in topics):
            return []  # in the second case its node was of a release without that input
        if source and (os.path.exists(source) or not self.bags):
            if is_bag(source):
                return read_bag_input(source, kind, problems=self._problems)
            time_unit = TableSettings.pick(self.options).time_unit
            return read_sensor(source, kind, self._problems, time_unit)
        if source and not re.fullmatch(r"[\w/]+", source):
            raise InputError(f"--{kind.name}: {source} is neither a file nor a topic")
        choice = source, False, self._problems, topics.get(kind.name, "")
        return [item for bag in self.bags for item in read_bag_input(bag, kind, *choice)]

    def read_links(self, sensor_frames: Collection[str] = ()) -> list[FrameLink]:
        """The static transforms of all the bags. The first bag's come last, and win."""
        sources = (os.fspath(self.options.get(kind.name, "")) for kind in SENSORS)
        bags = dict.fromkeys([*self.bags, *(s for s in sources if os.path.exists(s) and is_bag(s))])
        return [link for bag in reversed(bags) for link in read_bag_links(bag, sensor_frames)]

    def _read_initial_poses(self, start: float, end: float) -> list[InitialPose]:
        poses = [pose for bag in self.bags for pose in read_bag_initial_poses(bag, start, end)]
        with naming(f"{self.name}: of its settings"):
            if pose := InitialPoseSettings.pick(self._recorded.values).pose:
                poses.insert(0, InitialPose(-math.inf, pose, 0.0, 0.0))
        return sorted(poses, key=lambda pose: pose.time)

    def _recorded_options(self, given: Collection[str]) -> dict[str, Any]:
        values, taken = self._recorded.values, dict[str, Any]()
        for declared in (setting for settings in REPEATED for setting in describe(settings)):
            if declared.name in values and declared.name not in given:
                with naming(f"{self.bags[0]}: of its settings"):
                    value = declared.parse(values[declared.name])
                taken |= {declared.name: value} if value != declared.default else {}
        if taken:
            listed = ", ".join(f"{name} {value}" for name, value in taken.items())
            self._problems.note(f"took the settings of the recording: {listed}")
        return taken


def anchors_of(
    source: FilePath | Iterable[Anchor], problems: Problems, origin: Origin | None = None
) -> Anchors:
    if isinstance(source, str | os.PathLike):
        return read_anchors(source, problems, origin)
    return (source if isinstance(source, Anchors) else Anchors(source)).placed(origin)


def places_of(source: FilePath | Places, problems: Problems) -> Places:
    return checked_places(source) if isinstance(source, Mapping) else read_tags(source, problems)


def _to_play(kind: SensorKind, recorded: Sequence[Any], ranged: Array) -> list[Any]:
    times = np.array([item.time for item in recorded])
    if times.min() > ranged[-1] or times.max() < ranged[0]:
        raise InputError(
            f"the {kind} ({times.min():.3f} to {times.max():.3f} s) and the ranges ({ranged[0]:.3f}"
            f" to {ranged[-1]:.3f} s) are not on one clock; --{kind.name} none leaves it out"
        )
    places = np.argsort(np.argsort(times, kind="stable"))
    return [recorded[row] for row in playing_order(recorded, places, Timeline(kind.jitter))]


def _refuse_shifted_ids(ranges: RangeLog, anchors: Anchors, source: str) -> None:
    """Ids 0 to 3 against 1 to 4 mostly match, and would give each range to the wrong anchor."""
    heard, listed = (
        {plain_id(i) for i in ids} for ids in (ranges.anchor_ids, (a.id for a in anchors))
    )
    counted = [{str(n + first) for n in range(len(listed))} for first in (0, 1)]
    if len(listed) > 2 and counted in ([heard, listed], [listed, heard]):
        raise InputError(
            f"{source} counts its anchors from {int('0' not in heard)}, but the anchor file from"
            f" {int('0' not in listed)}; give the anchors the recording's ids"
        )
