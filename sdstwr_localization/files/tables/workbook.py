"""Excel workbooks (.xlsx). A sheet is read as lines of text with tabs, like any other table."""

import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time, timedelta
from typing import IO, Any

from sdstwr_localization.files.output.atomic import FilePath, open_output
from sdstwr_localization.problems import InputError

MARK = b"PK\x03\x04"  # a workbook is a zip archive
MAX_UNPACKED = 30_000_000  # bytes; the distances between 300 anchors take 7 MB
MAX_PARTS = 2000  # files in the archive
MAX_CELLS = 2_000_000  # over all sheets, counting the empty ones before a row's last

_TOO_LARGE = "the workbook is larger than {}; save the sheet as CSV"


def read_sheets(stream: IO[bytes]) -> dict[str, list[str]]:
    """The lines of each visible sheet that has any, one for each row."""
    data = stream.read(MAX_UNPACKED + 1)
    try:
        _check_size(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not used
            sheets = {name: _as_lines(rows) for name, rows in _texts(data)}
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its parsers raise
        raise InputError(
            "this is an archive, but no whole .xlsx workbook; save it as CSV or as .xlsx"
        ) from None
    return {name: lines for name, lines in sheets.items() if any(lines)}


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


def _check_size(data: bytes) -> None:
    """zipfile never unpacks more than the size that an entry declares."""
    if len(data) <= MAX_UNPACKED:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if len(parts) > MAX_PARTS:
            raise InputError(_TOO_LARGE.format(f"{MAX_PARTS:,} parts"))
        if sum(part.file_size for part in parts) <= MAX_UNPACKED:
            return
    raise InputError(_TOO_LARGE.format(f"{MAX_UNPACKED // 10**6} MB unpacked"))


def _texts(data: bytes) -> Iterator[tuple[str, list[list[str]]]]:
    from openpyxl import load_workbook

    results, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)
        for data_only in (True, False)
    )
    count = 0
    for sheet, typed in zip(results.worksheets, formulas.worksheets, strict=True):
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # some programs declare them wrongly
        typed.reset_dimensions()
        rows = []
        for cells, typed_values in zip(sheet.rows, typed.values, strict=True):
            count += 1 + len(cells)
            if count > MAX_CELLS:
                raise InputError(_TOO_LARGE.format(f"{MAX_CELLS:,} cells"))
            rows.append(list(map(_text, cells, typed_values)))
        yield sheet.title, rows


def _text(cell: Any, typed: Any) -> str:
    value = cell.value
    if value is None:
        # A program that writes a formula may not compute it, and that is no empty cell.
        return f"uncomputed {typed}" if typed is not None and cell.data_type == "n" else ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    if isinstance(value, int | float) and float(value).is_integer():
        form = cell.number_format or ""
        return f"{int(value):0{0 if form.strip('0') else len(form)}}"  # as in the id 0010
    return " ".join(str(value).split())


def _as_lines(rows: list[list[str]]) -> list[str]:
    """Without the empty columns to the left of the table."""
    firsts = (next(n for n, text in enumerate(row) if text) for row in rows if any(row))
    margin = min(firsts, default=0)
    return ["\t".join(map(_quoted, row[margin:])) if any(row) else "" for row in rows]


def _quoted(text: str) -> str:
    """An id such as #4 begins no comment, but a cell with `# ` does."""
    is_plain = not re.search(r'"| # |^#\w', text)
    return text if is_plain else '"' + text.replace('"', '""') + '"'
