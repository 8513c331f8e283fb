"""Tells an anchor that is silent from one that is merely out of reach, or behind a wall."""

from collections.abc import Iterator, Sequence

import numpy as np

from sdstwr_localization.geometry.arrays import Mask
from sdstwr_localization.site.diagnosis.findings import Finding
from sdstwr_localization.site.fitting.fit import Fit
from sdstwr_localization.site.fitting.series import Series

SILENCE = 15.0  # s; a body or a pillar causes shorter ones
SILENT_ROUNDS = 20
SURELY_IN_REACH = 0.9  # of the distance to the farthest anchor that was heard at the time
PATCHY = 0.05  # the share of its chances that a usual anchor misses, above which reach is unsure
SAME_SPOT = 0.3  # m
LEAST_SNAPSHOTS = 5
LEAST_SHARE = 0.1  # of the path, on which an anchor that gave nothing should have been heard
MAX_GAPS = 20  # of one anchor that are looked into, the longest first


def silent_anchors(series: Sequence[Series], fit: Fit) -> Iterator[Finding]:
    start = min(one.time[0] for one in series if len(one))
    in_reach, is_patchy = _in_reach(fit)
    for one, expected in zip(series, in_reach.T, strict=True):
        name, text = one.anchor.id, ""
        if len(one.frozen):
            continue
        if not len(one):
            if fit.weight @ expected >= min(LEAST_SNAPSHOTS, LEAST_SHARE * fit.weight.sum()):
                text = f"anchor {name} is silent: it gave no range, though the tag came near it"
        elif silence := _silence(one, fit, expected, is_patchy):
            text = (
                f"anchor {name} fell silent: it gave no range for {silence[1] - silence[0]:.0f} s,"
                f" from {silence[0] - start:.0f} s into the recording, though it was in reach"
            )
        if text:
            failing = len(one.failed) > len(one) / 4
            text += "; its readings are 0 or impossible" if failing else ""
            yield Finding("silent", (name,), text)


def _in_reach(fit: Fit) -> tuple[Mask, bool]:
    """Which anchors (columns) each snapshot should have heard, judging by those that it did."""
    snapshots = fit.snapshots
    distances = np.linalg.norm(fit.tag[:, None] - fit.positions, axis=2)
    ranges = np.where(snapshots.heard, fit.sight[0], np.nan)
    in_reach = distances < SURELY_IN_REACH * np.nanmax(ranges, axis=1, keepdims=True)
    missed = in_reach.copy()
    missed[np.nonzero(snapshots.heard)[0], snapshots.anchor[snapshots.heard]] = False
    tested = in_reach.any(axis=0) & (fit.places > 0)
    shares = missed.sum(axis=0)[tested] / in_reach.sum(axis=0)[tested]
    if not tested.any() or np.median(shares) <= PATCHY:
        return in_reach, False
    return distances < np.nanmedian(ranges, axis=1, keepdims=True), True


def _silence(one: Series, fit: Fit, in_reach: Mask, is_patchy: bool) -> tuple[float, float] | None:
    """The start and the end of the longest gap that distance does not explain."""
    times = fit.snapshots.time
    edges = np.concatenate([times[:1], one.time, times[-1:]])
    period = np.median(np.diff(one.time)) if len(one) > 1 else 0.0
    gaps = np.flatnonzero(np.diff(edges) > max(SILENCE, SILENT_ROUNDS * period))
    after = np.searchsorted(one.time, times).clip(0, len(one) - 1)
    spots = fit.tag[abs(one.time[after] - times) <= max(2 * period, 0.5)]
    for gap in sorted(gaps, key=lambda gap: edges[gap] - edges[gap + 1])[:MAX_GAPS]:
        during = (times > edges[gap]) & (times <= edges[gap + 1])
        apart = np.linalg.norm(fit.tag[during, None] - spots, axis=2).min(axis=1, initial=np.inf)
        was_heard_here = apart < SAME_SPOT
        # A wall silences an anchor for a while; a fault does so for good, or at any spot.
        lasts = gap == len(edges) - 2 or during.mean() > 0.5
        expected = in_reach[during] & (lasts | was_heard_here) | (was_heard_here & (not is_patchy))
        if expected.sum() >= LEAST_SNAPSHOTS and expected.mean() >= (0.5 if is_patchy else 0.2):
            return float(edges[gap]), float(edges[gap + 1])
    return None
