# The range from the tag to an anchor. docs/concepts/estimator.md explains its errors.
#
# Its blocks are "radio", which is the bias and the scale, and one for each link that has states,
# which is its anchor bias and its multipath error.

cdef enum:  # places in the block "radio"
    BIAS = 0
    SCALE = 1


cdef inline double line_of_sight(double* position, double* anchor, double* direction):
    """The distance, and the unit vector from the anchor."""
    cdef int i
    for i in range(3):
        direction[i] = position[i] - anchor[i]
    cdef double d = sqrt(square(direction[0]) + square(direction[1]) + square(direction[2]) + 1e-6)
    for i in range(3):
        direction[i] /= d
    return d


cdef inline double sharing(double renewal):
    """A factor for the variance: the ranges of one renewal share their error, and count as one."""
    return 1 + 2 / (renewal + T.LEAST_RENEWAL)


cpdef inline double near_field(double distance):
    """The shape of the early detection of a strong signal: -7 at 1 m, -1.5 at 5 m, 0 at 14 m."""
    return (distance - T.NEAR_FIELD_END) / (distance + T.NEAR_FIELD_KNEE)


@cython.final
@cython.auto_pickle(True)
cdef class RangeSensor(Sensor):
    cdef readonly RangeNoise noise
    cdef readonly list links  # those that have states
    cdef double calibration_share  # of each update that the bias and the scale take
    cdef public double heard_within  # s for which a link counts in what the ranges can observe
    cdef readonly double predictability  # 0 to 1: of the ranges, beside their own errors
    cdef RangeConstants c
    cdef int axes, radio, lag
    cdef double bias_prior, scale_prior
    cdef double[3] linearized_at  # as of the last drift; its height is used until the next

    # Of the range that is being filtered.
    cdef Link link
    cdef double white, clear_variance, path_variance, renewal, remoteness
    cdef MappedError mapped

    def __init__(self, constants, Filter f, int axes):
        self.noise, self.axes, self.links = RangeNoise(constants), axes, []
        self.c, self.calibration_share, self.heard_within = self.noise.c, 1, INFINITY
        f.add("radio", 2)
        f.attach(self)
        self.assume_calibration(f, 0, 0)

    cdef void bind(self, Layout at):
        self.radio, self.lag = at.start("radio"), lag_index(at)
        for link in self.links:
            (<Link>link).state = at.start(link)

    def open(self, Filter f, Link link, bint with_states):
        """Take up a link of which nothing is known."""
        link.is_open = True
        if with_states:
            self.links.append(link)
            f.add(link, 2)
        self.forget_anchor_bias(f, link)
        self.forget_path(link)

    def close(self, Filter f, Link link):
        if link.state >= 0:
            self.links.remove(link)
            f.remove(link)
        link.is_open, link.is_excluded, link.state = False, False, -1

    def assume_calibration(self, Filter f, double bias, double scale):
        """Begin anew from this bias and scale, which are beyond the usual ones."""
        self.bias_prior, self.scale_prior = self.prior_of(BIAS, bias), self.prior_of(SCALE, scale)
        f.reset(self.radio + BIAS, bias, self.noise.usual_bias(self.noise.white))
        f.reset(self.radio + SCALE, scale, self.noise.usual_scale(self.noise.white))
        for link in self.links:
            self.forget_anchor_bias(f, link)

    def fit_priors(self, Filter f, double bias, double scale):
        """To the noise as it is now known, and to this calibration by the snapshots."""
        f.change_prior(self.radio + BIAS, &self.bias_prior, self.prior_of(BIAS, bias))
        f.change_prior(self.radio + SCALE, &self.scale_prior, self.prior_of(SCALE, scale))

    def restrain(self, Filter f, Snapshot snapshot, double bias, double doubt, double dt):
        """Where a bias looks nearly like a shift, any small error in the model is taken for a large
        one. So there the common bias takes less of each update, and the anchors' own fade.

        With a `doubt` of 1 the common one fades too, to as much of `bias` as can be observed.
        """
        cdef double common, own, share, rate = -expm1(-dt / (T.RETURN_TIME * f.slowness))
        cdef Link link
        common, own = snapshot.observability(f)
        common /= 1 + (T.DOUBTED_BIAS - 1) * doubt
        share = square(common) / (square(common) + square(T.WEAK_BIAS) + 1e-18)
        self.calibration_share = share
        if doubt:
            bias = share * bias - f.mean(self.radio + BIAS)
            f.shift(self.radio + BIAS, doubt * rate * (1 - share) * bias)
        rate *= square(T.WEAK_GEOMETRY) / (square(own) + square(T.WEAK_GEOMETRY) + 1e-18)
        rate = rate if own else 1
        for link in self.links if rate > 1e-3 else ():
            f.shift(link.state, -rate * f.mean(link.state))

    cdef double prior_of(self, int place, double seen):
        """The variance of a prior with a heavy tail: what is plainly there may be larger yet."""
        if place == BIAS:
            return self.noise.usual_bias(self.noise.white) + square(seen) / 2
        return self.noise.usual_scale(self.noise.white) + square(min(fabs(seen), T.MOST_SCALE / 2))

    cdef void forget_anchor_bias(self, Filter f, Link link):
        link.bias_prior = self.noise.usual_anchor_bias(self.noise.white)
        if link.state >= 0:
            f.reset(link.state, 0, link.bias_prior)

    cpdef void forget_path(self, Link link):
        """Its next range begins a new multipath error."""
        self.noise.forget_shares(link)
        link.filtered_at = -INFINITY
        link.mean_innovation = link.misfit = 0
        link.agreeing, link.weight = 0, 1

    def relinearize(self, Filter f):
        """The tag has been put somewhere new."""
        f.mean_position(self.linearized_at)

    cpdef double bias(self, Filter f):
        return self.c.bias_mean + f.mean(self.radio + BIAS)

    cpdef double scale(self, Filter f):
        return 1 + f.mean(self.radio + SCALE)

    def expected(self, Filter f, double distance):
        """The range at a distance, with the errors that are common to all anchors."""
        return distance * self.scale(f) + self.bias(f) + self.c.near_field * near_field(distance)

    def mapped_error(self, Filter f, Link link):
        """What the link's map adds to that, where the filter has the tag."""
        cdef double[3] position
        cdef MappedError found
        f.mean_position(position)
        self.noise.look_up(link, position, not link.is_map_doubted, &found)
        return found.mean

    def doubt_map(self, Filter f, Link link, bint is_doubted):
        """The link's own errors have made up for its map, or for the lack of it."""
        link.is_map_doubted = is_doubted
        self.forget_anchor_bias(f, link)
        self.forget_path(link)

    cdef void drift(self, Filter f, double dt):
        # A poorly known height jitters with the noise. Linearized there, the filter would take
        # that jitter for evidence, and creep into the anchors' plane while the bias made up for it.
        cdef double[3] now
        f.mean_position(now)
        cdef double variance = f.covariance(POSITION + 2, POSITION + 2) + 1e-18
        cdef double lag = (self.linearized_at[2] - now[2]) * exp(-dt * T.LEVEL_DRIFT / variance)
        now[2] += min(max(lag, -2 * sqrt(variance)), 2 * sqrt(variance))
        constrain_observability(f, self, now)
        self.linearized_at = now

    cdef void prepare(self, Filter f, source, Measurement* m, Mixture* noise):
        cdef Link link = <Link>source
        cdef double stateless = self.take_up(f, link, m.time, m.variance)
        self.noise.fill(noise, link, self.white + stateless, self.remoteness)

    cdef double take_up(self, Filter f, Link link, double time, double variance):
        """Size the errors of the link's next range. Gives the variance that no state holds."""
        cdef double[3] position, u
        self.link = link
        f.mean_position(position)
        cdef double distance = line_of_sight(position, link.at, u)
        self.noise.note_range(distance, len(self.links))
        self.remoteness = self.noise.remoteness(distance)
        self.white = link.white_variance(self.noise.white * self.remoteness)
        cdef double memory = 8 if link.recent_variance else 1  # ranges
        link.recent_variance += (variance - link.recent_variance) / memory
        self.white += square(0.5 * f.speed * (f.time - time))
        self.clear_variance = self.noise.usual_multipath(self.noise.white)
        self.clear_variance *= self.remoteness * link.own_share * link.lasting_factor()
        self.noise.look_up(link, position, not link.is_map_doubted, &self.mapped)
        self.clear_variance *= 1 - T.MAPPED_SHARE * self.mapped.seen
        self.clear_variance += T.MAP_SPREAD_SHARE * self.mapped.seen * self.mapped.variance
        cdef double stateless = self.advance_link(f, link, time)
        link.precision = 1 / (self.white + self.path_variance)
        return stateless

    cdef double advance_link(self, Filter f, Link link, double time):
        """Renew the link's errors since its last range. Gives the variance that no state holds."""
        cdef RangeConstants* c = &self.c
        cdef double dt = min(max(time - link.filtered_at, 0), 1e6)
        cdef bint is_new = link.filtered_at == -INFINITY
        link.filtered_at = max(link.filtered_at, time)
        self.renewal = dt / c.multipath_time + f.speed * dt / c.multipath_distance
        if link.state < 0:
            self.path_variance = self.clear_variance + square(link.mean_innovation)
            return (self.path_variance + link.bias_prior) * sharing(self.renewal)
        if is_new:
            self.path_variance = 3 * self.clear_variance  # as it may be blocked already
            f.reset(link.state + 1, 0, self.path_variance)
            return 0
        # A long error is a blocked path, which may change in proportion to its size. One that lasts
        # seeps into the anchor bias. The more anchors there are, the sooner one can be spared.
        cdef double error = f.mean(link.state + 1), redundancy = len(self.links) / T.USUAL_LINKS
        cdef double excess = error + f.mean(link.state) * min(redundancy / 2, 1)
        excess = max(excess - c.nlos_from / redundancy * sqrt(self.clear_variance), 0)
        self.path_variance = self.clear_variance + c.nlos_variance * redundancy * square(excess)
        f.decay(link.state + 1, exp(-self.renewal), -expm1(-2 * self.renewal) * self.path_variance)
        cdef double keep = exp(-dt / T.ANCHOR_BIAS_TIME)
        f.decay(link.state, keep, (1 - keep * keep) * link.bias_prior)
        # No exchange cancels the delays of a synchronized anchor, so their prior has a heavy tail.
        cdef double seen = square(f.mean(link.state)) if link.is_arrival else 0
        cdef double prior = self.noise.usual_anchor_bias(self.noise.white) + seen
        f.change_prior(link.state, &link.bias_prior, prior)
        return 0

    cdef void linearize(self, Gaussian* g, double age, Row* out):
        cdef double* radio = g.x + self.radio
        cdef double[3] then, u, tilt
        cdef int i, k, state = self.link.state
        if self.lag >= 0:
            age -= g.x[self.lag]
        for i in range(3):
            then[i] = g.x[POSITION + i] - age * g.x[VELOCITY + i]
        cdef double d = line_of_sight(then, self.link.at, u), shape = near_field(d)
        out.predicted = (
            d * (1 + radio[SCALE]) + self.c.bias_mean + radio[BIAS] + self.c.near_field * shape
        )
        out.predicted += self.mapped.mean
        for i in range(self.axes):
            tilt[i] = T.MAP_GRADIENT * self.mapped.slope[i]
            out.predicted += tilt[i] * (then[i] - self.link.at[i] - self.mapped.offset[i])
        add_term(out, self.radio + BIAS, 1)
        add_term(out, self.radio + SCALE, d)
        out.partial_first, out.partial_count = self.radio, 2
        out.partial_share = self.calibration_share
        if state >= 0:
            out.predicted += g.x[state] + g.x[state + 1]
            add_term(out, state, 1)
            add_term(out, state + 1, 1)
        if self.axes == 3:
            then[2] = self.linearized_at[2] - age * g.x[VELOCITY + 2]
            line_of_sight(then, self.link.at, u)
        cdef double slope = 1 + radio[SCALE]
        slope += self.c.near_field * (1 - shape) / (d + T.NEAR_FIELD_KNEE)
        cdef double across = 0  # the position's variance across the line of sight
        for i in range(self.axes):
            add_term(out, POSITION + i, slope * u[i] + tilt[i])
            if age:
                add_term(out, VELOCITY + i, -age * (slope * u[i] + tilt[i]))
            across += g.P[(POSITION + i) * (g.n + 1)]
            for k in range(self.axes):
                across -= u[i] * u[k] * g.P[(POSITION + i) * g.n + POSITION + k]
        if self.lag >= 0:
            add_term(out, self.lag, slope * dot(u, g.x + VELOCITY))
        out.extra_variance = T.CURVATURE * min(square(across / d), max(across, 0))

    cdef void learn(self, Filter f, Measurement* m, Innovation* found):
        cdef Link link = self.link
        cdef double blockage = self.path_variance / self.clear_variance
        cdef double usable = 1 - found.responsibility[VERY_LATE] - found.outlier
        self.noise.learn_shares(link, found)
        self.note_predictability(found.variance, link.precision)
        link.weight += (usable * 10 / (9 + blockage) - link.weight) / 4
        link.count_agreement(square(found.value) < T.AGREEMENT * (found.variance + self.white))
        if link.state >= 0:
            self.noise.learn_white(found, T.LEAST_SCATTER)
        self.learn_lasting(f, link, found, found.value)

    cdef void note_predictability(self, double variance, double precision):
        cdef double predicted = 1 / (1 + max(variance, 0) * precision)
        self.predictability += (predicted - self.predictability) / T.PREDICTABILITY_MEMORY

    cdef void learn_lasting(self, Filter f, Link link, Innovation* found, double late):
        """From a range that read `late` metres longer than was predicted."""
        cdef int path = link.state + 1
        if link.state < 0:
            link.mean_innovation += (late - link.mean_innovation) * (1 - found.outlier) / 4
            return
        cdef double lateness = found.responsibility[VERY_LATE] * square(max(late, 0))
        f.add_variance(path, T.LASTING_LATENESS * lateness)
        # Some white noise leaks into the states, and is no lasting error.
        cdef double lasting = square(f.mean(path) + f.mean(link.state))
        lasting -= T.WHITE_LEAK * self.white
        link.misfit = max(link.misfit + (lasting - link.misfit) * min(self.renewal, 1), 0)
