"""Whether a set of measured pairs fixes a flat layout, and which pairs to add if it does not."""

from collections.abc import Collection
from itertools import combinations

import numpy as np
from scipy import sparse

from sdstwr_localization.geometry.arrays import Array

Pair = tuple[int, int]  # of anchors' indices, the lower first

MAX_PRUNED = 30  # suggestions that are each tried for whether they can be left out


def rigidity_matrix(pairs: np.ndarray, slopes: Array, count: int) -> sparse.csr_matrix:
    """How each pair's length changes with x and y of all anchors, given its slope at one end."""
    columns = (2 * pairs[:, :, None] + np.arange(2)).ravel()
    rows = np.arange(0, len(columns) + 1, 4)
    values = np.hstack([slopes, -slopes]).ravel()
    return sparse.csr_matrix((values, columns, rows), shape=(len(pairs), 2 * count))


def is_fixed(count: int, measured: Collection[Pair]) -> bool:
    """Whether anchors in general position can neither flex nor fold with these lengths held.

    That is so when a random equilibrium stress of a random layout has a stress matrix of rank
    `count - 3` (the test of Connelly, and of Gortler, Healy and Thurston).
    """
    if len(measured) == count * (count - 1) // 2:
        return True
    if count < 4 or len(measured) < 2 * count - 2:
        return False
    random = np.random.default_rng(0)
    pairs, points = np.array(sorted(measured)), random.normal(size=(count, 2))
    forces = rigidity_matrix(pairs, points[pairs[:, 0]] - points[pairs[:, 1]], count)
    inverse = np.linalg.pinv((forces.T @ forces).toarray(), 1e-12, hermitian=True)
    stress = random.normal(size=len(pairs))
    for _ in range(2):  # the second pass removes the rounding of the first
        stress -= forces @ (inverse @ (forces.T @ stress))
    matrix = np.zeros((count, count))
    matrix[pairs[:, 0], pairs[:, 1]] = matrix[pairs[:, 1], pairs[:, 0]] = -stress
    matrix -= np.diag(matrix.sum(axis=1))
    return int(np.linalg.matrix_rank(matrix, tol=1e-9, hermitian=True)) == count - 3


def pairs_to_add(measured: Collection[Pair], apart: Array) -> list[Pair]:
    """Few and short pairs that would fix the layout. `apart` holds rough distances between all.

    It grows a fixed core, tying each newcomer to three anchors in it.
    """
    count = len(apart)
    tied = np.zeros((count, count), dtype=bool)
    for a, b in measured:
        tied[a, b] = tied[b, a] = True
    core, added = [int(tied.sum(axis=1).argmax())], []
    while len(core) < count:
        rest = [n for n in range(count) if n not in core]
        new = rest[int(tied[np.ix_(rest, core)].sum(axis=1).argmax())]
        nearest = sorted(core, key=lambda old: (not tied[new, old], apart[new, old]))[:3]
        added += [(min(new, old), max(new, old)) for old in nearest if not tied[new, old]]
        core.append(new)
    for pair in sorted(added, key=lambda pair: -apart[pair])[:MAX_PRUNED]:
        if is_fixed(count, {*measured, *added} - {pair}):
            added.remove(pair)
    return sorted(added)


def all_pairs(indices: Collection[int]) -> list[Pair]:
    return list(combinations(sorted(indices), 2))
