"""What a command says besides its table."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from tqdm import tqdm

from sdstwr_localization.pipeline.chronicle import Chronicle, elapsed_words, longest
from sdstwr_localization.problems import Problems

Item = TypeVar("Item")

MAX_EVENTS = 20
_BAR_DELAY = 0.5  # s; quick work gets no bar


@contextmanager
def reported_problems() -> Iterator[Problems]:
    """Problems that are printed when the block ends, even by an error, which they may explain."""
    problems = Problems()
    try:
        yield problems
    finally:
        print_problems(problems)


def print_verdict(lines: Iterable[str], out: str | None) -> None:
    """On standard output, unless the command's table, `out`, has gone there."""
    sys.stdout.flush()
    print(*lines, sep="\n", file=sys.stderr if out in (None, "-", "/dev/stdout") else sys.stdout)


def tell(news: str) -> None:
    """On standard error, which no table goes to."""
    print(news, file=sys.stderr)


def print_problems(problems: Problems) -> None:
    """Tell the user, on standard error, what was skipped or assumed."""
    for note in problems.notes:
        print(f"note: {note}", file=sys.stderr)
    for warning in problems.warnings():
        print(f"warning: {warning}", file=sys.stderr)


def print_events(chronicle: Chronicle) -> None:
    """With their times since the start, and on the recording's own clock if that is another."""
    incidents, first = chronicle.incidents(), min(chronicle.times, default=0.0)
    for one in longest(incidents, MAX_EVENTS):
        times = " to ".join(elapsed_words(time - first) for time in one[:2])
        own = f" (from time {one.start:.1f})" if abs(first) >= 1 else ""
        tell(f"event: {one.words}, {times}{own}")
    if more := incidents[MAX_EVENTS:]:
        tell(f"event: and {len(more):,} shorter ones, which `sdstwr view` lists")


def text_table(header: Sequence[str], rows: Iterable[Sequence[Any]], digits: Any = ".3f") -> str:
    """The first column is text, even if it looks like numbers. NaN and None show as a dash."""
    from tabulate import tabulate

    cells = [[None if cell != cell else cell for cell in row] for row in rows]
    return tabulate(cells, header, "plain", digits, missingval="-", disable_numparse=[0])


def progress(items: Iterable[Item], job: str) -> Iterable[Item]:
    """With a bar, on a terminal."""
    # A fixed size, since tqdm draws nothing on a terminal that reports none, as a serial one does.
    return tqdm(items, job, disable=None, delay=_BAR_DELAY, leave=False, ncols=79, nrows=24)
