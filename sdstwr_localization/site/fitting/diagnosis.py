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
CLOSE_CALL = 2.5  # a rival within this of the best cannot be ruled out

# A site has walls if a third of its anchors read this much too long in this share of the places.
WALL_DETOUR = 1.0  # m
WALL_SHARE = 0.1
WALL_PROOF = 1.5  # there, a fault must also make the clear paths fit this many times better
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


def diagnose(fit: Fit) -> Diagnosis:
    """Single faults are sought first, since a widespread one could hide them."""
    if not fit.has_spare_ranges:
        return Diagnosis([], fit)
    singles = _with_single_faults(fit)
    best = _pruned(_with_widespread_faults(singles))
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
    return hypothesis.fit.cost + DOUBT[hypothesis.kind]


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
    return sorted(hypotheses, key=_score)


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
        faults, fit = [*faults, Fault(best.kind, ())], best.fit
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
