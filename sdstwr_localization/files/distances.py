"""The inputs of a survey: distances between anchors, and their heights."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from sdstwr_localization.anchors import plain_id
from sdstwr_localization.columns import (
    DIFFERENCE,
    FROM,
    LENGTH,
    RANGE,
    REFERENCE,
    TIME,
    TO,
    Column,
    Z,
    quoted,
)
from sdstwr_localization.files.anchors import NAME
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.files.tables.cells import is_failed, is_fraction, parse_id
from sdstwr_localization.files.tables.layout import Row, filled_width, find_header
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.files.tables.table import Cells, Table, open_table
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.site.survey.distances import Distance

MAX_DISTANCES = 2_000_000
MAX_DISTANCE = 1e6  # m

Warn = Callable[[str, str], None]  # takes a problem's kind and message

DISTANCE = Column(
    "distance", f"range length tape measured measurement {RANGE.synonyms}", "d r value", LENGTH
)


def read_distances(
    path: FilePath, problems: Problems, settings: TableSettings | None = None
) -> list[Distance]:
    """From rows of `from,to,distance`, or a matrix with the ids along its top and left."""
    settings = settings or TableSettings()
    columns = (DISTANCE, FROM, TO)
    with open_table(path, columns, problems, settings.columns, _usual_names, _header) as table:
        return distances_of(_entries(table, settings.range_unit), table.warn)


def distances_of(readings: Iterable[tuple[str, str, float]], warn: Warn) -> list[Distance]:
    """A failed reading, which radios give as 0, a negative or a huge number, becomes NaN."""
    distances: list[Distance] = []
    for start, end, length in readings:
        if not (start and end):
            raise InputError("a distance needs two ids")
        if start == end and length > 0:
            raise InputError(f"{start} cannot be {length:g} m from {end}")
        if len(distances) == MAX_DISTANCES:
            raise InputError(f"more than {MAX_DISTANCES:,} distances")
        if 0 < length <= MAX_DISTANCE:
            distances.append(Distance(start, end, length))
        elif plain_id(start) != plain_id(end):
            reading = "an empty reading" if math.isnan(length) else f"a reading of {length:g} m"
            warn("failed reading", f"skipped {reading} from {start} to {end}")
            distances.append(Distance(start, end, math.nan))
    if all(math.isnan(distance.length) for distance in distances):
        raise InputError("there are no distances in it")
    return _spelt_alike(distances, warn)


def read_heights(path: FilePath, problems: Problems) -> dict[str, float]:
    """From a table of `anchor,z`."""
    heights = {}
    with open_table(path, (NAME, Z), problems, usual_names=_id_and_height) as table:
        read_id, read_height = table.ids(NAME), table.numbers(Z)
        for cells in table:
            name, height = read_id(cells), read_height(cells)
            if name in heights or math.isnan(height):
                raise InputError(f"anchor {name} needs exactly one height")
            heights[name] = height
        if not heights:
            raise InputError("there are no heights in it")
    return heights


def _usual_names(rows: Sequence[Cells]) -> str | None:
    is_usual = all(len(row) == 3 and not any(map(is_fraction, row[:2])) for row in rows)
    return "from,to,distance" if is_usual and any(is_fraction(row[2]) for row in rows) else None


def _id_and_height(rows: Sequence[Cells]) -> str | None:
    return "anchor,z" if all(len(row) == 2 and not is_fraction(row[0]) for row in rows) else None


def _header(rows: Sequence[Row], columns: Sequence[Column]) -> int | None:
    """Failing a line of names, the top of a matrix: the ids that begin the rows below it."""
    if (header := find_header(rows, columns)) is not None:
        return header
    for index, row in enumerate(rows):
        ids = [plain_id(text) for text in row.cells[1 : filled_width(row.cells)]]
        below = [plain_id(other.cells[0]) for other in rows[index + 1 :] if not other.is_comment]
        if len(ids) > 2 and ids[: len(below)] == below and len(below) >= min(len(ids) - 1, 200):
            return index
    return None


def _entries(table: Table, unit: str | None) -> Iterator[tuple[str, str, float]]:
    if all(any(map(column.rank, table.headings)) for column in (REFERENCE, DIFFERENCE, TIME)):
        raise InputError("it holds differences of range, and this needs ranges")
    others = table.headings[1:]
    if len(others) < 3 or any(c.rank(h) > 1 for c in (DISTANCE, FROM, TO) for h in others):
        start, end, length = table.ids(FROM), table.ids(TO), table.numbers(DISTANCE, unit=unit)
        return ((start(cells), end(cells), length(cells)) for cells in table)
    return _matrix_entries(table, unit)


def _matrix_entries(table: Table, unit: str | None) -> Iterator[tuple[str, str, float]]:
    """The rows' ids come first, unless a column called anchor names the first column."""
    samples = [table.sample(n) for n in range(len(table.headings))]
    side = NAME.find(table.headings) or 0
    if table.headings[0].text not in samples[side]:
        side = 0
    row_ids = {plain_id(text): place for place, text in enumerate(samples[side])}
    readers = {}
    for n, (heading, texts) in enumerate(zip(table.headings, samples, strict=True)):
        if n == side:
            continue
        is_prose = any(not is_failed(text) and not re.match(r"\W*\d", text) for text in texts)
        if is_prose and plain_id(heading.text) not in row_ids:
            table.warn("unused column", f"{quoted(heading.text)} is not used")
        else:
            readers[n] = table.numbers(DISTANCE, n, table.headings[side].unit or unit)
    # In the rows' order, which then sets the frame.
    order = sorted(readers, key=lambda n: row_ids.get(plain_id(table.headings[n].text), math.inf))
    for cells in table:
        for n in order:
            if cells[n].strip():
                yield parse_id(cells[side]), parse_id(table.headings[n].text), readers[n](cells)


def _spelt_alike(distances: list[Distance], warn: Warn) -> list[Distance]:
    """`1a` and `0x1A` are one anchor, unless the file has a distance from one to the other."""
    pairs = dict.fromkeys(distance[:2] for distance in distances)
    distinct = {plain_id(start) for start, end in pairs if plain_id(start) == plain_id(end)}
    first: dict[str, str] = {}
    spelling = {}
    for name in dict.fromkeys(name for pair in pairs for name in pair):
        key = plain_id(name)
        spelling[name] = name if key in distinct else first.setdefault(key, name)
        if spelling[name] != name:
            warn("two spellings", f"took {name!r} for anchor {spelling[name]}")
    return [Distance(spelling[start], spelling[end], length) for start, end, length in distances]
