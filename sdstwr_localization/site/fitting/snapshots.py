"""The ranges to all anchors at one instant, at a few hundred instants of a recording.

They stand for a recording of any length, which is why the fits that use them take the same time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from sdstwr_localization.geometry.arrays import Array, Mask
from sdstwr_localization.site.fitting.series import Indices, Series, typical_jitter

WINDOW = 15  # ranges of one anchor, at most, that make one value
WIDTH = 20  # anchors in one snapshot, at most
SIMULTANEOUS = 0.1  # s; a lone range this close to an instant counts as taken at it


@dataclass(frozen=True, eq=False)
class Snapshots:
    """A row for each instant. Its slots hold the nearest anchors that were heard then."""

    time: Array  # (k,)
    anchor: Indices  # (k, slots), into the list of series
    range: Array  # (k, slots); 0 in an empty slot
    heard: Mask  # (k, slots)
    jitter: Array  # (k, slots), the deviation that is left after averaging

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Indices | Mask) -> "Snapshots":
        return Snapshots(*(getattr(self, column.name)[rows] for column in fields(self)))

    def without(self, anchor: int) -> "Snapshots":
        return replace(self, heard=self.heard & (self.anchor != anchor))

    def by_anchor(self, values: Array, anchors: int) -> Array:
        """A value that is given for each slot, with a column for each anchor; NaN if unheard."""
        rows, slots = np.nonzero(self.heard)
        table = np.full((len(self), anchors), np.nan)
        table[rows, self.anchor[rows, slots]] = values[rows, slots]
        return table

    def sums(self, values: Array, anchors: int) -> Array:
        """The total, for each anchor, of a value that is given for each slot."""
        sums = np.bincount(self.anchor.ravel(), (values * self.heard).ravel(), anchors)
        return np.asarray(sums, dtype=float)


def spread_instants(series: Sequence[Series], count: int) -> Array:
    """Up to so many of the ranges' own times, far enough apart to share no range."""
    times = np.concatenate([one.time for one in series])
    _, first = np.unique(times // (2 * _half_window(series)), return_index=True)
    return times[first[np.unique(np.linspace(0, len(first) - 1, count).astype(int))]]


def take_snapshots(series: Sequence[Series], times: Array) -> Snapshots:
    """A snapshot at each of the times, however few anchors were heard then."""
    half = _half_window(series)
    periods = [float(np.median(np.diff(one.time))) for one in series if len(one) > 1]
    gap = float(np.clip(2.5 * np.median(periods or [0]), 1.0, 3.0))
    present = np.flatnonzero([len(one) for one in series])
    values, jitter = np.dstack([_at(one, times, half, gap) for one in series if len(one)])
    slots = int(np.clip(np.isfinite(values).sum(axis=1).max(initial=0), 1, WIDTH))
    nearest = np.argsort(values, axis=1)[:, :slots]
    values, jitter = (np.take_along_axis(v, nearest, axis=1) for v in (values, jitter))
    heard = np.isfinite(values)
    return Snapshots(times, present[nearest], np.where(heard, values, 0.0), heard, jitter)


def _half_window(series: Sequence[Series]) -> float:
    """Noisy radios gain from a longer average more than they lose by the path's bends."""
    return float(np.clip(0.8 * np.sqrt(typical_jitter(series)), 0.15, 0.8))


def _at(series: Series, times: Array, half: float, gap: float) -> tuple[Array, Array]:
    """The value of a robust line through the nearby ranges, or infinity, and its deviation."""
    after = np.searchsorted(series.time, times)[:, None]
    rows = after + np.arange(WINDOW) - WINDOW // 2
    exists = (rows >= 0) & (rows < len(series))
    inside = rows.clip(0, len(series) - 1)
    offset, metres = series.time[inside] - times[:, None], series.range[inside]
    beside = exists & ((rows == after) | (rows == after - 1))
    bridged = (beside.sum(axis=1) == 2) & (np.sum(abs(offset) * beside, axis=1) <= gap)
    used = exists & ((abs(offset) <= half) | (beside & bridged[:, None]))
    known = bridged | np.any(used & (abs(offset) <= SIMULTANEOUS), axis=1)

    # Theil and Sen's line: the median of the slopes between pairs, then of the intercepts.
    early, late = np.triu_indices(WINDOW, 1)
    paired = used[:, early] & used[:, late]
    run = np.where(paired, offset[:, late] - offset[:, early], 1.0)
    slope = _median((metres[:, late] - metres[:, early]) / run, paired)
    value = _median(metres - slope[:, None] * offset, used)
    return np.where(known, value, np.inf), series.jitter / np.sqrt(used.sum(axis=1).clip(1))


def _median(values: Array, used: Mask) -> Array:
    """Of the used values in each row; 0 if there are none."""
    count = used.sum(axis=1, keepdims=True)
    ordered = np.sort(np.where(used, values, np.inf), axis=1)
    middle = np.take_along_axis(ordered, np.hstack([(count - 1) // 2, count // 2]), axis=1)
    return np.where(count[:, 0] > 0, middle.mean(axis=1), 0.0)
