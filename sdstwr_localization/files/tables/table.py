"""The one table reader: it finds the columns that a caller wants in a file as someone saved it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from itertools import chain, islice
from typing import TypeVar

import numpy as np

from sdstwr_localization.columns import LENGTH, OWN_NAME, UNITS, Column, Heading, plain, quoted
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.files.tables import cells as cell
from sdstwr_localization.files.tables import workbook
from sdstwr_localization.files.tables.layout import (
    Row,
    filled_width,
    find_header,
    find_separator,
    is_data,
    split_rows,
    with_whole_names,
)
from sdstwr_localization.files.tables.text import lines_of, open_bytes, peek
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.problems import InputError, Problems, Progress, unwatched

HEAD_LINES = 300  # the header must be among them

BLOCK_ROWS = 500
_SKIP_NAMES = ("", "_", "-")
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}

Cells = list[str]
Columns = list[tuple[str, ...]]
Value = TypeVar("Value")
# Gives the names of the columns of a file with no header, if its rows leave no doubt.
UsualNames = Callable[[Sequence[Cells]], str | None]
HeaderFinder = Callable[[Sequence[Row], Sequence[Column]], int | None]


class NoTable(InputError):
    """The file was refused before its first row had been read, so it may be something else."""


class NoHeader(NoTable):
    pass


@contextmanager
def open_table(
    path: FilePath,
    columns: Sequence[Column],
    problems: Problems,
    names: str | None = None,
    usual_names: UsualNames | None = None,
    header_finder: HeaderFinder = find_header,
) -> Iterator["Table"]:
    """An `InputError` raised within the block gains the file's name and the line being read.

    `columns` are all that the caller knows, the most telling first. `names` is `--columns`, if
    that option applies to the file.
    """
    table = Table(path, problems)
    with table.locating_errors(), open_bytes(path) as stream, ExitStack() as stack:
        if peek(stream).startswith(workbook.MARK):
            sheets = workbook.read_sheets(stream)
            known = _with_renamed(columns, names if names and "=" in names else "")
            rows = iter(_best_sheet(table, sheets, known, header_finder))
        else:
            rows = table.split(stack.enter_context(lines_of(stream)))
        table.start(rows, columns, names, usual_names, header_finder)
        yield table


def _best_sheet(
    table: "Table", sheets: dict[str, list[Row]], columns: Sequence[Column], finder: HeaderFinder
) -> list[Row]:
    """The rows of the sheet whose header names most of the columns."""

    def score(name: str) -> int:
        rows = sheets[name][:HEAD_LINES]
        if (header := finder(rows, columns)) is None:
            return 0
        headings = list(map(Heading.parse, rows[header].cells))
        return sum(any(map(column.rank, headings)) for column in columns) or len(columns)

    if len(sheets) < 2:
        return next(iter(sheets.values()), [])
    best, second, *_ = sorted(sheets, key=score, reverse=True)
    if score(best) == score(second):
        raise InputError(
            f"the table could be on the sheet {quoted(best)} or {quoted(second)};"
            " hide the others, or save it as a file of its own"
        )
    table.note(f"read the sheet {quoted(best)}")
    return sheets[best]


class Table:
    """Iterate over it once for the cells of each row, and pass those to its column readers."""

    def __init__(self, path: FilePath, problems: Problems) -> None:
        self.path = path
        self.line: int | None = None
        self.headings: list[Heading] = []
        self.decimal_mark = "."
        self._is_mark_sure = True
        self._problems = problems
        self._header: Cells = []
        self._head: Sequence[Row] = []  # the first rows below the header
        self._rows: Iterator[Row] = iter(())
        self._width = self._least_width = 0
        self._has_begun = False
        self._separator = ""  # a workbook has none
        self._first_lines: list[str] = []
        self._inferred: dict[int, str] = {}  # what columns with other names were taken for

    def split(self, lines: Iterator[str]) -> Iterator[Row]:
        self._first_lines = list(islice(lines, HEAD_LINES))
        self._separator = find_separator(self._first_lines)
        return split_rows(chain(self._first_lines, lines), self._separator)

    def start(
        self,
        rows: Iterator[Row],
        columns: Sequence[Column],
        names: str | None,
        usual_names: UsualNames | None,
        header_finder: HeaderFinder,
    ) -> None:
        """Read as far as the first row of data."""
        head = list(islice(rows, HEAD_LINES))
        if not head:
            raise InputError("the file is empty")
        if names and "=" not in names:
            head = self._take_names(head, columns, names)
        elif (header := header_finder(head, _with_renamed(columns, names or ""))) is not None:
            head = head[header:]
            self._header = head[0].cells
            if self._separator == " ":
                head[0] = with_whole_names(
                    head, "".join(self._first_lines[head[0].line - 1 :][:1]), columns
                )
            head = self._take_header(head, names or "")
        else:
            data = [row.cells[: filled_width(row.cells)] for row in head if is_data(row)]
            usual = usual_names(data) if usual_names and data and not names else None
            if usual is None:
                raise self._no_header(head, columns, can_name=names is not None)
            head = self._take_names(head, columns, usual)
            self.note(f"found no header, so took the columns for {usual}")
        sample = (text for row in head if not row.is_comment for text in row.cells)
        self.decimal_mark, is_sure = cell.decimal_mark(sample) if self._separator else (".", True)
        self._is_mark_sure = is_sure or (self.decimal_mark == "." and self._separator != ";")
        self._head, self._rows = head, chain(head, rows)

    def fill(self, header: Cells, rows: Sequence[Row]) -> None:
        """Take rows that come from another format."""
        self.headings = [Heading.parse(text) for text in header]
        self._width, self._rows = len(header), iter(rows)

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            kind = NoHeader if isinstance(error, NoHeader) else NoTable
            raise (InputError if self._has_begun else kind)(f"{self.place}: {error}") from None

    def __iter__(self) -> Iterator[Cells]:
        return self.read_unless(None)

    def read_unless(
        self, takes: Callable[[Columns], bool] | None, progress: Progress = unwatched
    ) -> Iterator[Cells]:
        """The rows of each block that `takes` does not take as columns, which is faster."""
        if self._inferred:
            self.note(f"took {', '.join(text for _, text in sorted(self._inferred.items()))}")
        for block in progress(iter(lambda: list(islice(self._rows, BLOCK_ROWS)), []), "reading"):
            _, rows, comments = zip(*block, strict=True)
            is_regular = not any(comments) and set(map(len, rows)) == {self._width}
            if takes and is_regular and takes(list(zip(*rows, strict=True))):
                self._has_begun = True
            else:
                yield from self._checked(block)
        self.line = None

    def _checked(self, rows: Iterable[Row]) -> Iterator[Cells]:
        width = self._width
        for line, cells, is_comment in rows:
            self.line = line
            if is_comment or cells == self._header:
                continue
            if cells[0].strip().lower() in _SUMMARIES:
                self.warn("summary row", f"skipped the row {quoted(cells[0])}")
                continue
            if len(cells) > width and filled_width(cells) > width:
                raise InputError(
                    f"{filled_width(cells)} cells under {width} columns; are two lines run"
                    " together, or are decimal commas mixed with commas between cells?"
                )
            if len(cells) < self._least_width:
                self.warn(
                    "short row", "skipped a short row: spaces do not show which cell is empty"
                )
                continue
            yield cells if len(cells) >= width else cells + [""] * (width - len(cells))
            self._has_begun = True

    @property
    def name(self) -> str:
        return "standard input" if self.path == "-" else str(self.path)

    @property
    def place(self) -> str:
        return self.name if self.line is None else f"{self.name}, line {self.line}"

    def warn(self, kind: str, message: str) -> None:
        self._problems.report(kind, f"{self.place}: {message}")

    def note(self, message: str) -> None:
        self._problems.note(f"{self.name}: {message}")

    def sample(self, index: int) -> list[str]:
        """The first cells of a column that are not empty."""
        rows = (row.cells for row in self._head if not row.is_comment and row.cells != self._header)
        return [text for cells in rows if len(cells) > index and (text := cells[index].strip())]

    @property
    def first_row(self) -> Cells:
        cells = next((row.cells for row in self._head if not row.is_comment), [])
        return cells + [""] * (self._width - len(cells))

    def skip_failed(self) -> None:
        self.warn("failed reading", "skipped a reading that is empty or marked as failed")

    def expect_gaps_anywhere(self) -> None:
        """By default a short row is taken to lack its last cells."""
        self._least_width = self._width if self._separator == " " else 0

    def has(self, column: Column) -> bool:
        return column.find(self.headings) is not None

    def index(self, column: Column) -> int:
        index = column.find(self.headings)
        if index is None:
            raise InputError(f"there is no column {column.name}; the columns are {self.listing}")
        if column.rank(self.headings[index]) != OWN_NAME:
            self._inferred[index] = f"{quoted(self.headings[index].text)} for {column.name}"
        return index

    @property
    def listing(self) -> str:
        texts = [quoted(heading.text) for heading in self.headings if heading.text]
        return ", ".join(texts[:12]) + (", ..." if len(texts) > 12 else "")

    def numbers(
        self, column: Column, index: int | None = None, unit: str | None = None
    ) -> Callable[[Cells], float]:
        """Reads a column in SI units, with NaN for a failed reading. `unit` is the default."""
        at = self.index(column) if index is None else index
        per_unit = column.per_unit(self.headings[at].unit or unit or "")
        # With nothing else to go by, 1,234 is a fraction of metres but may be thousands of mm.
        mark = self.decimal_mark if self._is_mark_sure or per_unit <= 1 else ""
        slowly = self.reader(at, lambda text: cell.parse_number(text, mark, column.units, per_unit))

        def quickly(cells: Cells) -> float:
            text = cells[at]
            try:
                value = float(text)
            except ValueError:
                return slowly(cells)
            return value / per_unit if math.isfinite(value) and "_" not in text else slowly(cells)

        return quickly if mark == "." else slowly

    def plain_numbers(self, column: Column, unit: str | None) -> Callable[[Columns], Array]:
        """As `numbers`, for a block. It raises ValueError unless each cell is a plain number."""
        at = self.index(column)
        per_unit = column.per_unit(self.headings[at].unit or unit or "")

        def read(columns: Columns) -> Array:
            values = np.fromiter(map(float, columns[at]), float)
            is_plain = self.decimal_mark == "." and (self._is_mark_sure or per_unit <= 1)
            if not (is_plain and np.isfinite(values).all()) or "_" in "".join(columns[at]):
                raise ValueError(column.name)
            return values / per_unit

        return read

    def require_one_way_of_units(self, *axes: Column) -> None:
        """A unit on one coordinate alone may or may not be meant for all."""
        units = [self.headings[self.index(axis)].unit for axis in axes if self.has(axis)]
        if "" in units and any(LENGTH.get(unit, 1) != 1 for unit in units):
            raise InputError(f"give a unit to each of x, y and z, or to none: {self.listing}")

    def optional_numbers(self, column: Column) -> Callable[[Cells], float]:
        return self.numbers(column) if self.has(column) else lambda cells: math.nan

    def counts(self, column: Column) -> Callable[[Cells], int | None]:
        return self.reader(self.index(column), lambda t: cell.parse_count(t, self.decimal_mark))

    def ids(self, column: Column, index: int | None = None) -> Callable[[Cells], str]:
        at = self.index(column) if index is None else index
        return self.reader(at, lru_cache(maxsize=4096)(cell.parse_id))

    def optional_ids(self, column: Column) -> Callable[[Cells], str]:
        return self.ids(column) if self.has(column) else lambda cells: ""

    def tidy(self, text: str) -> str:
        """A cell that is passed on to a plain CSV file."""
        if self.decimal_mark == "," and "." not in text and cell.is_fraction(text):
            text = text.replace(",", ".")
        return cell.unescaped(text.strip())

    def reader(self, index: int, parse: Callable[[str], Value]) -> Callable[[Cells], Value]:
        """Reads a column with `parse`, and names the column in its errors."""

        def read(cells: Cells) -> Value:
            try:
                return parse(cells[index])
            except InputError as error:
                raise InputError(f"column {self.headings[index].text}: {error}") from None

        return read

    def _take_header(self, rows: list[Row], names: str) -> list[Row]:
        self.line, header, _ = rows[0]
        self._width = filled_width(header)
        self.headings = [Heading.parse(text) for text in header[: self._width]]
        units = [plain(text).strip("()[]").lower() for row in rows[1:2] for text in row.cells]
        if UNITS.intersection(units) and UNITS.issuperset(set(units) - {"", "-"}):
            for index, unit in enumerate(units[: self._width]):
                if unit in UNITS:
                    self.headings[index] = self.headings[index]._replace(unit=unit)
            rows = rows[1:]
        self._rename(_renamings(names))
        return rows[1:]

    def _rename(self, renamings: Sequence[tuple[Heading, Heading]]) -> None:
        headings = list(self.headings)
        for index, heading in enumerate(self.headings):
            if any(heading.key == new.key for new, _ in renamings if new.key):
                headings[index] = Heading("", "", "")
        for new, old in renamings:
            found = [n for n, heading in enumerate(self.headings) if heading.text == old.text]
            found = found or [
                n for n, heading in enumerate(self.headings) if heading.key == old.key
            ]
            if len(found) != 1:
                raise InputError(f"{quoted(old.text)} is not one of the columns {self.listing}")
            renamed = new._replace(unit=new.unit or self.headings[found[0]].unit)
            headings[found[0]] = Heading("", "", "") if new.text in _SKIP_NAMES else renamed
        self.headings = headings

    def _take_names(self, rows: list[Row], columns: Sequence[Column], names: str) -> list[Row]:
        self.headings = [
            Heading.parse("" if name.strip() in _SKIP_NAMES else name) for name in names.split(",")
        ]
        header = find_header(rows, columns)
        if header is not None and not cell.is_number(rows[header].cells[0]):
            self._header, rows = rows[header].cells, rows[header + 1 :]
        rows = rows[next((n for n, row in enumerate(rows) if is_data(row)), 0) :]
        widths = [filled_width(row.cells) for row in rows if not row.is_comment]
        named = len(self.headings)
        self._width = max(named, max(set(widths), key=widths.count, default=0))
        if widths and named > max(len(row.cells) for row in rows):
            raise NoHeader(f"--columns has {named} names, but the file has {max(widths)} columns")
        if named < self._width:
            self.warn("unnamed columns", f"read only the first {named} of {self._width} columns")
        return rows

    def _no_header(self, rows: list[Row], columns: Sequence[Column], can_name: bool) -> InputError:
        first = next((row for row in rows if not row.is_comment), rows[0])
        self.line = first.line
        return NoHeader(
            f"found no header with names such as {', '.join(c.name for c in columns[:4])}; the"
            f" file begins {quoted(' '.join(first.cells))}. Add a header line"
            + (", or name the columns with --columns" if can_name else "")
        )


def _renamings(names: str) -> list[tuple[Heading, Heading]]:
    pairs = [name.partition("=") for name in names.split(",") if name.strip()]
    if not all(new.strip() and old.strip() for new, _, old in pairs):
        raise InputError("--columns takes either names in order or NAME=HEADING pairs, not a mix")
    return [(Heading.parse(new), Heading.parse(old)) for new, _, old in pairs]


def _with_renamed(columns: Sequence[Column], names: str) -> list[Column]:
    """The columns, and those that the user has pointed out in the header."""
    return [*(Column(old.key) for _, old in _renamings(names)), *columns]
