"""A progress bar, for a user who is watching a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

_DELAY = 0.5  # s; quick work gets no bar
_STRIDE = 1000  # items between two updates


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done, from 0 to 1."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from tqdm import tqdm

    # A fixed size, since tqdm draws nothing on a terminal that reports none, as a serial one does.
    layout = {"bar_format": "{desc} {percentage:3.0f}% |{bar}| {remaining} left", "ncols": 60}
    with tqdm(desc=label, total=1000, delay=_DELAY, leave=False, nrows=24, **layout) as bar:
        yield lambda share: bar.update(max(int(1000 * min(share, 1)) - bar.n, 0))


def reporting(items: Iterable[Item], total: int, report: Callable[[float], None]) -> Iterator[Item]:
    """The items, with a report now and then of the share that has been taken."""
    for count, item in enumerate(items):
        if not count % _STRIDE:
            report(count / total)
        yield item
