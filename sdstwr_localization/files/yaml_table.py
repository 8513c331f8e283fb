"""An anchor file in YAML, seen as a table. Values stay text until a column reads them."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from sdstwr_localization.anchors import MAX_ANCHORS
from sdstwr_localization.files.cells import quoted
from sdstwr_localization.files.columns import ANCHOR, Heading
from sdstwr_localization.files.layout import Row
from sdstwr_localization.files.lines import open_lines
from sdstwr_localization.files.output import FilePath
from sdstwr_localization.files.table import Table
from sdstwr_localization.files.writers import Cell
from sdstwr_localization.problems import InputError, Problems

MAX_YAML_LENGTH = 2_000_000  # characters
MAX_KEYS = 50  # different ones, over all anchors

_POSITION_KEYS = ("position", "pos", "xyz", "coordinates", "location")
_EXPECTED = "expected a list under `anchors:` of entries like {anchor: A, x: 0, y: 0, z: 2}"


@contextmanager
def open_yaml_table(path: FilePath, problems: Problems) -> Iterator[Table]:
    """Like `open_table`, with a row for each anchor and a column for each key."""
    table = Table(path, problems)
    with table.locating_errors():
        entries = list(_entries(table, _anchor_list(table, _compose(table))))
        keys = list(dict.fromkeys(key for _, entry in entries for key in entry))
        table.line = None
        if not entries:
            raise InputError("there are no anchors in it")
        if len(keys) > MAX_KEYS:
            raise InputError(f"more than {MAX_KEYS} different keys; {_EXPECTED}")
        table.fill(keys, [Row(n, [e.get(key, "") for key in keys], False) for n, e in entries])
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
    with open_lines(path) as lines:
        for line in lines:
            length += len(line) + 1
            if length > MAX_YAML_LENGTH:
                raise InputError(f"the file is longer than {MAX_YAML_LENGTH:,} characters")
            text.append("" if line.startswith("```") else line.replace("\u00a0", " ").expandtabs(2))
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


def _anchor_list(table: Table, root: Node | None) -> Node:
    if root is None:
        raise InputError("the file is empty")
    if isinstance(root, MappingNode):
        sections = {key.lower(): value for key, value in _pairs(table, root).items()}
        if "anchors" not in sections:
            return root
        for key in {"unit", "units"} & set(sections):
            if sections[key].value not in ("m", "metres", "meters"):
                raise InputError(f"`{key}` is not read; use metres, or keys such as x_mm")
        return sections["anchors"]
    return root


def _entries(table: Table, anchors: Node) -> Iterator[tuple[int, dict[str, str]]]:
    """The line and the fields of each anchor, from a list of them or a mapping by id."""
    if isinstance(anchors, ScalarNode):
        if anchors.value:
            raise InputError(_EXPECTED)
        return
    if len(anchors.value) > MAX_ANCHORS:
        raise InputError(f"more than {MAX_ANCHORS:,} anchors")
    for item in anchors.value:
        key, body = item if isinstance(anchors, MappingNode) else (None, item)
        table.line = line = (key or body).start_mark.line + 1
        if key is None and isinstance(body, SequenceNode) and body.value:
            key, body = body.value[0], SequenceNode("", body.value[1:])
        fields = _fields(table, body)
        if key is not None:
            fields = {k: v for k, v in fields.items() if not ANCHOR.rank(Heading.parse(k))}
            fields = {"anchor": _text(key), **fields}
        elif "id" in fields and "anchor" not in fields:
            fields["anchor"] = fields.pop("id")
        yield line, fields


def _fields(table: Table, body: Node) -> dict[str, str]:
    if isinstance(body, SequenceNode):
        if len(body.value) not in (2, 3):
            raise InputError(f"a position has 2 or 3 numbers, not {len(body.value)}")
        return dict(zip("xyz", map(_text, body.value), strict=False))
    fields = {}
    for key, value in _pairs(table, body).items():
        if key.lower() in _POSITION_KEYS and isinstance(value, SequenceNode):
            fields.update(_fields(table, value))
        elif key.lower() in _POSITION_KEYS and isinstance(value, MappingNode):
            fields.update({k.lower(): _text(v) for k, v in _pairs(table, value).items()})
        elif key == "<<":
            fields = {k.lower(): _text(v) for k, v in _pairs(table, value).items()} | fields
        else:
            fields[key.lower()] = _text(value)
    return fields


def _pairs(table: Table, mapping: Node) -> dict[str, Node]:
    if not isinstance(mapping, MappingNode):
        raise InputError(_EXPECTED)
    pairs: dict[str, Node] = {}
    for key, value in mapping.value:
        if mapping.flow_style and _text(key).isdigit() and not value.value:
            raise InputError(f"a comma ends the number before {key.value}; use a decimal point")
        if _text(key) in pairs:
            table.line = key.start_mark.line + 1
            raise InputError(f"{quoted(key.value)} is listed twice")
        pairs[key.value] = value
    return pairs


def _text(node: Node) -> str:
    if not isinstance(node, ScalarNode):
        raise InputError(_EXPECTED)
    return "" if node.value == "~" and node.style is None else str(node.value)
