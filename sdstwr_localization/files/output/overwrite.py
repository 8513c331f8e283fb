"""The one check that an output replaces nothing that a program reads, or has just written."""

import os
from collections.abc import Iterable, Iterator
from itertools import combinations
from pathlib import Path

from sdstwr_localization.files.bags.parts import is_part_of_bag
from sdstwr_localization.files.maps.nav2 import image_of
from sdstwr_localization.files.output.atomic import FilePath, is_stream
from sdstwr_localization.files.output.formats import YAML, suffix_of
from sdstwr_localization.problems import InputError


def refuse_overwrite(outputs: Iterable[FilePath], inputs: Iterable[FilePath]) -> None:
    """An input is as a user gives it: a file, a bag, `BAG:/topic`, or - for standard input."""
    names = [os.fspath(path) for path in outputs if path and path != os.devnull]
    for one, other in combinations(names, 2):
        if os.path.realpath(one) == os.path.realpath(other):
            raise InputError(f"{other} is written twice; give each output a name of its own")
    files = [file for source in inputs if source for file in _files_of(os.fspath(source))]
    for name in names:
        if name == "-" or (is_stream(name) and not os.path.isfile(name)):
            continue
        if os.path.exists(name) and any(os.path.samefile(name, file) for file in files):
            raise InputError(f"{name} is also an input; give the output another name")
        if is_part_of_bag(Path(os.path.realpath(name)), files):
            raise InputError(f"{name} would be part of another bag; give the output another name")


def _files_of(source: str) -> Iterator[Path]:
    """The files and folders that are read for it."""
    names: list[FilePath | None] = [source, source.rpartition(":")[0]]
    if source == "-":
        names = ["/dev/stdin"]
    elif suffix_of(source) in YAML:
        names.append(image_of(source))
    return (Path(name) for name in names if name and os.path.exists(name))
