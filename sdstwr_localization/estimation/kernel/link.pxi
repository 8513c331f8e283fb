# A link is the tag and one anchor. With several tags on the body, it is their middle's.

@cython.auto_pickle(True)
cdef class Link:
    cdef readonly object anchor
    cdef double at[3]
    cdef readonly bint is_arrival  # an end of differences, whose range is a pseudorange
    cdef int ends  # whose noise is in each of its readings
    cdef public double own_share  # of its multipath error, that no anchor beside it has too
    cdef double stated_variance  # by the anchor file, or 0

    # Its error map.
    cdef public ErrorField field  # or None
    cdef readonly double mapped  # m that it added to the plain model, at the last snapshot
    cdef readonly bint is_map_doubted  # so it is watched, and not used

    # What was heard, which adaptive/links.py keeps.
    cdef public double time  # of its newest range
    cdef public double range, variance  # a variance of 0 is unknown
    cdef public double spread  # m^2 more, for the range of several tags or a pseudorange
    cdef public double used_at  # when a range was last news, and not a repeat
    cdef public double reference, moved_at  # its range when it last moved by more than rounding
    cdef public int repeats  # of its newest value, in a row
    cdef public bint is_excluded  # as faulty: its ranges are watched, and not filtered

    # Its place in the filter.
    cdef readonly bint is_open
    cdef readonly int state  # the index of its anchor bias, before its multipath error; or -1
    cdef double filtered_at, bias_prior
    cdef double precision  # one over the variance of its last range

    # What its ranges have been like lately.
    cdef double blocked, outlier_share  # the chances for its next range
    cdef LastRanges last
    cdef double recent_variance  # of those that came with them
    cdef double mean_innovation  # stands in for the errors of a link with no states
    cdef readonly double misfit  # m^2, the mean square of its lasting errors
    cdef readonly double weight  # 0 to 1, for the user
    cdef int agreeing  # ranges in a row that agreed with the filter; negative if they did not

    def __init__(self, anchor, bint is_arrival=False):
        self.is_arrival, self.ends = is_arrival, 1
        self.anchor, self.at, self.state, self.weight = anchor, anchor.position, -1, 1
        self.own_share = 1
        self.stated_variance = square(anchor.sigma or 0)
        self.forget_times()

    def forget_times(self):
        self.range = self.reference = NAN
        self.time = self.used_at = self.moved_at = self.filtered_at = -INFINITY
        forget_ranges(&self.last)

    @property
    def is_spike(self):
        """Whether its newest range disagreed with the filter, and the one before did not."""
        return self.agreeing == -1 and not self.is_excluded

    cdef double lasting_factor(self):
        return T.ARRIVAL_ERRORS if self.is_arrival else 1

    cdef void count_agreement(self, bint agrees):
        self.agreeing = max(self.agreeing, 0) + 1 if agrees else min(self.agreeing, 0) - 1

    cdef double white_variance(self, double usual):
        """Of its newest range, where the radio's ranges usually have this one.

        The ranging stage counts blocked ranges as noise. So a variance that comes with a range has
        a say only where the anchor file has it, or where it stands out from the link's others.
        """
        if self.stated_variance:
            usual *= (self.stated_variance / usual) ** T.GIVEN_SHARE
        return usual + max(self.variance - 4 * self.recent_variance, 0) * (self.recent_variance > 0)
