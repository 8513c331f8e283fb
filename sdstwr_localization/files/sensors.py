"""Tables of an IMU's samples, of a range finder's readings, and of the tags on one body."""

import math

import numpy as np

from sdstwr_localization.columns import (
    ACCELERATION,
    LENGTH,
    TAG,
    TIME,
    TURN_RATE,
    Column,
    X,
    Y,
    Z,
)
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.files.tables.cells import whole_id
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.files.tables.table import open_table
from sdstwr_localization.files.tracks import timed_rows
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.measurements import Height, Imu
from sdstwr_localization.pipeline.robot.mounts import MAX_TAGS, checked_places
from sdstwr_localization.problems import InputError, Problems

_FORCES = "acc# accel# acceleration# linearacceleration# accelerometer# #acc #accel arss#"
_RATES = "gyr# gyro# gyroscope# angularvelocity# omega# w# #gyro wrss#"
IMU_COLUMNS = (
    *(Column(f"a{axis}", _FORCES.replace("#", axis), units=ACCELERATION) for axis in "xyz"),
    *(Column(f"g{axis}", _RATES.replace("#", axis), units=TURN_RATE) for axis in "xyz"),
)
# As a message is exported. A first variance of -1 marks the field as absent.
_FIRST_VARIANCES = Column("linear_acceleration_covariance0"), Column("angular_velocity_covariance0")
HEIGHT = Column("height", "range distance altitude agl", "z h alt dist", LENGTH)
TAG_ID = Column(TAG.name, TAG.synonyms, "id name label address")


def read_imu(path: FilePath, problems: Problems, time_unit: str | None = None) -> list[Imu]:
    """In the order of the file."""
    with open_table(path, (TIME, *IMU_COLUMNS), problems) as table:
        readers = [table.numbers(column) for column in IMU_COLUMNS]
        marks = [table.optional_numbers(column) for column in _FIRST_VARIANCES]
        settings = TableSettings(time_unit=time_unit)
        rows = timed_rows(table, [], [*readers, *marks], settings, frequent=True, sort=False)
        rows[rows[:, 7] == -1, 1:4] = rows[rows[:, 8] == -1, 4:7] = math.nan
        if not np.isfinite(rows[:, 1:7]).any():
            raise InputError("there are no IMU samples in it")
    return [Imu(*row) for row in rows[:, :7].tolist()]


def read_heights(path: FilePath, problems: Problems, time_unit: str | None = None) -> list[Height]:
    """In the order of the file."""
    with open_table(path, (TIME, HEIGHT), problems) as table:
        settings = TableSettings(time_unit=time_unit)
        rows = timed_rows(table, [table.numbers(HEIGHT)], [], settings, frequent=True, sort=False)
        if not len(rows):
            raise InputError("there are no heights in it")
    return [Height(*row) for row in rows.tolist()]


def read_tags(path: FilePath, problems: Problems) -> dict[str, Vector]:
    """Each antenna's place on the body. Without a column z they are all at 0."""
    places: dict[str, Vector] = {}
    with open_table(path, (TAG_ID, X, Y, Z), problems) as table:
        read_id, read_x, read_y = table.ids(TAG_ID), table.numbers(X), table.numbers(Y)
        read_z = table.numbers(Z) if table.has(Z) else lambda cells: 0.0
        units = {table.headings[table.index(axis)].unit for axis in (X, Y, Z) if table.has(axis)}
        if "" in units and any(LENGTH.get(unit, 1) != 1 for unit in units):
            raise InputError(f"give a unit to each of x, y and z, or to none: {table.listing}")
        for cells in table:
            tag, place = whole_id(read_id(cells)), (read_x(cells), read_y(cells), read_z(cells))
            if not tag or math.isnan(sum(place)):
                raise InputError("each tag needs an id, and a number for x, y and z")
            if tag in places:
                raise InputError(f"tag {tag} is listed twice")
            places[tag] = place
            if len(places) > MAX_TAGS:
                raise InputError(f"one body takes at most {MAX_TAGS} tags")
        if not places:
            raise InputError("there are no tags in it")
        return checked_places(places)
