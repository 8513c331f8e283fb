"""The text of one cell to a number or an id."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from sdstwr_localization.anchors import MAX_ID_LENGTH
from sdstwr_localization.columns import plain, quoted
from sdstwr_localization.files.tables.writers import FORMULA
from sdstwr_localization.problems import InputError

_FAILED = re.compile(
    r"|-+|\u2013|\u2014|\?|[+-]?(nan|inf|infinity)|n/?a|null|none|nil|ovf"
    r"|err(or)?|fail(ed)?|time ?out|invalid|#[a-z/0]+[!?]?",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"([+-]?[.,]?\d[\d.,' ]*)([eE][+-]?\d{1,3})? ?([^\d\s#]*)\s*(?:#.*)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*")
_DECIMAL = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)")
_FRACTION = re.compile(r"[+-]?[\d.,' ]*([.,])\d+(?:[eE][+-]?\d+)?")
_LITERAL = re.compile(r'="([^"]+)"')
_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,16}")


def is_failed(text: str) -> bool:
    """Whether the cell stands for a reading that was not made."""
    return _FAILED.fullmatch(text.strip()) is not None


def is_number(text: str) -> bool:
    """Whether the cell is a number in any notation, with no unit."""
    match = _NUMBER.fullmatch(plain(text))
    return match is not None and not match[3]


def is_fraction(text: str) -> bool:
    return _FRACTION.fullmatch(plain(text)) is not None


def could_be_ids(texts: Sequence[str]) -> bool:
    """Whether a column's cells all differ, and none looks measured."""
    is_measured = any(is_fraction(text) or text.startswith("-") for text in texts)
    return not is_measured and len(set(texts)) == len(texts)


def whole_id(text: str) -> str:
    """pandas saves the id 12 as 12.0 once its column has been one of floats."""
    whole = re.fullmatch(r"(\d+)[.,]0+", text)
    return whole[1] if whole else text


def decimal_mark(cells: Iterable[str]) -> tuple[str, bool]:
    """The mark that most fractions have, and whether any shows that it is not for thousands."""
    fractions = [
        m for m in map(_FRACTION.fullmatch, map(plain, cells)) if m and m[0].count(m[1]) == 1
    ]
    telling = [match for match in fractions if not _GROUPED.fullmatch(match[0])]
    marks = [match[1] for match in telling or fractions]
    return max(".,", key=marks.count), bool(telling)


def parse_number(
    text: str, mark: str = ".", units: Mapping[str, float] | None = None, per_unit: float = 1.0
) -> float:
    """The value divided by `per_unit`, or by that of the cell's own unit. NaN if it failed."""
    if is_failed(text):
        return math.nan
    digits, unit = _split_number(text, mark)
    if unit:
        if not units or unit.lower() not in units:
            raise InputError(f"{quoted(text)} is not a number, or its unit is unknown")
        per_unit = units[unit.lower()]
    value = float(digits) / per_unit
    return value if math.isfinite(value) else math.nan


def parse_count(text: str, mark: str = ".") -> int | None:
    """A counter's exact value, which a float could not hold. None if the reading failed."""
    text = text.strip()
    if is_failed(text):
        return None
    if _HEX.fullmatch(text):
        return int(text, 16)
    # A count has no fraction, so each mark in 1,234 or 1.234.567 separates thousands.
    grouped = _GROUPED.fullmatch(plain(text))
    digits, unit = (
        (plain(text).replace(grouped[1], ""), "") if grouped else _split_number(text, mark)
    )
    value = Decimal(digits)
    if unit or value != value.to_integral_value():
        raise InputError(f"{quoted(text)} is not a whole number of ticks")
    if not -(1 << 63) <= value < 1 << 64:
        raise InputError(f"{quoted(text)} does not fit in 64 bits")
    if value and int(value.as_tuple().exponent) > 2:
        raise InputError(
            f"{quoted(text)} has lost its last digits, as happens in a spreadsheet;"
            " use the original file"
        )
    return int(value)


def unescaped(text: str) -> str:
    """Without what keeps a spreadsheet from running the text, or from taking it for a number."""
    if literal := _LITERAL.fullmatch(text):
        return literal[1]
    return text[1:] if text.startswith("'") and FORMULA.match(text, 1) else text


def parse_id(text: str) -> str:
    """The id as it is spelt, so that 0010 and 0E15 are never numbers."""
    name = unescaped(unicodedata.normalize("NFC", text).strip())
    if len(name) > MAX_ID_LENGTH:
        raise InputError(f"the id {quoted(name)} is longer than {MAX_ID_LENGTH} characters")
    if any(unicodedata.category(character) == "Cc" for character in name):
        raise InputError(f"the id {quoted(name)} holds a tab, a line break or a control character")
    return name


def _split_number(text: str, mark: str) -> tuple[str, str]:
    """The number as Python writes it, and the unit behind it."""
    match = _NUMBER.fullmatch(plain(text)) if len(text) < 200 else None
    if match is None:
        raise InputError(f"{quoted(text)} is not a number")
    digits = match[1].rstrip()
    grouped = _GROUPED.fullmatch(digits)
    if grouped and (grouped[1] in "' " or digits.count(grouped[1]) > 1):
        digits = digits.replace(grouped[1], "")
    elif grouped and grouped[1] != mark and not match[2]:
        raise InputError(
            f"{quoted(text)} could be {digits.replace(',', '.')} or"
            f" {digits.replace(grouped[1], '')}; save the file with one decimal mark and no"
            " thousands separators"
        )
    elif (point := max(digits.rfind("."), digits.rfind(","))) >= 0:
        whole, fraction = digits[:point], digits[point + 1 :]
        if grouped := _GROUPED.fullmatch(whole):
            whole = whole.replace(grouped[1], "") if grouped[1] != digits[point] else whole
        digits = f"{whole}.{fraction}"
    if not _DECIMAL.fullmatch(digits):
        raise InputError(f"{quoted(text)} is not a number")
    return digits + (match[2] or ""), match[3]
