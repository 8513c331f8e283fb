"""How a running node or command ends. It needs no ROS."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

REFUSED = 2  # the exit status after bad settings, which a new start would not mend


def ending_signals() -> list[signal.Signals]:
    """Ctrl-C, SIGTERM and a closed terminal, unless nohup has said to ignore that."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    return numbers


@contextmanager
def caught_signals() -> Iterator[list[int]]:
    """The signals so far. Ctrl-C is the usual end, and must not cost the files."""
    caught: list[int] = []
    numbers = ending_signals()
    before = [signal.signal(n, lambda number, _frame: caught.append(number)) for n in numbers]
    try:
        yield caught
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
