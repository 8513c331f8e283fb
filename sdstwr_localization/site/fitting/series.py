"""A recording sorted by anchor, and what each anchor's ranges show with no geometry at all."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.pipeline.range_log import RangeLog
from sdstwr_localization.problems import InputError
from sdstwr_localization.ranging.settings import LONGEST_RANGE, CorrectionSettings
from sdstwr_localization.site.fitting.loss import MAD_TO_SIGMA

Indices = NDArray[np.intp]

MAX_HEARD_ANCHORS = 250
LONGEST_READING = 1e7  # in any unit: 10 km in millimetres

# A lone range is far too short if it is below the median around it by both of these.
LEAST_DIP, DIP_JITTERS = 2.0, 15.0  # m, and times the jitter
DIP_WINDOW = 7  # ranges

# A run of equal readings this long is suspect; it is frozen if the other anchors' readings moved.
FROZEN_SECONDS = 5.0
FROZEN_READINGS = 10
FROZEN_TRAVEL = 1.0  # m
FROZEN_RATIO = 20  # or if it is this many times as long as their longest runs


@dataclass(frozen=True, eq=False)
class Series:
    """One anchor's usable ranges in time order, corrected as its file says."""

    anchor: Anchor
    time: Array
    range: Array
    failed: Array  # the times of readings that are no distance
    frozen: Array = field(default_factory=lambda: np.empty(0))  # the times of stuck readings
    short: Array = field(default_factory=lambda: np.empty(0))  # and of lone ones far too short

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def jitter(self) -> float:
        """The deviation of one range from the line through its neighbours, robustly."""
        if len(self) < 5:
            return 0.0
        steps = np.diff(self.time)
        share = steps[:-1] / (steps[:-1] + steps[1:])
        line = (1 - share) * self.range[:-2] + share * self.range[2:]
        bends = (self.range[1:-1] - line) / np.sqrt(1 + share**2 + (1 - share) ** 2)
        return MAD_TO_SIGMA * float(np.median(np.abs(bends)))

    def within_limits(self) -> "Series":
        """Without what the ranging stage would refuse, and without lone ranges that are far too
        short, which no path explains. It is for ranges known to be in metres."""
        dips = median_filter(self.range, DIP_WINDOW, mode="nearest") - self.range
        is_short = dips > max(LEAST_DIP, DIP_JITTERS * self.jitter)
        is_long = self.range > LONGEST_RANGE
        good, failed = ~(is_short | is_long), np.append(self.failed, self.time[is_long])
        kept = replace(self, time=self.time[good], range=self.range[good])
        return replace(kept, failed=failed, short=self.time[is_short])


class Heard(NamedTuple):
    """What one tag heard."""

    series: list[Series]  # one for each anchor of the file, in its order
    strangers: dict[str, int]  # the number of ranges to each id that is not in the file


def heard_in(raw: RangeLog, anchors: Anchors) -> Heard:
    time, reading, codes, ids = raw.time, raw.range, raw.anchor, raw.anchor_ids
    place = {anchor.id: index for index, anchor in enumerate(anchors)}
    owners = np.array([place[a.id] if (a := anchors.find(name)) else -1 for name in ids])
    lost = np.bincount(codes, minlength=len(ids)) * (owners < 0)
    strangers = {ids[code]: int(lost[code]) for code in np.flatnonzero(lost).tolist()}
    owner = owners[codes]
    order = np.lexsort((time, owner))
    edges = np.searchsorted(owner[order], np.arange(len(anchors) + 1))
    if np.count_nonzero(np.diff(edges)) > MAX_HEARD_ANCHORS:
        raise InputError(f"it hears more than {MAX_HEARD_ANCHORS} anchors; take a part of the site")
    series = []
    for anchor, start, end in zip(anchors, edges, edges[1:], strict=False):
        rows = order[start:end]
        series.append(_usable(anchor, time[rows], reading[rows]))
    return Heard(_without_frozen(series), strangers)


def typical_jitter(series: Sequence[Series]) -> float:
    return float(np.median([one.jitter for one in series if len(one)] or [0.0]))


def _usable(anchor: Anchor, time: Array, reading: Array) -> Series:
    metres = (reading - anchor.bias) / anchor.scale
    good = (reading != 0) & (metres >= CorrectionSettings.min_range) & (metres < LONGEST_READING)
    times, first = np.unique(time[good], return_index=True)
    return Series(anchor, times, metres[good][first], time[~good])


def _without_frozen(series: list[Series]) -> list[Series]:
    runs = [np.flatnonzero(np.diff(s.range, prepend=-np.inf, append=np.inf)) for s in series]
    longest = [np.diff(edges).max() if len(edges) > 1 else 0 for edges in runs]
    usual_run = np.median([count for count in longest if count] or [0])
    thawed = []
    for one, edges in zip(series, runs, strict=True):
        stuck = np.zeros(len(one), dtype=bool)
        for run in np.flatnonzero(np.diff(edges) >= FROZEN_READINGS):
            first, end = edges[run : run + 2]
            start, stop = one.time[first], one.time[end - 1]
            stuck[first:end] = stop - start >= FROZEN_SECONDS and (
                end - first > FROZEN_RATIO * usual_run or _tag_moved(series, start, stop)
            )
        kept = replace(one, time=one.time[~stuck], range=one.range[~stuck], frozen=one.time[stuck])
        thawed.append(kept)
    return thawed


def _tag_moved(series: Sequence[Series], start: float, stop: float) -> bool:
    """Whether two anchors' ranges changed meanwhile, and by many of the radio's steps."""
    witnesses = 0
    for other in series:
        values = other.range[slice(*np.searchsorted(other.time, [start, stop]))]
        if len(np.unique(values)) >= FROZEN_READINGS // 2:
            low, high = np.percentile(values, [10, 90])
            step = np.diff(np.unique(values)).min()
            witnesses += high - low > max(FROZEN_TRAVEL, FROZEN_READINGS * step)
    return witnesses >= 2
