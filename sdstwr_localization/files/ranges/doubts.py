"""Where a table of ranges leaves a doubt: the refusal, with the option that settles it."""

import math
import re
from collections.abc import Collection, Iterator
from itertools import pairwise

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.columns import (
    ANCHOR,
    RANGE,
    REFERENCE,
    RSSI,
    SYNONYM,
    TAG,
    TIME,
    Column,
    plain,
    quoted,
)
from sdstwr_localization.files.tables.cells import is_failed, is_fraction, is_number
from sdstwr_localization.files.tables.table import Table
from sdstwr_localization.problems import InputError

MAX_ADVISED = 16  # columns of an array
LEAST_SPREAD = 0.1  # of ranges, in any unit, over a table's first rows

_RANGE_WORD = re.compile(r"range|dis[t_]|dis\b", re.IGNORECASE)
_TIME_WORD = re.compile("time|stamp", re.IGNORECASE)
_ID_WORD = re.compile(r"(?<![a-z])(?i:id|mac)s?(?![a-z])|I[Dd]|(?i:addr|anchor|peer|beacon)")
# What shows that a column says something about a range or a time, and is not one itself.
_ABOUT = re.compile(
    r"std|dev|var|sigma|err|noise|qual|conf|valid|ok|status|flag|count|num|seq|rate|true|truth|gt"
    r"|bias|offset|flight|min|max",
    re.IGNORECASE,
)
_LIST = re.compile(r"(?:array\('\w', )?[\[(] *-?\d[^,; ]*[,; ].*[\])]")
_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")


def refuse_weak_names(table: Table, anchors: Anchors) -> None:
    """A name such as R or Device counts only if no other column looks more like the one meant."""
    for column in (TIME, ANCHOR, RANGE):
        index = column.find(table.headings)
        if index is None or column.rank(table.headings[index]) >= SYNONYM:
            continue
        for other in _spare(table):
            if _is_rival(table, anchors, column, index, other):
                weak, strong = (table.headings[n].text for n in (index, other))
                raise InputError(
                    f"the column {column.name} could be {quoted(weak)} or {quoted(strong)};"
                    f" say which, as in --columns '{column.name}={strong}'"
                )


def refuse_references(table: Table, anchors: Anchors) -> None:
    """A second anchor in each row means that the range is a difference under another name."""
    index = REFERENCE.find(table.headings)
    if index is not None and table.has(ANCHOR) and _anchors_in(table, anchors, index):
        name, measured = (table.headings[n].text for n in (index, table.index(RANGE)))
        raise InputError(
            f"{quoted(name)} names a second anchor. If the rows are differences of range, say"
            f" --columns 'difference={measured}'; if they are ranges, say --columns '_={name}'"
        )


def _is_rival(table: Table, anchors: Anchors, column: Column, chosen: int, other: int) -> bool:
    if column is ANCHOR:
        return len(_anchors_in(table, anchors, other)) > len(_anchors_in(table, anchors, chosen))
    name = table.headings[other].text
    if column is TIME and table.headings[chosen].text == "%time":
        return False
    word = _TIME_WORD if column is TIME else _RANGE_WORD
    if _ABOUT.search(name) or not table.sample(other):
        return False
    if word.search(name):
        return True
    return column is RANGE and _spread(table, chosen) < LEAST_SPREAD < _spread(table, other)


def _spread(table: Table, index: int) -> float:
    """Of a column's first numbers; NaN if it has none, or any that a range cannot be."""
    numbers = _numbers([text for text in table.sample(index) if not is_failed(text)])
    return max(numbers) - min(numbers) if numbers and min(numbers) >= 0 else math.nan


def _numbers(texts: list[str]) -> list[float]:
    """None at all, unless each is one."""
    try:
        return [float(plain(text).replace(",", ".")) for text in texts]
    except ValueError:
        return []


def refuse_lists(table: Table) -> None:
    """A whole round in one cell, as a script writes an array."""
    index = RANGE.find(table.headings)
    for candidate in _spare(table) if index is None else [index]:
        if any(_LIST.fullmatch(text) for text in table.sample(candidate)[:3]):
            raise InputError(
                f"each cell of {quoted(table.headings[candidate].text)} holds a list; give each of"
                " its ranges a column of its own, headed by the anchor's id"
            )


def refuse_overlooked_ids(table: Table, anchors: Anchors, assumed: str) -> None:
    """Before all rows are given to one anchor: might a column name theirs?"""
    found = []
    for index in _spare(table):
        name, values = table.headings[index].text, set(table.sample(index))
        others = _anchors_in(table, anchors, index) - {assumed}
        is_repeating = 1 < len(values) <= len(table.sample(index)) / 2
        if _ID_WORD.search(name) and not any(map(is_fraction, values)):
            found += [(name, bool(others) or is_repeating)]
        elif len(others) > 1:
            found += [(name, True)]
    if doubtful := [name for name, is_doubtful in found if is_doubtful]:
        way_out = f"'anchor={doubtful[0]}'"
        if len(found) == 2:
            way_out = f"'from={found[0][0]},to={found[1][0]}' for the two ends of each range"
        raise InputError(
            f"no column is called anchor, but {quoted(doubtful[0])} seems to hold ids. Say so with"
            f" --columns {way_out}; or skip it with '_={doubtful[0]}'"
        )


def refuse_overlooked_times(table: Table, taken: Collection[int]) -> None:
    """Before a rate is assumed: might a column hold the times?"""
    for index in _spare(table):
        texts = table.sample(index)
        if index not in taken and len(set(texts)) > 1 and _rise(texts):
            raise InputError(
                f"there is no column time; the columns are {table.listing}. Say which it is, as in"
                f" --columns 'time={table.headings[index].text}', or give the rate with --rate"
            )


def _rise(texts: list[str]) -> bool:
    """Whether they are clock times, or numbers that hardly ever fall."""
    if all(re.search(r"\d:\d\d", text) for text in texts):
        return True
    numbers = _numbers(texts)
    falls = sum(later < earlier for earlier, later in pairwise(numbers))
    return bool(numbers) and falls <= len(numbers) / 20


def no_range_column(table: Table, anchors: Anchors) -> InputError:
    """Numbered columns are an array of ranges, of which no single one is the range."""
    arrays: dict[str, dict[int, int]] = {}
    for index in _spare(table):
        text = table.headings[index].text
        if number := _LAST_NUMBER.search(text):
            arrays.setdefault(_LAST_NUMBER.sub("#", text), {})[int(number[0])] = index
    forms = [form for form, members in arrays.items() if len(members) > 1]
    id_form = next((form for form in forms if _ID_WORD.search(form)), None)
    others = [form for form in forms if form != id_form or len(forms) == 1]
    message = f"no column is called range, or after an anchor; the columns are {table.listing}."
    words = {n: re.split(r"[\W_]+", table.headings[n].name) for n in _spare(table)}
    named = {a.id: n for n, some in words.items() for word in some if (a := anchors.find(word))}
    if len(named) > 1 and not others and not table.has(ANCHOR):
        return InputError(f"{message} {_advice(table, list(named.items()))}")
    if not others or max(map(ANCHOR.rank, table.headings)) >= SYNONYM:
        return InputError(f"{message} Say which it is, as in --columns range=HEADING")
    ranges = arrays[max(others, key=lambda form: bool(_RANGE_WORD.search(form)))]
    if id_form and id_form not in others:
        pairs = [
            (f"{name}{number}", array[number])
            for number in ranges.keys() & arrays[id_form].keys()
            for name, array in (("id", arrays[id_form]), ("range", ranges))
        ]
    elif anchors and all(a.id.isdecimal() and int(a.id) in ranges for a in anchors):
        pairs = [(anchor.id, ranges[int(anchor.id)]) for anchor in anchors]
    else:
        pairs = list(zip([a.id for a in anchors] or "AB", ranges.values(), strict=False))
    return InputError(f"{message} {_advice(table, pairs)}")


def refuse_shifted_numbers(table: Table, anchors: Anchors, columns: dict[int, str]) -> None:
    """Columns d1 to d4 beside anchors 0 to 3 are counted, not named."""
    forms = [re.sub(r"\d+", "0", heading.text) for heading in table.headings]
    named_forms = {forms[index] for index in columns}
    alike = [index for index, form in enumerate(forms) if form in named_forms]
    strays = [index for index in alike if index not in columns]
    missing = [anchor.id for anchor in anchors if anchor.id not in columns.values()]
    if strays and missing:
        pairs = list(zip((anchor.id for anchor in anchors), alike, strict=False))
        raise InputError(
            f"the column {quoted(table.headings[strays[0]].text)} has no anchor, and anchor"
            f" {missing[0]} has no column. {_advice(table, pairs)}"
        )


def _advice(table: Table, pairs: list[tuple[str, int]]) -> str:
    """Each pair is a new name and its column."""
    names = ",".join(f"{name}={table.headings[n].text}" for name, n in pairs[:MAX_ADVISED])
    return (
        "Say whose ranges each holds. If they are in this order, that is"
        f" --columns '{names}{',...' * (len(pairs) > MAX_ADVISED)}'"
    )


def _spare(table: Table) -> Iterator[int]:
    """The named columns that have no meaning yet."""
    taken = {column.find(table.headings) for column in (TIME, ANCHOR, RANGE, TAG, RSSI)}
    return (n for n, heading in enumerate(table.headings) if heading.text and n not in taken)


def _anchors_in(table: Table, anchors: Anchors, index: int) -> set[str]:
    """Those that a column names, if it does so in most rows, as a counter does not."""
    texts = [text for text in table.sample(index) if not is_failed(text)]
    named = [anchor.id for anchor in map(anchors.find, texts) if anchor]
    is_counter = len(set(texts)) == len(texts) and all(map(is_number, texts))
    return set(named) if 2 * len(named) >= len(texts) and not is_counter else set()
