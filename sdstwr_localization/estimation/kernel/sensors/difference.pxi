# The range to one anchor less that to another, from the times at which a signal arrived.
#
# Each end has a link of its own, with the errors that a range's has. The radio's bias cancels. The
# block "reference" is the white noise of the reference's arrival, which several differences share.


@cython.final
@cython.auto_pickle(True)
cdef class PairLink(Link):
    """Two anchors. Its `range` is the newest difference."""

    cdef readonly Link plus, minus
    cdef long arrival  # counts the reference's arrivals, as of its last difference

    def __init__(self, Link plus, Link minus):
        Link.__init__(self, plus.anchor)
        self.plus, self.minus, self.ends = plus, minus, 2

    def pass_on(self, bint is_news):
        """Its two ends have been heard when it has."""
        self.plus.time, self.minus.time = self.time, max(self.minus.time, self.time)
        if is_news:
            self.plus.used_at, self.minus.used_at = self.plus.time, self.minus.time


cdef struct End:  # of the difference that is being filtered
    double white, renewal, blockage


@cython.final
@cython.auto_pickle(True)
cdef class DifferenceSensor(Sensor):
    cdef RangeSensor ranges
    cdef int shared
    cdef Link reference  # whose noise that state holds
    cdef double reference_time
    cdef long arrival
    cdef int misses  # its differences in a row that disagreed with the filter

    cdef PairLink pair
    cdef End plus, minus

    def __init__(self, Filter f, RangeSensor ranges):
        self.ranges = ranges
        f.add("reference", 1)
        f.attach(self)

    cdef void bind(self, Layout at):
        self.shared = at.start("reference")

    cdef void prepare(self, Filter f, source, Measurement* m, Mixture* noise):
        cdef PairLink pair = <PairLink>source
        cdef double stateless = self.take_up(f, pair.minus, m.time, &self.minus)
        stateless += self.take_up(f, pair.plus, m.time, &self.plus)
        self.pair = pair
        if (
            pair.minus is not self.reference or pair.arrival == self.arrival
            or fabs(m.time - self.reference_time) > T.SAME_ARRIVAL
        ):
            f.reset(self.shared, 0, self.reference_variance(f, pair.minus))
            self.reference, self.arrival = pair.minus, self.arrival + 1
        pair.arrival, self.reference_time = self.arrival, m.time
        self.ranges.noise.fill(noise, pair, self.plus.white + stateless, 2)
        for k in range(noise.count):  # either end may be the late one
            noise.variance[k] += square(noise.mean[k])
            noise.mean[k] = 0

    cdef double reference_variance(self, Filter f, Link reference):
        """A faulty reference spoils every difference, but they still differ among themselves."""
        cdef double last = square(f.mean(self.shared)), white = self.minus.white
        if reference is not self.reference:
            self.misses, last = 0, 0
        if reference.is_excluded or self.misses > 1:
            return T.MOST_NOISE
        return white + last * (last > T.AGREEMENT * white)

    cdef double take_up(self, Filter f, Link link, double time, End* end):
        cdef RangeSensor ranges = self.ranges
        cdef double stateless = ranges.take_up(f, link, time, 0)
        end[0] = End(ranges.white, ranges.renewal, ranges.path_variance / ranges.clear_variance)
        return stateless

    cdef void linearize(self, Gaussian* g, double age, Row* out):
        cdef double[3] then, slope
        cdef double[3][3] bend
        cdef int i, j, k, axes = self.ranges.axes, lag = self.ranges.lag
        if lag >= 0:
            age -= g.x[lag]
        for i in range(3):
            then[i] = g.x[POSITION + i] - age * g.x[VELOCITY + i]
        memset(slope, 0, sizeof(slope))
        memset(bend, 0, sizeof(bend))
        out.predicted = g.x[self.shared]
        add_term(out, self.shared, 1)
        cdef double level = self.ranges.linearized_at[2] - age * g.x[VELOCITY + 2]
        self.add_end(g, self.pair.plus, 1, then, level, slope, bend, out)
        self.add_end(g, self.pair.minus, -1, then, level, slope, bend, out)
        for i in range(axes):
            add_term(out, POSITION + i, slope[i])
            if age:
                add_term(out, VELOCITY + i, -age * slope[i])
        if lag >= 0:
            add_term(out, lag, dot(slope, g.x + VELOCITY))
        # The two ends' curvatures largely cancel far from the anchors.
        cdef double[3][3] product
        cdef double curved = 0, spread = 0
        for i in range(axes):
            spread += g.P[(POSITION + i) * (g.n + 1)]
            for j in range(axes):
                product[i][j] = 0
                for k in range(axes):
                    product[i][j] += bend[i][k] * g.P[(POSITION + k) * g.n + POSITION + j]
        for i in range(axes):
            for j in range(axes):
                curved += product[i][j] * product[j][i]
        out.extra_variance = T.CURVATURE * min(max(curved, 0), max(spread, 0))

    cdef inline void add_end(
        self, Gaussian* g, Link link, double sign, double* then, double level, double* slope,
        double[3][3] bend, Row* out,
    ):
        cdef double[3] u, at
        cdef double d = line_of_sight(then, link.at, u)
        out.predicted += sign * (d + self.ranges.c.near_field * near_field(d))
        if link.state >= 0:
            out.predicted += sign * (g.x[link.state] + g.x[link.state + 1])
            add_term(out, link.state, sign)
            add_term(out, link.state + 1, sign)
        if self.ranges.axes == 3:
            at[:] = [then[0], then[1], level]
            line_of_sight(at, link.at, u)
        for i in range(self.ranges.axes):
            slope[i] += sign * u[i]
            for k in range(self.ranges.axes):
                bend[i][k] += sign * ((i == k) - u[i] * u[k]) / d

    cdef void learn(self, Filter f, Measurement* m, Innovation* found):
        cdef PairLink pair = self.pair
        cdef RangeSensor ranges = self.ranges
        cdef double white = self.plus.white + self.minus.white
        ranges.noise.learn_shares(pair, found)
        ranges.note_predictability(found.variance - self.minus.white, pair.plus.precision / 2)
        pair.count_agreement(square(found.value) < T.AGREEMENT * (found.variance + white))
        self.misses = self.misses + 1 if pair.agreeing < 0 else 0
        if pair.plus.state >= 0 and pair.minus.state >= 0:
            ranges.noise.learn_white(found, T.LEAST_ARRIVAL_SCATTER)
        self.learn_end(f, pair.plus, &self.plus, found, found.value)
        self.learn_end(f, pair.minus, &self.minus, found, -found.value)

    cdef void learn_end(self, Filter f, Link link, End* end, Innovation* found, double late):
        """`late` is by how much the arrival would have been, had the other end been right."""
        cdef RangeSensor ranges = self.ranges
        link.weight += (10 / (9 + end.blockage) - link.weight) / 4
        ranges.white, ranges.renewal = end.white, end.renewal
        ranges.learn_lasting(f, link, found, late)
