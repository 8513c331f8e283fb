# The white noise of the direct ranges, measured without knowing where the tag is or how it moves.
#
# The third differences that hold a blocked or a failed range are large, and are trimmed off.

cdef enum:
    SCATTER_WINDOW = 96  # differences; they overlap, so this gives the deviation within a tenth
    SCATTER_STRIDE = 8  # between two estimates


@cython.final
@cython.auto_pickle(True)
cdef class Scatter:
    cdef readonly double variance  # 0 until it is known
    cdef double[SCATTER_WINDOW] squares
    cdef long count

    def add(self, Link link, double time, double metres):
        cdef double found = squared_difference(&link.last, time, metres), most
        if found < 0:
            return
        self.squares[self.count % SCATTER_WINDOW] = found / link.ends
        self.count += 1
        if self.count % SCATTER_STRIDE == 0:
            # A window in which most paths are blocked has little to trim off, but passes.
            most = T.SCATTER_RISE * self.variance if self.count > SCATTER_WINDOW else INFINITY
            self.variance = max(min(self.trimmed_mean(), most), T.LEAST_NOISE)

    cdef double trimmed_mean(self):
        """Of the squares within two deviations, whose mean is 0.774 of a Gaussian's variance."""
        cdef int i, kept, count = min(self.count, SCATTER_WINDOW)
        cdef double total, limit = INFINITY, variance = INFINITY
        while True:
            total = kept = 0
            for i in range(count):
                if self.squares[i] < limit:
                    total, kept = total + self.squares[i], kept + 1
            if kept < T.LEAST_DIRECT * count:
                return variance
            variance = total / kept / 0.774
            if 4 * variance > 0.95 * limit:
                return variance
            limit = 4 * variance
