"""Finds the anchors in a YAML document, in the shapes that ROS packages give them."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, islice, zip_longest
from typing import Any

from sdstwr_localization.anchors import MAX_ANCHORS, bare_id
from sdstwr_localization.columns import ANCHOR, Heading
from sdstwr_localization.files.tables.cells import could_be_ids, is_number
from sdstwr_localization.files.yaml_text import Text, line_of, refusal
from sdstwr_localization.problems import InputError

EXPECTED = "expected a list under `anchors:` of entries like {anchor: A, x: 0, y: 0, z: 2}"
MAX_SECTIONS = 1000  # that are searched for the anchors

_PREFIX = r"(?i)(?:uwb_?)?(?:(?:anchor|beacon)s?_?)?"
_POSITION = r"(?:pos|poses?|positions?|xyz|coords|coordinates|locations?|translation)"
_ANCHORS_KEY = rf"(?i)(?:uwb_?)?(?:anchor|beacon)(?:s|s?_?(?:list|{_POSITION}))"
# The keys of lists that run side by side, as ROS 2 parameters cannot hold a list of mappings.
_IDS_KEY = rf"{_PREFIX}(?:ids|names|id|addresses|list|(?<=s))"
_AXIS_KEY = rf"{_PREFIX}(?:{_POSITION}_?)?%ss?"

Entry = dict[str, str]  # an anchor's values by their keys
Items = list[tuple[str | None, Any]]  # the children of a list, or of a mapping with their keys


def entries_of(root: Any, note: Callable[[str], None]) -> list[Entry]:
    """Those under a telling key, or else any group of entries with positions."""
    found = list(_search(root, _by_name, note)) or list(_search(root, _by_shape, note))
    if len(found) > 1:
        lines = " and ".join(str(line_of(entries)) for entries in found[:2])
        raise InputError(f"there are anchors at lines {lines}; keep one set")
    if not found and isinstance(root, dict) and _has_position(root):
        raise InputError(f"the positions have no ids; {EXPECTED}")
    return found[0] if found else _entries(_items(root), note)


def _search(
    root: Any,
    finder: Callable[[Any, Callable[[str], None]], list[Entry]],
    note: Callable[[str], None],
) -> Iterator[list[Entry]]:
    sections = [(root, [root])]
    for section, parents in islice(sections, MAX_SECTIONS):
        if entries := finder(section, note):
            for key, unit in chain.from_iterable(map(_items, parents)):
                if str(key).lower() in ("unit", "units") and unit not in ("m", "metres", "meters"):
                    raise InputError(f"`{key}` is not read; use metres, or keys such as x_mm")
            yield entries
        elif len(sections) < MAX_SECTIONS:
            sections += [(v, [*parents, v]) for _, v in _items(section) if not isinstance(v, str)]


def _by_name(section: Any, note: Callable[[str], None]) -> list[Entry]:
    if not isinstance(section, dict):
        return []
    ids = _under(section, _IDS_KEY, _is_plain_list)
    group = _under(section, _ANCHORS_KEY, lambda value: not _is_plain_list(value))
    if group and not (ids and isinstance(group, list) and _is_plain_list(group[0])):
        return _by_name(group, note) or _entries(_items(group), note)
    beside = {bare_id(key): value for key, value in section.items()}
    if ids and all(bare_id(name) in beside for name in ids):
        return _entries([(name, beside[bare_id(name)]) for name in ids], note)
    return _side_by_side(section, ids, note) if ids else []


def _side_by_side(section: Any, ids: list[str], note: Callable[[str], None]) -> list[Entry]:
    places = _under(section, _PREFIX + _POSITION, lambda value: isinstance(value, list))
    axes = [_under(section, _AXIS_KEY % axis, _is_plain_list) for axis in "xyz"]
    if places and _is_plain_list(places) and not (axes[0] and axes[1]):
        size = 2 if len(places) == 2 * len(ids) else 3
        axes = [places[n::size] for n in range(size)]
    if axes[0] and axes[1]:
        places = [list(place) for place in zip_longest(*filter(None, axes))]
    if not places:
        return []
    if len(places) != len(ids) or None in places[-1]:
        raise InputError(f"the {len(ids)} ids do not have one position each; {EXPECTED}")
    note("paired the list of ids with the positions, in their order")
    return _entries(list(zip(ids, places, strict=True)), note)


def _by_shape(section: Any, note: Callable[[str], None]) -> list[Entry]:
    """Fewer than three such as `anchor_1: [0, 0, 2]` are more likely other settings."""
    items = [(key, value) for key, value in _items(section) if isinstance(value, dict)]
    if sum(_has_position(value) for _, value in items) < 2:
        items = [
            (k, v) for k, v in _items(section) if re.search(r"\d", k or "") and _is_plain_list(v)
        ]
        if sum(len(value) in (2, 3) for _, value in items) < 3:
            return []
    if len(items) < len(section):
        note(f"took the entries from line {line_of(items[0])} on for anchors")
    return _entries(items, note)


def _entries(items: Items, note: Callable[[str], None]) -> list[Entry]:
    if len(items) > MAX_ANCHORS:
        raise InputError(f"more than {MAX_ANCHORS:,} anchors")
    _require_ids_first([row for key, row in items if key is None and _is_plain_list(row)], note)
    entries = []
    for key, body in items:
        if key is None and _is_plain_list(body):
            key, *body = body
        elif key is None and isinstance(body, dict) and len(body) == 1:
            ((key, body),) = body.items()
        fields = _fields(body)
        if own := next((name for name in ("anchor", "anchor_id", "id") if fields.get(name)), None):
            fields["anchor"] = fields.pop(own)
            if key not in (None, fields["anchor"]):
                note(f"took each entry's `{own}` for its id, and not its key")
        elif key is not None:
            if others := [name for name in fields if ANCHOR.rank(Heading.parse(name))]:
                note(f"took each entry's key for its id, and not its `{others[0]}`")
            fields = {"anchor": key} | {k: v for k, v in fields.items() if k not in others}
        entries.append(fields)
    return entries


def _require_ids_first(rows: list[list[Text]], note: Callable[[str], None]) -> None:
    """A list is [id, x, y, z], unless its first number may as well be a coordinate."""
    if rows and all(is_number(row[0]) and not row[0].is_quoted for row in rows):
        firsts, lasts = ([row[place] for row in rows] for place in (0, -1))
        if min(map(len, rows)) < 4 or not could_be_ids(firsts) or could_be_ids(lasts):
            raise refusal(rows, f"these lists have no ids, or ids that need quotes; {EXPECTED}")
        note("took each list for [id, x, y, z]")


def _fields(body: Any) -> Entry:
    if _is_plain_list(body) and len(body) in (2, 3):
        return dict(zip("xyz", body, strict=False))
    if not isinstance(body, dict):
        raise refusal(body, f"a position is a list of 2 or 3 numbers, or has x and y; {EXPECTED}")
    fields: Entry = {}
    for key, value in body.items():
        if isinstance(value, str):
            fields[key.lower()] = value
        elif re.fullmatch(_POSITION, key.lower()):
            fields |= _fields(value)
        elif key.lower() not in ("orientation", "rotation"):
            fields[key.lower()] = "[...]"  # reported as unused, or as no number
    return fields


def _has_position(entry: Entry) -> bool:
    return any(re.fullmatch(f"x|lat|latitude|{_POSITION}", Heading.parse(key).key) for key in entry)


def _items(node: Any) -> Items:
    if isinstance(node, dict):
        return list(node.items())
    return [(None, item) for item in node] if isinstance(node, list) else []


def _under(section: dict[str, Any], key: str, fits: Callable[[Any], bool]) -> Any:
    return next((v for k, v in section.items() if re.fullmatch(key, k) and fits(v)), None)


def _is_plain_list(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(item, str) for item in node)
