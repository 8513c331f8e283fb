"""Tables of odometry."""

from sdstwr_localization.files.columns import SPEED, TIME, TURN_RATE, Column
from sdstwr_localization.files.output import FilePath
from sdstwr_localization.files.settings import TableSettings
from sdstwr_localization.files.table import open_table
from sdstwr_localization.files.tracks import timed_rows
from sdstwr_localization.measurements import Odometry
from sdstwr_localization.problems import InputError, Problems

VX = Column("vx", "linearx velx velocityx", "v speed velocity linear linearvelocity", SPEED)
VY = Column("vy", "lineary vely velocityy", units=SPEED)
WZ = Column("wz", "angularz yawrate omegaz vyaw vth", "w omega angular angularvelocity", TURN_RATE)


def read_odometry(
    path: FilePath, problems: Problems | None = None, time_unit: str | None = None
) -> list[Odometry]:
    """The rows in time order. A robot that cannot move sideways needs no column vy."""
    with open_table(path, (TIME, VX, VY, WZ), problems or Problems()) as table:
        sideways = table.numbers(VY) if table.has(VY) else lambda cells: 0.0
        readers = [table.numbers(VX), sideways, table.numbers(WZ)]
        rows = timed_rows(table, readers, [], TableSettings(time_unit=time_unit), frequent=True)
        if not len(rows):
            raise InputError("there is no odometry in it")
    return [Odometry(*row) for row in rows.tolist()]
