"""From the first lines of a file: what separates its cells, and which line is its header."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, count, islice
from typing import NamedTuple

from sdstwr_localization.columns import ANCHOR, Column, Heading
from sdstwr_localization.files.tables.cells import is_fraction, is_number
from sdstwr_localization.problems import InputError

MAX_LINES_IN_CELL = 20
MAX_COLUMNS = 20_000

_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|%(?!time\b)|//|```|sep=.\s*$)[#%/]*")
_REMARK = re.compile(r'\s# [^,;\t"][^"]*$')
_QUOTED = re.compile(r'"[^"]*"')
# Between spaces, a date keeps its time of day, and a name or a number its unit.
_INNER_SPACE = re.compile(
    r"(\d[-/.]\d+[-/.]\d+) (?=\d+:)|(?<=\S) (?=[(\[][^)\]]{1,20}[)\]]|[cm]?m(?!\S))"
)
_NOT_PLAIN = '#%/`="'  # what may begin a comment or a quotation
_BLOCK = 1000  # lines that are looked at together
SEPARATORS = "\t;|, "  # in the order in which they are believed


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool


def find_separator(lines: Sequence[str]) -> str:
    """That of most of the last rows. Each is sniffed by itself, as rows may differ in length."""
    content = [_REMARK.sub("", line) for line in lines if line.strip() and not _COMMENT.match(line)]
    sample = ([line for line in content if re.search(r"\d", line)] or content)[-20:]
    sniffer, votes = csv.Sniffer(), Counter({" ": 0})
    sniffer.preferred = list(SEPARATORS)
    for line in sample:
        with suppress(csv.Error):  # the row is one cell
            votes[sniffer.sniff(_bare(line), SEPARATORS).delimiter] += 1
    most = max(votes.values())
    best = [separator for separator in SEPARATORS if most and votes[separator] == most]
    if len(best) > 1 and most > 2:
        raise InputError(f"as many rows have {best[0]!r} between their cells as {best[1]!r}")
    return best[0] if best else " "


def _bare(line: str) -> str:
    """Without what only looks like a separator: padding, quoted text and decimal commas."""
    line = re.sub(r"(?<=[,;])\s+|['\"]", "", _QUOTED.sub("q", line[:1000].strip()))
    words = line.split()
    is_decimal = all(is_fraction(w) or (":" in w and w.count(",") == 1) for w in words if "," in w)
    return line.replace(",", ".") if is_decimal and len(words) > 2 else line


def split_rows(lines: Iterator[str], separator: str) -> Iterator[Row]:
    """The cells of each line that has any. A comment is split too, as it may be the header."""
    comments: set[int] = set()

    def uncommented(number: int, line: str) -> str:
        if comment := _COMMENT.match(line):
            comments.add(number)
            line = line[comment.end() :].replace('"', "")
        elif "# " in line:
            line = _REMARK.sub("", line)
        if separator == " ":
            line = _INNER_SPACE.sub("\\1\u00a0", " ".join(line.split()))
        return line + "\n"

    def blocks() -> Iterator[Iterable[str]]:
        while block := list(islice(lines, _BLOCK)):
            comments.clear()
            is_plain = separator != " " and not any(map("".join(block).__contains__, _NOT_PLAIN))
            yield block if is_plain else map(uncommented, count(reader.line_num + 1), block)

    reader = csv.reader(chain.from_iterable(blocks()), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            first, number = number, reader.line_num + 1
            if cells and (number > first + MAX_LINES_IN_CELL or "\n" in cells[-1][-1:]):
                raise csv.Error(f"the quotation on line {first} is never closed")
            if cells and (cells[0][:1].isalnum() or "".join(cells).strip(' \t\u00a0,;|":=-')):
                yield tuple.__new__(Row, (first, cells, first in comments))
    except csv.Error as error:
        raise InputError(f"cannot split it into cells: {error}") from None


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((n + 1 for n, text in enumerate(cells) if text.strip()), default=0)


def is_data(row: Row) -> bool:
    """Whether a row is mostly numbers, as a title, a comment or a line of names is not."""
    filled = [cell for cell in row.cells[: filled_width(row.cells)] if cell.strip()]
    numbers = sum(map(is_number, filled))
    return not row.is_comment and len(filled) > 1 and numbers >= max(1, (len(filled) - 2) / 2)


def find_header(rows: Sequence[Row], columns: Sequence[Column]) -> int | None:
    """The index of the row that names most of the columns.

    It must name two, or else the first of them outright, as a table with a column per anchor does.
    """
    data_widths = {filled_width(row.cells) for row in rows if is_data(row)}
    best, best_score = None, (0, False, False)
    data_rows = 0
    for index, row in enumerate(rows):
        width = filled_width(row.cells)
        if width > MAX_COLUMNS:
            raise InputError(f"line {row.line} has more than {MAX_COLUMNS:,} columns")
        if any(map(is_fraction, row.cells)):
            data_rows += width in data_widths and width > 2 and is_data(row)
            if data_rows > 3:
                break
            continue
        fits = width in data_widths or not data_widths
        if width < 2 or (row.is_comment and not fits):
            continue
        headings = [Heading.parse(cell) for cell in row.cells if not is_number(cell)]
        ranks = [max(map(column.rank, headings), default=0) for column in columns]
        named = sum(rank > 0 for rank in ranks)
        score = (named, fits, not row.is_comment)
        if (named > 1 or (ranks[0] > 0 and (fits or ranks[0] > 1))) and score > best_score:
            best, best_score = index, score
    return best


def with_whole_names(rows: Sequence[Row], line: str, columns: Sequence[Column]) -> Row:
    """The header of a table between spaces, in which a name may have several words.

    `rows` begin with the header, and `line` is its text. A header that is longer than every row
    may also end in columns that are empty, but only if no known name could have been shifted.
    """
    header = rows[0]
    width = max((len(row.cells) for row in rows[1:] if is_data(row)), default=len(header.cells))
    if len(header.cells) <= width:
        return header
    aligned = re.split(r"\s{2,}", line.lstrip("#%/").strip())
    if len(aligned) == width:
        return header._replace(cells=aligned)

    def meanings(name: str) -> set[Column]:
        return {column for column in columns if column.rank(Heading.parse(name))}

    names = header.cells[:1]
    for word in header.cells[1:]:
        joined = f"{names[-1]} {word}"
        before, whole = meanings(names[-1]), meanings(joined)
        # `anchor id` is one name, but `anchor x` is two.
        if (whole and before <= whole) or (word.isdigit() and ANCHOR in before):
            names[-1] = joined
        else:
            names.append(word)
    known = [bool(meanings(name)) for name in names]
    if len(names) > width and known != sorted(known, reverse=True):
        raise InputError(
            f"the header on line {header.line} has {len(names)} words for {width} columns;"
            " put a name of several words in quotes"
        )
    return header._replace(cells=names)
