"""The version of a YAML or JSON site file, and its section `error_maps`.

A table is one piece of text, since a YAML parser takes seconds for so many single numbers.
"""

import json
from collections.abc import Iterator
from textwrap import indent
from typing import Any

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.columns import quoted
from sdstwr_localization.error_map import PLACE_COLUMNS, ErrorMap
from sdstwr_localization.files.yaml_text import refusal
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.problems import InputError, Problems

VERSION_KEY, VERSION = "site_version", 2  # a file that names none is of version 1
MAPS_KEY = "error_maps"

_COLUMNS = {"by_distance": ("distance", "error"), "places": PLACE_COLUMNS}
_KEYS = ("anchor", "learned_at", "cell", *_COLUMNS)


def take_error_maps(root: Any) -> dict[str, ErrorMap]:
    """By id. They are taken out of the document, once its version has been checked."""
    if not isinstance(root, dict):
        return {}
    version = root.get(VERSION_KEY, "1")
    if str(version).removesuffix(".0") not in map(str, range(1, VERSION + 1)):
        raise refusal(version, f"this release reads a {VERSION_KEY} up to {VERSION}; upgrade it")
    entries, maps = root.pop(MAPS_KEY, None) or [], {}
    for entry in entries if isinstance(entries, list) else [entries]:
        is_whole = isinstance(entry, dict) and all(isinstance(entry.get(k), str) for k in _KEYS)
        if not is_whole:
            raise refusal(entry, f"an error map needs {', '.join(_KEYS)}")
        if entry["anchor"] in maps:
            raise refusal(entry, f"anchor {quoted(entry['anchor'])} has two error maps")
        try:
            maps[str(entry["anchor"])] = _error_map(entry)
        except InputError as error:
            raise refusal(entry, str(error)) from None
    return maps


def attached(anchors: Anchors, maps: dict[str, ErrorMap], problems: Problems) -> Anchors:
    """An anchor may have been taken out of the file, or given another id."""
    found = {anchor.id: one for name, one in maps.items() if (anchor := anchors.find(name))}
    for name in (name for name in maps if not anchors.find(name)):
        problems.report(
            "unused map", f"there is an error map of {quoted(name)}, but no such anchor"
        )
    return anchors.with_error_maps(found) if found else anchors


def _error_map(entry: dict[str, str]) -> ErrorMap:
    x, y, z = _table(entry, "learned_at", 3)[0].tolist()
    cell = float(_table(entry, "cell", 1)[0, 0])
    tables = (_table(entry, key, len(columns)) for key, columns in _COLUMNS.items())
    return ErrorMap((x, y, z), cell, *tables)


def _table(entry: dict[str, str], key: str, width: int) -> Array:
    lines = (line.partition("#")[0].split() for line in entry[key].splitlines())
    rows = list(filter(None, lines))
    try:
        return np.array(rows or [[]], dtype=float).reshape(len(rows) or 1, width)
    except ValueError:
        wanted = f"rows of {width} numbers" if width > 1 else "a number"
        raise InputError(f"an error map's {key} must be {wanted}") from None


def map_entries(anchors: Anchors) -> Iterator[dict[str, Any]]:
    for name, one in anchors.error_maps.items():
        learned_at = _text(np.array([one.learned_at]))
        tables = _text(one.by_distance), _text(one.places)
        values = name, learned_at, one.cell, *tables
        yield dict(zip(_KEYS, values, strict=True))


def maps_as_yaml(anchors: Anchors) -> Iterator[str]:
    if anchors.error_maps:
        yield f"{MAPS_KEY}:\n"
    for entry in map_entries(anchors):
        for key, value in entry.items():
            yield f"  {'-' if key == 'anchor' else ' '} {key}: "
            if key in _COLUMNS:
                yield f"|  # {' '.join(_COLUMNS[key])}\n{indent(value, 6 * ' ')}\n"
            else:
                yield json.dumps(value, ensure_ascii=False) + "\n"


def _text(table: Array) -> str:
    """To the millimetre."""
    return "\n".join(" ".join(f"{v:.3f}" for v in row) for row in (table.round(3) + 0.0).tolist())
