"""The options and the loading that every command with a recording shares."""

import argparse
from typing import NamedTuple

from sdstwr_localization.anchors import Anchors, plain_id
from sdstwr_localization.cli.options import add_settings
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.files.range_log import RangeLog
from sdstwr_localization.files.ranges import read_ranges
from sdstwr_localization.files.settings import TableSettings
from sdstwr_localization.problems import InputError, Problems


class Recording(NamedTuple):
    """A site's anchors and one tag's raw ranges, of which there is at least one."""

    anchors: Anchors
    ranges: RangeLog


def add_recording_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("ranges", nargs="+", metavar="RANGES", help="tables of raw ranges")
    parser.add_argument("--anchors", required=True, metavar="FILE", help="a CSV or YAML file")
    parser.add_argument("--tag", metavar="ID", help="the tag to use, if there are several")
    add_settings(parser, TableSettings, "tables that do not explain themselves")


def load_recording(args: argparse.Namespace, problems: Problems) -> Recording:
    anchors = read_anchors(args.anchors, problems)
    ranges = read_ranges(args.ranges, anchors, problems, TableSettings.pick(vars(args)))
    source = name_of_recording(args)
    if not len(ranges):
        raise InputError(f"{source}: there is no range that is a number")
    return Recording(anchors, _of_one_tag(ranges, args.tag, source))


def name_of_recording(args: argparse.Namespace) -> str:
    return args.ranges[0] + (f" and {len(args.ranges) - 1} more" if args.ranges[1:] else "")


def _of_one_tag(ranges: RangeLog, wanted: str | None, source: str) -> RangeLog:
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
    raise InputError(f"{source}: there are {len(counts)} tags: {listing}; choose one with --tag")
