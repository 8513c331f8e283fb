"""An anchor's ranges against the tag's known track, reduced to one error for each passage."""

from typing import NamedTuple

import numpy as np

from sdstwr_localization.error_map import ERROR, PLACE_COLUMNS, WEIGHT
from sdstwr_localization.evaluation import covered, positions_at
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.site.fitting.series import Series
from sdstwr_localization.track import Track

PASSAGE = 10.0  # s; a tag that stays longer in one place passes it again


class Visits(NamedTuple):
    time: Array
    places: Array  # as an error map's, with no spread yet


def errors_along(series: Series, track: Track) -> tuple[Array, Array, Array]:
    """The time, the tag's position and the error of each range that the track covers."""
    known = covered(series.time, track)
    tag = positions_at(series.time[known], track)
    distances = np.linalg.norm(tag - series.anchor.position, axis=1)
    return series.time[known], tag, series.range[known] - distances


def visits_of(series: Series, track: Track, cell: float) -> Visits:
    """A passage's error is the median of its ranges'. A single range makes half a passage."""
    time, tag, errors = errors_along(series, track)
    keys = np.column_stack([time // PASSAGE, np.floor(tag / cell)])
    order = np.lexsort([errors, *keys.T])
    starts = np.flatnonzero(np.diff(keys[order], axis=0, prepend=np.nan).any(axis=1))
    counts = np.diff(starts, append=len(order))
    lower, upper = order[starts + (counts - 1) // 2], order[starts + counts // 2]
    places = np.zeros((len(starts), len(PLACE_COLUMNS)))
    places[:, :ERROR] = np.add.reduceat(tag[order], starts) / counts[:, None]
    places[:, ERROR] = (errors[lower] + errors[upper]) / 2
    places[:, WEIGHT] = counts / (counts + 1)
    return Visits(time[lower], places)
