"""An anchor file in YAML, seen as a table. Values stay text until a column reads them."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import yaml
from yaml import Node

from sdstwr_localization.columns import ANCHOR, X, Y
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.files.tables.layout import Row
from sdstwr_localization.files.tables.table import Table
from sdstwr_localization.files.tables.text import lines_of, open_bytes
from sdstwr_localization.files.tables.writers import Cell
from sdstwr_localization.files.yaml_shapes import EXPECTED, entries_of
from sdstwr_localization.problems import InputError, Problems

MAX_YAML_LENGTH = 2_000_000  # characters
MAX_KEYS = 50  # different ones, over all anchors


@contextmanager
def open_yaml_table(path: FilePath, problems: Problems) -> Iterator[Table]:
    """Like `open_table`, with a row for each anchor and a column for each key."""
    table = Table(path, problems)
    with table.locating_errors():
        entries = list(entries_of(table, _compose(table)))
        keys = list(dict.fromkeys(key for _, entry in entries for key in entry))
        table.line = None
        if not entries:
            raise InputError("there are no anchors in it")
        if len(keys) > MAX_KEYS:
            raise InputError(f"more than {MAX_KEYS} different keys; {EXPECTED}")
        table.fill(keys, [Row(n, [e.get(key, "") for key in keys], False) for n, e in entries])
        if not (table.has(ANCHOR) and table.has(X) and table.has(Y)):
            raise InputError(f"the entries lack an id, x or y; {EXPECTED}")
        yield table


def yaml_entry(keys: Sequence[str], values: Sequence[Cell]) -> str:
    """One line of a list. Text is quoted, so that any YAML reader keeps 0010 as it is."""
    pairs = zip(keys, values, strict=True)
    return f"  - {{{', '.join(f'{k}: {_scalar(v)}' for k, v in pairs if v is not None)}}}\n"


def _scalar(value: str | float) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return re.sub(r"(?<=\d)0+$", "", f"{value:.6f}")  # YAML 1.1 would take 1e-05 for text


def read_yaml_text(path: FilePath) -> str:
    """The file's text, less what copying it from a page or typing it with tabs has added."""
    text, length = [], 0
    with open_bytes(path) as stream, lines_of(stream) as lines:
        for line in lines:
            length += len(line) + 1
            if length > MAX_YAML_LENGTH:
                raise InputError(f"the file is longer than {MAX_YAML_LENGTH:,} characters")
            is_remark = line.lstrip().startswith(("```", "//", "%YAML:"))  # the last is OpenCV's
            text.append("" if is_remark else line.replace("\u00a0", " ").expandtabs(2))
    return "\n".join(text)


def _compose(table: Table) -> Node | None:
    try:
        root: Node | None = yaml.compose(read_yaml_text(table.path), yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        table.line = error.problem_mark.line + 1 if error.problem_mark else None
        raise InputError(f"this is not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"this is not valid YAML: {str(error).splitlines()[0]}") from None
    return root
