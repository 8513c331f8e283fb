"""What a command says besides its table."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from sdstwr_localization.cli.options import print_problems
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
