"""The anchors that tables of ranges name outside their cells, for when there is no anchor file."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from sdstwr_localization.anchors import MAX_ID_LENGTH, RANGE_WORD
from sdstwr_localization.columns import (
    ANCHOR,
    FROM,
    RANGE,
    RSSI,
    SYNONYM,
    TAG,
    TIME,
    TO,
    Column,
    X,
    Y,
    Z,
)
from sdstwr_localization.files.tables.cells import is_fraction, is_number
from sdstwr_localization.files.tables.layout import Row, find_header
from sdstwr_localization.files.tables.table import Table, open_table
from sdstwr_localization.files.tables.times import DATE, NANOSECONDS
from sdstwr_localization.problems import InputError, Problems

_NOT_ANCHORS = (TIME, TAG, RSSI, DATE, NANOSECONDS, X, Y, Z)
_ABOUT_A_ROW = re.compile(r"rssi|seq|count|index|frame|round|status|quality|note", re.IGNORECASE)


def ids_in_headings(paths: Iterable[str], names: str = "") -> list[str]:
    """Those that head a column each, or that a file each is named after. `names` is --columns.

    What is no such table gives none, and is left for its own reader to judge.
    """
    ids: list[str] = []
    for path in filter(os.path.isfile, paths):  # a pipe cannot be read twice
        columns = (TIME, ANCHOR, RANGE, TAG, RSSI)
        with (
            suppress(InputError),
            open_table(path, columns, Problems(), names, header_finder=_header) as table,
        ):
            ids += _ids(table)
    return [name for name in ids if 0 < len(name) <= MAX_ID_LENGTH]


def _header(rows: Sequence[Row], columns: Sequence[Column]) -> int | None:
    """A table without times may begin with nothing but the ids, or the word range."""
    header = find_header(rows, columns)
    if header is None and rows[1:] and not any(map(is_fraction, rows[0].cells)):
        return 0 if all(is_number(cell) or not cell.strip() for cell in rows[1].cells) else None
    return header


def _ids(table: Table) -> Iterator[str]:
    headings = table.headings
    has_range = max(map(RANGE.rank, headings)) >= SYNONYM
    if has_range and (table.has(ANCHOR) or (table.has(FROM) and table.has(TO))):
        return
    if has_range:
        yield re.split(r"[-_ ]", Path(Path(table.path).name.removesuffix(".gz")).stem)[-1]
        return
    spare = [
        heading.name
        for heading in headings
        if not any(column.rank(heading) >= SYNONYM for column in _NOT_ANCHORS)
        and not TIME.rank(heading)
        and not _ABOUT_A_ROW.search(heading.name)
    ]
    marked = [RANGE_WORD.sub("", name) for name in spare if RANGE_WORD.search(name)]
    if len(marked or spare) >= 3 and not table.has(ANCHOR):
        yield from marked or spare
