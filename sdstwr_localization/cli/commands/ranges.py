"""`sdstwr ranges`: a table of timestamps gains a column `range`, or a bag becomes a table."""

import argparse
from collections.abc import Iterator, Sequence

from sdstwr_localization.cli.options.paths import Input, add_input, add_output
from sdstwr_localization.cli.options.recording import add_bag_options
from sdstwr_localization.cli.options.settings import add_settings, given_options
from sdstwr_localization.cli.report import progress, reported_problems
from sdstwr_localization.columns import RANGE
from sdstwr_localization.files.bags.reader import is_bag
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.ranges.exchanges import EXCHANGE_COLUMNS, exchanges_in
from sdstwr_localization.files.recording import RecordingReader
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.files.tables.table import Table, open_table
from sdstwr_localization.files.tables.writers import Cell, write_ranges, write_table
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.ranging.timing import Timing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", type=Input, metavar="FILE", help="a table of timestamps, or a bag"
    )
    add_input(parser, "--anchors", "to tell which names in a bag are ids")
    add_output(parser, "--out", formats.CSV, "the table; by default standard output")
    add_bag_options(parser)
    add_settings(
        parser,
        TableSettings,
        "a table that does not explain itself",
        only=["columns", "range_unit"],
    )


def run(args: argparse.Namespace) -> int:
    if is_bag(args.source):
        with reported_problems() as problems:
            reader = RecordingReader([args.source], given_options(args), problems, progress)
            write_ranges(args.out, reader.read_ranges(reader.find_anchors()).ranges.as_recorded())
        return 0
    settings, names = TimingSettings.pick(vars(args)), TableSettings.pick(vars(args)).columns
    with (
        reported_problems() as problems,
        open_table(args.source, EXCHANGE_COLUMNS, problems, names) as table,
    ):
        kept = [index for index, heading in enumerate(table.headings) if heading.text]
        headings = [table.headings[index] for index in kept]
        header = ["old_" * (h.key == RANGE.name) + h.title for h in headings]
        write_table(args.out, [*header, RANGE.name], _with_ranges(table, kept, settings))
    return 0


def _with_ranges(
    table: Table, kept: Sequence[int], settings: TimingSettings
) -> Iterator[list[Cell]]:
    """Every row. The range is empty where the exchange is bad, so that rows stay in step."""
    objections = Problems()
    timing = Timing(settings, objections)
    any_range = False
    for cells, exchange in exchanges_in(table):
        raw = timing.to_range(exchange) if exchange else None
        for kind, message in objections.take_unread().items():
            table.warn(kind, message)
        any_range |= raw is not None
        yield [*(table.tidy(cells[n]) for n in kept), round(raw.range, 6) if raw else None]
    if not any_range:
        raise InputError("no row gives a range")
