"""Finds the fewest faults that make an anchor file fit a recording."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from sdstwr_localization.site.fitting.adjustment import adjusted, cheapest, relocated
from sdstwr_localization.site.fitting.fit import BIAS, Fit, per_anchor
from sdstwr_localization.site.fitting.hypotheses import (
    Hypothesis,
    Kind,
    single_faults,
    widespread_fault,
)

MAX_FAULTS = 4  # single ones

# The log of the odds against each fault beforehand, which its evidence has to beat.
DOUBT = {
    Kind.SWAPPED: 8.0,
    Kind.MOVED: 4.0,
    Kind.OFFSET: 5.5,
    Kind.HEIGHT: 3.0,
    Kind.ROUGH: 4.0,
    Kind.UNEVEN: 1.0,
}
USUAL_ANCHORS = 8  # for which those odds hold
CLOSE_CALL = 2.5  # a rival within this of the best cannot be ruled out

# A site has walls if a third of its anchors read this much too long in this share of the places.
WALL_DETOUR = 1.0  # m
WALL_SHARE = 0.1
WALL_PROOF = 1.5  # there, a fault must also make the clear paths fit this many times better
REFLECTIVE = 0.3  # m; if a mended site still errs by this much, the same proof is needed
OFTEN_SHORT = 0.25  # unless the anchor reads short in this share of the places
SPELL = 10.0  # s, for which a person or a pillar may block one path
NOISY = 5.0  # times the usual jitter

_OF_ONE_ANCHOR = (Kind.MOVED, Kind.OFFSET)


class Fault(NamedTuple):
    """An accepted hypothesis, and the others that would have done nearly as well."""

    kind: Kind
    anchors: tuple[int, ...]
    rivals: Sequence[Hypothesis] = ()

    @property
    def is_disputed(self) -> bool:
        """Whether the blame could as well fall on other anchors."""
        return any(rival.anchors != self.anchors for rival in self.rivals)


class Diagnosis(NamedTuple):
    faults: list[Fault]
    fit: Fit  # with all of them mended

    @property
    def cost(self) -> float:
        return self.fit.cost + sum(DOUBT[fault.kind] for fault in self.faults)

    @property
    def may_hide_positions(self) -> bool:
        """Whether it blames uneven biases where a rough layout would have done nearly as well."""
        is_open = any(fault.kind is Kind.UNEVEN and fault.rivals for fault in self.faults)
        return is_open and not any(fault.kind is Kind.ROUGH for fault in self.faults)


def diagnose(fit: Fit) -> Diagnosis:
    """Single faults are sought first, since a widespread one could hide them."""
    if not fit.has_spare_ranges:
        return Diagnosis([], fit)
    singles = _with_single_faults(fit)
    best = _pruned(_with_widespread_faults(singles))
    if fit.is_triangle and singles.faults:
        # Some swap or move nearly fits any wrong triangle, so it has to be clearly the best.
        whole = _with_widespread_faults(Diagnosis([], fit))
        return best if best.cost + CLOSE_CALL < whole.cost else whole
    plain = singles
    for fault in singles.faults[::-1]:
        if fault.kind in _OF_ONE_ANCHOR:
            plain = undone(plain, fault)
    if plain is singles:
        return best
    widespread = _with_widespread_faults(plain)
    return widespread if widespread.cost + CLOSE_CALL < best.cost else best


def has_walls(fit: Fit) -> bool:
    late = fit.mean(fit.errors > np.maximum(WALL_DETOUR, 3 * fit.weighed.sigma))
    return bool(np.sum(late > WALL_SHARE) >= max(3, np.count_nonzero(fit.places) / 3))


def _score(hypothesis: Hypothesis) -> float:
    return hypothesis.fit.cost + DOUBT[hypothesis.kind] + hypothesis.doubt


def _ranked(hypotheses: Sequence[Hypothesis], before: Fit) -> list[Hypothesis]:
    """Those that the recording could prove, the best first."""
    # An anchor that scatters far more than the rest is often blocked, and so reads long.
    jitter = before.mean(before.snapshots.jitter)
    is_noisy = jitter > max(NOISY * np.median(jitter[before.places > 0]), before.noise)
    hypotheses = [h for h in hypotheses if h.kind is not Kind.MOVED or not is_noisy[h.anchors]]
    if before.is_parked:
        # From one spot a detour, an offset and a move look alike. The truth makes them offsets.
        kinds = (Kind.SWAPPED, *([Kind.OFFSET, Kind.UNEVEN] if before.has_truth else []))
        hypotheses = [h for h in hypotheses if h.kind in kinds]
    if has_walls(before):
        # A reflection looks just like an anchor that is behind the wall.
        hypotheses = [h for h in hypotheses if WALL_PROOF * h.fit.noise < before.noise]
    if not before.has_truth:
        hypotheses = [_beside_detours(h, before) for h in hypotheses]
    return sorted(hypotheses, key=_score)


def _beside_detours(hypothesis: Hypothesis, before: Fit) -> Hypothesis:
    """A fault of one anchor is doubted as far as a blocked path could pass for it.

    Such a path only ever reads long, so ranges that read short need no such doubt.
    """
    if hypothesis.kind not in _OF_ONE_ANCHOR:
        return hypothesis
    after, snapshots = hypothesis.fit, before.snapshots
    jitter = np.median(snapshots.jitter[snapshots.heard])
    if (
        after.range_errors.systematic > max(REFLECTIVE, 2 * jitter)
        and WALL_PROOF * after.noise > before.noise
        and before.mean(before.errors < -3 * after.noise)[hypothesis.anchors] < OFTEN_SHORT
    ):
        return hypothesis._replace(doubt=np.inf)
    is_long = (snapshots.anchor == hypothesis.anchors[0]) & (before.errors > 0)
    gains = before.weight * np.sum(is_long * (before.weighed.loss - after.weighed.loss), axis=1)
    totals = np.cumsum([0.0, *gains])
    spell = np.max(totals[np.searchsorted(snapshots.time, snapshots.time + SPELL)] - totals[:-1])
    # Among many anchors, one is likely to look wrong by chance.
    crowd = np.log(np.count_nonzero(before.places) / USUAL_ANCHORS)
    return hypothesis._replace(doubt=hypothesis.doubt + max(spell, 0) + max(crowd, 0))


def _with_single_faults(fit: Fit) -> Diagnosis:
    faults: list[Fault] = []
    while len(faults) < MAX_FAULTS:
        fit, hypotheses = single_faults(fit)
        ranked = _ranked(hypotheses, fit)
        if not ranked or _score(ranked[0]) >= fit.cost:
            break
        best = ranked[0]
        # The gain may come from a better minimum for the tag alone, and not from the fault.
        retried = replace(fit, tag=best.fit.tag, range_errors=best.fit.range_errors)
        fit = cheapest([fit, adjusted(relocated(adjusted(retried)))])
        if _score(best) >= fit.cost:
            break
        close: dict[tuple[Kind, tuple[int, ...]], Hypothesis] = {}
        for rival in ranked:
            if _score(rival) < _score(best) + CLOSE_CALL:
                close.setdefault((rival.kind, rival.anchors), rival)
        faults.append(Fault(best.kind, best.anchors, list(close.values())[1:]))
        fit = best.fit
    return Diagnosis(faults, fit)


def _with_widespread_faults(diagnosis: Diagnosis) -> Diagnosis:
    faults, fit = diagnosis
    kinds = [Kind.ROUGH, Kind.UNEVEN]
    while ranked := _ranked([widespread_fault(fit, kind) for kind in kinds], fit):
        best = ranked[0]
        if _score(best) >= fit.cost:
            break
        kinds.remove(best.kind)
        rivals = [h for h in ranked[1:] if _score(h) < min(_score(best) + CLOSE_CALL, fit.cost)]
        faults, fit = [*faults, Fault(best.kind, (), rivals)], best.fit
    return Diagnosis(faults, fit)


def undone(diagnosis: Diagnosis, fault: Fault) -> Diagnosis:
    """With one anchor given no more freedom than the others have."""
    fit, (anchor,) = diagnosis.fit, fault.anchors
    values = np.arange(BIAS) if fault.kind is Kind.MOVED else np.array([BIAS])
    usual = per_anchor(fit.prior_sigma)[fit.places > 0].min(axis=0)[values]
    index = 4 * anchor + values
    start = np.where(usual > 0, fit.site[index], fit.prior[index])
    fit = fit.held(index).freed(index, usual).starting_at(index, start)
    others = [other for other in diagnosis.faults if other is not fault]
    return Diagnosis(others, adjusted(relocated(adjusted(fit))))


def _pruned(diagnosis: Diagnosis) -> Diagnosis:
    """An early guess may be needless once the later faults are mended."""
    for fault in diagnosis.faults[:-1]:
        if fault.kind in _OF_ONE_ANCHOR:
            diagnosis = min(diagnosis, undone(diagnosis, fault), key=attrgetter("cost"))
    return diagnosis
