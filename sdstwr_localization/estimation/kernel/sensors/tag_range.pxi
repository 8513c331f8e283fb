# The range from one of several tags on a body. The position state is the middle of their antennas.
#
# It is the range from there to a shifted anchor, so the tags share that anchor's bias and multipath
# error. On top of those each tag has a bias, and each pair a multipath error of its own.

cdef struct TagConstants:  # estimation/tuning.py explains each
    double pair_multipath, pair_nlos, pair_distance


@cython.final
@cython.auto_pickle(True)
cdef class TagLink(Link):
    """One tag and one anchor. `shared` is the anchor's link, and `arm` is in the body's frame."""

    cdef readonly Link shared
    cdef Vec arm
    cdef int tag
    cdef double prior  # the variance of its state, had it seen no range and no blockage

    def __init__(self, Link shared, int tag, arm):
        Link.__init__(self, shared.anchor)
        self.shared, self.tag, self.arm = shared, tag, vec(arm)


@cython.final
@cython.auto_pickle(True)
cdef class TagRangeSensor(Sensor):
    cdef TagConstants c
    cdef RangeSensor ranges
    cdef readonly list links  # those that have a state
    cdef int heading, biases
    cdef double[5] fit  # the normal equations of the heading: cc, cs, ss, and the right side
    cdef double fitted_at

    # Of the range that is being filtered.
    cdef TagLink link
    cdef Vec arm  # in the level frame

    def __init__(self, TagConstants constants, Filter f, RangeSensor ranges):
        self.c, self.ranges, self.links = constants, ranges, []
        f.attach(self)

    cdef void bind(self, Layout at):
        self.heading, self.biases = at.start("heading"), at.start("tag biases")
        for link in self.links:
            (<Link>link).state = at.start(link)

    def open(self, Filter f, TagLink link, bint with_state):
        self.ranges.forget_path(link)
        if with_state:
            self.links.append(link)
            f.add(link, 1)

    def close(self, Filter f, TagLink link):
        if link.state >= 0:
            self.links.remove(link)
            f.remove(link)
        link.state = -1

    def forget(self):
        memset(self.fit, 0, sizeof(self.fit))
        for link in self.links:
            self.ranges.forget_path(link)

    def fitted_heading(self):
        """The cosine and sine that the recent ranges give, whatever the filter believes."""
        cdef double* n = self.fit
        cdef double ridge = T.TAG_FIT_RIDGE * (n[0] + n[2]) + 1e-9
        cdef double cc = n[0] + ridge, ss = n[2] + ridge
        cdef double determinant = cc * ss - n[1] * n[1]
        return (ss * n[3] - n[1] * n[4]) / determinant, (cc * n[4] - n[1] * n[3]) / determinant

    def centred(self, Filter f, TagLink link, double measured):
        """The range as if from the middle of the antennas, and the variance that this adds."""
        cdef double[3] position, u, shifted
        cdef Vec arm = rotated(f.nominal, link.arm)
        cdef int C = self.heading
        f.mean_position(position)
        self.shift(link, arm, f.mean(C), f.mean(C + 1), shifted)
        measured += line_of_sight(position, link.at, u) - line_of_sight(position, shifted, u)
        cdef double spread = (f.covariance(C, C) + f.covariance(C + 1, C + 1)) / 2
        return (
            max(measured - f.mean(self.biases + link.tag), 0),
            spread * (square(arm.x) + square(arm.y)) + 1e-12,
        )

    cdef inline void shift(self, TagLink link, Vec arm, double c, double s, double* anchor):
        anchor[0] = link.at[0] - (c * arm.x - s * arm.y)
        anchor[1] = link.at[1] - (s * arm.x + c * arm.y)
        anchor[2] = link.at[2] - arm.z

    cdef void prepare(self, Filter f, source, Measurement* m, Mixture* noise):
        cdef TagLink link = <TagLink>source
        cdef RangeSensor ranges = self.ranges
        cdef Measurement unbiased = m[0]
        cdef int k
        self.link, self.arm = link, rotated(f.nominal, link.arm)
        unbiased.value -= f.mean(self.biases + link.tag)
        self.shift(link, self.arm, f.mean(self.heading), f.mean(self.heading + 1), link.shared.at)
        link.shared.blocked, link.shared.outlier_share = link.blocked, link.outlier_share
        ranges.prepare(f, link.shared, &unbiased, noise)
        link.shared.at = link.at
        cdef double stateless = self.advance_link(f, link, m.time)
        for k in range(noise.count):
            noise.variance[k] += stateless

    cdef double advance_link(self, Filter f, TagLink link, double time):
        """As `RangeSensor.advance_link`."""
        cdef RangeConstants* c = &self.ranges.c
        cdef double dt = min(max(time - link.filtered_at, 0), 1e6)
        cdef double renewal = dt / c.multipath_time + f.speed * dt / self.c.pair_distance
        cdef double clear = self.c.pair_multipath * self.ranges.clear_variance
        link.filtered_at = max(link.filtered_at, time)
        if link.state < 0:
            return clear * sharing(renewal)
        cdef double excess = max(f.mean(link.state) - c.nlos_from * sqrt(clear), 0)
        cdef double variance = clear + self.c.pair_nlos * square(excess)
        f.decay(link.state, exp(-renewal), -expm1(-2 * renewal) * variance)
        link.prior += -expm1(-2 * renewal) * (clear - link.prior)
        if clear < link.prior:  # the radio is better than was first assumed
            f.change_prior(link.state, &link.prior, clear)
        return 0

    cdef void linearize(self, Gaussian* g, double age, Row* out):
        cdef TagLink link = self.link
        cdef int C = self.heading, bias = self.biases + link.tag, k
        cdef double[3] u
        self.shift(link, self.arm, g.x[C], g.x[C + 1], link.shared.at)
        self.ranges.linearize(g, age, out)
        link.shared.at = link.at
        u[:] = [0, 0, 0]
        for k in range(out.count):  # the arm moves the antenna just as the position does
            if POSITION <= out.index[k] < POSITION + 2:
                u[out.index[k] - POSITION] += out.value[k]
        add_term(out, C, u[0] * self.arm.x + u[1] * self.arm.y)
        add_term(out, C + 1, u[1] * self.arm.x - u[0] * self.arm.y)
        out.predicted += g.x[bias]
        add_term(out, bias, 1)
        if link.state >= 0:
            out.predicted += g.x[link.state]
            add_term(out, link.state, 1)

    cdef void learn(self, Filter f, Measurement* m, Innovation* found):
        cdef TagLink link = self.link
        cdef double lateness = found.responsibility[VERY_LATE] * square(max(found.value, 0))
        self.ranges.learn(f, m, found)
        link.blocked, link.outlier_share = link.shared.blocked, link.shared.outlier_share
        if link.state >= 0:
            f.add_variance(link.state, T.LASTING_LATENESS * lateness)
        self.fit_heading(f, m.time, found.value + (f.mean(link.state) if link.state >= 0 else 0))

    cdef void fit_heading(self, Filter f, double time, double residual):
        """Least squares, with a residual clipped to what a wrong heading could cause."""
        cdef double[3] position, u
        cdef Vec arm = self.arm
        cdef int i
        f.mean_position(position)
        line_of_sight(position, self.link.at, u)
        cdef double by_cos = u[0] * arm.x + u[1] * arm.y, by_sin = u[1] * arm.x - u[0] * arm.y
        cdef double most = 2 * hypot(arm.x, arm.y)
        cdef double keep = exp(-fabs(time - self.fitted_at) / T.TAG_FIT_TIME)
        cdef double seen = min(max(residual, -most), most)
        seen += by_cos * f.mean(self.heading) + by_sin * f.mean(self.heading + 1)
        cdef double[5] terms
        terms[:] = [by_cos * by_cos, by_cos * by_sin, by_sin * by_sin, by_cos * seen, by_sin * seen]
        for i in range(5):
            self.fit[i] = keep * self.fit[i] + terms[i]
        self.fitted_at = time
