"""The fixes in a file of NMEA sentences, ours or a GPS receiver's."""

from array import array
from datetime import datetime, timezone

import numpy as np
import pynmea2

from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.files.tables.dates import DAY
from sdstwr_localization.files.tables.text import lines_of, open_bytes
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.problems import InputError, Problems


def read_fixes(path: FilePath, problems: Problems) -> Array:
    """Rows of time, latitude, longitude and altitude above the ellipsoid. RMC gives the date."""
    numbers, dated = array("d"), None
    with open_bytes(path) as stream, lines_of(stream) as lines:
        for number, line in enumerate(lines, 1):
            try:
                sentence = pynmea2.parse(line.strip()) if line[:10].count("$G") else None
                if isinstance(sentence, pynmea2.RMC) and not dated and sentence.status == "A":
                    dated = sentence.datetime.replace(tzinfo=timezone.utc).timestamp()
                elif isinstance(sentence, pynmea2.GGA) and sentence.is_valid:
                    clock = datetime.combine(datetime(1970, 1, 1), sentence.timestamp, timezone.utc)
                    altitude = float(sentence.altitude) + float(sentence.geo_sep or 0)
                    numbers.extend(
                        (clock.timestamp(), sentence.latitude, sentence.longitude, altitude)
                    )
            except (ValueError, TypeError):
                problems.report("broken line", f"{path}, line {number}: skipped a broken sentence")
    rows = np.array(numbers).reshape(-1, 4)
    if not len(rows):
        raise InputError("there is no GGA sentence with a fix in it")
    rows[:, 0] = np.unwrap(rows[:, 0], period=DAY)
    rows[:, 0] += DAY * round((dated - rows[0, 0]) / DAY) if dated is not None else 0
    return rows
