"""A table's times in seconds, from numbers in any unit, dates or times of day."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from functools import lru_cache

import numpy as np

from sdstwr_localization.columns import DURATION, TIME, Column, plain, quoted
from sdstwr_localization.files.tables.cells import is_failed
from sdstwr_localization.files.tables.table import Cells, Table
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.problems import InputError

DAY = 86_400.0  # s
EPOCH_YEARS = (1e9, 4.2e9)  # s: 2001 to 2103. A unit that puts all times there is taken as meant.
SPREADSHEET_YEARS = (36_892, 73_051)  # the same span, in days since 1899-12-30
SPREADSHEET_EPOCH = 25_569  # 1970-01-01
MAX_PLAUSIBLE_STEP = 20  # s between one reading and the next
MAX_FRACTIONAL_STEP = 120  # the same, where fractions make seconds the likelier unit

DATE = Column("date")
NANOSECONDS = Column("nanosec", "nsec nsecs nanosecs stampnanosec stampnsec stampnsecs")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})([-/. ])(\d\d?|[a-z]{3,9}),?\2(\d{1,4})(?:(?:t|,? +|_|-)(.+))?"
)
_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d|60))?(?:[.,:](\d+))? ?([ap]m)? ?(?:z|utc|([+-]\d\d):?(\d\d)?)?"
)


class TimeColumn:
    """`read` gives each row's time as written, and `seconds` converts them once all are known."""

    def __init__(self, table: Table, unit: str | None = None) -> None:
        self._table = table
        index = table.index(TIME)
        heading = table.headings[index]
        is_rostopic = heading.text.startswith(("%time", "field.")) and heading.key in (
            "time",
            "stamp",
        )
        named_unit = heading.key if heading.key in DURATION else "ns" if is_rostopic else ""
        self._date_order = unit if unit in ("dmy", "mdy") else None
        self._unit = heading.unit or named_unit or (unit if unit in DURATION else None)
        self._form = ""  # of the cells so far: "number", "date" or "time of day"
        self._index = index
        self._number = table.numbers(TIME, unit=self._unit)
        self._calendar = table.reader(index, self._parse_calendar)
        self._midnight = lru_cache(maxsize=64)(self._parse_date)
        self._date_index = DATE.find(table.headings)
        self._nanoseconds = None
        if NANOSECONDS.find(table.headings) not in (None, index):
            self._nanoseconds = table.numbers(NANOSECONDS)

    def read(self, cells: Cells) -> float:
        text = cells[self._index]
        if ":" in text or (self._form != "number" and _DATE.fullmatch(plain(text).lower())):
            if self._date_index not in (None, self._index) and _CLOCK.fullmatch(
                text.strip().lower()
            ):
                cells = list(cells)
                cells[self._index] = f"{cells[self._date_index or 0].strip()} {text.strip()}"
            return self._calendar(cells)
        value = self._number(cells)
        if self._form != "number" and not is_failed(text):
            self._keep_form("number", text)
        return value + self._nanoseconds(cells) / 1e9 if self._nanoseconds else value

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

    def _parse_calendar(self, cell: str) -> float:
        text = plain(cell).lower()
        date = _DATE.fullmatch(text)
        clock = _CLOCK.fullmatch((date[5] or "0:00") if date else text)
        if clock is None:
            raise InputError(f"{quoted(cell)} is not a time such as 12.5 or 2024-01-31 09:30:00.25")
        self._keep_form("date" if date else "time of day", cell)
        hour, minute, second, fraction, half, zone_hours, zone_minutes = clock.groups()
        whole = self._midnight(*date.group(1, 2, 3, 4)) if date else 0
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
        if second is None and fraction:  # a spreadsheet's 37:27.5
            whole += 60 * hours + int(minute)
        else:
            whole += 3600 * hours + 60 * int(minute) + int(second or 0)
        if zone_hours:
            whole -= 3600 * int(zone_hours) + 60 * int(zone_hours[0] + (zone_minutes or "0"))
        return whole + float(f"0.{fraction or 0}")

    def _parse_date(self, first: str, mark: str, middle: str, last: str) -> int:
        """Seconds from 1970 to the date's midnight in UTC."""
        written = mark.join((first, middle, last))
        try:
            if len(first) == 4 and first.isdigit():
                year, month, day = first, middle, last
            elif self._is_day_first(first, mark, middle, written):
                day, month, year = first, middle, last
            else:
                month, day, year = first, middle, last
            number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
            century = 2000 if len(year) < 3 else 0
            midnight = datetime(century + int(year), number, int(day), tzinfo=timezone.utc)
        except InputError:
            raise
        except ValueError:
            raise InputError(f"there is no date {quoted(written)}") from None
        return (midnight - datetime.fromtimestamp(0, timezone.utc)) // timedelta(seconds=1)

    def _is_day_first(self, first: str, mark: str, middle: str, written: str) -> bool:
        if not (first.isdigit() and middle.isdigit()):
            return first.isdigit()
        if self._date_order is None:
            if mark == "." or int(first) > 12:
                self._date_order = "dmy"
            elif int(middle) > 12:
                self._date_order = "mdy"
            elif int(first) != int(middle):
                raise InputError(
                    f"{quoted(written)} could have the day or the month first;"
                    " say --time-unit dmy or mdy"
                )
        return self._date_order != "mdy"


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
