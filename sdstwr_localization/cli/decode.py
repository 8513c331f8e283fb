"""`sdstwr decode`: saved serial bytes to a table of ranges."""

import argparse
import itertools
import sys
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from functools import partial

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.options import add_settings
from sdstwr_localization.cli.verdict import reported_problems
from sdstwr_localization.files.anchors import read_anchors, write_anchors
from sdstwr_localization.files.bag_poses import read_bag_bytes
from sdstwr_localization.files.bags import is_bag
from sdstwr_localization.files.output import refuse_overwrite
from sdstwr_localization.files.writers import write_ranges
from sdstwr_localization.measurements import Exchange, Range
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.radios.capture import unwrapped
from sdstwr_localization.radios.decoder import Decoder
from sdstwr_localization.radios.detector import Detector
from sdstwr_localization.radios.radio import Event
from sdstwr_localization.radios.settings import RadioSettings
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.ranging.timing import Timing

CHUNK = 65_536  # bytes
MAX_SEARCH = 4_000_000  # bytes in which the first frame must come

# The time of arrival, the bytes, and whether the host sent them.
Piece = tuple[float, bytes, bool]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "capture",
        help="the bytes as they came or as hex pairs, a bag with `serial`, or - for input",
    )
    parser.add_argument("--out", help="the table [default: standard output]")
    parser.add_argument("--anchors", help="an anchor file, to tell which end of a range is which")
    parser.add_argument("--save-anchors", metavar="FILE", help="write the radio's own anchors here")
    add_settings(parser, RadioSettings, "radio", only=["protocol", "pattern", "pattern_unit"])
    add_settings(parser, TimingSettings, "timestamps")


def run(args: argparse.Namespace) -> int:
    refuse_overwrite(args.out, [args.capture, args.anchors, args.save_anchors])
    refuse_overwrite(args.save_anchors, [args.capture, args.anchors])
    with reported_problems() as problems:
        anchors = read_anchors(args.anchors, problems) if args.anchors else Anchors()
        decoder = Decoder(RadioSettings.pick(vars(args)), anchors, problems)
        timing = Timing(TimingSettings.pick(vars(args)), problems)
        has_times = args.capture != "-" and is_bag(args.capture)
        pieces = read_bag_bytes(args.capture) if has_times else _read_file(args.capture, decoder)
        batches = _decode(decoder, pieces, args.capture)
        first = next(batches)  # a refusal comes before any output
        if decoder.is_automatic and decoder.radio:
            print(f"protocol: {decoder.radio.name}", file=sys.stderr)
        events = itertools.chain(first, itertools.chain.from_iterable(batches))
        ranges = _as_ranges(events, timing)
        if not (head := list(itertools.islice(ranges, 1))):
            problems.report("no ranges", f"{args.capture} holds frames, but no range")
        write_ranges(args.out, itertools.chain(head, ranges), timed=has_times)
        if args.save_anchors:
            if not (decoder.radio and decoder.radio.reported_anchors):
                raise InputError(f"{args.capture}: this radio does not report its anchors")
            write_anchors(args.save_anchors, decoder.radio.reported_anchors)
    return 0


def _as_ranges(events: Iterable[Event], timing: Timing) -> Iterator[Range]:
    for event in events:
        reading = timing.to_range(event) if isinstance(event, Exchange) else event
        if isinstance(reading, Range):
            yield reading


def _read_file(path: str, decoder: Decoder) -> Iterator[Piece]:
    # A user's own lines may be nothing but digits.
    may_be_hex = not (decoder.radio and decoder.radio.name == "pattern")
    with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        for data in unwrapped(iter(partial(file.read, CHUNK), b""), may_be_hex):
            yield 0.0, data, False


def _decode(decoder: Decoder, pieces: Iterable[Piece], name: str) -> Iterator[list[Event]]:
    """The events, from the first frame on."""
    searched, start, time = 0, b"", 0.0
    for time, data, is_sent in pieces:
        if is_sent:
            decoder.overhear(data)
            continue
        events = decoder.feed(data, time)
        if _has_frames(decoder):
            yield events
            continue
        searched, start = searched + len(data), (start + data)[:CHUNK]
        if searched > MAX_SEARCH:
            raise _refusal(decoder, f"the first {MAX_SEARCH:,} bytes of {name}", start)
    events = decoder.finish(time)
    if not _has_frames(decoder):
        raise _refusal(decoder, name, start)
    yield events


def _has_frames(decoder: Decoder) -> bool:
    return bool(decoder.radio and decoder.radio.frames)


def _refusal(decoder: Decoder, place: str, start: bytes) -> InputError:
    detector = Detector(RadioSettings(), Anchors(), Problems(), baud=None)
    detector.feed(start, 0.0)
    detector.finish(0.0)
    if detector.found:
        advice = f"it looks like {detector.found.name}"
    elif decoder.radio and decoder.radio.name == "pattern":
        advice = "no line matches"
    else:
        advice = f"it holds {detector.explain()}"
    wanted = f"{decoder.radio.name} frame" if decoder.radio else "frame"
    return InputError(f"no {wanted} in {place}: {advice}")
