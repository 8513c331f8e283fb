# The filter: interacting multiple models (IMM). It knows nothing of any one sensor.

cdef struct ModeConstants:
    double mode_time, mode_prior_time, mode_prior_floor


@cython.final
cdef class Filter:
    """A Kalman filter for each motion mode. `means` and `covariances` have a row for each."""

    cdef ModeConstants constants
    cdef Gaussian modes[MODES]
    cdef public double[MODES] mode_probability
    cdef public double[MODES] mode_prior  # each mode's share of the last minute or so
    cdef public double time, mixed_at
    cdef public double speed  # m/s, as of the last prediction
    cdef public double slowness  # a factor for the time that the tag takes to change its motion
    cdef public double likelihood  # of the newest measurement
    cdef Quat nominal  # see `tilt`
    cdef readonly Layout layout
    cdef readonly object means, covariances
    cdef readonly list sensors

    def __init__(self, ModeConstants constants, double time):
        self.constants, self.sensors = constants, []
        self.time = self.mixed_at = time
        self.nominal.w = self.slowness = 1
        for j in range(MODES):
            self.mode_probability[j] = self.mode_prior[j] = 1.0 / MODES
        layout = Layout({"position": 3, "velocity": 3})
        self.hold(layout, np.zeros((MODES, 6)), np.zeros((MODES, 6, 6)))

    def __reduce__(self):
        """`modes` points into the arrays, so Cython cannot pickle it."""
        modes = self.mode_probability, self.mode_prior, self.means, self.covariances
        rest = self.mixed_at, self.speed, self.slowness, self.tilt, self.sensors, self.layout
        return Filter, (self.constants, self.time), (*modes, *rest)

    def __setstate__(self, state):
        probability, prior, means, covariances = state[:4]
        self.mode_probability = probability
        self.mode_prior = prior
        self.mixed_at, self.speed, self.slowness, self.tilt, sensors, layout = state[4:]
        self.hold(layout, means.copy(), covariances.copy())
        self.sensors = sensors

    @property
    def tilt(self):
        """The body's roll and pitch as a quaternion, about which the attitude is linearized."""
        return self.nominal.x, self.nominal.y, self.nominal.z, self.nominal.w

    @tilt.setter
    def tilt(self, q):
        self.nominal = Quat(q[0], q[1], q[2], q[3])

    def attach(self, Sensor sensor):
        self.sensors.append(sensor)
        sensor.bind(self.layout)

    def add(self, name, int size):
        """Append a block of states. They are exactly 0 until `reset` gives them a prior."""
        cdef int n = self.layout.size
        layout = Layout({**self.layout.sizes(), name: size})
        means, covariances = np.zeros((MODES, n + size)), np.zeros((MODES, n + size, n + size))
        means[:, :n], covariances[:, :n, :n] = self.means, self.covariances
        self.hold(layout, means, covariances)

    def remove(self, name):
        """Marginalize a block out."""
        kept = np.delete(np.arange(self.layout.size), self.layout[name])
        sizes = self.layout.sizes()
        del sizes[name]
        covariances = self.covariances.take(kept, axis=1).take(kept, axis=2)
        self.hold(Layout(sizes), self.means.take(kept, axis=1), covariances)

    cpdef void reset(self, int i, double mean, double variance):
        """Forget one state, and give it this prior."""
        for j in range(MODES):
            decay(&self.modes[j], i, 0, variance)
            self.modes[j].x[i] = mean

    def copy(self):
        """One to predict with. It has no sensors."""
        cdef Filter twin = Filter.__new__(Filter)
        twin.constants, twin.time, twin.mixed_at = self.constants, self.time, self.mixed_at
        twin.speed, twin.slowness, twin.nominal = self.speed, self.slowness, self.nominal
        for j in range(MODES):
            twin.mode_probability[j] = self.mode_probability[j]
            twin.mode_prior[j] = self.mode_prior[j]
        twin.sensors = []
        twin.hold(self.layout, self.means.copy(), self.covariances.copy())
        return twin

    cdef hold(self, Layout layout, means, covariances):
        cdef double[:, ::1] x = means
        cdef double[:, :, ::1] P = covariances
        self.layout, self.means, self.covariances = layout, means, covariances
        for j in range(MODES):
            self.modes[j] = Gaussian(layout.size, &x[j, 0], &P[j, 0, 0])
        for sensor in self.sensors:
            (<Sensor>sensor).bind(layout)

    cpdef double mean(self, int i):
        cdef double total = 0
        for j in range(MODES):
            total += self.mode_probability[j] * self.modes[j].x[i]
        return total

    cpdef double covariance(self, int a, int b):
        cdef double total = 0, mean_a = self.mean(a), mean_b = self.mean(b)
        cdef Gaussian* g
        for j in range(MODES):
            g = &self.modes[j]
            total += self.mode_probability[j] * (
                g.P[a * g.n + b] + (g.x[a] - mean_a) * (g.x[b] - mean_b)
            )
        return total

    cdef void mean_position(self, double* position):
        for axis in range(3):
            position[axis] = self.mean(POSITION + axis)

    def summary(self):
        """The position, the upper triangle of its covariance, the velocity and its variance."""
        return (
            self.mean(0), self.mean(1), self.mean(2),
            self.covariance(0, 0), self.covariance(0, 1), self.covariance(0, 2),
            self.covariance(1, 1), self.covariance(1, 2), self.covariance(2, 2),
            (self.mean(VELOCITY), self.mean(VELOCITY + 1), self.mean(VELOCITY + 2)),
            (self.covariance(VELOCITY, VELOCITY) + self.covariance(VELOCITY + 1, VELOCITY + 1)) / 2,
        )

    def moments(self, double[::1] means, double[:, ::1] covariances):
        """Fill in the mean and the covariance of as many of the first states as there is room."""
        cdef int a, b
        for a in range(min(means.shape[0], self.layout.size)):
            means[a] = self.mean(a)
            for b in range(a + 1):
                covariances[a, b] = covariances[b, a] = self.covariance(a, b)

    def block(self, list rows, list columns):
        """A part of the covariance."""
        part = np.empty((len(rows), len(columns)))
        cdef double[:, ::1] values = part
        for a in range(len(rows)):
            for b in range(len(columns)):
                values[a, b] = self.covariance(rows[a], columns[b])
        return part

    cpdef void predict(self, Motion motion, double time):
        cdef double dt = max(time - self.time, 0), unmixed = time - self.mixed_at
        if dt > 0:
            if unmixed > T.MIXING_PERIOD:
                self.mix(unmixed / self.slowness)
                for sensor in self.sensors:
                    (<Sensor>sensor).drift(self, unmixed)
                self.mixed_at = time
            self.time = time
            self.speed = sqrt(
                square(self.mean(VELOCITY)) + square(self.mean(VELOCITY + 1))
                + square(self.mean(VELOCITY + 2))
            )
        motion.prepare(self, dt)
        for j in range(MODES):
            motion.propagate(&self.modes[j], j, dt)

    cpdef void update(self, Sensor sensor, source, double time, double value, double variance):
        """The one update. The measurement may be older than the state, but not newer."""
        cdef Measurement m = Measurement(time, value, variance)
        cdef Mixture noise
        cdef Innovation found
        cdef Row row
        cdef double total = 0, evidence = 0, prior, likelihood
        cdef int j, k
        memset(&found, 0, sizeof(found))
        sensor.prepare(self, source, &m, &noise)
        for j in range(MODES):
            row.count = row.partial_count = 0
            row.extra_variance, prior = 0, self.mode_probability[j]
            sensor.linearize(&self.modes[j], self.time - time, &row)
            likelihood = correct(&self.modes[j], &row, value, &noise, prior, &found)
            evidence += prior * likelihood
            # Half the log-likelihood, since errors that last can pass for motion.
            self.mode_probability[j] *= sqrt(likelihood)
            total += self.mode_probability[j]
        for j in range(MODES):
            self.mode_probability[j] = max(self.mode_probability[j] / total, 1e-18)
        for k in range(noise.count):
            found.responsibility[k] /= evidence
        self.likelihood = evidence
        found.outlier /= evidence
        found.score /= evidence
        found.information /= evidence
        sensor.learn(self, &m, &found)

    def linearize(self, Sensor sensor, source, double time):
        """The first mode's prediction of a measurement, and its Jacobian. It is for tests."""
        cdef Measurement m = Measurement(time, 0, 0)
        cdef Mixture noise
        cdef Row row
        row.count = 0
        sensor.prepare(self, source, &m, &noise)
        sensor.linearize(&self.modes[0], self.time - time, &row)
        jacobian = np.zeros(self.layout.size)
        for k in range(row.count):
            jacobian[row.index[k]] += row.value[k]
        return row.predicted, jacobian

    cdef void decay(self, int i, double keep, double added):
        for j in range(MODES):
            decay(&self.modes[j], i, keep, added)

    cdef void doubt_mode(self, int mode, double likelihood):
        cdef double total = 1 - self.mode_probability[mode] * (1 - likelihood)
        self.mode_probability[mode] *= likelihood
        for j in range(MODES):
            self.mode_probability[j] = max(self.mode_probability[j] / total, 1e-18)

    cdef void shift(self, int i, double change):
        """Move one state. The others follow it as far as their errors go with its own."""
        cdef Gaussian* g
        for j in range(MODES):
            g = &self.modes[j]
            for k in range(g.n):
                g.x[k] += change * g.P[i * g.n + k] / g.P[i * (g.n + 1)]

    cdef void add_variance(self, int i, double added):
        for j in range(MODES):
            self.modes[j].P[i * (self.layout.size + 1)] += added

    cdef void change_prior(self, int i, double* prior, double wanted):
        """Narrow a state's prior by observing it as 0, or widen it by adding variance."""
        cdef double cross[MAX_STATES]
        cdef double extra = 1 / wanted - 1 / prior[0], gain
        cdef Gaussian* g
        if 0.85 < wanted / prior[0] < 1.18:  # not worth the time
            return
        for j in range(MODES):
            g = &self.modes[j]
            memcpy(cross, g.P + i * g.n, g.n * sizeof(double))
            if extra > 0:
                gain = extra / (1 + extra * cross[i])
                rank_one_update(g, cross, -gain * g.x[i], gain)
            else:
                g.P[i * (g.n + 1)] += (wanted - prior[0]) * square(min(cross[i] / prior[0], 1))
        prior[0] = wanted

    cdef void mix(self, double dt):
        """The mode may have changed, so each takes in some of the mixture of all."""
        cdef int i, j, n = self.layout.size
        cdef double[MAX_STATES] x, gap
        cdef double P[MAX_STATES * MAX_STATES]
        cdef double* own
        cdef Gaussian whole = Gaussian(n, &x[0], &P[0])
        cdef double share, inflow, floor = self.constants.mode_prior_floor
        cdef double change = -expm1(-dt / self.constants.mode_time)
        cdef double learning = -expm1(-dt / self.constants.mode_prior_time)
        for i in range(n):
            x[i] = self.mean(i)
        memset(P, 0, n * n * sizeof(double))
        for j in range(MODES):
            share, own = self.mode_probability[j], self.modes[j].P
            for i in range(n * n):
                P[i] += share * own[i]
            for i in range(n):
                gap[i] = self.modes[j].x[i] - x[i]
            rank_one_update(&whole, gap, 0, -share)
        for j in range(MODES):
            self.mode_prior[j] += learning * (self.mode_probability[j] - self.mode_prior[j])
            inflow = change * (self.mode_prior[j] + floor) / (1 + MODES * floor)
            self.mode_probability[j] = (1 - change) * self.mode_probability[j] + inflow
            share, own = inflow / self.mode_probability[j], self.modes[j].P
            for i in range(n * n):
                own[i] += share * (P[i] - own[i])
            for i in range(n):
                gap[i] = x[i] - self.modes[j].x[i]
            rank_one_update(&self.modes[j], gap, share, -share * (1 - share))


cdef double correct(
    Gaussian* g, Row* row, double value, Mixture* noise, double weight, Innovation* found
):
    """The Kalman update of one mode, matched to the moments of the mixture's posterior.

    It gives the likelihood, and adds the mode's findings to `found` with this weight.
    """
    cdef int i, k, n = g.n
    cdef double cross[MAX_STATES]
    cdef double* column
    cdef double factor, precision, pull, surprise, odds, shift = 0, shrink = 0
    cdef double innovation = value - row.predicted, S = row.extra_variance
    memset(cross, 0, n * sizeof(double))
    for k in range(row.count):
        column, factor = g.P + row.index[k] * n, row.value[k]
        for i in range(n):
            cross[i] += factor * column[i]
    for k in range(row.count):
        S += row.value[k] * cross[row.index[k]]

    cdef double width = noise.outlier_width
    cdef double likelihood = noise.outlier_weight * width / (width * width + S + square(innovation))
    found.outlier += weight * likelihood
    for k in range(noise.count):
        precision = 1 / (S + noise.variance[k])
        pull = (innovation - noise.mean[k]) * precision
        surprise = pull * (innovation - noise.mean[k])
        odds = noise.weight[k] * sqrt(precision) * exp(-min(surprise, 200) / 2)
        likelihood += odds
        shift += odds * pull
        shrink += odds * (precision - pull * pull)
        found.responsibility[k] += weight * odds
        if k == 0:
            found.score += weight * odds * noise.variance[0] * precision * (surprise - 1)
            found.information += weight * odds * square(noise.variance[0] * precision)
    found.value += weight * innovation
    found.variance += weight * S
    shift /= likelihood
    shrink = max(shrink / likelihood + shift * shift, 0)
    rank_one_update(g, cross, shift, shrink)
    factor = 1 - row.partial_share
    for i in range(row.partial_first, row.partial_first + row.partial_count):
        g.x[i] -= factor * shift * cross[i]
        for k in range(row.partial_first, row.partial_first + row.partial_count):
            g.P[i * n + k] += square(factor) * shrink * (cross[i] * cross[k])
    return likelihood
