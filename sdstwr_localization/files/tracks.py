"""Tracks and their truth."""

import math
import os
from collections.abc import Sequence

import numpy as np

from sdstwr_localization.anchors import MAX_COORDINATE
from sdstwr_localization.columns import ANGLE, AREA, TIME, Column, X, Y, Z
from sdstwr_localization.estimation.estimate import STATES, covariance_matrices
from sdstwr_localization.files.bags.contents import read_bag_track
from sdstwr_localization.files.bags.reader import is_bag
from sdstwr_localization.files.nmea import read_fixes
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.output.atomic import FilePath, open_output
from sdstwr_localization.files.places import GLOBE_COLUMNS, is_geodetic, place_readers
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.files.tables.table import Cells, open_table
from sdstwr_localization.files.tables.times import timed_rows
from sdstwr_localization.files.tables.writers import TRACK_COLUMNS
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.globe import MAX_REACH, Origin, require_on_globe
from sdstwr_localization.problems import InputError, Problems, naming
from sdstwr_localization.track import Track, known_yaws

YAW = Column("yaw", "theta", "heading", ANGLE)
_QUATERNION = tuple(Column(f"q{axis}", f"orientation{axis} quat{axis}") for axis in "xyzw")
# The synonyms are the places in a ROS pose's 6 x 6 covariance.
_COVARIANCE = tuple(
    Column(name, f"covariance{place}", units=AREA)
    for name, place in zip(TRACK_COLUMNS[4:], (0, 1, 2, 7, 8, 14), strict=True)
)
_COLUMNS = (TIME, X, Y, Z, YAW, *_COVARIANCE, *_QUATERNION, Column("var_yaw"))
_STATE = Column("state")
_STATE_CODES = {state: code for code, state in enumerate(STATES)}
_TUM = "time,x,y,z,qx,qy,qz,qw"


def read_track(
    source: FilePath,
    problems: Problems | None = None,
    settings: TableSettings | None = None,
    usual_topics: Sequence[str] = ("pose",),
    origin: Origin | None = None,
) -> Track:
    """A track or a truth, from a table, a TUM or NMEA file, a bag or `BAG:/topic`.

    Latitudes and longitudes need the `origin`.
    """
    path, _, topic = os.fspath(source).rpartition(":")
    if path and is_bag(path) and not os.path.exists(source):
        return read_bag_track(path, topic, problems=problems)
    if is_bag(source):
        return read_bag_track(source, prefer=usual_topics, problems=problems)
    if formats.suffix_of(source) in formats.NMEA:
        with naming(source):
            return _in_site(read_fixes(source, problems or Problems()), origin)
    return _read_table(source, problems or Problems(), settings or TableSettings(), origin)


def _in_site(rows: Array, origin: Origin | None) -> Track:
    """From rows of time, latitude, longitude and altitude, which may be NaN."""
    if origin is None:
        raise InputError("it holds latitudes and longitudes: give the site's --origin")
    if not len(rows):
        raise InputError("there are no positions in it")
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    places, is_flat = np.nan_to_num(rows[:, 1:4], nan=origin.altitude), np.isnan(rows[:, 3])
    for extreme in (places.min(axis=0), places.max(axis=0)):
        require_on_globe(*extreme)
    positions = origin.to_site(places)
    if (away := np.linalg.norm(positions, axis=1).max()) > MAX_REACH:
        raise InputError(f"it goes {away / 1000:,.0f} km from the origin {origin}")
    positions[is_flat, 2] = np.nan
    return Track(rows[:, 0], positions, geodetic=rows[:, 1:4])


def _read_table(
    path: FilePath, problems: Problems, settings: TableSettings, origin: Origin | None
) -> Track:
    """Only time, x and y are needed, or a latitude and a longitude in their place."""
    known = (*_COLUMNS, *GLOBE_COLUMNS)
    with open_table(path, known, problems, settings.columns, _tum_names) as table:
        if is_geodetic(table):
            return _in_site(timed_rows(table, place_readers(table), 2, settings.time_unit), origin)
        readers = [table.numbers(X), table.numbers(Y), *map(table.optional_numbers, _COLUMNS[3:])]
        read_state = table.optional_ids(_STATE)
        readers.append(lambda cells: _STATE_CODES.get(read_state(cells), math.nan))
        rows = timed_rows(table, readers, 2, settings.time_unit)
        if not len(rows):
            raise InputError("there are no positions in it")
        if (far := (abs(rows[:, 1:4]) > MAX_COORDINATE).any(axis=1)).any():
            raise InputError(f"at time {rows[far][0, 0]} the position is over {MAX_COORDINATE:g} m")
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    yaw, upper, (qx, qy, qz, qw, var_yaw, state) = rows[:, 4], rows[:, 5:11], rows[:, 11:].T
    if np.isnan(yaw).all() and np.nan_to_num(rows[:, 11:14]).any():  # else a placeholder
        yaw = np.arctan2(2 * (qw * qz + qx * qy), qw**2 + qx**2 - qy**2 - qz**2)
    has_covariance = not np.isnan(upper[:, [0, 3]]).any()
    return Track(
        rows[:, 0],
        rows[:, 1:4],
        covariance_matrices(np.nan_to_num(upper)) if has_covariance else None,
        known_yaws(yaw, var_yaw),
        state=None if np.isnan(state).any() else np.array(STATES)[state.astype(int)],
    )


def write_tum(path: FilePath | None, track: Track) -> None:
    """Lines of `time x y z qx qy qz qw`, as evo reads them. An unknown yaw or z is 0."""
    half = np.zeros(len(track)) if track.yaw is None else np.nan_to_num(track.yaw) / 2
    zero = np.zeros(len(track))
    level = (zero, zero, np.sin(half), np.cos(half))
    turn = level if track.quaternion is None else track.quaternion.T
    with open_output(path) as file:
        rows = np.column_stack([track.time, np.nan_to_num(track.position), *turn])
        np.savetxt(file, rows, fmt=["%.6f"] * 4 + ["%.9f"] * 4)


def _tum_names(rows: Sequence[Cells]) -> str | None:
    """Eight columns are TUM's if the last four make a unit quaternion."""
    try:
        is_tum = all(len(r) == 8 and abs(math.hypot(*map(float, r[4:])) - 1) < 0.01 for r in rows)
    except ValueError:
        return None
    return _TUM if is_tum else None
