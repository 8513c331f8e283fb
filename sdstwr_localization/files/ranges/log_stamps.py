"""The timestamps that terminal programs put before each line of a log."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice
from operator import itemgetter

from sdstwr_localization.files.tables.dates import DAY, DateParser

MAX_LINES_A_SECOND = 20_000
MAX_UNENDED = 65_536  # bytes of one line that are held back

_DATE = (
    rb"(?P<date>[12]\d{3}[-/.](?:0[1-9]|1[0-2])[-/.][0-3]\d)[ T_]"
    # Of these, which vary with the country, only the time of day is used.
    rb"|\d{1,4}[-/.]\d\d?[-/.]\d{2,4},? |(?:[A-Z][a-z]{2} ){1,2} ?\d\d? |(?<=\[)\d{1,3} "
)
_CLOCK = (
    rb"(?P<clock>(?:[01]?\d|2[0-3]):[0-5]\d:[0-5]\d(?P<fraction>(?:\.|[,:](?=\d{3}\b))\d{1,9})?"
    rb"(?: [AP]M)?(?:Z|[+-]\d\d:?\d\d)?)(?: \d{4}(?=\]))?"
)
_END = rb"(?:[\])>]:?|(?=[\s,;]|: |$))(?: ?(?:->|>|[-|,;:](?!\d)|[,;]))?[ \t]?"
_CALENDAR = re.compile(rb' *"?[\[(<]?(?:%s)?%s%s' % (_DATE, _CLOCK, _END))
# Since 1970 in s, ms, us or ns, or since the start as in grabserial's [12.5 0.1].
_SECONDS = re.compile(
    rb"(?:\[ *(?=\d+\.\d{3})|(?=1\d{9}))(?P<whole>\d{1,10})"
    rb"(?P<fraction>\.\d{1,9}|(?:\d{3}){1,3})?(?: [\d.]+(?=\]))?" + _END
)

Piece = tuple[float, bytes]


def find_stamps(start: bytes, may_be_numbers: bool = True) -> re.Pattern[bytes] | None:
    """The form of a log's stamps, by its first lines. A banner's time is no stamp."""
    lines = [line for line in start.splitlines() if line.strip()]
    for form in (_CALENDAR, _SECONDS) if may_be_numbers else (_CALENDAR,):
        stamps = [found for found in map(form.match, lines) if found]
        alone = sum(found.end() == len(found.string) for found in stamps)  # once a second
        if stamps and (3 * len(stamps) >= len(lines) or alone > 2):
            return form
    return None


def stamped_pieces(
    chunks: Iterable[bytes], form: re.Pattern[bytes], keeps_stamps: bool = False
) -> Iterator[Piece]:
    """Each line without its stamp, and its time. Lines that share a whole second spread over it."""
    for (time, is_whole), group in groupby(_stamped_lines(chunks, form), itemgetter(0, 1)):
        lines = (line if keeps_stamps else line[start:] for _, _, line, start in group)
        spread = list(islice(lines, MAX_LINES_A_SECOND * is_whole))
        yield from ((time + n / len(spread), line) for n, line in enumerate(spread))
        yield from ((time + is_whole, line) for line in lines)


def _stamped_lines(
    chunks: Iterable[bytes], form: re.Pattern[bytes]
) -> Iterator[tuple[float, bool, bytes, int]]:
    """The time, whether it is a whole second, the line, and where its stamp ends.

    A line without a stamp has the time of the line before, or else of the first stamp.
    """
    lines, unstamped = _lines(chunks), []
    for line in lines:
        unstamped.append(line)
        if first := form.match(line):
            break
    else:
        return
    dates = DateParser()
    time, is_whole, days = _seconds(first, dates), not first["fraction"], 0
    for line in chain(unstamped, lines):
        if found := form.match(line):
            seconds = _seconds(found, dates)
            days += seconds < DAY and seconds + days * DAY < time - DAY / 2  # past midnight
            time, is_whole = seconds + days * DAY, not found["fraction"]
        yield time, is_whole, line, found.end() if found else 0


def _lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        *lines, rest = (rest + chunk).splitlines(keepends=True) or [b""]
        yield from lines
        if len(rest) > MAX_UNENDED:
            yield rest
            rest = b""
    yield rest


def _seconds(stamp: re.Match[bytes], dates: DateParser) -> float:
    """Since 1970 if there is a date, and else since midnight."""
    if stamp.re is _SECONDS:
        return float(stamp["whole"] + b"." + (stamp["fraction"] or b"").lstrip(b"."))
    return dates.seconds(b" ".join(filter(None, stamp.group("date", "clock"))).decode())
