"""Keeps a file that is about to be replaced, under another name."""

import itertools
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sdstwr_localization.files.output.atomic import FilePath


def unused_name(path: Path, mark: str) -> Path:
    """The first of walk.old.csv, walk.old2.csv and so on that is free, for the mark `old`."""
    numbers = itertools.chain([""], itertools.count(2))
    names = (path.with_name(f"{path.stem}.{mark}{number}{path.suffix}") for number in numbers)
    return next(name for name in names if not os.path.lexists(name))


@contextmanager
def keeping_input(
    output: FilePath | None, source: FilePath | None, tell: Callable[[str], None]
) -> Iterator[None]:
    """If the block writes over its own source, the old one stays beside it, with its comments."""
    if not (output and source and os.path.isfile(output) and _is_same(output, source)):
        yield
        return
    older = unused_name(Path(os.path.realpath(output)), "old")
    try:
        shutil.copy2(output, older)
        yield
    except BaseException:
        older.unlink(missing_ok=True)
        raise
    tell(f"the older {output} is now {older.name}")


def _is_same(one: FilePath, other: FilePath) -> bool:
    return os.path.realpath(one) == os.path.realpath(other)
