"""Excel workbooks (.xlsx). A sheet is read as rows of text, like any other table."""

import io
import os
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from typing import IO, Any

from sdstwr_localization.files.output.atomic import FilePath, open_output
from sdstwr_localization.files.tables.layout import Row
from sdstwr_localization.problems import InputError

MARK = b"PK\x03\x04"  # a workbook is a zip archive
MAX_UNPACKED = 30_000_000  # bytes; the distances between 300 anchors take 7 MB
MAX_CELLS = 2_000_000  # over all sheets, counting the empty ones before a row's last


def read_sheets(stream: IO[bytes]) -> dict[str, list[Row]]:
    """The rows of each visible sheet that has any."""
    too_large = InputError(
        f"the workbook is larger than {MAX_UNPACKED // 10**6} MB unpacked or {MAX_CELLS:,} cells;"
        " save the sheet as CSV"
    )
    count, sheets = 0, dict[str, list[Row]]()
    try:
        if sum(part.file_size for part in zipfile.ZipFile(stream).infolist()) > MAX_UNPACKED:
            raise too_large
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not used
            for title, number, texts in _rows(stream):
                if (count := count + 1 + len(texts)) > MAX_CELLS:
                    raise too_large
                if any(texts):
                    is_comment = next(filter(None, texts)).startswith(("# ", "% ", "//"))
                    sheets.setdefault(title, []).append(Row(number, texts, is_comment))
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its parsers raise
        raise InputError(
            "this is an archive, but no whole .xlsx workbook; save it as CSV or as .xlsx"
        ) from None
    return {name: _without_margin(rows) for name, rows in sheets.items()}


def _rows(stream: IO[bytes]) -> Iterator[tuple[str, int, list[str]]]:
    from openpyxl import load_workbook

    books = (load_workbook(stream, read_only=True, data_only=only) for only in (True, False))
    for results, typed in zip(*(book.worksheets for book in books), strict=True):
        if results.sheet_state == "visible":
            results.reset_dimensions()  # some programs declare them wrongly
            typed.reset_dimensions()
            for number, pair in enumerate(zip(results.rows, typed.values, strict=True), 1):
                yield results.title, number, list(map(_text, *pair))


def _text(cell: Any, typed: Any) -> str:
    value = cell.value
    if value is None and typed is not None and cell.data_type == "n":
        return f"uncomputed {typed}"  # a program that writes a formula may not compute it
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    if isinstance(value, int | float) and float(value).is_integer():
        form = cell.number_format or ""
        return f"{int(value):0{0 if form.strip('0') else len(form)}}"  # as in the id 0010
    return "" if value is None else " ".join(str(value).split())


def _without_margin(rows: list[Row]) -> list[Row]:
    margin = min(next(n for n, text in enumerate(row.cells) if text) for row in rows)
    return [row._replace(cells=row.cells[margin:]) for row in rows]


def write_sheet(path: FilePath, rows: Iterable[Sequence[str | float | None]]) -> None:
    """Text stays text, whether it looks like a number or a formula."""
    from openpyxl import Workbook

    if os.path.isfile(path) and _has_several_sheets(path):
        raise InputError(f"{path} has other sheets, which would be lost; choose another name")
    workbook = Workbook()
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell = workbook.active.cell(number, column, value)
            if isinstance(value, str):
                cell.data_type, cell.number_format = "s", "@"
    saved = io.BytesIO()
    workbook.save(saved)
    with open_output(path, binary=True) as file:
        file.write(saved.getvalue())


def _has_several_sheets(path: FilePath) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return sum(name.startswith("xl/worksheets/sheet") for name in archive.namelist()) > 1
