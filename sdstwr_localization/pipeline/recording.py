"""The order in which the engine is given a recording."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from sdstwr_localization.measurements import Measurement
from sdstwr_localization.pipeline.reorder.timeline import Timeline, Verdict

MAX_DISORDER = 0.1  # of the rows; a recording with more out of place was never in time order


def playing_order(
    recorded: Sequence[Measurement], places: NDArray[np.intp], timeline: Timeline
) -> NDArray[np.intp]:
    """The indices of the rows, sorted by their `places` in time, but for those with stray stamps.

    Those stay behind the row that they followed. Sorted, they would pass for good ones.
    """
    strays = list(_strays(recorded, timeline)) if (np.diff(places) < 0).any() else []
    keys = places.astype(float)
    if len(strays) <= max(MAX_DISORDER * len(places), 2) < len(places):
        for row in strays:
            keys[row] = keys[row - 1] if row else -1
    return np.argsort(keys, kind="stable")


def _strays(recorded: Iterable[Measurement], timeline: Timeline) -> Iterator[int]:
    judged = timeline.judge_all(recorded)
    return (stamped.batch for verdict, stamped in judged if verdict is Verdict.STRAY)
