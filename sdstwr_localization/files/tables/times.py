"""A table's times in seconds, from numbers in any unit, dates or times of day."""

import math
import re
from array import array
from collections.abc import Callable, Sequence

import numpy as np

from sdstwr_localization.columns import (
    DURATION,
    EPOCH_YEARS,
    OWN_NAME,
    SYNONYM,
    TIME,
    Column,
    plain,
    quoted,
)
from sdstwr_localization.files.tables.cells import is_failed
from sdstwr_localization.files.tables.dates import DAY, DateParser
from sdstwr_localization.files.tables.table import Cells, Columns, Table
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.problems import InputError, Problems

SPREADSHEET_YEARS = (36_892, 73_051)  # the same span, in days since 1899-12-30
SPREADSHEET_EPOCH = 25_569  # 1970-01-01
MAX_PLAUSIBLE_STEP = 20  # s between one reading and the next
MAX_FRACTIONAL_STEP = 120  # the same, where fractions make seconds the likelier unit

DATE = Column("date")
NANOSECONDS = Column("nanosec", "nsec nsecs nanosecs stampnanosec stampnsec stampnsecs")

_DATE = re.compile(r"\s*\w+([-/. ])\w+,?\1\d+\s*")  # with no time of day
USUAL_RATE = 10.0  # Hz


class TimeColumn:
    """`read` gives each row's time as written, and `seconds` converts them once all are known."""

    def __init__(self, table: Table, unit: str | None = None, index: int | None = None) -> None:
        self._table, self._index = table, table.index(TIME) if index is None else index
        heading = table.headings[self._index]
        is_rostopic = heading.text == "%time" or heading.text in (
            "field.header.stamp",
            "field.stamp",
        )
        named_unit = heading.key if heading.key in DURATION else "ns" if is_rostopic else ""
        self._unit = heading.unit or named_unit or (unit if unit in DURATION else None)
        self._form = ""  # of the cells so far: "number", "date" or "time of day"
        self._number = table.numbers(TIME, self._index, self._unit)
        self._numbers = table.plain_numbers(TIME, self._unit)
        self._dates = DateParser(unit if unit in ("dmy", "mdy") else None)
        date, fine = DATE.find(table.headings), NANOSECONDS.find(table.headings)
        self._date_index = None if date == self._index else date
        self._nanoseconds = None if fine in (None, self._index) else table.numbers(NANOSECONDS)
        if index is None:
            self._refuse_rivals(unit)

    def read(self, cells: Cells) -> float:
        text = cells[self._index]
        if ":" in text or (self._form != "number" and _DATE.fullmatch(text)):
            seconds = self._dates.seconds(plain(text))
            if seconds < 2 * DAY and self._date_index is not None:
                seconds += self._dates.seconds(plain(cells[self._date_index]))
            self._keep_form("date" if seconds > 2 * DAY else "time of day", text)
            return seconds
        value = self._number(cells)
        if self._form != "number" and not is_failed(text):
            self._keep_form("number", text)
        return value + self._nanoseconds(cells) / 1e9 if self._nanoseconds else value

    def read_block(self, columns: Columns) -> Array:
        """Raises ValueError unless the times are plain numbers, as some before them were."""
        if self._form != "number" or self._nanoseconds:
            raise ValueError(self._form)
        return self._numbers(columns)

    def seconds(
        self, values: Sequence[float] | Array, frequent: bool = False, sources: Sequence[int] = ()
    ) -> Array:
        """`frequent` says that rows come every few seconds at least, which gives away a unit.

        `sources` numbers each time's anchor, since a round's ranges may come all but at once.
        """
        times = np.array(values, dtype=float)
        if not len(times) or self._form == "date":
            return times
        if self._form == "time of day":
            return _across_midnight(times)
        if self._unit:
            is_serial = DURATION.get(self._unit) == 1 / DAY and _within(
                times / DAY, SPREADSHEET_YEARS
            )
            return times - SPREADSHEET_EPOCH * DAY if is_serial else times
        if frequent and _are_nanoseconds(times):
            self._table.note("took the times for nanoseconds, as they are so far apart")
            return times / 1e9
        for unit in ("milliseconds", "microseconds", "nanoseconds"):
            if _within(times / DURATION[unit], EPOCH_YEARS):
                self._table.note(f"took the times for {unit} since 1970")
                return times / DURATION[unit]
        if frequent:
            self._check_pace(times, sources)
        return times

    def _refuse_rivals(self, unit: str | None) -> None:
        """Such as a stamp beside the seconds since the start. A message's own stamp has none."""
        table, row = self._table, self._table.first_row
        own = table.headings[self._index]
        for index, other in enumerate(table.headings):
            if index == self._index or TIME.rank(other) < SYNONYM or TIME.rank(own) > OWN_NAME:
                continue
            try:
                clocks = [TimeColumn(table, unit, n) for n in (self._index, index)]
                one, two = (clock.seconds([clock.read(row)])[0] for clock in clocks)
            except InputError:
                continue  # it holds no times
            if clocks[0]._form == clocks[1]._form and abs(one - two) > 1:
                raise InputError(
                    f"the time could be {quoted(own.text)} or {quoted(other.text)}, which differ;"
                    f" say which, as in --columns 'time={other.text}', or rename the other"
                )

    def _check_pace(self, times: Array, sources: Sequence[int]) -> None:
        step, is_whole = _usual_step(times, sources), not (times % 1).any()
        if not step or (not is_whole and _within(times, EPOCH_YEARS)):
            return
        if step < 1e-4 and _within(times, SPREADSHEET_YEARS):
            raise InputError("the times look like a spreadsheet's days; say --time-unit day or s")
        doubt = f"the times are {step:g} apart, which is slow for seconds; give the unit"
        doubt += " in the header, as in 'time (ms)', or with --time-unit"
        if step >= (MAX_PLAUSIBLE_STEP if is_whole else MAX_FRACTIONAL_STEP):
            raise InputError(doubt)
        if step >= (2 if is_whole else MAX_PLAUSIBLE_STEP):
            self._table.warn("doubtful time unit", doubt)
        elif step >= 2:
            self._table.note(f"took the times for seconds, so a round takes {step:.3g} s")

    def _keep_form(self, form: str, text: str) -> None:
        if self._form not in ("", form):
            raise InputError(f"the time {quoted(text)} is a {form}, unlike those above it")
        self._form = form


def _within(values: Array, span: tuple[float, float]) -> bool:
    """Judged by the median, so that a few stamps of 0 do not change the unit."""
    return span[0] <= float(np.median(values)) <= span[1]


def _usual_step(times: Array, sources: Sequence[int]) -> float:
    """From one round to the next, whether its readings are spread out or come in a burst."""
    steps = np.diff(np.unique(times))
    if not len(steps):
        return 0.0
    step = float(np.percentile(steps, 90 if len(steps) >= 30 else 50))
    if len(sources):
        order = np.lexsort((times, np.asarray(sources)))
        repeats = np.diff(times[order])[np.diff(np.asarray(sources)[order]) == 0]
        step = max(step, float(np.median(repeats[repeats > 0]))) if repeats.any() else step
    return step


def _are_nanoseconds(times: Array) -> bool:
    """Whether they are too far apart for any other unit."""
    steps = np.diff(np.unique(times))
    is_sparse = len(steps) > 0 and np.median(steps) >= 1e6 * MAX_PLAUSIBLE_STEP
    return bool(is_sparse) and not _within(times / 1e6, EPOCH_YEARS)


def _across_midnight(times: Array) -> Array:
    """Times of day with a pause of over half a day in them began on the evening before."""
    ordered = np.sort(times)
    pauses = np.flatnonzero(np.diff(ordered) > DAY / 2)
    return times + DAY * (times <= (ordered[pauses[0]] if len(pauses) else -math.inf))


def timed_rows(
    table: Table,
    readers: Sequence[Callable[[Cells], float]],
    required: int,
    time_unit: str | None,
    frequent: bool = False,
) -> Array:
    """The time and these columns, less the rows that lack one of the first `required`."""
    clock, numbers = TimeColumn(table, time_unit), array("d")
    for cells in table:
        row = [clock.read(cells), *[read(cells) for read in readers]]
        if math.isnan(sum(row[: 1 + required])):
            table.skip_failed()
        else:
            numbers.extend(row)
    rows = np.asarray(numbers).reshape(-1, 1 + len(readers))
    rows[:, 0] = clock.seconds(rows[:, 0], frequent)
    return rows


class RoundClock:
    """Counts each tag's rounds from 0. A round is over when one of its anchors comes again.

    One clock serves all the files of a recording: a file with new anchors runs beside those
    before it, and one with the same anchors follows them.
    """

    def __init__(self, rate: float | None, problems: Problems) -> None:
        self._rate = rate
        self._problems = problems
        self._rounds: dict[str, int] = {}  # of each tag, in this file
        self._next: dict[tuple[str, str], int] = {}  # the first round that a pair is not yet in

    def begin(self, source: str) -> None:
        self._rounds = {}
        message = f"{source} has no times: took {self._rate or USUAL_RATE:g} rounds a second"
        if self._rate:
            self._problems.note(message)
        else:
            self._problems.report("assumed rate", f"{message}; give the real rate with --rate")

    def time(self, tag: str, anchor: str) -> float:
        number = self._rounds[tag] = max(self._rounds.get(tag, 0), self._next.get((tag, anchor), 0))
        self._next[tag, anchor] = number + 1
        return number / (self._rate or USUAL_RATE)
