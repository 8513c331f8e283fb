"""Anchor files, in CSV or YAML."""

import json
import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, replace
from typing import Any

from sdstwr_localization.anchors import MAX_ANCHORS, Anchor, Anchors, geodetic_anchors
from sdstwr_localization.columns import ANCHOR, LENGTH, Column, Heading, X, Y, Z, quoted
from sdstwr_localization.files.bags.contents import read_bag_anchors
from sdstwr_localization.files.bags.reader import is_bag
from sdstwr_localization.files.error_maps import (
    MAPS_KEY,
    VERSION,
    VERSION_KEY,
    attached,
    map_entries,
    maps_as_yaml,
    take_error_maps,
)
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.output.atomic import FilePath, open_output
from sdstwr_localization.files.places import (
    ALTITUDE,
    GLOBE_COLUMNS,
    LATITUDE,
    LONGITUDE,
    is_geodetic,
)
from sdstwr_localization.files.tables import workbook
from sdstwr_localization.files.tables.cells import could_be_ids, is_number, whole_id
from sdstwr_localization.files.tables.layout import Row, filled_width, find_header, is_data
from sdstwr_localization.files.tables.table import Cells, Table, open_table
from sdstwr_localization.files.tables.writers import Cell, write_table
from sdstwr_localization.files.yaml_shapes import EXPECTED, entries_of
from sdstwr_localization.files.yaml_text import line_of, load_yaml, read_yaml_text
from sdstwr_localization.globe import Origin, OriginSettings, require_on_globe
from sdstwr_localization.problems import InputError, Problems, naming

BIAS = Column("bias", "offset rangebias rangeoffset", units=LENGTH)
SCALE = Column("scale", "rangescale")
SIGMA = Column("sigma", "std stddev stdev sd noise deviation", units=LENGTH)
NAME = replace(ANCHOR, synonyms=ANCHOR.synonyms + " id")  # here `id` goes before `name`
COLUMNS = (NAME, X, Y, Z, BIAS, SCALE, SIGMA, *GLOBE_COLUMNS)
ORIGIN_KEY = "origin"

_HARMLESS = re.compile(r"note|remark|comment|descr|q[wxyz]$")
COARSE_DEGREES = 5  # decimals, which leave a metre open
MAX_KEYS = 50  # different ones, over all anchors


def read_anchors(
    path: FilePath, problems: Problems | None = None, origin: Origin | None = None
) -> Anchors:
    """A name that ends in .yaml, .yml or .json is YAML, and any other a table or a bag.

    The `origin` wins over the file's own.
    """
    problems = problems or Problems()
    if is_bag(path):
        anchors = read_bag_anchors(path)
    elif can_hold_maps(path):
        with (table := Table(path, problems)).locating_errors():
            maps = take_error_maps(root := load_yaml(path))
            stored = _take_origin(root)
            _fill_from_yaml(table, root)
            anchors = attached(_all_anchors_in(table, origin or stored), maps, problems)
    else:
        with open_table(path, COLUMNS, problems, None, _usual_names, _header) as table:
            anchors = _all_anchors_in(table, origin)
    with naming(path):
        return anchors.placed(origin)


def _take_origin(root: Any) -> Origin | None:
    """Only a site file has one. In another program's file the key may mean anything."""
    if not (isinstance(root, dict) and root.pop(VERSION_KEY, None)):
        return None
    return OriginSettings(root.pop(ORIGIN_KEY, ())).on_globe


def can_hold_maps(path: FilePath | None) -> bool:
    return formats.suffix_of(path) in (*formats.YAML, *formats.JSON)


def _all_anchors_in(table: Table, origin: Origin | None) -> Anchors:
    if not table.has(NAME):
        _take_first_column_for_ids(table)
    anchors = Anchors(_anchors_in(table))
    if not len(anchors):
        raise InputError("there are no anchors in it")
    return _on_globe(anchors, table, origin) if is_geodetic(table) else anchors.placed(origin)


def _on_globe(anchors: Anchors, table: Table, origin: Origin | None) -> Anchors:
    """Their x, y and z are still the latitude, the longitude and the altitude."""
    places = anchors.positions
    if (places[:, :2] == places[:, :2].round(COARSE_DEGREES)).all():
        words = "the degrees have so few decimals that each anchor may be a metre off; give eight"
        table.warn("coarse anchors", words)
    if origin is None:
        origin = Origin(*places[0].tolist())
        table.note(
            f"x, y and z are east, north and up from anchor {anchors.ids[0]}, as with --origin"
            f" {origin}"
        )
    elif not table.has(ALTITUDE):
        places[:, 2] = origin.altitude
    return geodetic_anchors(anchors, places, origin)


def read_anchors_beside_ranges(paths: Sequence[FilePath], names: str = "") -> Anchors:
    """The anchors of tables that repeat an anchor's x, y and z in each row of its ranges."""
    found: dict[str, Anchor] = {}
    for path in paths:
        with open_table(path, COLUMNS, Problems(), names) as table:
            table.index(X)  # beside ranges, a latitude is more likely the tag's
            for anchor in _anchors_in(table):
                if found.setdefault(anchor.id, anchor).position != anchor.position:
                    raise InputError(f"x, y and z are not those of anchor {anchor.id}: they change")
                if len(found) > MAX_ANCHORS:
                    raise InputError(f"more than {MAX_ANCHORS:,} anchors")
    return Anchors(Anchor(a.id, *a.position) for a in found.values())


def holds_only_anchors(path: FilePath) -> bool:
    """Whether new anchors may take the file's place. A bag or a parameter file holds more."""
    is_file = os.path.isfile(path) and not is_bag(path)
    return is_file and not (
        formats.suffix_of(path) in formats.YAML and "ros__parameters" in read_yaml_text(path)
    )


def write_anchors(path: FilePath | None, anchors: Anchors) -> None:
    """YAML, JSON or a workbook if the name says so, else CSV.

    Unused calibration is left out, and so are the error maps and the origin unless it
    `can_hold_maps`.
    """
    places, origin = anchors.positions.round(6), anchors.origin
    if origin and anchors.is_geodetic:
        places = origin.to_globe(anchors.positions).round(10)
        places[:, 2] = places[:, 2].round(5)
    axes = [column.name for column in (GLOBE_COLUMNS if anchors.is_geodetic else (X, Y, Z))]
    names = []
    for name, unused in (("bias", 0.0), ("scale", 1.0), ("sigma", None)):
        if any(getattr(anchor, name) != unused for anchor in anchors):
            names.append(name)
    rows = [
        [anchor.id, *place, *(_rounded(getattr(anchor, name)) for name in names)]
        for anchor, place in zip(anchors, (places + 0.0).tolist(), strict=True)
    ]
    header, suffix = ["anchor", *axes, *names], formats.suffix_of(path)
    head = {VERSION_KEY: str(VERSION)}
    head |= {ORIGIN_KEY: f"[{', '.join(map(_scalar, astuple(origin)))}]"} if origin else {}
    if path and suffix in formats.WORKBOOK:
        workbook.write_sheet(path, [header, *rows])
    elif suffix in formats.JSON:
        entries = (
            {k: v for k, v in zip(header, row, strict=True) if v is not None} for row in rows
        )
        lines = ",\n".join(f"  {json.dumps(entry, ensure_ascii=False)}" for entry in entries)
        maps = json.dumps(list(map_entries(anchors)), ensure_ascii=False, indent=2)
        with open_output(path) as file:
            file.write("{" + "".join(f'"{key}": {value}, ' for key, value in head.items()))
            file.write(f'"anchors": [\n{lines}\n]')
            file.write(f', "{MAPS_KEY}": {maps}}}\n' if anchors.error_maps else "}\n")
    elif suffix in formats.YAML:
        with open_output(path) as file:
            file.writelines(f"{key}: {value}\n" for key, value in head.items())
            file.write("anchors:\n")
            file.writelines(_yaml_entry(header, row) for row in rows)
            file.writelines(maps_as_yaml(anchors))
    else:
        write_table(path, header, rows)


def _rounded(value: float | None) -> float | None:
    """To the micrometre, with no -0.0."""
    return None if value is None else round(float(value), 6) + 0.0


def _header(rows: Sequence[Row], columns: Sequence[Column]) -> int | None:
    """A comment that merely mentions anchors, or x and y, is none. Nor is a bare x, y, z."""
    index = find_header(rows, columns)
    if index is None:
        return None
    header = rows[index]
    headings = list(map(Heading.parse, header.cells))
    has_id, has_x, has_y = (
        any(column.rank(heading) for column in either for heading in headings)
        for either in ((NAME,), (X, LONGITUDE), (Y, LATITUDE))
    )
    lacks_id = not has_id and _is_known(headings[0])
    if header.is_comment and not (has_x and has_y):
        return None
    names = [heading.text.lower() for heading in headings[:3]]
    widths = {filled_width(row.cells) for row in rows if is_data(row)}
    is_shifted = header.is_comment or widths == {filled_width(header.cells) + 1}
    return None if lacks_id and is_shifted and names in (["x", "y", "z"], ["x", "y"]) else index


def _take_first_column_for_ids(table: Table) -> None:
    """If no other can hold them, as under the empty heading that pandas gives its index."""
    spare = [
        index
        for index, heading in enumerate(table.headings)
        if not _is_known(heading) and table.sample(index) and could_be_ids(table.sample(index))
    ]
    if spare != [0]:
        raise InputError(
            f"there is no column anchor; the columns are {table.listing}. Give that heading to the"
            " ids, as the radio prints them"
        )
    table.note(f"took the first column for the ids, which begin with {quoted(table.sample(0)[0])}")
    table.headings[0] = Heading.parse(NAME.name)


def _is_known(heading: Heading) -> bool:
    return any(column.rank(heading) for column in COLUMNS) or bool(_HARMLESS.match(heading.key))


def _usual_names(rows: Sequence[Cells]) -> str | None:
    """Without a header the order is anchor, x, y, z, provided that only the first can be ids."""
    firsts, lasts = ([row[place].strip() for row in rows] for place in (0, -1))
    widths = {len(row) for row in rows}
    if widths not in ({3}, {4}) or not could_be_ids(firsts):
        return None
    if all(is_number(row[0]) for row in rows) and (widths == {3} or could_be_ids(lasts)):
        return None
    return "anchor,x,y,z" if widths == {4} else "anchor,x,y"


def _anchors_in(table: Table) -> Iterator[Anchor]:
    read_id = _id_reader(table)
    all_axes = GLOBE_COLUMNS if is_geodetic(table) else (X, Y, Z)
    axes, up = all_axes[: 2 + table.has(all_axes[2])], all_axes[2].name
    _check_headings(table, axes)
    coordinates = {key: table.numbers(axis) for key, axis in zip("xyz", axes, strict=False)}
    calibration = {c.name: table.optional_numbers(c) for c in (BIAS, SCALE, SIGMA)}
    has_heights = None
    for cells in table:
        name = read_id(cells)
        if not name:
            raise InputError("an anchor has no id")
        values: dict[str, Any] = {
            key: read(cells) for key, read in (coordinates | calibration).items()
        }
        values = {key: value for key, value in values.items() if not math.isnan(value)}
        for key, axis in zip("xy", axes, strict=False):
            if key not in values:
                raise InputError(f"anchor {name} has no number for {axis.name}")
        if LATITUDE in axes:
            with naming(f"anchor {name}"):
                require_on_globe(values["x"], values["y"], values.get("z", 0.0))
        if has_heights not in (None, "z" in values):
            raise InputError(f"anchor {name}: either all anchors have a number for {up}, or none")
        has_heights = "z" in values
        yield Anchor(name, **values)
    if len(axes) == 3 and has_heights is False:
        table.warn("no heights", f"the column {up} is empty, so all anchors are at 0")


def _id_reader(table: Table) -> Callable[[Cells], str]:
    """1.0 is the id 1, unless it stands among such ids as 1.1."""
    read, texts = table.ids(NAME), table.sample(table.index(NAME))
    if not texts or any(whole_id(text) == text for text in texts):
        return read
    table.note(f"took the id {texts[0]} for {whole_id(texts[0])}, and so on")
    return lambda cells: whole_id(read(cells))


def _check_headings(table: Table, axes: Sequence[Column]) -> None:
    if X in axes:
        table.require_one_way_of_units(*axes)
    for heading in table.headings:
        # A misspelt z or bias would otherwise be a silent 0.
        if heading.text and not _is_known(heading):
            table.warn("unused column", f"{quoted(heading.text)} is not used")


def _fill_from_yaml(table: Table, root: Any) -> None:
    """With a row for each anchor and a column for each key."""
    entries = entries_of(root, table.note)
    keys = list(dict.fromkeys(key for entry in entries for key in entry))
    if not entries:
        raise InputError("there are no anchors in it")
    if len(keys) > MAX_KEYS:
        raise InputError(f"more than {MAX_KEYS} different keys; {EXPECTED}")
    table.fill(keys, [Row(line_of(e), [e.get(key, "") for key in keys], False) for e in entries])
    if not (table.has(ANCHOR) and ((table.has(X) and table.has(Y)) or is_geodetic(table))):
        raise InputError(f"the entries have no ids, or lack x or y; {EXPECTED}")


def _yaml_entry(keys: Sequence[str], values: Sequence[Cell]) -> str:
    """One line of a list. Text is quoted, so that any YAML reader keeps 0010 as it is."""
    pairs = zip(keys, values, strict=True)
    return f"  - {{{', '.join(f'{k}: {_scalar(v)}' for k, v in pairs if v is not None)}}}\n"


def _scalar(value: str | float) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return re.sub(r"(?<=\d)0+$", "", f"{value:.10f}")  # YAML 1.1 would take 1e-05 for text
