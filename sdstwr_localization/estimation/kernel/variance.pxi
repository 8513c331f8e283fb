# The noise of a stream of ranges, learned without knowing how the tag moves.
#
# The third divided difference of four ranges is zero for any steady speed or steady acceleration,
# at any spacing in time. What is left of it, scaled to unit gain, is noise.

cdef struct LastRanges:
    double[3] times, metres


cdef inline void forget_ranges(LastRanges* last):
    last.times[:] = [-INFINITY, -INFINITY, -INFINITY]
    last.metres[:] = [0, 0, NAN]


cdef double squared_difference(LastRanges* last, double time, double metres):
    """Take a range. Gives -1 unless it and the three before are in order, and close in time."""
    cdef double* t = last.times
    cdef double* r = last.metres
    cdef double a = t[1] - t[0], b = t[2] - t[1], c = time - t[2], w0, w1, w2, w3, found = -1
    if c <= 1e-6 and c > -T.STEADY_FOR:
        return -1
    if a > 0 and b > 0 and c > 0 and time < t[0] + T.STEADY_FOR:
        w0, w1 = b * c * (b + c), c * (a + b) * (a + b + c)
        w2, w3 = a * (b + c) * (a + b + c), a * b * (a + b)
        found = square(w3 * metres - w2 * r[2] + w1 * r[1] - w0 * r[0])
        found /= w0 * w0 + w1 * w1 + w2 * w2 + w3 * w3
    last.times[:] = [t[1], t[2], time]
    last.metres[:] = [r[1], r[2], metres]
    return found


@cython.final
@cython.auto_pickle(True)
cdef class MeanSquare:
    """A running mean that forgets, and that one wild value cannot ruin."""

    cdef double value, count, calm_count, calm_sum

    def __init__(self):
        self.value = T.UNKNOWN_VARIANCE

    cdef void add(self, double square):
        if square * T.CALM < self.value:
            self.calm_count, self.calm_sum = self.calm_count + 1, self.calm_sum + square
        else:
            self.calm_count = self.calm_sum = 0
        if self.calm_count == T.CALM_RUN:  # a fault has passed, and is not to be remembered
            self.value, self.count = self.calm_sum / self.calm_count, self.calm_count
            self.calm_count = self.calm_sum = 0
        cdef double usual = self.value if self.count > T.LEAST_DIFFERENCES else T.UNKNOWN_VARIANCE
        self.count = min(self.count + 1, T.VARIANCE_MEMORY)
        self.value += (min(square, T.WILD_SQUARE * usual) - self.value) / self.count
        self.value = max(self.value, T.LEAST_VARIANCE)


@cython.final
@cython.auto_pickle(True)
cdef class PairNoise:
    """The variance of the ranges between one tag and one anchor, blocked ones included."""

    cdef MeanSquare own, pool
    cdef LastRanges last

    def __init__(self, MeanSquare pool):
        """The pool is that of all the tag's anchors."""
        self.own, self.pool = MeanSquare(), pool
        forget_ranges(&self.last)

    def update(self, double time, double metres):
        """Take a range and give the variance, if it is known by now."""
        # A repeated value is a stale result as often as a new one, and would pass for precision.
        cdef double found = -1
        if metres != self.last.metres[2]:
            found = squared_difference(&self.last, time, metres)
        if found >= 0:
            self.own.add(found)
            self.pool.add(found)
        cdef double borrowed = square(max(1 - self.own.count / T.SELF_RELIANT, 0))
        if self.pool.count >= T.LEAST_DIFFERENCES:
            return self.own.value + borrowed * (self.pool.value - self.own.value)
