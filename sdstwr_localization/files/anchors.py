"""Anchor files, in CSV or YAML."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from sdstwr_localization.anchors import MAX_ANCHORS, Anchor, Anchors
from sdstwr_localization.files.bag_poses import read_bag_anchors
from sdstwr_localization.files.bags import is_bag
from sdstwr_localization.files.cells import is_fraction, is_number, quoted
from sdstwr_localization.files.columns import ANCHOR, LENGTH, Column, X, Y, Z
from sdstwr_localization.files.output import FilePath, open_output
from sdstwr_localization.files.table import Cells, Table, open_table
from sdstwr_localization.files.writers import write_table
from sdstwr_localization.files.yaml_table import open_yaml_table, yaml_entry
from sdstwr_localization.problems import InputError, Problems

BIAS = Column("bias", "offset rangebias rangeoffset", units=LENGTH)
SCALE = Column("scale", "rangescale")
SIGMA = Column("sigma", "std stddev stdev sd noise deviation", units=LENGTH)
NAME = replace(ANCHOR, synonyms=ANCHOR.synonyms + " id")  # here `id` goes before `name`
COLUMNS = (NAME, X, Y, Z, BIAS, SCALE, SIGMA)

_YAML_SUFFIXES = (".yaml", ".yml")
_HARMLESS = re.compile(r"note|remark|comment|descr|q[wxyz]$")


def read_anchors(path: FilePath, problems: Problems | None = None) -> Anchors:
    """A name that ends in .yaml, .yml or .json is YAML, and any other a table or a bag."""
    if is_bag(path):
        return read_bag_anchors(path)
    problems = problems or Problems()
    if Path(path).suffix.lower() in (*_YAML_SUFFIXES, ".json"):
        opened = open_yaml_table(path, problems)
    else:
        opened = open_table(path, COLUMNS, problems, usual_names=_usual_names)
    with opened as table:
        anchors = Anchors(_anchors_in(table))
        if not len(anchors):
            raise InputError("there are no anchors in it")
    return anchors


def read_anchors_beside_ranges(paths: Sequence[FilePath], names: str = "") -> Anchors:
    """The anchors of tables that repeat an anchor's x, y and z in each row of its ranges."""
    found: dict[str, Anchor] = {}
    for path in paths:
        with open_table(path, COLUMNS, Problems(), names) as table:
            for anchor in _anchors_in(table):
                if found.setdefault(anchor.id, anchor).position != anchor.position:
                    raise InputError(f"x, y and z are not those of anchor {anchor.id}: they change")
                if len(found) > MAX_ANCHORS:
                    raise InputError(f"more than {MAX_ANCHORS:,} anchors")
    return Anchors(Anchor(a.id, *a.position) for a in found.values())


def write_anchors(path: FilePath | None, anchors: Anchors) -> None:
    """YAML if the name ends in .yaml or .yml, else CSV. Unused calibration is left out."""
    names = ["x", "y", "z"]
    for name, unused in (("bias", 0.0), ("scale", 1.0), ("sigma", None)):
        if any(getattr(anchor, name) != unused for anchor in anchors):
            names.append(name)
    rows = [[anchor.id, *(_rounded(getattr(anchor, n)) for n in names)] for anchor in anchors]
    if path is None or Path(path).suffix.lower() not in _YAML_SUFFIXES:
        write_table(path, ["anchor", *names], rows)
        return
    with open_output(path) as file:
        file.write("anchors:\n")
        file.writelines(yaml_entry(["anchor", *names], row) for row in rows)


def _rounded(value: float | None) -> float | None:
    """To the micrometre, with no -0.0."""
    return None if value is None else round(float(value), 6) + 0.0


def _usual_names(rows: Sequence[Cells]) -> str | None:
    """Without a header the order is anchor, x, y, z, provided that only the first can be ids."""

    def could_be_ids(index: int) -> bool:
        texts = [row[index].strip() for row in rows]
        is_measured = any(is_fraction(text) or text.startswith("-") for text in texts)
        return not is_measured and len(set(texts)) == len(texts)

    widths = {len(row) for row in rows}
    if widths not in ({3}, {4}) or not could_be_ids(0):
        return None
    if all(is_number(row[0]) for row in rows) and (widths == {3} or could_be_ids(-1)):
        return None
    return "anchor,x,y,z" if widths == {4} else "anchor,x,y"


def _anchors_in(table: Table) -> Iterator[Anchor]:
    read_id = table.ids(NAME)
    axes = (X, Y, Z) if table.has(Z) else (X, Y)
    _check_headings(table, axes)
    coordinates = {axis.name: table.numbers(axis) for axis in axes}
    calibration = {c.name: table.optional_numbers(c) for c in (BIAS, SCALE, SIGMA)}
    has_heights = None
    for cells in table:
        name = read_id(cells)
        if not name:
            raise InputError("an anchor has no id")
        values = {key: read(cells) for key, read in (coordinates | calibration).items()}
        values = {key: value for key, value in values.items() if not math.isnan(value)}
        for axis in "xy":
            if axis not in values:
                raise InputError(f"anchor {name} has no number for {axis}")
        if has_heights not in (None, "z" in values):
            raise InputError(f"anchor {name}: either all anchors have a number for z, or none")
        has_heights = "z" in values
        yield Anchor(name, **values)


def _check_headings(table: Table, axes: Sequence[Column]) -> None:
    units = [table.headings[table.index(axis)].unit for axis in axes]
    if "" in units and any(LENGTH.get(unit, 1) != 1 for unit in units):
        raise InputError(f"give a unit to each of x, y and z, or to none: {table.listing}")
    for heading in table.headings:
        # A misspelt z or bias would otherwise be a silent 0.
        is_known = any(column.rank(heading) for column in COLUMNS) or _HARMLESS.match(heading.key)
        if heading.text and not is_known:
            table.warn("unused column", f"{quoted(heading.text)} is not used")
