"""Tables of odometry."""

import math

import numpy as np

from sdstwr_localization.columns import SPEED, TIME, TURN_RATE, Column
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.files.tables.table import open_table
from sdstwr_localization.files.tracks import timed_rows
from sdstwr_localization.measurements import Odometry
from sdstwr_localization.problems import InputError, Problems

VX = Column("vx", "linearx velx velocityx", "v speed velocity linear linearvelocity", SPEED)
VY = Column("vy", "lineary vely velocityy", units=SPEED)
VZ = Column("vz", "linearz velz velocityz", units=SPEED)
WZ = Column("wz", "angularz yawrate omegaz vyaw vth", "w omega angular angularvelocity", TURN_RATE)


def read_odometry(
    path: FilePath,
    problems: Problems | None = None,
    time_unit: str | None = None,
    sort: bool = True,
) -> list[Odometry]:
    """A robot that cannot move sideways needs no column vy, and planar odometry has no vz."""
    with open_table(path, (TIME, VX, VY, VZ, WZ), problems or Problems()) as table:
        sideways = table.numbers(VY) if table.has(VY) else lambda cells: 0.0
        readers = [table.numbers(VX), sideways, table.numbers(WZ)]
        settings, vertical = TableSettings(time_unit=time_unit), [table.optional_numbers(VZ)]
        rows = timed_rows(table, readers, vertical, settings, frequent=True, sort=sort)
        if not len(rows):
            raise InputError("there is no odometry in it")
    # A planar robot's messages, saved as a table, have a vz too, which is always zero.
    is_planar = not np.nan_to_num(rows[:, 4]).any()
    return [
        Odometry(time, vx, vy, wz, None if is_planar or math.isnan(vz) else vz)
        for time, vx, vy, wz, vz in rows.tolist()
    ]
