"""Tracks and their truth, and the reading of any table with a row for each time."""

import math
from array import array
from collections.abc import Callable, Sequence

import numpy as np

from sdstwr_localization.anchors import MAX_COORDINATE
from sdstwr_localization.columns import ANGLE, AREA, TIME, Column, X, Y, Z
from sdstwr_localization.estimation.estimate import covariance_matrices
from sdstwr_localization.evaluation import Track
from sdstwr_localization.files.output.atomic import FilePath, open_output
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.files.tables.table import Cells, Table, open_table
from sdstwr_localization.files.tables.times import TimeColumn
from sdstwr_localization.files.tables.writers import TRACK_COLUMNS
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.problems import InputError, Problems

YAW = Column("yaw", "theta", "heading", ANGLE)
_QUATERNION = tuple(Column(f"q{axis}", f"orientation{axis} quat{axis}") for axis in "xyzw")
# The synonyms are the places in a ROS pose's 6 x 6 covariance.
_COVARIANCE = tuple(
    Column(name, f"covariance{place}", units=AREA)
    for name, place in zip(TRACK_COLUMNS[4:], (0, 1, 2, 7, 8, 14), strict=True)
)
_COLUMNS = (TIME, X, Y, Z, YAW, *_COVARIANCE, *_QUATERNION)
_TUM = "time,x,y,z,qx,qy,qz,qw"


def read_track(
    path: FilePath, problems: Problems | None = None, settings: TableSettings | None = None
) -> Track:
    """A track or a truth, as a table or in TUM's format. Only time, x and y are needed."""
    settings = settings or TableSettings()
    with open_table(path, _COLUMNS, problems or Problems(), settings.columns, _tum_names) as table:
        optional = [table.optional_numbers(column) for column in _COLUMNS[3:]]
        rows = timed_rows(table, [table.numbers(X), table.numbers(Y)], optional, settings)
        if not len(rows):
            raise InputError("there are no positions in it")
        if (far := (abs(rows[:, 1:4]) > MAX_COORDINATE).any(axis=1)).any():
            raise InputError(f"at time {rows[far][0, 0]} the position is over {MAX_COORDINATE:g} m")
    yaw, upper, (qx, qy, qz, qw) = rows[:, 4], rows[:, 5:11], rows[:, 11:].T
    if np.isnan(yaw).all() and np.nan_to_num(rows[:, 11:14]).any():  # else a placeholder
        yaw = np.arctan2(2 * (qw * qz + qx * qy), qw**2 + qx**2 - qy**2 - qz**2)
    covariance = None
    if not np.isnan(upper[:, [0, 3]]).any():
        covariance = covariance_matrices(np.nan_to_num(upper))
    return Track(rows[:, 0], rows[:, 1:4], covariance, None if np.isnan(yaw).all() else yaw)


def write_tum(path: FilePath | None, track: Track) -> None:
    """Lines of `time x y z qx qy qz qw`, as evo reads them. An unknown yaw or z is 0."""
    half = np.zeros(len(track)) if track.yaw is None else np.nan_to_num(track.yaw) / 2
    zero = np.zeros(len(track))
    level = (zero, zero, np.sin(half), np.cos(half))
    turn = level if track.quaternion is None else track.quaternion.T
    with open_output(path) as file:
        rows = np.column_stack([track.time, np.nan_to_num(track.position), *turn])
        np.savetxt(file, rows, fmt=["%.6f"] * 4 + ["%.9f"] * 4)


def timed_rows(
    table: Table,
    required: Sequence[Callable[[Cells], float]],
    optional: Sequence[Callable[[Cells], float]],
    settings: TableSettings,
    frequent: bool = False,
    sort: bool = True,
) -> Array:
    """The time and the given columns, less the rows that lack a required one."""
    clock = TimeColumn(table, settings.time_unit)
    numbers = array("d")
    for cells in table:
        row = [clock.read(cells), *(read(cells) for read in required)]
        if math.isnan(sum(row)):
            table.skip_failed()
        else:
            numbers.extend(row + [read(cells) for read in optional])
    rows = np.asarray(numbers).reshape(-1, 1 + len(required) + len(optional))
    rows[:, 0] = clock.seconds(rows[:, 0], frequent)
    return rows[np.argsort(rows[:, 0], kind="stable")] if sort else rows


def _tum_names(rows: Sequence[Cells]) -> str | None:
    """Eight columns are TUM's if the last four make a unit quaternion."""
    try:
        is_tum = all(len(r) == 8 and abs(math.hypot(*map(float, r[4:])) - 1) < 0.01 for r in rows)
    except ValueError:
        return None
    return _TUM if is_tum else None
