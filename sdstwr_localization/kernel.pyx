# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, cpow=True
# cython: initializedcheck=False
"""The inner loops of the adaptive estimator. docs/model.md explains the model."""

cimport cython
from libc.math cimport cos, exp, expm1, fabs, hypot, log, sin, sqrt, tan
from libc.string cimport memcpy, memset

cdef enum:
    # The state: position, velocity, three errors common to all ranges, then two for each anchor
    # slot (steady, wandering). With odometry, five more follow.
    VELOCITY = 3
    BIAS = 6
    SCALE = 7
    CURVE = 8
    OWN = 9
    MAX_SLOTS = 24
    MAX_STATES = 62
    MODES = 3  # still, cruising, agile
    KINDS = 4  # of range: direct, late, very late, junk
    JUNK = 3

LAYOUT = VELOCITY, BIAS, OWN, MAX_SLOTS, MODES

cdef struct Model:  # estimation/model.py explains each
    double[MODES] acceleration, velocity_memory, driven_acceleration, driven_memory
    double vertical_share, mode_time, habit_time, habit_floor
    double slip, creep, yaw_per_turn, yaw_per_metre, yaw_per_second
    double[KINDS] kind_prior, lateness
    double late_spread, kind_memory, kind_pull, late_jump, far, far_late, far_wander, curvature
    double site_share, clear_site, noise_memory, own_memory, own_pull, given_share
    double wander, wander_weight, wander_memory
    double wander_time, wander_distance, wander_angle
    double blocked_wander, blocked_noise, blocked_from, short_fading
    double steady, steady_by_noise, steady_time
    double bias_mean, bias, bias_by_noise, bias_tail, bias_distance, scale_by_noise, scale_tail
    double curve_mean, curve_zero, curve_near, misfit_time, level_drift
    double fit_tail, fit_tail_far, fit_late, fit_short, fit_junk, fit_inefficiency

cdef struct Slot:  # one anchor
    double at[3]
    double time, range, given  # of its newest range
    double noise  # its white variance over the common one
    double steady_prior
    double kinds[KINDS]
    double trust, misfit

cdef struct Learned:
    double time, mixed_at, speed, level
    double[MODES] modes, habit
    double noise, noise_count, wander, wander_sum, wander_count, misfit
    double late_share, bias_prior, scale_prior

cdef struct Mixture:  # the kinds that one range could be, and what the modes found
    double[KINDS] offset, variance, odds
    double total, score, count

cdef struct Gaussian:
    int n
    double* x
    double* P


cdef inline double square(double x):
    return x * x


cdef inline void shear(Gaussian* g, int i, double keep, int j, double gain):
    """x[i] becomes keep x[i] + gain x[j]."""
    cdef int k, n = g.n
    cdef double* row = g.P + i * n
    cdef double* other = g.P + j * n
    g.x[i] = keep * g.x[i] + gain * g.x[j]
    for k in range(n):
        row[k] = keep * row[k] + gain * other[k]
    row[i] = keep * row[i] + gain * row[j]
    for k in range(n):
        g.P[k * n + i] = row[k]


cdef inline void relax(Gaussian* g, int i, double keep, double added):
    shear(g, i, keep, i, 0)
    g.P[i * (g.n + 1)] += added


cdef inline void absorb(Gaussian* g, double* cross, double shift, double shrink):
    """x += shift cross, and P -= shrink cross cross'."""
    cdef int i, k, n = g.n
    cdef double factor
    cdef double* row
    for i in range(n):
        g.x[i] += shift * cross[i]
        factor, row = shrink * cross[i], g.P + i * n
        for k in range(n):
            row[k] -= factor * cross[k]


cdef inline double sight(double* position, double* anchor, double* direction):
    """The distance, and the unit vector from the anchor."""
    cdef int i
    for i in range(3):
        direction[i] = position[i] - anchor[i]
    cdef double d = sqrt(square(direction[0]) + square(direction[1]) + square(direction[2]) + 1e-6)
    for i in range(3):
        direction[i] /= d
    return d


cdef inline void invert(double* a, double* inverse):
    """Of a symmetric 3x3 matrix held as xx, xy, xz, yy, yz, zz."""
    cdef int i
    inverse[0], inverse[3] = a[3] * a[5] - a[4] * a[4], a[0] * a[5] - a[2] * a[2]
    inverse[1], inverse[4] = a[2] * a[4] - a[1] * a[5], a[1] * a[2] - a[0] * a[4]
    inverse[2], inverse[5] = a[1] * a[4] - a[2] * a[3], a[0] * a[3] - a[1] * a[1]
    cdef double determinant = a[0] * inverse[0] + a[1] * inverse[1] + a[2] * inverse[2]
    for i in range(6):
        inverse[i] /= determinant


@cython.final
cdef class Filter:
    """Interacting Kalman filters, one for each pace of motion, on arrays that the caller owns."""

    cdef Model model
    cdef Gaussian modes[MODES]
    cdef Slot slots[MAX_SLOTS]
    cdef Learned now
    cdef object arrays
    cdef int n, used, axes

    def __init__(self, Model model, int axes, int used):
        self.model, self.axes, self.used = model, axes, min(used, MAX_SLOTS)

    def attach(self, double[:, ::1] means, double[:, :, ::1] covariances):
        self.n, self.arrays = means.shape[1], (means, covariances)
        for j in range(MODES):
            self.modes[j] = Gaussian(self.n, &means[j, 0], &covariances[j, 0, 0])

    def copy(self):
        """A filter that has learned the same, and still needs arrays of its own."""
        cdef Filter twin = Filter.__new__(Filter)
        twin.model, twin.axes, twin.used, twin.now = self.model, self.axes, self.used, self.now
        memcpy(twin.slots, self.slots, sizeof(self.slots))
        return twin

    @property
    def learned(self):
        return self.now

    @learned.setter
    def learned(self, Learned now):
        self.now = now

    def __getitem__(self, int slot):
        return self.slots[slot]

    def __setitem__(self, int slot, Slot value):
        self.slots[slot] = value

    cpdef double mean(self, int i):
        cdef double total = 0
        for j in range(MODES):
            total += self.now.modes[j] * self.modes[j].x[i]
        return total

    cpdef double covariance(self, int a, int b):
        cdef double total = 0, mean_a = self.mean(a), mean_b = self.mean(b)
        cdef Gaussian* g
        for j in range(MODES):
            g = &self.modes[j]
            total += self.now.modes[j] * (g.P[a * g.n + b] + (g.x[a] - mean_a) * (g.x[b] - mean_b))
        return total

    def summary(self):
        """Time, position, its covariance, velocity, its variance, and misfit over white noise."""
        return (
            self.now.time, self.mean(0), self.mean(1), self.mean(2),
            self.covariance(0, 0), self.covariance(0, 1), self.covariance(0, 2),
            self.covariance(1, 1), self.covariance(1, 2), self.covariance(2, 2),
            (self.mean(VELOCITY), self.mean(VELOCITY + 1), self.mean(VELOCITY + 2)),
            (self.covariance(VELOCITY, VELOCITY) + self.covariance(VELOCITY + 1, VELOCITY + 1)) / 2,
            self.now.misfit / self.now.noise,
        )

    def motion(self, double[::1] means, double[:, ::1] covariances):
        """Fill in the mean and the covariance of the position and the velocity."""
        cdef int a, b
        for a in range(BIAS):
            means[a] = self.mean(a)
            for b in range(a + 1):
                covariances[a, b] = covariances[b, a] = self.covariance(a, b)

    cdef void mix(self, double dt):
        """The tag may have changed its pace: each mode takes in some of the mixture of all."""
        cdef Learned* now = &self.now
        cdef int i, j, n = self.n
        cdef double[MAX_STATES] x, gap
        cdef double P[MAX_STATES * MAX_STATES]
        cdef double* own
        cdef Gaussian whole = Gaussian(n, &x[0], &P[0])
        cdef double share, inflow, floor = self.model.habit_floor
        cdef double change = -expm1(-dt / self.model.mode_time)
        for i in range(n):
            x[i] = self.mean(i)
        memset(P, 0, n * n * sizeof(double))
        for j in range(MODES):
            share, own = now.modes[j], self.modes[j].P
            for i in range(n * n):
                P[i] += share * own[i]
            for i in range(n):
                gap[i] = self.modes[j].x[i] - x[i]
            absorb(&whole, gap, 0, -share)
        for j in range(MODES):
            now.habit[j] -= expm1(-dt / self.model.habit_time) * (now.modes[j] - now.habit[j])
            inflow = change * (now.habit[j] + floor) / (1 + MODES * floor)
            now.modes[j] = (1 - change) * now.modes[j] + inflow
            share, own = inflow / now.modes[j], self.modes[j].P
            for i in range(n * n):
                own[i] += share * (P[i] - own[i])
            for i in range(n):
                gap[i] = x[i] - self.modes[j].x[i]
            absorb(&self.modes[j], gap, share, -share * (1 - share))

    cdef void drift(self, double dt):
        """Let the common bias change, and move `level`, the height at which ranges are linearized.

        A poorly known height jitters with the noise. Linearized there, the filter would take that
        jitter for evidence, and creep into the anchors' plane while the bias made up for it.
        """
        cdef Learned* now = &self.now
        cdef double keep = exp(-now.speed * dt / self.model.bias_distance)
        for j in range(MODES):
            relax(&self.modes[j], BIAS, keep, (1 - keep * keep) * now.bias_prior)
        cdef double z = self.mean(2), deviation = sqrt(self.covariance(2, 2)) + 1e-9
        now.level -= expm1(-dt * self.model.level_drift / square(deviation)) * (z - now.level)
        now.level = min(max(now.level, z - 2 * deviation), z + 2 * deviation)

    cpdef void predict(self, double time):
        self.coast(time, self.model.acceleration, self.model.velocity_memory)

    cdef void coast(self, double time, double* acceleration, double* velocity_memory):
        """Move on by the velocity that no odometry accounts for."""
        cdef Model* model = &self.model
        cdef Learned* now = &self.now
        cdef Gaussian* g
        cdef int i, j, v, n = self.n
        cdef double dt = time - now.time, keep, reach, q, memory
        if dt <= 0:
            return
        if time - now.mixed_at > 0.095:  # mixing costs several updates, and paces change slowly
            self.mix(time - now.mixed_at)
            self.drift(time - now.mixed_at)
            now.mixed_at = time
        now.time, q = time, 0
        for i in range(3):
            q += square(self.mean(VELOCITY + i))
        now.speed = sqrt(q)
        for j in range(MODES):
            g, memory = &self.modes[j], velocity_memory[j]
            keep = exp(-dt / memory)
            reach = memory * (1 - keep)
            for i in range(self.axes):
                v, q = VELOCITY + i, acceleration[j] * (model.vertical_share if i == 2 else 1)
                shear(g, i, 1, v, reach)
                relax(g, v, keep, q * memory * (1 - keep * keep) / 2)
                g.P[i * n + i] += q * reach * reach * dt / 3
                g.P[i * n + v] += q * reach * reach / 2
                g.P[v * n + i] = g.P[i * n + v]

    def drive(self, double time, double forward, double left, double turn):
        """Predict, and move by a step in the robot's frame. The turn is well under pi.

        The heading is held as its cosine and sine, in which a step is linear: so it can start
        wholly unknown. Then come the yaw's drift by time, by distance and by turn.
        """
        cdef Model* model = &self.model
        cdef Gaussian* g
        cdef int j, k, n = self.n, C = OWN + 2 * self.used, S = C + 1
        cdef double dt = max(time - self.now.time, 0), distance = hypot(forward, left)
        cdef double c, s, angle, spread
        cdef double cause[3]
        cause[:] = [dt, forward, turn]
        cdef double yaw_variance = (
            model.yaw_per_turn * fabs(turn) + model.yaw_per_metre * distance
            + model.yaw_per_second * dt
        )
        self.coast(time, model.driven_acceleration, model.driven_memory)
        if dt > 0:
            self.now.speed += distance / dt
        for j in range(MODES):
            g, angle = &self.modes[j], turn
            shear(g, 0, 1, C, forward)
            shear(g, 0, 1, S, -left)
            shear(g, 1, 1, S, forward)
            shear(g, 1, 1, C, left)
            c, s = g.x[C], g.x[S]
            for k in range(3):
                angle += cause[k] * g.x[S + 1 + k]
                shear(g, C, 1, S + 1 + k, -s * cause[k])
                shear(g, S, 1, S + 1 + k, c * cause[k])
            g.x[C], g.x[S] = c, s
            shear(g, C, 1, S, -tan(angle / 2))  # three shears make a rotation
            shear(g, S, 1, C, sin(angle))
            shear(g, C, 1, S, -tan(angle / 2))
            c, s = g.x[C], g.x[S]
            spread = (g.P[C * n + C] + g.P[S * n + S]) / 2 + 0.01
            g.P[C * n + C] += yaw_variance * (s * s + spread)
            g.P[S * n + S] += yaw_variance * (c * c + spread)
            g.P[C * n + S] -= yaw_variance * c * s
            g.P[S * n + C] = g.P[C * n + S]
            for k in range(2):
                g.P[k * n + k] += model.slip * distance + model.creep * dt

    cdef inline double curve(self, double distance):
        return (distance - self.model.curve_zero) / (distance + self.model.curve_near)

    cpdef double farness(self, double distance):
        """By how much the white variance has grown at a distance."""
        return min(square(distance / self.model.far), 100)

    cpdef double expected(self, double distance):
        """The range at a distance, with the errors that are common to all anchors."""
        return (
            distance * (1 + self.mean(SCALE)) + self.model.bias_mean + self.mean(BIAS)
            + (self.model.curve_mean + self.mean(CURVE)) * self.curve(distance)
        )

    def hear(self, int slot, double time, double measured):
        """Keep a range for `fit`, without filtering it."""
        cdef Slot* anchor = &self.slots[slot]
        anchor.time, anchor.range, anchor.given = time, measured, 0

    cpdef void update(self, int slot, double time, double measured, double given):
        """Filter one range. `given` is its variance, or 0. It may be older than the state."""
        cdef Model* model = &self.model
        cdef Learned* now = &self.now
        cdef Slot* anchor = &self.slots[slot]
        cdef int j, k, steady = OWN + 2 * slot
        cdef Mixture kinds
        self.predict(time)
        cdef double age = now.time - time, dt = max(time - anchor.time, 0)
        if time >= anchor.time:
            anchor.time, anchor.range, anchor.given = time, measured, given

        # The anchor's errors since its last range. A long one is a blocked path, which may change
        # a lot; a short one cannot be, and soon fades.
        cdef double error = self.mean(steady + 1), far = self.farness(measured)
        cdef double blocked = square(max(error - self.clear_level(), 0))
        cdef double driven = now.speed * dt, swung = driven / (measured + 0.5)
        cdef double renewal = (
            dt / model.wander_time + driven / model.wander_distance + swung / model.wander_angle
        )
        cdef double fading = 1 + model.short_fading * min(square(min(error, 0)) / now.wander, 20)
        cdef double wander = now.wander * (1 + model.far_wander * far)
        wander += model.blocked_wander * blocked
        cdef double keep = exp(-renewal * fading), added = -expm1(-2 * renewal) * wander
        cdef double stay = exp(-dt / model.steady_time)

        # What kinds of range this one could be.
        cdef double white = now.noise * anchor.noise * (1 + far)
        if given > 0:
            white *= exp(model.given_share * log(given / white))
        white += model.blocked_noise * blocked + square(0.5 * now.speed * age)
        cdef double unit = sqrt(now.noise * (1 + model.far_late * far))
        memset(&kinds, 0, sizeof(kinds))
        for k in range(KINDS):
            kinds.offset[k] = model.lateness[k] * unit
            kinds.variance[k] = white + square(model.late_spread * kinds.offset[k])

        cdef double total = 0
        for j in range(MODES):
            relax(&self.modes[j], steady, stay, (1 - stay * stay) * anchor.steady_prior)
            relax(&self.modes[j], steady + 1, keep, added)
            # Half the log-likelihood, since errors that last can pass for motion.
            now.modes[j] *= sqrt(self.correct(j, slot, measured, age, &kinds))
            total += now.modes[j]
        for j in range(MODES):
            now.modes[j] = max(now.modes[j] / total, 1e-18)

        self.learn_kinds(anchor, &kinds, unit * unit / (unit * unit + blocked / 9))
        self.learn_noise(anchor, kinds.score / kinds.total, kinds.count / kinds.total)
        self.learn_wander(steady + 1, wander, min(renewal, 1))
        self.learn_misfit(anchor, error + self.mean(steady), max(given, white), dt)
        self.revise_priors(anchor, steady)

    cdef double correct(self, int mode, int slot, double measured, double age, Mixture* kinds):
        """The Kalman update of one mode, matched to the mixture's moments. Gives its likelihood."""
        cdef Model* model = &self.model
        cdef Slot* anchor = &self.slots[slot]
        cdef Gaussian* g = &self.modes[mode]
        cdef int i, k, n = g.n, STEADY = OWN + 2 * slot, WANDER = STEADY + 1
        cdef double* x = g.x
        cdef double* P = g.P
        cdef double[MAX_STATES] cross
        cdef double[3] then, u
        cdef double[KINDS] odds
        cdef double precision, pull, surprise, shift = 0, shrink = 0, across = 0
        cdef double chance = self.now.modes[mode]

        for i in range(3):
            then[i] = x[i] - age * x[VELOCITY + i]
        cdef double d = sight(then, anchor.at, u), curve = self.curve(d)
        cdef double innovation = measured - (
            d * (1 + x[SCALE]) + model.bias_mean + x[BIAS] + (model.curve_mean + x[CURVE]) * curve
            + x[STEADY] + x[WANDER]
        )
        then[2] = self.now.level
        sight(then, anchor.at, u)
        for i in range(n):
            cross[i] = u[0] * P[i] + u[1] * P[n + i] + u[2] * P[2 * n + i]
        for i in range(3):
            across += P[i * n + i] - u[i] * cross[i]
        for i in range(n):
            cross[i] += (
                P[BIAS * n + i] + d * P[SCALE * n + i] + curve * P[CURVE * n + i]
                + P[STEADY * n + i] + P[WANDER * n + i]
            )
        cdef double S = (
            u[0] * cross[0] + u[1] * cross[1] + u[2] * cross[2] + cross[BIAS] + d * cross[SCALE]
            + curve * cross[CURVE] + cross[STEADY] + cross[WANDER]
            + model.curvature * min(square(across / d), across)
        )

        cdef double width = kinds.offset[JUNK]  # junk is spread wide, and moves nothing
        odds[JUNK] = anchor.kinds[JUNK] * width / (width * width + S + square(innovation))
        cdef double likelihood = odds[JUNK]
        for k in range(JUNK):
            precision = 1 / (S + kinds.variance[k])
            pull = (innovation - kinds.offset[k]) * precision
            surprise = pull * (innovation - kinds.offset[k])
            odds[k] = anchor.kinds[k] * sqrt(precision) * exp(-min(surprise, 200) / 2)
            likelihood += odds[k]
            shift += odds[k] * pull
            shrink += odds[k] * (precision - pull * pull)
            if k == 0:  # Fisher scoring of the white noise
                kinds.score += chance * odds[0] * kinds.variance[0] * precision * (surprise - 1)
                kinds.count += chance * odds[0] * square(kinds.variance[0] * precision)
        shift /= likelihood
        absorb(g, cross, shift, max(shrink / likelihood + shift * shift, 0))
        cdef double lateness = min(max(innovation, 0), 2 * kinds.offset[2])
        P[WANDER * (n + 1)] += model.late_jump * (odds[1] + odds[2]) / likelihood * square(lateness)
        for k in range(KINDS):
            kinds.odds[k] += chance * odds[k]
        kinds.total += chance * likelihood
        return likelihood

    cdef double clear_level(self):
        """The wandering error above which a path is blocked. Some path is always taken as clear."""
        cdef double least = 1e9
        for i in range(self.used):
            if self.now.time - self.slots[i].time < 5:
                least = min(least, self.mean(OWN + 2 * i + 1))
        return self.model.blocked_from * sqrt(self.now.wander) + max(least, 0)

    cdef void learn_kinds(self, Slot* anchor, Mixture* kinds, double clearness):
        cdef Model* model = &self.model
        cdef int k
        cdef double prior, found
        for k in range(KINDS):
            prior, found = model.kind_prior[k], kinds.odds[k] / kinds.total
            if 0 < k < JUNK:
                prior *= 1 - model.site_share * max(1 - self.now.late_share, 0)
            found += model.kind_pull * (prior - found)
            anchor.kinds[k] += (found - anchor.kinds[k]) / model.kind_memory
        found = kinds.odds[2] / kinds.total / model.clear_site
        self.now.late_share += (found - self.now.late_share) / 200
        found = clearness * (kinds.odds[0] + kinds.odds[1]) / kinds.total
        anchor.trust += (found - anchor.trust) / 4

    cdef void learn_noise(self, Slot* anchor, double score, double count):
        cdef Model* model = &self.model
        cdef Learned* now = &self.now
        now.noise_count += count - now.noise_count / model.noise_memory
        now.noise *= 1 + min(max(score / (now.noise_count + 3), -0.5), 1)
        now.noise = min(max(now.noise, 1e-4), 100)
        anchor.noise *= exp((min(score, 5) - model.own_pull * log(anchor.noise)) / model.own_memory)

    cdef void learn_wander(self, int i, double prior, double weight):
        """MacKay's rule: the squares found, over the share of them that the ranges determined."""
        cdef Model* model = &self.model
        cdef Learned* now = &self.now
        cdef double found = square(self.mean(i)), forget = weight / model.wander_memory
        now.wander_sum += weight * min(found / prior, 9) * now.wander - forget * now.wander_sum
        cdef double determined = max(1 - self.covariance(i, i) / prior, 0)
        now.wander_count += weight * determined - forget * now.wander_count
        now.wander = (now.wander_sum + model.wander_weight * square(model.wander) * now.noise) / (
            now.wander_count + model.wander_weight
        )

    cdef void learn_misfit(self, Slot* anchor, double error, double white, double dt):
        """The mean square of the anchors' own errors, less what white noise leaks into them."""
        cdef double found = min(square(error), 600 * self.now.noise) - 0.3 * white
        cdef double weight = min(dt / self.model.misfit_time, 1)
        anchor.misfit += weight * (found - anchor.misfit)
        self.now.misfit += weight / self.used * (found - self.now.misfit)

    cdef void revise_priors(self, Slot* anchor, int steady):
        """Noisy radios have large biases, and one that is plainly there may be metres or 5 %."""
        cdef Model* model = &self.model
        cdef Learned* now = &self.now
        cdef double bias = square(self.mean(BIAS)) - self.covariance(BIAS, BIAS) / 3
        cdef double scale = square(self.mean(SCALE)) - self.covariance(SCALE, SCALE) / 3
        self.revise(
            steady, &anchor.steady_prior,
            square(model.steady) + square(model.steady_by_noise) * now.noise,
        )
        self.revise(
            BIAS, &now.bias_prior,
            square(model.bias) + square(model.bias_by_noise) * min(now.noise, 0.25)
            + model.bias_tail * min(max(bias, 0), 4),
        )
        self.revise(
            SCALE, &now.scale_prior,
            min(square(model.scale_by_noise) * now.noise, 0.0025)
            + model.scale_tail * min(max(scale, 0), 0.0025),
        )

    cdef void revise(self, int i, double* prior, double wanted):
        """Narrow a state's prior by observing it as 0, or widen it by adding variance."""
        cdef double cross[MAX_STATES]
        cdef double extra = 1 / wanted - 1 / prior[0], gain
        cdef Gaussian* g
        if 0.85 < wanted / prior[0] < 1.18:
            return
        for j in range(MODES):
            g = &self.modes[j]
            memcpy(cross, g.P + i * g.n, g.n * sizeof(double))
            if extra > 0:
                gain = extra / (1 + extra * cross[i])
                absorb(g, cross, -gain * g.x[i], gain)
            else:
                g.P[i * (g.n + 1)] += (wanted - prior[0]) * square(min(cross[i] / prior[0], 1))
        prior[0] = wanted

    def fit(
        self, start, double time, double window, double excess, double by_misfit, double speed,
        int steps, double blur,
    ):
        """Robust iterated WMLE on each anchor's newest range: cost, ranges, position, covariance.

        A range's variance is its white noise, `excess`, its anchor's misfit, a little for the
        bias, and how far the tag has moved since, were it faster by `speed`.
        The deviations start `blur` times too wide and then shrink, which finds a way from afar.
        """
        cdef Model* model = &self.model
        cdef Slot* anchor
        cdef int i, a, step, count = 0
        cdef int chosen[MAX_SLOTS]
        cdef double[MAX_SLOTS] target, sigma, share
        cdef double[3] p, u, g
        cdef double[6] H, C
        cdef double far, t, core, tail, slope, density, weight, total, plain
        cdef double cost = 0, moved = 1, reach = 1
        cdef double gain = 1 + self.mean(SCALE)
        cdef double unsure = self.covariance(BIAS, BIAS)
        p[0], p[1], p[2] = start
        for a in range(self.used):
            anchor = &self.slots[a]
            if time - anchor.time <= window:
                far = self.farness(anchor.range)
                chosen[count] = a
                share[count] = 1 - (1 - model.fit_tail) / (1 + model.fit_tail_far * far)
                target[count] = anchor.range - (self.expected(anchor.range) - anchor.range) / gain
                t = anchor.given if anchor.given > 0 else self.now.noise * anchor.noise * (1 + far)
                sigma[count] = sqrt(
                    t + excess * (1 + model.far_wander * far)
                    + by_misfit * (max(anchor.misfit, 0) + min(unsure, 0.1 * t + 1e-4))
                    + square((self.now.speed + speed) * (time - anchor.time)) / self.axes
                )
                reach = max(reach, anchor.range)
                count += 1
        for step in range(steps + 1):
            # The weak prior keeps a direction that no range sees finite: about a range wide.
            H[:] = [1 / square(reach), 0, 0, 1 / square(reach), 0, 1 / square(reach)]
            g[:] = [0, 0, 0]
            cost, total, plain = 0, 1e-12, 1e-12
            for i in range(count):
                t = (target[i] - sight(p, self.slots[chosen[i]].at, u)) / (sigma[i] * blur)
                core = (1 - share[i]) * exp(-min(t * t, 200) / 2)
                if t > 0:  # a blocked path only ever lengthens a range, so this tail is the heavier
                    tail = share[i] / (1 + square(t / model.fit_late))
                    slope = 2 * tail / (square(model.fit_late) + t * t)
                else:
                    tail = share[i] / square(1 + square(t / model.fit_short))
                    slope = 4 * tail / (square(model.fit_short) + t * t)
                density = core + tail + model.fit_junk
                cost -= log(density)
                weight = (core + slope) / density / square(sigma[i] * blur)
                total += weight
                plain += weight * weight * square(sigma[i] * blur)
                u[2] *= self.axes == 3
                for a in range(3):
                    g[a] += weight * u[a] * t * sigma[i] * blur
                    H[a] += weight * u[0] * u[a]
                H[3] += weight * u[1] * u[1]
                H[4] += weight * u[1] * u[2]
                H[5] += weight * u[2] * u[2]
            invert(H, C)
            if step == steps or (blur == 1 and moved < 1e-3):
                break
            u[0] = C[0] * g[0] + C[1] * g[1] + C[2] * g[2]
            u[1] = C[1] * g[0] + C[3] * g[1] + C[4] * g[2]
            u[2] = C[2] * g[0] + C[4] * g[1] + C[5] * g[2]
            t = min(1, 0.3 * reach / sqrt(square(u[0]) + square(u[1]) + square(u[2]) + 1e-18))
            for a in range(3):
                p[a] += t * u[a]
            moved = u[0] * g[0] + u[1] * g[1] + u[2] * g[2] + blur - 1
            blur = max(blur * 0.6, 1)
        # The weights are not inverse variances: scale by their mean, and allow for their scatter.
        t = min(max(plain / total, 0.5), 1) * model.fit_inefficiency
        for a in range(6):
            C[a] *= t
        return cost, count, (p[0], p[1], p[2]), (C[0], C[1], C[2], C[3], C[4], C[5])
