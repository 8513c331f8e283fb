"""Tests of a survey's fit: a length that is wrong, and a second layout that fits as well."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtri

from sdstwr_localization.geometry.layouts import layout_of
from sdstwr_localization.site.survey.network import Fit, Network, spacings
from sdstwr_localization.site.survey.rigidity import Pair

FALSE_ALARMS = 0.02  # the share of sound surveys in which a length may be blamed
STATED_SIGMA_WEIGHT = 2  # the stated sigma counts as this many spare lengths in judging the noise
CLEAR_LEAD = 6.0  # in chi-square: the best explanation is 20 times as likely as the next
CLEAR_MISS = 3.0  # deviations
MAX_BLUNDERS = 5
MAX_SUSPECTS = 12  # lengths that are tried as the wrong one; all of them, in a small survey
FINE = 0.01  # a length's deviation over the length, up to which three can show a straight line
GROSS = 0.9  # of the cost; if less is left without a length, it may have folded even a dense layout


class Blunders(NamedTuple):
    """Indices into a network's lengths."""

    wrong: list[int]  # singled out by the others
    suspects: list[int]  # one of these is wrong too, but the others cannot say which


def noise_factor(network: Network, cost: float) -> float:
    """The variance of the lengths over the stated one, as both it and the residuals suggest."""
    return (STATED_SIGMA_WEIGHT + cost) / (STATED_SIGMA_WEIGHT + max(network.redundancy, 0))


def find_blunders(network: Network, fit: Fit) -> Blunders:
    """Leaves out one length after the other, and keeps as many of those steps as paid off.

    Going on past a step that did not pay finds two blunders that hide each other.
    """
    indices = list(range(len(network.lengths)))
    steps: list[dict[int, float]] = []  # the cost without each length that was tried, least first
    paid, final_noise = 0, 1.0
    while network.redundancy > 0 and len(steps) < MAX_BLUNDERS and fit.cost > CLEAR_LEAD:
        trials = _without_each(network, fit)
        worst, best = trials[0]
        network = network.without(worst)
        noise = noise_factor(network, best.cost)
        level = 1 - FALSE_ALARMS / len(indices) / 10 ** len(steps)
        steps.append({indices[n]: trial.cost for n, trial in trials})
        if fit.cost - best.cost > noise * fdtri(1, STATED_SIGMA_WEIGHT + network.redundancy, level):
            paid, final_noise = len(steps), noise
        if network.redundancy < 3 or not np.isfinite(network.rough_spacings()).all():
            break
        del indices[worst]
        fit = best

    dropped = [next(iter(costs)) for costs in steps[:paid]]
    wrong, suspects = [], set()
    for index, costs in zip(dropped, steps, strict=False):
        limit = costs[index] + CLEAR_LEAD * final_noise
        if rivals := {n for n, cost in costs.items() if cost < limit and n not in dropped}:
            suspects |= {index, *rivals}
        else:
            wrong.append(index)
    return Blunders(wrong, sorted(suspects))


def _without_each(network: Network, fit: Fit) -> list[tuple[int, Fit]]:
    """The fit without each likely length, the best first."""
    is_small = len(network.lengths) <= 2 * MAX_SUSPECTS
    misses = np.abs(network.residuals(fit.points))
    is_firm = network.is_firm[network.pairs].all(axis=1)
    trials: list[tuple[int, Fit]] = []
    for index in np.argsort(-misses)[: None if is_small else MAX_SUSPECTS].tolist():
        if is_firm[index] and len(trials) > 1:  # among so many, a wrong one has a large residual
            continue
        rest = network.without(index)
        fits = [rest.fit(fit.points)]
        may_have_folded = not is_firm[index] or fits[0].cost < GROSS * fit.cost
        if is_firm[index] and trials:  # the first trial has searched all but the same network
            fits.append(rest.fit(trials[0][1].points))
        elif may_have_folded and np.isfinite(rest.rough_spacings()).all():
            fits += rest.search(restarts=1, folds=False)
        trials.append((index, min(fits, key=lambda fit: fit.cost)))
    return sorted(trials, key=lambda trial: trial[1].cost)


def confirmed(whole: Network, blunders: Blunders, fit: Fit) -> Blunders:
    """Less those that fit the layout without the wrong ones: they were blamed for a passing fold.

    A suspect is part of that fit, so only firm anchors cannot have given way to it.
    """
    noise = noise_factor(whole.without(*blunders.wrong), fit.cost)
    misses = whole.residuals(fit.points) ** 2 > CLEAR_MISS**2 * noise
    suspects = blunders.suspects
    are_cleared = whole.is_firm[whole.pairs[suspects]].all() and not misses[suspects].any()
    return Blunders([n for n in blunders.wrong if misses[n]], [] if are_cleared else suspects)


def unmeasured_neighbours(network: Network, fit: Fit, reach: int = 1) -> list[Pair]:
    """The pairs with no length that are up to `reach` places apart in a straight layout."""
    order = np.argsort(fit.points @ layout_of(fit.points).axes[0], kind="stable").tolist()
    pairs = (sorted(p) for n in range(1, reach + 1) for p in zip(order, order[n:], strict=False))
    known = np.isfinite(network.flat_lengths())
    return [(a, b) for a, b in pairs if not known[a, b]]


def fit_on_a_line(network: Network) -> Fit | None:
    """The straight layout, if the lengths fit one and tie each anchor to the next."""
    if not np.isfinite(network.rough_spacings()).all():
        return None
    straight = replace(network, is_straight=True)
    misses = min(np.median(abs(straight.residuals(start))) for start in straight.straight_layouts())
    if misses > CLEAR_MISS * np.sqrt(network.count):  # more than a whole chain's errors add up to
        return None
    fit = straight.search()[0]
    fits = fit.cost < chdtri(max(straight.redundancy, 1), FALSE_ALARMS / 10)
    return fit if fits and not unmeasured_neighbours(network, fit) else None


def is_shown_straight(network: Network, fit: Fit) -> bool:
    """Whether lengths across every anchor could have shown a bend there, and do not.

    Left free, such a layout would take up their noise by bending, by metres along a tunnel.
    """
    is_fine = np.median(network.sigmas / network.lengths) < FINE
    if network.count < 4 or not is_fine or unmeasured_neighbours(network, fit, reach=2):
        return False
    gain = fit.cost - network.search(restarts=1, folds=False)[0].cost
    return bool(gain < chdtri(network.count - 2, FALSE_ALARMS))


def telling_pair(network: Network, fits: list[Fit]) -> tuple[Pair, float, float] | None:
    """If another layout fits about as well: the pair that differs most, and its two lengths."""
    noise = noise_factor(network, fits[0].cost)
    best = spacings(fits[0].points)
    for rival in fits[1:]:
        if rival.cost > fits[0].cost + CLEAR_LEAD * max(noise, 1):
            break
        other = spacings(rival.points)
        change = np.where(np.isfinite(network.flat_lengths()), 0, np.abs(other - best))
        a, b = sorted(int(n) for n in np.unravel_index(change.argmax(), change.shape))
        if change[a, b] > 10 * np.median(network.sigmas) * np.sqrt(max(noise, 1)):
            rise = network.heights[a] - network.heights[b]
            return (a, b), float(np.hypot(best[a, b], rise)), float(np.hypot(other[a, b], rise))
    return None
