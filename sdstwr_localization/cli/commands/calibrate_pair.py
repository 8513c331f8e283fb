"""`sdstwr calibrate --distance`: two radios that stand still at a known distance."""

import argparse
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sdstwr_localization.anchors import Anchor, Anchors, plain_id
from sdstwr_localization.cli.commands.calibrate_report import NO_MAPS_IN_A_TABLE
from sdstwr_localization.cli.options.recording import open_recording
from sdstwr_localization.cli.report import print_verdict, reported_problems, tell
from sdstwr_localization.files.anchors import can_hold_maps, write_anchors
from sdstwr_localization.files.output.older import keeping_input
from sdstwr_localization.files.ranges.tables import UNNAMED
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.geometry.layouts import list_ids
from sdstwr_localization.pipeline.range_log import RangeLog
from sdstwr_localization.plots import drawing
from sdstwr_localization.problems import InputError, naming
from sdstwr_localization.ranging.settings import LONGEST_RANGE, TimingSettings
from sdstwr_localization.site.calibration.delay import PairOffset, pair_offset
from sdstwr_localization.site.diagnosis.findings import long_or_short
from sdstwr_localization.site.fitting.units import UNITS

MAX_DELAY = 0xFFFF  # ticks; the chip's registers have 16 bits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The recording's options already have --nanoloc-k, the K that it was made with."""
    group = parser.add_argument_group("one pair of radios at a known distance")
    group.add_argument(
        "--distance",
        metavar="[ID=]M",
        help="between the antennas; name the anchor if there are several",
    )
    group.add_argument(
        "--antenna-delay",
        type=int,
        metavar="TICKS",
        help="the DW1000 or DW3000 delay that the recording was made with",
    )


def is_wanted(args: argparse.Namespace) -> bool:
    if args.distance is None and args.antenna_delay is not None:
        raise InputError("--antenna-delay goes with --distance")
    return args.distance is not None


def run(args: argparse.Namespace) -> int:
    if args.truth is not None or args.align is not None:
        raise InputError("--distance goes with neither --truth nor --align")
    if args.out and not args.anchors:
        raise InputError("--out writes the pair's bias into an anchor file: give it with --anchors")
    if not 0 <= (args.antenna_delay or 0) <= MAX_DELAY:
        raise InputError(f"--antenna-delay must be 0 to {MAX_DELAY}, not {args.antenna_delay}")
    wanted, distance = _parse_distance(args.distance)
    with reported_problems() as problems:
        reader = open_recording(args, problems)
        anchors = reader.read_anchors() if args.anchors else Anchors()
        recording = (
            reader.read_ranges(anchors, wanted or UNNAMED).of_ranges(problems).of_one_tag(problems)
        )
    with naming(recording.name):
        name, readings = _readings_of(recording.ranges, wanted)
        found = pair_offset(readings, distance)
    lines = [*_findings(found, distance), *_remedies(found, recording.settings)]
    if args.plot:
        _plot(args.plot, readings, distance, found)
    if not args.anchors:
        print(*lines, sep="\n")
        return 0
    anchor = recording.anchors.find(name)
    if name == UNNAMED:
        raise InputError("the recording names no anchor; say which it is with --distance ID=METRES")
    if anchor is None:
        raise InputError(f"{args.anchors}: {recording.anchors.explain_missing(name)}")
    new = _with_offset(anchor, found, distance)
    better = anchors.replaced(new if a is anchor else a for a in recording.anchors)
    with keeping_input(args.out, args.anchors, tell):
        write_anchors(args.out, better)
    if anchors.error_maps and not can_hold_maps(args.out):
        lines.append(NO_MAPS_IN_A_TABLE)
    print_verdict(
        [
            *lines,
            f"The new file has that bias for {new.id}: use it or change the radio, not both.",
        ],
        args.out,
    )
    return 0


def _parse_distance(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    try:
        distance = float(number.replace(",", "."))
    except ValueError:
        distance = math.nan
    if not 0 < distance <= LONGEST_RANGE:
        limit = f"above 0 and up to {LONGEST_RANGE:g}"
        raise InputError(f"--distance takes metres {limit}, or ID=METRES, not {text!r}")
    return name.strip(), distance


def _readings_of(log: RangeLog, wanted: str) -> tuple[str, Array]:
    heard = {log.anchor_ids[code]: code for code in np.unique(log.anchor)}
    alike = [name for name in heard if not wanted or plain_id(name) == plain_id(wanted)]
    matches = [wanted] if wanted in heard else alike
    if len(matches) != 1:
        ids = list_ids(list(heard))
        raise InputError(f"it has ranges to {ids}; name one of them, as in --distance ID=METRES")
    return matches[0], log.range[log.anchor == heard[matches[0]]]


def _with_offset(anchor: Anchor, found: PairOffset, distance: float) -> Anchor:
    bias = found.offset + distance * (1 - anchor.scale)
    return replace(anchor, bias=round(bias, 3))


def _findings(found: PairOffset, distance: float) -> Iterator[str]:
    yield (
        f"At {distance:g} m the pair reads {long_or_short(found.offset)}: its bias is"
        f" {found.offset:+.3f} m, to within {2 * found.uncertainty:.3f} m, from {found.readings:,}"
        f" readings that scatter by {found.noise:.3f} m."
    )
    if found.drift:
        yield f"problem: the readings drift by {found.drift:.2f} m; did both radios stand still?"
    for unit in UNITS:
        if abs((found.offset + distance) * unit.metres / distance - 1) < 0.1:
            yield f"problem: the ranges look like {unit.name}; add --range-unit {unit.symbol}"


def _remedies(found: PairOffset, options: Mapping[str, Any]) -> Iterator[str]:
    has_k, delay = "nanoloc_k" in options, options.get("antenna_delay")
    if delay is not None:
        yield (
            f"Set the antenna delay (TX and RX) to {delay + found.ticks / 2:.0f} on both radios,"
            f" or to {delay + found.ticks:.0f} on one if the other is calibrated."
        )
    elif not has_k:
        yield (
            f"DW1000 or DW3000: change the antenna delay (TX and RX) by {found.ticks / 2:+.0f}"
            f" ticks on both radios, or by {found.ticks:+.0f} on one if the other is calibrated."
        )
    if has_k or delay is None:
        old = TimingSettings.pick(options).nanoloc_k
        yield f"nanoLOC: set K (nanoloc_k) to {old + found.microseconds:.6f} us, from {old} us."


def _plot(path: str, readings: Array, distance: float, found: PairOffset) -> None:
    middle, reach = distance + found.offset, 6 * max(found.noise, 0.01)
    with drawing.picture(path) as (axes,):
        axes.hist(readings, bins=40, range=(middle - reach, middle + reach), label="readings")
        axes.axvline(distance, color="black", linestyle="--", label="true distance")
        axes.axvline(middle, color="C1", label="mean")
        axes.set(xlabel="range (m)", ylabel="readings")
