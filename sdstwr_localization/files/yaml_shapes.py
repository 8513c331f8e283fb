"""Finds the anchors in a YAML document, in the shapes that ROS packages give them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from yaml import MappingNode, Node, ScalarNode, SequenceNode

from sdstwr_localization.anchors import MAX_ANCHORS
from sdstwr_localization.columns import ANCHOR, Heading, quoted
from sdstwr_localization.files.tables.cells import could_be_ids, is_number
from sdstwr_localization.files.tables.table import Table
from sdstwr_localization.problems import InputError

EXPECTED = "expected a list under `anchors:` of entries like {anchor: A, x: 0, y: 0, z: 2}"
MAX_SECTIONS = 1000  # that are searched for the anchors

_PREFIX = r"(?:uwb_?)?(?:(?:anchor|beacon)s?_?)?"
_POSITION = r"(?:pos|poses?|positions?|xyz|coords|coordinates|locations?|translation)"
_POSITION_KEY = re.compile(_POSITION)
_LIST_KEY = re.compile(rf"(?:uwb_?)?(?:anchor|beacon)(?:s|s?_?(?:list|{_POSITION}))")
# The keys of lists that run side by side, as ROS 2 parameters cannot hold a list of mappings.
_IDS_KEY = re.compile(rf"{_PREFIX}(?:ids|names|id|addresses)|anchors")
_POSITIONS_KEY = re.compile(_PREFIX + _POSITION)
_AXIS_KEY = re.compile(rf"{_PREFIX}(?:{_POSITION}_?)?([xyz])s?")


class Entry(NamedTuple):
    line: int
    fields: dict[str, str]


def entries_of(table: Table, root: Node | None) -> Iterator[Entry]:
    """The table is told the line, and what was inferred."""
    if root is None:
        raise InputError("the file is empty")
    found = list(_search(table, root)) or list(_search_by_shape(table, root))
    if len(found) > 1:
        places = " and ".join(str(node.start_mark.line + 1) for node, _ in found[:2])
        raise InputError(f"there are anchors at lines {places}; keep one set")
    node, section = found[0] if found else (root, {})
    if lists := _side_by_side(table, section):
        return lists
    # A list may only name the anchors, which each have a section beside it.
    if (names := _list_named(section, _IDS_KEY)) and all(name.value in section for name in names):
        node = MappingNode("", [(name, section[name.value]) for name in names])
    return _entries(table, node)


def _search(table: Table, root: Node) -> Iterator[tuple[Node, dict[str, Node]]]:
    """Each outermost list of anchors, with the section whose other keys may belong to it."""
    sections = [root]
    for mapping in sections:
        if not isinstance(mapping, MappingNode) or len(mapping.value) > MAX_SECTIONS:
            continue
        section = _section(mapping)
        lists = [key for key in section if key.lower() == "anchors"]
        lists = lists or [key for key in section if _LIST_KEY.fullmatch(key.lower())]
        if lists or len(_axis_lists(section)) > 1 or _list_named(section, _IDS_KEY):
            _require_metres(root)
            _require_metres(mapping)
            node = _pairs(table, mapping)[lists[0]] if lists else mapping
            if _has_lists_side_by_side(node):
                section = _pairs(table, node)
            elif isinstance(node, MappingNode) or any(
                isinstance(n, MappingNode) for n in node.value
            ):
                section = {}  # the entries are whole, whatever other lists lie beside them
            yield node, section
        elif len(sections) < MAX_SECTIONS:
            sections += [value for value in section.values() if value not in sections]


def _search_by_shape(table: Table, root: Node) -> Iterator[tuple[Node, dict[str, Node]]]:
    """Under any other name: each group of entries with positions, less the settings among them."""
    sections = [root]
    for node in sections:
        is_list = isinstance(node, SequenceNode)
        children = list(node.value) if is_list else list(_section(node).values())
        entries = [child for child in children if _has_position(child)]
        if len(entries) < 2:
            entries = _numbered_positions(node)
        if len(entries) > 1 and node is root and len(entries) == len(children):
            yield node, {}
        elif len(entries) > 1:
            _require_metres(root)
            _require_metres(node)
            table.note(
                f"took the entries from line {entries[0].start_mark.line + 1} on for anchors"
            )
            kept = [item for item in node.value if is_list or not isinstance(item[1], ScalarNode)]
            yield type(node)(node.tag, kept, node.start_mark, node.end_mark), {}
        elif len(sections) + len(children) < MAX_SECTIONS:
            sections += [child for child in children if child not in sections]


def _has_position(node: Node) -> bool:
    keys = [Heading.parse(key).key for key in _section(node)]
    return "x" in keys or any(map(_POSITION_KEY.fullmatch, keys))


def _numbered_positions(node: Node) -> list[Node]:
    """As in `anchor_1: [0, 0, 2]`. Fewer than three are more likely other settings."""
    lists = [
        value
        for key, value in _section(node).items()
        if re.search(r"\d", key) and isinstance(value, SequenceNode) and len(value.value) in (2, 3)
    ]
    return [*lists] if len(lists) > 2 else []


def _section(node: Node) -> dict[str, Node]:
    pairs = node.value if isinstance(node, MappingNode) else ()
    return {key.value: value for key, value in pairs if isinstance(key, ScalarNode)}


def _has_lists_side_by_side(node: Node) -> bool:
    section = _section(node)
    return bool(_list_named(section, _IDS_KEY)) or len(_axis_lists(section)) > 1


def _require_metres(mapping: Node) -> None:
    for key, value in _section(mapping).items():
        if key.lower() in ("unit", "units") and value.value not in ("m", "metres", "meters"):
            raise InputError(f"`{key}` is not read; use metres, or keys such as x_mm")


def _list_named(section: dict[str, Node], name: re.Pattern[str]) -> list[Node]:
    """The items of a list of plain values, or of positions."""
    for key, node in section.items():
        if name.fullmatch(key.lower()) and isinstance(node, SequenceNode):
            kinds = (ScalarNode, SequenceNode) if name is _POSITIONS_KEY else ScalarNode
            if all(isinstance(item, kinds) for item in node.value):
                return list(node.value)
    return []


def _axis_lists(section: dict[str, Node]) -> dict[str, list[Node]]:
    lists = ((_AXIS_KEY.fullmatch(key.lower()), node) for key, node in section.items())
    return {key[1]: node.value for key, node in lists if key and isinstance(node, SequenceNode)}


def _side_by_side(table: Table, section: dict[str, Node]) -> Iterator[Entry] | None:
    ids, axes = _list_named(section, _IDS_KEY), _axis_lists(section)
    positions = _list_named(section, _POSITIONS_KEY)
    if len(axes) < 2 and not (ids and positions):
        return None
    if not ids:
        raise InputError(f"the positions have no ids; {EXPECTED}")
    if len(axes) < 2 and isinstance(positions[0], SequenceNode):
        rows = [_fields(table, position) for position in positions[: MAX_ANCHORS + 1]]
    else:
        size = 2 if len(positions) == 2 * len(ids) else 3
        axes = axes if len(axes) > 1 else {"xyz"[n]: positions[n::size] for n in range(size)}
        is_even = all(len(values) == len(ids) for values in axes.values())
        columns = zip(*axes.values(), strict=True) if is_even else ()
        rows = [dict(zip(axes, map(_text, values), strict=True)) for values in columns]
    if len(rows) != len(ids):
        raise InputError(f"the {len(ids)} ids do not have one position each; {EXPECTED}")
    table.note("paired the list of ids with the positions, in their order")
    return (
        Entry(name.start_mark.line + 1, {"anchor": _text(name), **row})
        for name, row in zip(ids, rows, strict=True)
    )


def _entries(table: Table, anchors: Node) -> Iterator[Entry]:
    """From a list of anchors, or a mapping by id."""
    if isinstance(anchors, ScalarNode):
        if anchors.value:
            raise InputError(EXPECTED)
        return
    if len(anchors.value) > MAX_ANCHORS:
        raise InputError(f"more than {MAX_ANCHORS:,} anchors")
    if isinstance(anchors, SequenceNode):
        _require_ids_first(table, [r.value for r in anchors.value if isinstance(r, SequenceNode)])
    for item in anchors.value:
        key, body = item if isinstance(anchors, MappingNode) else (None, item)
        table.line = line = (key or body).start_mark.line + 1
        if key is None and isinstance(body, SequenceNode) and body.value:
            key, body = body.value[0], SequenceNode("", body.value[1:])
        elif key is None and isinstance(body, MappingNode) and len(body.value) == 1:
            key, body = body.value[0]
        fields = _fields(table, body)
        own = next((name for name in ("anchor", "anchor_id", "id") if fields.get(name)), None)
        if own and key is not None and fields[own] != _text(key):
            table.note(f"took each entry's `{own}` for its id, and not its key")
        if own:
            fields["anchor"] = fields.pop(own)
        elif key is not None:
            if others := [name for name in fields if ANCHOR.rank(Heading.parse(name))]:
                table.note(f"took each entry's key for its id, and not its `{others[0]}`")
            fields = {"anchor": _text(key)} | {k: v for k, v in fields.items() if k not in others}
        yield Entry(line, fields)


def _require_ids_first(table: Table, rows: list[list[Node]]) -> None:
    """A list is [id, x, y, z], unless its first number may as well be a coordinate."""
    rows = [row for row in rows if row]
    if not rows or not all(
        is_number(_text(row[0])) and not getattr(row[0], "style", "") for row in rows
    ):
        return
    table.line = rows[0][0].start_mark.line + 1
    firsts, lasts = ([_text(row[place]) for row in rows] for place in (0, -1))
    if min(map(len, rows)) < 4 or not could_be_ids(firsts) or could_be_ids(lasts):
        raise InputError(f"these lists have no ids, or ids that need quotes; {EXPECTED}")
    table.note("took each list for [id, x, y, z]")


def _fields(table: Table, body: Node, depth: int = 0) -> dict[str, str]:
    if isinstance(body, SequenceNode):
        if len(body.value) not in (2, 3):
            raise InputError(f"a position has 2 or 3 numbers, not {len(body.value)}; {EXPECTED}")
        return dict(zip("xyz", map(_text, body.value), strict=False))
    if depth > 2:
        raise InputError(EXPECTED)
    fields: dict[str, str] = {}
    for key, value in _pairs(table, body).items():
        if isinstance(value, ScalarNode):
            fields[key.lower()] = _text(value)
        elif key == "<<":
            fields = _fields(table, value, depth + 1) | fields
        elif _POSITION_KEY.fullmatch(key.lower()):
            fields.update(_fields(table, value, depth + 1))
        elif key.lower() not in ("orientation", "rotation"):
            fields[key.lower()] = "[...]"  # reported as unused, or as no number
    return fields


def _pairs(table: Table, mapping: Node) -> dict[str, Node]:
    if not isinstance(mapping, MappingNode):
        raise InputError(EXPECTED)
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
        raise InputError(EXPECTED)
    return "" if node.value == "~" and node.style is None else str(node.value)
