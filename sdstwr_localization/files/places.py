"""The columns of places on the globe, in anchor files and in tracks."""

from collections.abc import Callable

from sdstwr_localization.columns import LENGTH, Column, X, Y
from sdstwr_localization.files.tables.table import Cells, Table

DEGREES = dict.fromkeys(("deg", "degree", "degrees", "\u00b0", "dd", "wgs84"), 1.0)
LATITUDE = Column("latitude", "lat", units=DEGREES)
LONGITUDE = Column("longitude", "lon long lng", units=DEGREES)
ALTITUDE = Column(
    "altitude", "alt hae ellipsoidalheight ellipsoidheight", "z h height elevation ele", LENGTH
)
GLOBE_COLUMNS = (LATITUDE, LONGITUDE, ALTITUDE)


def is_geodetic(table: Table) -> bool:
    """Where there are x and y too, those count."""
    return not (table.has(X) and table.has(Y)) and (table.has(LATITUDE) or table.has(LONGITUDE))


def place_readers(table: Table) -> list[Callable[[Cells], float]]:
    """Of the latitude, the longitude and the altitude, which may be NaN."""
    return [table.numbers(LATITUDE), table.numbers(LONGITUDE), table.optional_numbers(ALTITUDE)]
