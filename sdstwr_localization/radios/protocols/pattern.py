"""Lines in a form that the user describes, for home-made firmware."""

import math
import re
from datetime import timezone

from dateutil.parser import isoparse

from sdstwr_localization.anchors import MAX_ID_LENGTH, Anchors
from sdstwr_localization.columns import DURATION, EPOCH_YEARS
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.radios.framing.lines import MAX_LINE, BrokenLine, LineRadio
from sdstwr_localization.radios.framing.script import Script
from sdstwr_localization.radios.radio import NO_RANGE, Event, Failure
from sdstwr_localization.radios.settings import UNITS, RadioSettings

UNENDED = 256  # bytes without a line end, after which a line is read as far as it has come
SLICE = MAX_LINE // 4  # bytes fed at a time, so that a line with no end never outgrows the limit

_WORD = rf"\w{{1,{MAX_ID_LENGTH}}}"
_HEX = "[0-9A-Fa-f]"
# An address or a name of several parts, and else one word. A time or a number is not joined.
_ID = (
    rf"(?:(?:{_HEX}{{1,2}}(?::{_HEX}{{1,2}}){{3,7}}|{_HEX}{{2}}(?:-{_HEX}{{2}}){{5,7}}"
    rf"|\d{{1,3}}(?:\.\d{{1,3}}){{3}}|(?=[A-Za-z]){_WORD}(?:[-.]{_WORD}){{1,8}})(?!\w)|{_WORD})"
)
_NUMBER = r"(?:[-+]?(?:\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})(?:[eE][-+]?\d{1,3})?(?![\d.])|(?i:nan))"
_TIME = r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[+-]\d\d:?\d\d)?|" + _NUMBER + ")"
_TIME_UNITS = ("s", "ms", "us", "ns")
_FIELDS = {"time": _TIME, "tag": _ID, "anchor": _ID, "range": _NUMBER, "rssi": _NUMBER}
_FIELDS |= {"reference": _ID, "difference": _NUMBER}
_PLACEHOLDER = re.compile(r"\{(\w*)(?::(\w+))?\}")


class Pattern(LineRadio):
    name = "pattern"

    def __init__(self, settings: RadioSettings, anchors: Anchors, problems: Problems) -> None:
        super().__init__(settings, anchors, problems)
        self._regex, self._columns = _compile(settings.pattern)
        self._time_group = next(
            (g for g in self._regex.groupindex if g[:5] in ("time", "time_")), ""
        )
        self.has_own_times = bool(self._time_group)

    def feed(self, data: bytes, time: float) -> list[Event]:
        events = []
        for start in range(0, len(data), SLICE):
            events += super().feed(data[start : start + SLICE], time)
            events += self._read_unended(time)
        return events

    def _read_unended(self, time: float) -> list[Event]:
        """Some streams have no line ends. A match is whole once the next one has come."""
        text = self._unfinished.decode("latin-1")
        ends = [found.end() for found in self._regex.finditer(text)]
        if len(ends) < 2 or len(text) < UNENDED:
            return []
        self._unfinished = self._unfinished[ends[-2] :]
        return self._read_line(text[: ends[-2]], time)

    def _converse(self) -> Script:
        if self.settings.start_command and not self.is_streaming:
            yield f"{self.settings.start_command}\r\n".encode()

    def _parse(self, line: str, time: float) -> list[Event]:
        events = []
        for found in self._regex.finditer(line):
            fields = found.groupdict("")
            self._note_cut_id(found)
            if self._time_group:
                time = _seconds(fields[self._time_group], self._time_group[5:])
            measured = "difference" if "difference" in fields else "range"
            for group, anchor in (self._columns or {measured: fields["anchor"]}).items():
                events.append(self._event(time, anchor.strip(), fields[group], fields))
        if not events:
            raise BrokenLine("it does not match the pattern")
        self.is_streaming = True
        return events

    def _note_cut_id(self, found: re.Match[str]) -> None:
        """An id at either end of a pattern may be only a part of what the line holds there."""
        if self._columns or "(?P<" in self.settings.pattern:
            return
        line, (start, end) = found.string, found.span("anchor")
        before = (
            re.search(r"\w[\w:/]*[:/]$", line[:start][-80:]) if start == found.start() else None
        )
        after = re.match(r"[-.:/]\w\S*", line[end:]) if end == found.end() else None
        if before or after:
            whole = (before[0] if before else "") + found["anchor"] + (after[0] if after else "")
            self.problems.report(
                "cut id",
                f"took {found['anchor']!r} for the anchor in {whole[:80]!r}. If the rest is no part"
                " of the id, add it to the pattern; if it is, write a regular expression with"
                " (?P<anchor>\\S+)",
            )

    def _event(self, time: float, anchor: str, distance: str, fields: dict[str, str]) -> Event:
        ids = tag, reference = fields.get("tag", "").strip(), fields.get("reference", "").strip()
        is_whole = anchor and (reference or "reference" not in fields)
        if not (
            is_whole and all(n.isprintable() and len(n) <= MAX_ID_LENGTH for n in (*ids, anchor))
        ):
            raise BrokenLine(f"an id is 1 to {MAX_ID_LENGTH} printable characters")
        try:
            value, rssi = float(distance), float(fields.get("rssi") or "nan")
        except ValueError:
            raise BrokenLine("its range or rssi is no number") from None
        if (value in (0, NO_RANGE) and not reference) or not math.isfinite(value):
            return Failure(time, anchor, f"a distance of {value:g}", tag)
        metres = value * UNITS[self.settings.pattern_unit]
        return Range(
            time, anchor, metres, tag, rssi if math.isfinite(rssi) else None, None, reference
        )


def _seconds(text: str, unit: str) -> float:
    """Without a unit a number is in seconds, unless another unit makes it a date of our time."""
    try:
        if ":" in text:
            stated = isoparse(text)
            return float(stated.replace(tzinfo=stated.tzinfo or timezone.utc).timestamp())
        value = float(text)
    except (ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise BrokenLine("its time is neither a number nor a date as in 2025-03-01T12:00:00.250Z")
    dated = (u for u in _TIME_UNITS if EPOCH_YEARS[0] <= value / DURATION[u] <= EPOCH_YEARS[1])
    return value / DURATION[unit if unit in _TIME_UNITS else next(dated, "s")]


def _compile(pattern: str) -> tuple[re.Pattern[str], dict[str, str]]:
    """The expression, and the anchor of each group that holds the range to a fixed one."""
    expression, columns = (pattern, {}) if "(?P<" in pattern else _translate(pattern)
    try:
        regex = re.compile(expression, re.ASCII)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"pattern {pattern!r}: {error}") from None
    named = {"anchor", "range", "reference", "difference"} & set(regex.groupindex)
    forms = [set()] if columns else [{"anchor", "range"}, {"anchor", "reference", "difference"}]
    if named not in forms:
        raise InputError(
            f"pattern {pattern!r} needs either {{anchor}} and {{range}}, as in"
            " 'to {anchor}: {range} m', or a {range:ID} for each anchor, or {anchor}, {reference}"
            " and {difference}"
        )
    return regex, columns


def _translate(template: str) -> tuple[str, dict[str, str]]:
    pieces = _PLACEHOLDER.split(template.strip())
    # A value at the start must not be the tail of a longer one.
    expression = _literal(pieces[0]) or r"(?<![\w.+-])"
    columns: dict[str, str] = {}
    for name, anchor, text in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
        if name == "range" and anchor:
            group = f"column{len(columns)}"
            columns[group] = anchor
            expression += f"(?P<{group}>{_NUMBER})"
        elif name == "time" and anchor in _TIME_UNITS:
            expression += f"(?P<time_{anchor}>{_NUMBER})"
        elif name in _FIELDS and not anchor:
            expression += f"(?P<{name}>{_FIELDS[name]})"
        elif name or anchor:
            known = ", ".join(f"{{{field}}}" for field in (*_FIELDS, "time:ms", "range:ID", ""))
            raise InputError(f"pattern {template!r} has a field {name!r}; the fields are {known}")
        else:
            expression += r"[\w.+-]{1,64}"
        expression += _literal(text)
    return expression, columns


def _literal(text: str) -> str:
    """Blanks may be of any kind and number, and may come around the text."""
    if not text.strip():
        return r"\s+" if text else ""
    return r"\s*".join(["", *map(re.escape, text.split()), ""])
