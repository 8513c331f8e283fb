"""The options that name files. They are marked by their types, so one check knows them all."""

import argparse
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import TypeVar

from sdstwr_localization.files.anchors import holds_only_anchors
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.output.formats import require_format
from sdstwr_localization.files.output.overwrite import refuse_overwrite

Marked = TypeVar("Marked", bound=str)


class Input(str):
    """The type of an option that may name something to read."""


class RewrittenAnchors(Input):
    """An anchor file that the command's `--out` may replace with its improved self."""


class _Output(str):
    formats: Collection[str]


def _output(formats: Collection[str]) -> Callable[[str], str]:
    """The type of an option that names a file to write, in the formats of these suffixes."""

    def marked(text: str) -> _Output:
        path = _Output(text)
        path.formats = formats
        return path

    return marked


def add_input(parser: argparse._ActionsContainer, flag: str, what: str) -> None:
    parser.add_argument(flag, type=Input, metavar="FILE", help=what)


def add_output(
    parser: argparse.ArgumentParser, flag: str, formats: Collection[str], what: str
) -> None:
    parser.add_argument(flag, type=_output(formats), metavar="FILE", help=what)


def check_paths(args: argparse.Namespace) -> None:
    """Before any work is done."""
    outputs, inputs = list(_given(args, _Output)), list(_given(args, Input))
    rewritten = [path for path in _given(args, RewrittenAnchors) if holds_only_anchors(path)]
    refuse_overwrite(outputs, (path for path in inputs if not any(path is r for r in rewritten)))
    refuse_overwrite(
        (path for path in outputs if path is not args.out) if rewritten else (), rewritten
    )
    for path in outputs:
        require_format(path, path.formats)


def _given(args: argparse.Namespace, kind: type[Marked]) -> Iterator[Marked]:
    for value in vars(args).values():
        yield from (
            v for v in (value if isinstance(value, list) else [value]) if isinstance(v, kind)
        )


def add_plot_option(parser: argparse.ArgumentParser, what: str) -> None:
    """Add `--plot`, which refuses a file that cannot be written before any work is done."""
    parser.add_argument("--plot", metavar="PNG", type=_picture_path, help=what)


def _picture_path(text: str) -> str:
    if formats.suffix_of(text) not in ("", *formats.PICTURE):
        raise argparse.ArgumentTypeError(
            f"{text}: a picture's name ends in .png, .svg, .pdf or .jpg"
        )
    if not Path(text).parent.is_dir():
        raise argparse.ArgumentTypeError(f"{text}: there is no folder {Path(text).parent}")
    return _output(formats.PICTURE)(text)
