"""Writes the package's tables as plain CSV, a row at a time."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import Any

from sdstwr_localization.estimation.estimate import UNKNOWN_HEADING, Estimate
from sdstwr_localization.files.output.atomic import FilePath, open_output
from sdstwr_localization.files.output.live import open_live_output
from sdstwr_localization.globe import Origin
from sdstwr_localization.measurements import Exchange, ExchangeKind, Range
from sdstwr_localization.problems import InputError

TRACK_COLUMNS = Estimate._fields[:10]
RANGE_COLUMNS = ("time", "tag", "anchor", "range", "rssi")
DIFFERENCE_COLUMNS = ("time", "tag", "anchor", "reference", "difference")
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
        file.writelines(table_lines(header, rows))


def write_live_lines(
    path: FilePath | None, lines: Iterator[str], tell: Callable[[str], None]
) -> int:
    """Each row is on disk as it comes. Gives their count; a header alone makes no file."""
    header, count = next(lines), 0
    with open_live_output(path, tell) as append:
        for count, line in enumerate(lines, 1):
            append((header * (count == 1) + line).encode())
    return count


def table_lines(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
    return (",".join(map(_cell, row)) + "\n" for row in chain([header], rows))


def write_ranges(path: FilePath | None, ranges: Iterable[Range], timed: bool = True) -> None:
    with open_output(path) as file:
        file.writelines(range_lines(ranges, timed))


def range_lines(ranges: Iterable[Range], timed: bool = True) -> Iterator[str]:
    """A header, and rows to the micrometre. The first says whether they are differences."""
    head = list(islice(ranges := iter(ranges), 1))
    are_differences, first = any(r.reference for r in head), 0 if timed else 1

    def row(r: Range) -> Sequence[Cell]:
        if bool(r.reference) is not are_differences:
            raise InputError("a table holds either ranges or differences; choose with --topic")
        metres = round(r.range, 6)
        return (
            r.time,
            r.tag,
            r.anchor,
            *((r.reference, metres) if r.reference else (metres, r.rssi)),
        )

    header = DIFFERENCE_COLUMNS if are_differences else RANGE_COLUMNS
    yield from table_lines(header[first:], (row(r)[first:] for r in chain(head, ranges)))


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


def track_lines(
    estimates: Iterable[Estimate],
    with_yaw: bool = False,
    with_attitude: bool = False,
    origin: Origin | None = None,
) -> Iterator[str]:
    """A header and the rows. A thin covariance needs many digits to stay positive definite."""
    turn = ("yaw", "var_yaw", *QUATERNION_COLUMNS)[: 6 if with_attitude else 2 * with_yaw]
    place = ("latitude", "longitude", "altitude") if origin else ()
    yield ",".join((*TRACK_COLUMNS, "state", *turn, *place)) + "\n"
    form = "%s" + ",%.6f" * 3 + ",%.12g" * 6 + ",%s"  # several times quicker than a cell at a time
    for e in estimates:
        line = form % e[:11]
        if with_attitude:
            line += (",%.6f,%.12g" + ",%.7f" * 4) % (
                *(e.heading or UNKNOWN_HEADING)[:2],
                *e.quaternion,
            )
        elif with_yaw:
            line += f",{e.heading.yaw:.6f},{e.heading.var_yaw:.12g}" if e.heading else ",,"
        if origin:
            line += ",{:.10f},{:.10f},{:.5f}".format(*origin.to_globe(e[1:4]).tolist())
        yield line + "\n"


def write_track(
    path: FilePath | None,
    estimates: Iterable[Estimate],
    with_yaw: bool = False,
    with_attitude: bool = False,
    origin: Origin | None = None,
) -> None:
    with open_output(path) as file:
        file.writelines(track_lines(estimates, with_yaw, with_attitude, origin))


def _cell(value: Cell) -> str:
    if isinstance(value, str):
        return _text_cell(value)
    return "" if value is None or math.isnan(value) else str(value)


@lru_cache(maxsize=1024)
def _text_cell(text: str) -> str:
    if FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
