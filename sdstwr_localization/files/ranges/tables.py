"""Tables of ranges: long, wide with a column per anchor or per slot, or a file per anchor."""

import math
import re
from array import array
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.columns import (
    ANCHOR,
    DIFFERENCE,
    FROM,
    RANGE,
    REFERENCE,
    RSSI,
    SYNONYM,
    TAG,
    TIME,
    TO,
    Column,
    Heading,
    quoted,
)
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.files.ranges import doubts as doubts
from sdstwr_localization.files.tables.cells import is_number, parse_id, whole_id
from sdstwr_localization.files.tables.layout import Row, filled_width, find_header
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.files.tables.table import Cells, Columns, Table, open_table
from sdstwr_localization.files.tables.times import DATE, NANOSECONDS, RoundClock, TimeColumn
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.measurements import Range
from sdstwr_localization.pipeline.range_log import RangeLogBuilder
from sdstwr_localization.problems import InputError, Problems, Progress, unwatched

NOTABLE_JUMP_BACK = 1.0  # s
UNNAMED = "?"  # the id of a lone anchor that nobody has named

_POLL = Column("poll_tx")
_COLUMNS = (TIME, ANCHOR, RANGE, TAG, RSSI, _POLL, REFERENCE, DIFFERENCE)
_PROSE = re.compile(r"\s*[^\W\d]{2,}\W+[^\W\d]{2,}")  # as a logger saves a radio's status line
_SLOT = re.compile(r"(\D+)(\d+)(\D*)")
_SIGNAL = re.compile(r"^rssi[\W_]*|[\W_]*rssi$", re.IGNORECASE)


class _Reading(NamedTuple):
    """How to get one range out of a row."""

    anchor: Callable[[Cells], str]
    metres: Callable[[Cells], float]
    rssi: Callable[[Cells], float]
    tag: Callable[[Cells], str] | None = None  # if not that of the column `tag`
    reference: Callable[[Cells], str] | None = None  # of a difference


def add_ranges(
    builder: RangeLogBuilder,
    path: FilePath,
    anchors: Anchors,
    problems: Problems,
    settings: TableSettings,
    rounds: RoundClock,
    progress: Progress = unwatched,
    lone_anchor: str = "",
) -> None:
    """`lone_anchor` is given the ranges of a table that names no anchor."""
    finder = partial(_header, anchors)
    with open_table(path, _COLUMNS, problems, settings.columns, header_finder=finder) as table:
        readings = _readings(table, anchors, settings.range_unit, lone_anchor)
        clock = TimeColumn(table, settings.time_unit) if table.has(TIME) else None
        if clock is None:
            if settings.rate is None:
                doubts.refuse_overlooked_times(table, _anchor_columns(table, anchors))
            rounds.begin(table.name)
        elif settings.rate:
            table.note("it has times, so --rate is not used")
        read_tag = table.optional_ids(TAG)
        first = len(builder.times)
        is_long = len(readings) == 1 and table.has(ANCHOR)
        is_long = is_long and table.has(RANGE) != _has_differences(table)
        takes = (
            _block_reader(table, clock, anchors, settings, builder) if is_long and clock else None
        )
        for cells in table.read_unless(takes, progress):
            time, tag = clock.read(cells) if clock else 0.0, read_tag(cells)
            for read_anchor, read_metres, read_rssi, own_tag, read_reference in readings:
                try:
                    anchor, metres = read_anchor(cells), read_metres(cells)
                except InputError:
                    if filled_width(cells) != 2 or not _PROSE.match(cells[1]):
                        raise
                    table.warn("status line", f"skipped the line {quoted(cells[1])}")
                    break
                tag = own_tag(cells) if own_tag else tag
                if clock is None and anchor:
                    time = rounds.time(tag, anchor)
                if math.isnan(time + metres) or not anchor:
                    table.skip_failed()
                else:
                    reference = read_reference(cells) if read_reference else ""
                    builder.add(Range(time, anchor, metres, tag, read_rssi(cells), None, reference))
        if first == len(builder.times):
            table.warn("no ranges", "there are no ranges in it")
        elif clock:
            times = clock.seconds(builder.times[first:], True, builder.anchors_since(first))
            report_disorder(times, table.name, problems)
            builder.times[first:] = array("d", times.tobytes())


def _block_reader(
    table: Table,
    clock: TimeColumn,
    anchors: Anchors,
    settings: TableSettings,
    builder: RangeLogBuilder,
) -> Callable[[Columns], bool]:
    """For the usual table, in the blocks that have no failed reading and nothing odd."""
    reference_at = table.index(REFERENCE) if _has_differences(table) else None
    measured = RANGE if reference_at is None else DIFFERENCE
    read_metres = table.plain_numbers(measured, settings.range_unit)
    read_rssi = table.plain_numbers(RSSI, None) if table.has(RSSI) else None
    anchor_at, tag_at = table.index(ANCHOR), TAG.find(table.headings)

    def takes(columns: Columns) -> bool:
        ids, references = columns[anchor_at], () if reference_at is None else columns[reference_at]
        tags = [""] * len(ids) if tag_at is None else columns[tag_at]
        try:
            is_plain = all(parse_id(name) == name for name in {*ids, *references, *tags})
            is_plain &= all(
                name and (anchors.find(name) or whole_id(name) == name)
                for name in {*ids, *references}
            )
            times, metres = clock.read_block(columns), read_metres(columns)
            has_rssi = read_rssi and any(columns[table.index(RSSI)])
            rssi = read_rssi(columns) if read_rssi and has_rssi else np.full(len(ids), np.nan)
        except ValueError:
            return False
        if is_plain:
            builder.extend(times, ids, metres, tags, rssi, references)
        return is_plain

    return takes


def report_disorder(times: Array, source: str, problems: Problems) -> None:
    if len(times) > 100 and not np.ptp(times):
        problems.report(
            "one time", f"{source}: all rows have the same time; has a spreadsheet rounded them?"
        )
    elif len(jumps := np.flatnonzero(np.diff(times) < -NOTABLE_JUMP_BACK)):
        problems.report(
            "rows out of order",
            f"{source}: the time goes back from {times[jumps[0]]:.3f} to {times[jumps[0] + 1]:.3f}"
            " s, so the rows were sorted; if it was the clock that restarted, split the file there",
        )


def _header(anchors: Anchors, rows: Sequence[Row], columns: Sequence[Column]) -> int | None:
    """A table without times may have a header that names only anchors, or only the range."""
    if (header := find_header(rows, columns)) is not None:
        return header
    for index, row in enumerate(rows):
        headings = [Heading.parse(text) for text in row.cells if text.strip()]
        named = [h for h in headings if anchors.named_by(h.name)]
        numbers = [h for h in headings if is_number(h.text)]
        if any(h not in named for h in numbers):
            break
        is_range = any(RANGE.rank(h) >= SYNONYM for h in headings)
        width = max((filled_width(below.cells) for below in rows[index + 1 :][:3]), default=0)
        if width <= filled_width(row.cells) and (len(set(named)) > 1 or is_range):
            return index
    return None


def _readings(table: Table, anchors: Anchors, unit: str | None, lone_anchor: str) -> list[_Reading]:
    if _has_differences(table):
        return [_difference_reading(table, anchors, unit)]
    if slots := _slot_readings(table, anchors, unit):
        return slots
    wide = _anchor_columns(table, anchors)
    # A lone D or R is the range; beside other ids it is an anchor.
    others = [h for n, h in enumerate(table.headings) if n not in wide or len(wide) == 1]
    has_range = RANGE.find(others) is not None
    if not has_range and table.has(_POLL):
        raise InputError("these are timestamps; turn them into ranges with `sdstwr ranges` first")
    if not has_range and table.has(DIFFERENCE):
        raise InputError(
            "a difference is the range to `anchor` less that to `reference`. Say which is which, as"
            f" in --columns anchor=HEADING,reference=HEADING; the columns are {table.listing}"
        )
    if (wide and not has_range) or (len(wide) > 1 and not table.has(ANCHOR)):
        return _wide_readings(table, anchors, wide, unit)
    doubts.refuse_lists(table)
    if not has_range:
        raise doubts.no_range_column(table, anchors)
    doubts.refuse_weak_names(table, anchors)
    doubts.refuse_references(table, anchors)
    metres, rssi = table.numbers(RANGE, unit=unit), table.optional_numbers(RSSI)
    if table.has(ANCHOR):
        return [_Reading(_with_whole_numbers(table.ids(ANCHOR), anchors), metres, rssi)]
    if table.has(FROM) and table.has(TO):
        anchor, tag = _either_end(table, anchors)
        return [_Reading(anchor, metres, rssi, tag)]
    name = _anchor_of_file(table, anchors, lone_anchor)
    return [_Reading(lambda _: name, metres, rssi)]


def _has_differences(table: Table) -> bool:
    return all(any(map(column.rank, table.headings)) for column in (ANCHOR, REFERENCE, DIFFERENCE))


def _difference_reading(table: Table, anchors: Anchors, unit: str | None) -> _Reading:
    """A row with a range is that range: beside it, those names may mean its truth and its error."""
    has_ranges = max(map(RANGE.rank, table.headings)) >= SYNONYM
    read_range = table.numbers(RANGE, unit=unit) if has_ranges else lambda _: math.nan
    read_difference = table.numbers(DIFFERENCE, unit=unit)
    read_anchor, read_other = (
        _with_whole_numbers(table.ids(c), anchors) for c in (ANCHOR, REFERENCE)
    )

    def reference(cells: Cells) -> str:
        return read_other(cells) if math.isnan(read_range(cells)) else ""

    def metres(cells: Cells) -> float:
        return read_difference(cells) if reference(cells) else read_range(cells)

    return _Reading(read_anchor, metres, table.optional_numbers(RSSI), reference=reference)


def _slot_readings(table: Table, anchors: Anchors, unit: str | None) -> list[_Reading]:
    """Columns such as id1,range1,id2,range2 number the places in a round, not the anchors."""
    slots: dict[str, dict[Column, int]] = {}
    for index, heading in enumerate(table.headings):
        if match := _SLOT.fullmatch(heading.key):
            before, number, after = match.groups()
            name = Heading.parse(after or before)
            for column in (ANCHOR, RANGE, RSSI):
                if column.rank(name):
                    slots.setdefault(number, {})[column] = index
    if whole := [slot for slot in slots.values() if ANCHOR in slot and RANGE in slot]:
        anchor, metres = (quoted(table.headings[whole[0][c]].text) for c in (ANCHOR, RANGE))
        table.note(f"took {anchor} for the anchor of {metres}, and so on")
    return [
        _Reading(
            _with_whole_numbers(table.ids(ANCHOR, slot[ANCHOR]), anchors),
            table.numbers(RANGE, slot[RANGE], unit),
            table.numbers(RSSI, slot[RSSI]) if RSSI in slot else lambda _: math.nan,
        )
        for slot in whole
    ]


def _either_end(
    table: Table, anchors: Anchors
) -> tuple[Callable[[Cells], str], Callable[[Cells], str]]:
    """Readers of the anchor and the tag, where a row names two radios in either order."""
    start, end = table.ids(FROM), table.ids(TO)

    def ends(cells: Cells) -> tuple[str, str]:
        is_turned = anchors.find(start(cells)) and not anchors.find(end(cells))
        return (start(cells), end(cells)) if is_turned else (end(cells), start(cells))

    return lambda cells: ends(cells)[0], lambda cells: ends(cells)[1]


def _with_whole_numbers(read: Callable[[Cells], str], anchors: Anchors) -> Callable[[Cells], str]:
    @lru_cache(maxsize=4096)
    def mend(name: str) -> str:
        return name if anchors.find(name) else whole_id(name)

    return lambda cells: mend(read(cells))


def _anchor_of_file(table: Table, anchors: Anchors, lone_anchor: str) -> str:
    stem = Path(Path(table.path).name.removesuffix(".gz")).stem
    name = anchors.named_at_end(stem)
    if lone_anchor not in ("", UNNAMED):
        name = None
    doubts.refuse_overlooked_ids(table, anchors, name or lone_anchor)
    if name:
        table.note(f"took its ranges for those to anchor {name}, after the file's name")
    elif not lone_anchor:
        raise InputError(
            f"no column is called anchor, and the file is not named after one; the columns are"
            f" {table.listing}. Say which it is, as in --columns anchor=HEADING"
        )
    return name or lone_anchor


def _anchor_columns(table: Table, anchors: Anchors) -> dict[int, str]:
    """The anchor of each column that is named after one."""
    taken = {column.find(table.headings) for column in (TIME, TAG)}
    names = {
        index: anchors.named_by(heading.text) or anchors.named_by(heading.name)
        for index, heading in enumerate(table.headings)
        if index not in taken and heading.text
    }
    return {index: name for index, name in names.items() if name}


def _wide_readings(
    table: Table, anchors: Anchors, columns: dict[int, str], unit: str | None
) -> list[_Reading]:
    if len(set(columns.values())) < len(columns):
        raise InputError(f"two columns are named after the same anchor: {table.listing}")
    table.expect_gaps_anywhere()
    signals, unused = {}, []
    for index, heading in enumerate(table.headings):
        if index in columns or not heading.text:
            continue
        if name := _SIGNAL.search(heading.name) and anchors.named_by(_SIGNAL.sub("", heading.name)):
            signals[name] = table.numbers(RSSI, index)
        elif not any(column.rank(heading) for column in (TIME, TAG, DATE, NANOSECONDS)):
            unused.append(heading.text)
    doubts.refuse_shifted_numbers(table, anchors, columns)
    if unused:
        listing = ", ".join(map(quoted, unused[:8]))
        table.warn("unused column", f"skipped the columns that name no anchor: {listing}")

    titles = {table.headings[index].text: name for index, name in columns.items()}
    if inferred := [f"{quoted(text)} for {name}" for text, name in titles.items() if text != name]:
        table.note(f"took {', '.join(inferred[:8])}{', ...' * (len(inferred) > 8)}")

    def reading(index: int, name: str) -> _Reading:
        if table.headings[index].text == name:  # an id such as door_in holds no unit
            table.headings[index] = table.headings[index]._replace(unit="")
        rssi = signals.get(name, lambda _: math.nan)
        return _Reading(lambda _: name, table.numbers(RANGE, index, unit), rssi)

    return [reading(index, name) for index, name in columns.items()]
