"""Writes the package's tables as plain CSV, a row at a time."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

from sdstwr_localization.estimation.estimate import UNKNOWN_HEADING, Estimate
from sdstwr_localization.files.output.atomic import FilePath, open_output
from sdstwr_localization.files.output.live import open_live_output
from sdstwr_localization.measurements import Exchange, ExchangeKind, Range
from sdstwr_localization.problems import InputError

TRACK_COLUMNS = Estimate._fields[:10]
RANGE_COLUMNS = ("time", "tag", "anchor", "range", "rssi")
QUATERNION_COLUMNS = ("qx", "qy", "qz", "qw")
STAMP_COLUMNS = ("poll_tx", "poll_rx", "resp_tx", "resp_rx", "final_tx", "final_rx")

# Text that a spreadsheet would run. It is written behind an apostrophe, which the reader removes.
FORMULA = re.compile(r"[=@]|[+-](?![\d.]*(?:[eE][+-]?\d+)?$)")
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^[#%`]|^//| #')

Cell = str | float | None


def write_table(
    path: FilePath | None, header: Sequence[str], rows: Iterable[Sequence[Cell]]
) -> None:
    """Numbers keep all their digits, text stays text, and None or NaN is an empty cell."""
    with open_output(path) as file:
        file.writelines(map(_line, chain([header], rows)))


def write_live_table(
    path: FilePath | None,
    header: Sequence[str],
    rows: Iterable[Sequence[Cell]],
    tell: Callable[[str], None],
) -> int:
    """As `write_table`, but each row is on disk as it comes. Gives their count; 0 makes no file."""
    count = 0
    with open_live_output(path, tell) as append:
        for count, row in enumerate(rows, 1):
            append(((_line(header) if count == 1 else "") + _line(row)).encode())
    return count


def write_ranges(path: FilePath | None, ranges: Iterable[Range], timed: bool = True) -> None:
    """Ranges to the micrometre. Without `timed` the time column is left out."""
    first = 0 if timed else 1
    write_table(path, RANGE_COLUMNS[first:], (range_row(r)[first:] for r in ranges))


def range_row(r: Range) -> Sequence[Cell]:
    return r.time, r.tag, r.anchor, round(r.range, 6), r.rssi


def write_exchanges(path: FilePath | None, exchanges: Iterable[Exchange]) -> None:
    def row(e: Exchange) -> Sequence[Cell]:
        if e.kind != ExchangeKind.TIMESTAMPS:
            raise InputError("only exchanges of timestamps can be written as a table")
        return (e.time, e.tag, e.anchor, *(*e.counts, None, None)[:6], e.rssi)

    write_table(path, ("time", "tag", "anchor", *STAMP_COLUMNS, "rssi"), map(row, exchanges))


def write_readings(path: FilePath | None, readings: Iterable[Any]) -> None:
    """A sensor's, with a column for each of their fields that holds a number in any."""
    rows = list(readings)
    columns = zip(rows[0]._fields if rows else (), zip(*rows, strict=True), strict=True)
    kept = {n: v for n, v in columns if any(isinstance(value, float | int) for value in v)}
    write_table(path, list(kept), zip(*kept.values(), strict=True))


def write_tags(path: FilePath | None, places: Mapping[str, Sequence[float]]) -> None:
    write_table(path, ("tag", "x", "y", "z"), ((tag, *place) for tag, place in places.items()))


def write_truth(path: FilePath | None, poses: Iterable[Sequence[float]]) -> None:
    """Each pose is time, x, y, z and, in all or none of them, yaw and then a quaternion."""
    rows = [(pose[0], *(round(value, 6) for value in pose[1:])) for pose in poses]
    header = ("time", "x", "y", "z", "yaw", *QUATERNION_COLUMNS)
    write_table(path, header[: len(rows[0]) if rows else 4], rows)


def track_table(
    estimates: Iterable[Estimate], with_yaw: bool = False, with_attitude: bool = False
) -> tuple[Sequence[str], Iterable[Sequence[Cell]]]:
    """The header and the rows. A thin covariance would not stay positive definite if rounded."""

    def row(e: Estimate) -> Sequence[Cell]:
        cells = (e.time, round(e.x, 6), round(e.y, 6), round(e.z, 6), *e[4:10], e.state)
        if with_attitude:
            yaw, var_yaw = (e.heading or UNKNOWN_HEADING)[:2]
            return (*cells, round(yaw, 6), var_yaw, *(round(part, 7) for part in e.quaternion))
        if not with_yaw:
            return cells
        return (
            (*cells, round(e.heading.yaw, 6), e.heading.var_yaw) if e.heading else (*cells, "", "")
        )

    turn = ("yaw", "var_yaw", *QUATERNION_COLUMNS)[: 6 if with_attitude else 2 * with_yaw]
    return (*TRACK_COLUMNS, "state", *turn), map(row, estimates)


def write_track(
    path: FilePath | None,
    estimates: Iterable[Estimate],
    with_yaw: bool = False,
    with_attitude: bool = False,
) -> None:
    write_table(path, *track_table(estimates, with_yaw, with_attitude))


def _line(row: Sequence[Cell]) -> str:
    return ",".join(map(_cell, row)) + "\n"


def _cell(value: Cell) -> str:
    if isinstance(value, str):
        return _text_cell(value)
    return "" if value is None or math.isnan(value) else str(value)


@lru_cache(maxsize=1024)
def _text_cell(text: str) -> str:
    if FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
