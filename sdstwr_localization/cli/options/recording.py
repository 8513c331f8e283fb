"""The options and the loading that every command with a recording shares."""

import argparse
import os
import stat
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchors, plain_id
from sdstwr_localization.cli.bag_options import add_bag_options, add_bag_ranges
from sdstwr_localization.cli.options.paths import Input
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.cli.progress import progress_bar
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.evaluation import Track
from sdstwr_localization.files.anchors import read_anchors, read_anchors_beside_ranges
from sdstwr_localization.files.bags.contents import read_bag_track
from sdstwr_localization.files.bags.parts import parts_left_out
from sdstwr_localization.files.bags.reader import is_bag
from sdstwr_localization.files.bags.settings import RecordedSettings, read_bag_settings
from sdstwr_localization.files.ranges.round_clock import RoundClock
from sdstwr_localization.files.ranges.serial_logs import (
    SerialLog,
    add_log_ranges,
    read_table_or_log,
)
from sdstwr_localization.files.ranges.tables import add_ranges
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.files.tracks import read_track
from sdstwr_localization.nodes.settings import FrameSettings
from sdstwr_localization.pipeline.range_log import RangeLog, RangeLogBuilder
from sdstwr_localization.pipeline.schedule import OutputSettings
from sdstwr_localization.pipeline.tags import FleetSettings, TagChoice, TagSettings
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.radios.settings import RadioSettings
from sdstwr_localization.ranging.drivers import DriverSettings
from sdstwr_localization.ranging.settings import CorrectionSettings, TimingSettings
from sdstwr_localization.settings import describe

# The settings of the nodes that bear on a track.
REPEATED = (
    DriverSettings,
    TimingSettings,
    CorrectionSettings,
    FleetSettings,
    OutputSettings,
    EstimatorSettings,
    FrameSettings,
)


class Recording(NamedTuple):
    """A site's anchors and raw ranges, as a rule one tag's, of which there is at least one."""

    anchors: Anchors
    ranges: RangeLog


def add_recording_options(
    parser: argparse.ArgumentParser, nargs: str = "+", anchors: type[Input] = Input
) -> None:
    parser.add_argument(
        "ranges",
        type=Input,
        nargs=nargs,
        metavar="RANGES",
        help="tables of raw ranges, serial logs or bags",
    )
    parser.add_argument(
        "--anchors",
        type=anchors,
        metavar="FILE",
        help="a table or a YAML file, unless the recording holds them",
    )
    parser.add_argument("--tag", metavar="ID", help="the tag to use, if there are several")
    add_settings(parser, TagSettings, "a tag with several ids", only=["changing_id"])
    add_settings(parser, TableSettings, "tables that do not explain themselves")
    add_log_options(parser, "serial logs")
    add_bag_options(parser)


def load_recording(
    args: argparse.Namespace, problems: Problems, lone_anchor: str = "", every_tag: bool = False
) -> Recording:
    """With `lone_anchor` it is of one pair, which needs neither --anchors nor a column of ids."""
    adopt_recorded_settings(args, problems)
    settings = TableSettings.pick(vars(args))
    if args.anchors:
        anchors = read_anchors(args.anchors, problems)
    else:
        anchors = Anchors() if lone_anchor else _own_anchors(args, settings, problems)
    return Recording(anchors, load_ranges(args, anchors, problems, lone_anchor, every_tag))


def load_ranges(
    args: argparse.Namespace,
    anchors: Anchors,
    problems: Problems,
    lone_anchor: str = "",
    every_tag: bool = False,
) -> RangeLog:
    """The anchors only help to tell which names are ids, so there need be none."""
    settings = TableSettings.pick(vars(args))
    builder, rounds = RangeLogBuilder(), RoundClock(settings.rate, problems)

    def add_log(log: SerialLog) -> None:
        add_log_ranges(builder, log, rounds, TimingSettings.pick(vars(args)), problems)

    def add_table(path: str, share: Callable[[float], None]) -> None:
        add_ranges(builder, path, anchors, problems, settings, rounds, share, lone_anchor)

    with progress_bar("reading") as report:
        for done, path in enumerate(args.ranges):
            if is_bag(path):
                add_bag_ranges(builder, path, anchors, args, problems)
            else:
                as_table = partial(add_table, path, part_of(report, done, len(args.ranges)))
                read_table_or_log(path, args, anchors, problems, as_table, add_log)
    ranges, source = builder.finish(), name_of_recording(args)
    if not len(ranges):
        raise InputError(f"{source}: there is no range with a time, an anchor and a number")
    _refuse_shifted_ids(ranges, anchors, source)
    if getattr(args, "changing_id", False) and not getattr(args, "tag", None):
        ranges = _under_one_id(ranges, problems)
    return ranges if every_tag else of_one_tag(ranges, args.tag, source)


def _under_one_id(ranges: RangeLog, problems: Problems) -> RangeLog:
    """Those that a node with `changing_id` would follow."""
    choice = TagChoice(TagSettings(changing_id=True), problems)
    own = ranges.take(np.array([choice.accepts(r.tag, r.time) for r in ranges]))
    return replace(own, tag=np.full_like(own.tag, own.tag[0]))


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


def adopt_recorded_settings(args: argparse.Namespace, problems: Problems) -> None:
    """Fill in the options that were not given from the first bag's settings, once."""
    if "recorded" in args:
        return
    _require_inputs(args.ranges)
    if others := parts_left_out(map(Path, args.ranges)):
        names = ", ".join(part.name for part in others)
        problems.report(
            "parts left out", f"not reading {names}: give their folder to read it whole"
        )
    bag = next(filter(is_bag, args.ranges), None)
    args.recorded = read_bag_settings(bag, problems) if bag else RecordedSettings({})
    taken = []
    for declared in (setting for settings in REPEATED for setting in describe(settings)):
        if declared.name in args.recorded.values and getattr(args, declared.name, None) is None:
            try:
                value = declared.parse(args.recorded.values[declared.name])
            except InputError as error:
                raise InputError(f"{bag}: of its settings, {error}") from None
            if value != declared.default:
                setattr(args, declared.name, value)
                taken.append(f"{declared.name} {value}")
    if taken:
        problems.note(f"took the settings of the recording: {', '.join(taken)}")


def _require_inputs(paths: Sequence[str]) -> None:
    """Before anything is asked of them, so that a wrong name is not blamed on something else."""
    for path in paths:
        if path != "-" and stat.S_ISDIR(os.stat(path).st_mode) and not is_bag(path):
            raise InputError(f"{path} is a folder, but no bag: it has no .mcap or .db3 file")


def load_track(
    source: str, topic: str, problems: Problems, settings: TableSettings | None = None
) -> Track:
    """From a table, from `BAG:/topic`, or from a bag's usual `topic`."""
    path, _, named = source.rpartition(":")
    if path and is_bag(path) and not os.path.exists(source):
        return read_bag_track(path, named, problems=problems)
    if is_bag(source):
        return read_bag_track(source, prefer=(topic,), problems=problems)
    return read_track(source, problems, settings)


def _own_anchors(args: argparse.Namespace, settings: TableSettings, problems: Problems) -> Anchors:
    paths = args.ranges
    if bag := next(filter(is_bag, paths), None):
        return read_anchors(bag)
    reason = ""
    if all(map(os.path.isfile, paths)):  # a pipe cannot be read twice
        as_table = partial(read_anchors_beside_ranges, paths, settings.columns)
        try:
            anchors = read_table_or_log(paths[0], args, Anchors(), Problems(), as_table, _reported)
        except InputError as error:
            reason = f" ({error})"
        else:
            if anchors:
                problems.note(f"took the positions of {len(anchors)} anchors from the recording")
                return anchors
    raise InputError(f"give the anchors with --anchors; the recording does not hold them{reason}")


def _reported(log: SerialLog) -> Anchors:
    deque(log.events, maxlen=0)
    return log.radio.reported_anchors


def part_of(report: Callable[[float], None], done: int, count: int) -> Callable[[float], None]:
    return lambda share: report((done + share) / count)


def name_of_recording(args: argparse.Namespace) -> str:
    return args.ranges[0] + (f" and {len(args.ranges) - 1} more" if args.ranges[1:] else "")


def of_one_tag(ranges: RangeLog, wanted: str | None, source: str) -> RangeLog:
    """Ranges that name no tag belong to the only one. Beside several, they are nobody's."""
    counts = {tag: count for tag, count in ranges.tag_counts().items() if tag}
    matches = list(counts)
    if wanted and counts:
        alike = [tag for tag in counts if plain_id(tag) == plain_id(wanted)]
        matches = [wanted] if wanted in counts else alike
    if len(counts) == len(matches) <= 1:
        return ranges
    if len(matches) == 1:
        return ranges.of_tags(matches)
    busiest = sorted(counts, key=counts.__getitem__, reverse=True)
    listing = ", ".join(f"{tag} ({counts[tag]:,} ranges)" for tag in busiest[:8])
    listing += ", ..." if busiest[8:] else ""
    if wanted and not matches:
        raise InputError(f"{source}: there is no tag {wanted!r}, only {listing}")
    raise InputError(
        f"{source}: there are {len(counts)} tags: {listing}; choose one with --tag, or give locate"
        " their places on one body with --tags. If they are one radio's ids, give --changing-id"
    )


def add_log_options(parser: argparse.ArgumentParser, title: str) -> None:
    add_settings(parser, RadioSettings, title, only=["protocol", "pattern", "pattern_unit"])
