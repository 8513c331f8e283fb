# A link is the tag and one anchor. With several tags on the body, it is their middle's.

cdef class Link:
    cdef readonly object anchor
    cdef double at[3]

    # What was heard, which adaptive/links.py keeps.
    cdef public double time  # of its newest range
    cdef public double range, variance  # a variance of 0 is unknown
    cdef public double spread  # m^2 that an unknown heading adds to that, with several tags
    cdef public double used_at  # when a range was last news, and not a repeat
    cdef public double reference, moved_at  # its range when it last moved by more than rounding
    cdef public bint is_excluded  # as faulty: its ranges are watched, and not filtered

    # Its place in the filter.
    cdef readonly bint is_open
    cdef readonly int state  # the index of its anchor bias, before its multipath error; or -1
    cdef double filtered_at, bias_prior
    cdef double precision  # one over the variance of its last range

    # What its ranges have been like lately.
    cdef double[MAX_COMPONENTS] shares  # direct, late and very late
    cdef double outlier_share
    cdef double mean_innovation  # stands in for the errors of a link with no states
    cdef readonly double misfit  # m^2, the mean square of its lasting errors
    cdef readonly double weight  # 0 to 1, for the user
    cdef int agreeing  # ranges in a row that agreed with the filter; negative if they did not
    cdef readonly double leapt_at  # when it stopped agreeing from one range to the next
    cdef double mean_excess, averaged, averaged_at  # of its ranges over the filter's distance

    def __init__(self, anchor):
        self.anchor, self.at, self.state, self.weight = anchor, anchor.position, -1, 1
        self.forget_times()

    def forget_times(self):
        self.range = self.reference = NAN
        self.time = self.used_at = self.moved_at = self.filtered_at = self.leapt_at = -INFINITY
        self.averaged = self.averaged_at = 0

    @property
    def is_spike(self):
        """Whether its newest range disagreed with the filter, and the one before did not."""
        return self.agreeing == -1 and not self.is_excluded

    cdef void average(self, double time, double excess, bint goes_on):
        """Over about a second, so that white noise cannot hide a fault from the snapshots."""
        self.averaged = self.averaged * max(1 - fabs(time - self.averaged_at), 0) * goes_on + 1
        self.averaged_at = time
        self.mean_excess += (excess - self.mean_excess) / self.averaged

    cdef void count_agreement(self, double time, bint agrees, bint could_leap):
        if agrees:
            self.agreeing = max(self.agreeing, 0) + 1
            if self.agreeing >= 3:
                self.leapt_at = -INFINITY
        else:
            if self.agreeing >= 3 and could_leap:
                self.leapt_at = time
            self.agreeing = min(self.agreeing, 0) - 1
