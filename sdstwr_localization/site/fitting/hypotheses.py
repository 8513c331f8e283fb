"""The faults that a site may have, each as a wider prior with a good start for its fit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sdstwr_localization.geometry.layouts import layout_of
from sdstwr_localization.site.fitting.adjustment import (
    adjusted,
    at_best_height,
    cheapest,
    converged,
    relocated,
)
from sdstwr_localization.site.fitting.fit import BIAS, HEIGHT, Fit, per_anchor
from sdstwr_localization.site.fitting.multilateration import multilaterate

SUSPECTS = 8  # anchors that are tried as the cause, the worst fitting first
SHORTLIST = 3  # of each kind of fault; only these are fitted to the end
FEW = 4  # anchors, which can move far together with the tag at little cost
FAR = 1.0  # m, the least prior deviation of a value that is taken to be wrong
ROUGHNESS = (0.1, 0.3, 1.0)  # m, the deviations to try of a survey that is off throughout
UNEVENNESS = (0.2, 0.6)  # m, those of the biases of radios that were never calibrated
# An anchor that is moved off a corridor's line lets the tag's sideways position take up one more
# range's error in every place. That gains about this much evidence a place, with no fault at all.
ACROSS = 1.0


class Kind(Enum):
    SWAPPED = auto()
    MOVED = auto()
    OFFSET = auto()  # one anchor reads long or short everywhere
    HEIGHT = auto()  # the tag is not at the given one
    ROUGH = auto()  # all anchors are a little off
    UNEVEN = auto()  # all have their own offsets


class Hypothesis(NamedTuple):
    """A fault, and the fit with it added."""

    kind: Kind
    anchors: tuple[int, ...]
    fit: Fit
    doubt: float = 0.0  # the log of the odds against it, beyond those against its kind


def single_faults(fit: Fit) -> tuple[Fit, list[Hypothesis]]:
    """The best that the fit can do unchanged, and the most promising single changes."""
    suspects = _suspects(fit)
    found = _finished(_swaps(fit, suspects))
    apart = {anchor: _without(fit, anchor) for anchor in suspects[:SUSPECTS]}
    moves = _finished(h for anchor, others in apart.items() for h in _moves(others, anchor))
    found += map(_on_the_filed_side, moves) if fit.is_triangle else moves
    found += _finished(_offset(others, anchor) for anchor, others in apart.items())
    if not fit.prior_sigma[HEIGHT]:
        heights = (at_best_height(fit, is_level) for is_level in (True, False))
        found.append(Hypothesis(Kind.HEIGHT, (), cheapest(heights)))
    blocked = (_blocked(apart[anchor], anchor) for anchor in suspects[:SHORTLIST])
    return cheapest([fit, *blocked]), found


def widespread_fault(fit: Fit, kind: Kind) -> Hypothesis:
    """Rough positions or uneven biases, by as much as fits best."""
    # To a tag that keeps its height, an anchor's z looks too much like its bias to free them all.
    values, sigmas = fit.across_the_floor, ROUGHNESS if kind is Kind.ROUGH else UNEVENNESS
    if kind is Kind.UNEVEN:
        values[:] = False
        per_anchor(values)[:, BIAS] = fit.places > 0
    elif fit.climb is not None:
        per_anchor(values)[:, 2] = (fit.places > 0) & ~fit.in_corridor
    is_slack = kind is Kind.ROUGH and not fit.has_truth and np.count_nonzero(fit.places) <= FEW
    fits, solve = [fit], converged if is_slack else adjusted
    for sigma in sigmas:
        fits.append(solve(fits[-1].freed(values, sigma)))
    return Hypothesis(kind, (), cheapest(fits[1:]))


def _suspects(fit: Fit) -> list[int]:
    misfit, places = fit.mean(np.log1p((fit.errors / fit.weighed.sigma) ** 2)), fit.places
    return [int(anchor) for anchor in np.argsort(-misfit) if places[anchor]]


def _finished(started: Iterator[Hypothesis]) -> list[Hypothesis]:
    tried = sorted(
        (h._replace(fit=adjusted(h.fit, 4)) for h in started), key=lambda h: h.fit.cost + h.doubt
    )
    return [h._replace(fit=adjusted(relocated(adjusted(h.fit, 8)))) for h in tried[:SHORTLIST]]


def _swaps(fit: Fit, suspects: Sequence[int]) -> Iterator[Hypothesis]:
    pairs = list(combinations(sorted(suspects[:SUSPECTS]), 2))
    # The other of the two may be out of reach, and filed where it should have been heard.
    unheard = np.flatnonzero(fit.places == 0)
    nearness = [np.linalg.norm(fit.tag - fit.positions[i], axis=1).min() for i in unheard]
    pairs += [(suspects[0], int(i)) for i in unheard[np.argsort(nearness)[:SHORTLIST]]]
    for pair in pairs:
        prior, site = fit.prior.copy(), fit.site.copy()
        for values in map(per_anchor, (prior, site)):
            values[pair, :BIAS] = values[pair[::-1], :BIAS]
        yield Hypothesis(
            Kind.SWAPPED, pair, relocated(_afresh(replace(fit, prior=prior, site=site)))
        )


def _afresh(fit: Fit) -> Fit:
    """Without the biases and blocked shares that a wrong site has taught it."""
    errors = fit.range_errors.first_guess(len(fit.positions), fit.range_errors.systematic)
    small = (fit.prior_sigma > 0) & (fit.prior_sigma < FAR)
    small[HEIGHT] = False
    return replace(fit.starting_at(small, fit.prior[small]), range_errors=errors)


def _without(fit: Fit, anchor: int) -> Fit:
    """The track and the site as the other anchors have them."""
    others = replace(relocated(fit, anchor), snapshots=fit.snapshots.without(anchor))
    return replace(adjusted(others, 5), snapshots=fit.snapshots)


def _moves(others: Fit, anchor: int) -> Iterator[Hypothesis]:
    """Across the floor, up or down, or both: a coordinate that need not change is left alone."""
    rows, slots = np.nonzero(others.snapshots.heard & (others.snapshots.anchor == anchor))
    seen = (others.tag[None, rows], others.lengths[None, rows, slots], others.weight[None, rows])
    filed = per_anchor(others.prior)[anchor, :BIAS]
    level, free = (
        multilaterate(*seen, others.noise, (filed[2], sigma), [filed[None]])[0]
        for sigma in (0.01, FAR)
    )
    starts = [([0, 1], level), ([2], free), ([0, 1, 2], free)]
    if np.linalg.norm(level - filed) > 2 * FAR:
        starts.append(([0, 1], filed))  # that may be the mirror image across a straight path
    if others.in_corridor[anchor]:
        starts += [([0], level), ([0], filed)]
    for axes, place in starts:
        index = 4 * anchor + np.array(axes)
        reach = max(FAR, float(np.linalg.norm(place - filed)))
        start = filed + others.axes[anchor] @ (place - filed)
        moved = others.freed(index, reach).starting_at(index, start[axes])
        is_across = others.in_corridor[anchor] and axes != [0]
        yield Hypothesis(Kind.MOVED, (anchor,), moved, is_across * ACROSS * others.places[anchor])


def _on_the_filed_side(move: Hypothesis) -> Hypothesis:
    """One of three anchors fits as well when it and the tag are mirrored in the other two."""
    fit, (anchor,) = move.fit, move.anchors
    others = [other for other in np.flatnonzero(fit.places) if other != anchor]
    line = layout_of(fit.positions[others, :2])
    across = np.append(line.axes[1], 0.0)
    level, index = line.centre @ line.axes[1], 4 * anchor + np.arange(BIAS)
    filed, found = fit.prior[index] @ across - level, fit.positions[anchor] @ across - level
    if filed * found >= 0 or not fit.prior_sigma[index[:2]].all():
        return move
    fit = fit.starting_at(index, fit.site[index] - 2 * found * fit.axes[anchor] @ across)
    tag = fit.tag - 2 * np.outer(fit.tag @ across - level, across)
    return move._replace(fit=adjusted(replace(fit, tag=tag)))


def _blocked(others: Fit, anchor: int) -> Fit:
    """With few anchors, a fit spreads one's detours over them all unless it starts from here."""
    errors = others.errors[others.snapshots.heard & (others.snapshots.anchor == anchor)]
    return adjusted(replace(others, range_errors=others.range_errors.suspecting(anchor, errors)))


def _offset(others: Fit, anchor: int) -> Hypothesis:
    errors = others.errors[others.snapshots.heard & (others.snapshots.anchor == anchor)]
    index = 4 * anchor + BIAS
    bias = others.site[index] + float(np.median(errors))
    offset = others.freed(index, max(FAR, abs(bias))).starting_at(index, bias)
    return Hypothesis(Kind.OFFSET, (anchor,), offset)
