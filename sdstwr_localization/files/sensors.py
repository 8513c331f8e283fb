"""Tables of a sensor's readings, and of the tags on one body."""

import math
from collections.abc import Sequence
from typing import Any

from sdstwr_localization.columns import (
    TAG,
    TIME,
    Column,
    X,
    Y,
    Z,
)
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.files.tables.cells import whole_id
from sdstwr_localization.files.tables.table import open_table
from sdstwr_localization.files.tables.times import timed_rows
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.pipeline.robot.mounts import MAX_TAGS, checked_places
from sdstwr_localization.pipeline.sensors import SensorKind
from sdstwr_localization.problems import InputError, Problems

TAG_ID = Column(TAG.name, TAG.synonyms, "id name label address")


def read_sensor(
    path: FilePath, kind: SensorKind, problems: Problems, time_unit: str | None = None
) -> Sequence[Any]:
    """In the order of the file."""
    assert kind.from_rows
    with open_table(path, (TIME, *kind.columns, *kind.optional_columns), problems) as table:
        readers = [
            *map(table.numbers, kind.columns),
            *map(table.optional_numbers, kind.optional_columns),
        ]
        required = 0 if kind.has_partial_rows else len(kind.columns)
        readings = kind.from_rows(timed_rows(table, readers, required, time_unit, frequent=True))
        if not readings:
            raise InputError(f"there are no readings of the {kind} in it")
    return readings


def read_tags(path: FilePath, problems: Problems) -> dict[str, Vector]:
    """Each antenna's place on the body. Without a column z they are all at 0."""
    places: dict[str, Vector] = {}
    with open_table(path, (TAG_ID, X, Y, Z), problems) as table:
        read_id, read_x, read_y = table.ids(TAG_ID), table.numbers(X), table.numbers(Y)
        read_z = table.numbers(Z) if table.has(Z) else lambda cells: 0.0
        table.require_one_way_of_units(X, Y, Z)
        for cells in table:
            tag, place = whole_id(read_id(cells)), (read_x(cells), read_y(cells), read_z(cells))
            if not tag or math.isnan(sum(place)):
                raise InputError("each tag needs an id, and a number for x, y and z")
            if tag in places:
                raise InputError(f"tag {tag} is listed twice")
            places[tag] = place
            if len(places) > MAX_TAGS:
                break
        if not places:
            raise InputError("there are no tags in it")
        return checked_places(places)
