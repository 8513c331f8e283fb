"""An anchor file in YAML, seen as a table. Values stay text until a column reads them."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sdstwr_localization.columns import ANCHOR, X, Y
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.files.tables.layout import Row
from sdstwr_localization.files.tables.table import Table
from sdstwr_localization.files.tables.writers import Cell
from sdstwr_localization.files.yaml_shapes import EXPECTED, entries_of
from sdstwr_localization.files.yaml_text import line_of, load_yaml
from sdstwr_localization.problems import InputError, Problems

MAX_KEYS = 50  # different ones, over all anchors


@contextmanager
def open_yaml_table(path: FilePath, problems: Problems) -> Iterator[Table]:
    """Like `open_table`, with a row for each anchor and a column for each key."""
    table = Table(path, problems)
    with table.locating_errors():
        entries = entries_of(load_yaml(path), table.note)
        keys = list(dict.fromkeys(key for entry in entries for key in entry))
        if not entries:
            raise InputError("there are no anchors in it")
        if len(keys) > MAX_KEYS:
            raise InputError(f"more than {MAX_KEYS} different keys; {EXPECTED}")
        table.fill(
            keys, [Row(line_of(e), [e.get(key, "") for key in keys], False) for e in entries]
        )
        if not (table.has(ANCHOR) and table.has(X) and table.has(Y)):
            raise InputError(f"the entries have no ids, or lack x or y; {EXPECTED}")
        yield table


def yaml_entry(keys: Sequence[str], values: Sequence[Cell]) -> str:
    """One line of a list. Text is quoted, so that any YAML reader keeps 0010 as it is."""
    pairs = zip(keys, values, strict=True)
    return f"  - {{{', '.join(f'{k}: {_scalar(v)}' for k, v in pairs if v is not None)}}}\n"


def _scalar(value: str | float) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return re.sub(r"(?<=\d)0+$", "", f"{value:.6f}")  # YAML 1.1 would take 1e-05 for text
