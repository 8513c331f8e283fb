"""A recording sorted by anchor, and what each anchor's ranges show with no geometry at all."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.problems import InputError
from sdstwr_localization.ranging.settings import LONGEST_RANGE, CorrectionSettings

Indices = NDArray[np.intp]

MAX_HEARD_ANCHORS = 250
LONGEST_READING = 1e7  # in any unit: 10 km in millimetres
MAD_TO_SIGMA = 1.4826  # for Gaussian noise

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
        """Without what the ranging stage would refuse. It is for ranges known to be in metres."""
        good = self.range <= LONGEST_RANGE
        failed = np.append(self.failed, self.time[~good])
        return replace(self, time=self.time[good], range=self.range[good], failed=failed)


class Heard(NamedTuple):
    """What one tag heard."""

    series: list[Series]  # one for each anchor of the file, in its order
    strangers: dict[str, int]  # the number of ranges to each id that is not in the file


def sort_by_anchor(
    anchors: Anchors, time: Array, reading: Array, codes: NDArray[np.int32], ids: Sequence[str]
) -> Heard:
    """From the columns of a recording of raw ranges, in which `codes` index `ids`."""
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
