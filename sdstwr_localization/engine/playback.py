"""Feeds a recording to a tracker in the order in which a robot would have got it."""

import math
from collections.abc import Iterable, Iterator
from heapq import merge
from itertools import groupby
from operator import attrgetter

from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.estimation.tracker import Tracker
from sdstwr_localization.measurements import Odometry, Range

SILENCE = 1.0  # s without a range, after which odometry alone gives the estimates


def follow(
    tracker: Tracker, ranges: Iterable[Range], odometry: Iterable[Odometry] = ()
) -> Iterator[Estimate]:
    """An estimate for each distinct time of the corrected ranges, once all of that time are in.

    Both inputs are in time order. While the radio is silent, there is one for each odometry row.
    """
    time_of = attrgetter("time")
    inputs: Iterable[Odometry | Range] = merge(odometry, ranges, key=time_of)
    heard = -math.inf
    for time, together in groupby(inputs, time_of):
        for item in together:
            if isinstance(item, Range):
                tracker.add_range(item)
                heard = time
            else:
                tracker.add_odometry(item)
        if heard == time:
            estimate = tracker.estimate()
        else:
            estimate = tracker.estimate(time) if time - heard > SILENCE else None
        if estimate is not None:
            yield estimate
