"""`sdstwr decode`: saved serial bytes to a table of ranges."""

import argparse
import itertools
import sys

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.options.paths import Input, add_input, add_output
from sdstwr_localization.cli.options.recording import add_log_options
from sdstwr_localization.cli.options.settings import add_settings, given_options
from sdstwr_localization.cli.report import reported_problems
from sdstwr_localization.files.anchors import read_anchors, write_anchors
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.ranges.serial_logs import open_log
from sdstwr_localization.files.tables.writers import write_ranges
from sdstwr_localization.problems import InputError
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.ranging.timing import Timing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "capture",
        type=Input,
        help="the bytes as they came or as hex pairs, a bag with `serial`, or - for input",
    )
    add_output(parser, "--out", formats.CSV, "the table [default: standard output]")
    add_input(parser, "--anchors", "an anchor file, to tell which end of a range is which")
    add_output(parser, "--save-anchors", formats.ANCHORS, "write the radio's own anchors here")
    add_log_options(parser, "radio")
    add_settings(parser, TimingSettings, "timestamps")


def run(args: argparse.Namespace) -> int:
    with reported_problems() as problems:
        anchors = read_anchors(args.anchors, problems) if args.anchors else Anchors()
        timing = Timing(TimingSettings.pick(vars(args)), problems)
        with open_log(args.capture, given_options(args), anchors, problems) as log:
            if log.decoder.is_automatic:
                print(f"protocol: {log.radio.name}", file=sys.stderr)
            ranges = (raw for _, raw in log.readings(timing) if raw)
            if not (head := list(itertools.islice(ranges, 1))):
                problems.report("no ranges", log.explain_no_ranges())
            write_ranges(args.out, itertools.chain(head, ranges), timed=log.has_times)
        if args.save_anchors:
            if not log.radio.reported_anchors:
                raise InputError(f"{args.capture}: this radio does not report its anchors")
            write_anchors(args.save_anchors, log.radio.reported_anchors)
    return 0
