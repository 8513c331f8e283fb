"""What a command says besides its table."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from sdstwr_localization.problems import Problems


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
    for kind, message in problems.messages.items():
        count = problems.counts[kind]
        times = f" ({kind}: {count:,} times)" if count > 1 else ""
        print(f"warning: {message}{times}", file=sys.stderr)
