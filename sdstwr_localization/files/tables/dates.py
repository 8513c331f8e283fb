"""A date, a time of day or both, as text, to seconds."""

import re
from datetime import datetime, timedelta, timezone
from functools import lru_cache, partial

from dateutil import parser

from sdstwr_localization.columns import quoted
from sdstwr_localization.problems import InputError

DAY = 86_400  # s
_EPOCH = datetime(1970, 1, 1)
_FRACTION = re.compile(r"(?<=:\d\d)[.,](\d+)|(?<=\d:\d\d:\d\d):(\d+)")


class DateParser:
    """`order` is dmy or mdy. Without it, the first date that shows the order decides."""

    def __init__(self, order: str | None = None) -> None:
        self._order = order
        self._whole = lru_cache(maxsize=64)(self._parse)  # dateutil is slow, and rows share seconds

    def seconds(self, text: str) -> float:
        """Since 1970, in UTC unless it has an offset. A time of day alone is under two days."""
        found = _FRACTION.search(text)
        if found is None:
            return self._whole(text)
        hours = "0:" * (text.count(":") == 1)  # which a spreadsheet's 37:27.5 leaves out
        whole = hours + text[: found.start()] + text[found.end() :]
        return self._whole(whole) + float(f"0.{found[1] or found[2]}")

    def _parse(self, text: str) -> float:
        parse = partial(parser.parse, text.replace("_", " "), default=_EPOCH, tzinfos=_zone)
        try:
            month_first = parse()
            day_first = month_first if re.match(r"\d{4}", text) else parse(dayfirst=True)
        except (ValueError, OverflowError):
            words = "is not a time such as 12.5 or 2024-01-31 09:30:00.25"
            raise InputError(f"{quoted(text)} {words}") from None
        first = re.match(r"(\d\d?)([-/. ])\d", text)
        if first and not self._order and day_first.day != day_first.month:
            if day_first != month_first and first[2] != ".":
                words = "could have the day or the month first; say --time-unit dmy or mdy"
                raise InputError(f"{quoted(text)} {words}")
            self._order = "dmy" if int(first[1]) == day_first.day else "mdy"
        return (day_first if self._order == "dmy" else month_first).timestamp()


def _zone(name: str | None, offset: int | None) -> timezone:
    """A name such as CST stands for several."""
    if name not in (None, "UTC", "GMT"):
        raise ValueError(name)
    return timezone(timedelta(seconds=offset or 0))
