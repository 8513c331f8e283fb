"""The noise of a stream of ranges, learned without knowing how the tag moves.

The third divided difference of four ranges is zero for any steady speed or steady acceleration,
at any spacing in time. What is left of it, scaled to unit gain, is noise.
"""

import math

UNKNOWN_VARIANCE = 1.0  # m^2, a chirp radio's; assumed where a variance is needed and not known
LEAST_VARIANCE = 1e-6  # m^2; no radio resolves less than a millimetre
MEMORY = 400  # differences; they overlap, so this is worth about the paper's 200 samples
TRUSTED = 6  # differences before a mean of them is believed
SELF_RELIANT = 24  # differences until which a new anchor leans on the others' noise
WILD = 25.0  # a squared difference counts as no more than this many variances
CALM, CALM_RUN = 200.0, 8  # so many squares in a row, each so many times too small, are no chance
LONGEST_SPAN = 4.0  # s over which acceleration can pass for steady


class MeanSquare:
    """A running mean that forgets, and that one wild value cannot ruin."""

    __slots__ = ("_calm", "_calm_sum", "count", "value")

    def __init__(self) -> None:
        self.count = self._calm = 0
        self._calm_sum = 0.0
        self.value = UNKNOWN_VARIANCE

    def add(self, square: float) -> None:
        value, count = self.value, self.count
        if count == MEMORY and not self._calm and value <= square * CALM and square < WILD * value:
            value += (square - value) / MEMORY  # the usual case, which needs no rule below
            self.value = value if value > LEAST_VARIANCE else LEAST_VARIANCE
            return
        if square * CALM < value:
            self._calm += 1
            self._calm_sum += square
            if self._calm == CALM_RUN:  # a fault has passed, and is not to be remembered
                value, count = self._calm_sum / CALM_RUN, CALM_RUN
                self.count, self._calm, self._calm_sum = count, 0, 0.0
        elif self._calm:
            self._calm, self._calm_sum = 0, 0.0
        ceiling = WILD * (value if count > TRUSTED else UNKNOWN_VARIANCE)
        if count < MEMORY:
            self.count = count = count + 1
        value += ((square if square < ceiling else ceiling) - value) / count
        self.value = LEAST_VARIANCE if value < LEAST_VARIANCE else value


class PairNoise:
    """The variance of the ranges between one tag and one anchor."""

    __slots__ = ("_own", "_pool", "_recent", "_variance")

    def __init__(self, pool: MeanSquare) -> None:
        self._pool = pool
        self._own = MeanSquare()
        # Three times, each with its range, and the two steps between them.
        self._recent = (-math.inf, 0.0, -math.inf, 0.0, -math.inf, math.nan, 0.0, 0.0)
        self._variance: float | None = None

    def update(self, t3: float, r3: float) -> float | None:
        """Take a range at a time and give the variance, if it is known by now."""
        t0, r0, t1, r1, t2, r2, a, b = self._recent
        # A repeated value is a stale result as often as a new one, and would pass for precision.
        if r3 == r2 or (t3 <= t2 + 1e-6 and t2 - LONGEST_SPAN < t3):
            return self._variance
        c, abc = t3 - t2, t3 - t0
        self._recent = (t1, r1, t2, r2, t3, r3, b, c)
        own, pool = self._own, self._pool
        if a > 0.0 and b > 0.0 and c > 0.0 and t3 < t0 + LONGEST_SPAN:
            ab, bc = a + b, b + c
            w0, w1, w2, w3 = b * c * bc, c * ab * abc, a * bc * abc, a * b * ab
            difference = w3 * r3 - w2 * r2 + w1 * r1 - w0 * r0
            square = difference * difference / (w0 * w0 + w1 * w1 + w2 * w2 + w3 * w3)
            own.add(square)
            pool.add(square)
        if own.count >= SELF_RELIANT:
            self._variance = own.value
        elif pool.count >= TRUSTED:
            borrowed = (1 - own.count / SELF_RELIANT) ** 2
            self._variance = own.value + borrowed * (pool.value - own.value)
        return self._variance
