# Motion by an IMU, in error states. attitude.pxi says how the attitude is held.
#
# The position is still the antenna's, but the velocity is the IMU's. The modes are: at rest,
# following the IMU, and following it loosely.

cdef struct InertialConstants:  # estimation/tuning.py explains each
    double accelerometer_noise, accelerometer_share, accelerometer_drift, loose_factor
    double gyro_noise, gyro_share, gyro_drift, vibration_share, unturned_time

cdef double GRAVITY = 9.81  # m/s^2; the accelerometer's bias takes up the local difference


@cython.final
@cython.auto_pickle(True)
cdef class InertialMotion(Motion):
    """While `is_driven`, odometry has moved the position already, and this only turns the body."""

    cdef InertialConstants c
    cdef Preintegration samples
    cdef ConstantVelocity free  # for when the force is unknown
    cdef Vec arm  # from the IMU to the antenna
    cdef public bint is_driven, is_parked
    cdef Sums reached, aided
    cdef double activity, unrest  # (m/s^2)^2 and squared deviations, lately
    cdef Vec sway  # the level acceleration, lately

    # Of the step that is being taken.
    cdef int heading, first
    cdef double dt, yaw, turn_variance, velocity_variance, heading_share
    cdef Vec gyro_bias, accelerometer_bias  # the means that the nominal step has taken off
    cdef Vec push, swing  # the force's integral and the arm's change, in the level frame
    cdef Vec[3] axes  # of the body, in the level frame
    cdef bint is_blind

    def __init__(self, InertialConstants constants, Preintegration samples, ConstantVelocity free):
        self.c, self.samples, self.free = constants, samples, free

    def __copy__(self):
        cdef InertialMotion twin = InertialMotion.__new__(InertialMotion)
        twin.c, twin.samples, twin.free, twin.arm = self.c, self.samples, self.free, self.arm
        twin.is_driven, twin.is_parked = self.is_driven, self.is_parked
        twin.reached, twin.aided = self.reached, self.aided
        twin.activity, twin.unrest, twin.sway = self.activity, self.unrest, self.sway
        return twin

    def set_arm(self, arm):
        self.arm = vec(arm)

    def begin(self, double time):
        """The filter's attitude is that of this time."""
        self.reached = self.aided = self.samples.at(time)
        self.reached.time = self.aided.time = time

    def rate(self, Filter f):
        """In the body's frame."""
        cdef Vec bias = mean_vector(f, f.layout.start("inertial") + GYRO_BIAS)
        cdef Vec rate = plus(self.reached.rate, bias, -1)
        return rate.x, rate.y, rate.z

    cdef void prepare(self, Filter f, double dt):
        self.heading, self.first = f.layout.start("heading"), f.layout.start("inertial")
        self.dt = f.time - self.reached.time
        if self.dt <= 0:
            return
        if self.reached.time > self.aided.time + T.AIDING_PERIOD:
            self.aid(f)
        self.fold_tilt(f)
        cdef Sums now = self.samples.at(f.time)
        now.time = f.time
        self.step_nominal(f, &self.reached, &now)
        self.reached = now

    cdef void fold_tilt(self, Filter f):
        """Move the mean of the tilt's error into the nominal attitude."""
        cdef int mode, tilt = self.first + TILT
        cdef Vec error = Vec(f.mean(tilt), f.mean(tilt + 1), 0)
        f.nominal = product(rotation_by(error), f.nominal)
        for mode in range(MODES):
            f.modes[mode].x[tilt] -= error.x
            f.modes[mode].x[tilt + 1] -= error.y
        self.axes[0] = rotated(f.nominal, Vec(1, 0, 0))
        self.axes[1] = rotated(f.nominal, Vec(0, 1, 0))
        self.axes[2] = rotated(f.nominal, Vec(0, 0, 1))

    cdef void step_nominal(self, Filter f, Sums* a, Sums* b):
        cdef InertialConstants* c = &self.c
        cdef double dt = self.dt, seen = max(dt - max(b.blind - a.blind, 0), 0)
        self.is_blind = seen < dt - 1e-9 or f.time > self.samples.newest + T.SAMPLE_HELD_FOR
        self.gyro_bias = mean_vector(f, self.first + GYRO_BIAS)
        self.accelerometer_bias = mean_vector(f, self.first + ACCELEROMETER_BIAS)
        cdef Quat turn = product(conjugate(a.turn), b.turn)
        turn = product(turn, rotation_by(scaled(self.gyro_bias, -seen)))
        cdef Quat after = product(f.nominal, turn)
        cdef Vec push = rotated(conjugate(a.turn), plus(b.velocity, a.velocity, -1))
        push = plus(push, cross_product(self.gyro_bias, push), -dt / 2)
        self.push = rotated(f.nominal, plus(push, self.accelerometer_bias, -dt))
        self.swing = plus(rotated(after, self.arm), rotated(f.nominal, self.arm), -1)
        self.yaw = yaw_of(after)
        f.nominal = product(rotation_by(Vec(0, 0, -self.yaw)), after)

        self.turn_variance = c.vibration_share * max(b.turn_variance - a.turn_variance, 0)
        self.turn_variance += dt * (c.gyro_noise + c.gyro_share * squared_length(a.rate))
        if self.is_blind:
            self.turn_variance += max(b.turn_variance - a.turn_variance, 0)
        self.velocity_variance = max(b.velocity_variance - a.velocity_variance, 0)
        self.velocity_variance *= c.vibration_share
        self.velocity_variance += dt * (
            c.accelerometer_noise + c.accelerometer_share * self.activity
        )

    cdef void propagate(self, Gaussian* g, int mode, double dt):
        if self.dt <= 0:
            return
        if not self.is_driven:
            if mode == 0 or self.is_blind:
                self.free.propagate(g, mode, self.dt)
            else:
                self.accelerate(g, mode)
        self.rotate(g)

    cdef void level_push(self, Gaussian* g, Vec push, double dt, Row* rows):
        """Three rows: what a mode's own tilt and bias add to the nominal push."""
        cdef int i, tilt = self.first + TILT, bias = self.first + ACCELEROMETER_BIAS
        cdef Vec own = plus(state_vector(g, bias), self.accelerometer_bias, -1)
        cdef Vec more = cross_product(Vec(g.x[tilt], g.x[tilt + 1], 0), push)
        more = plus(plus(more, self.axes[0], -dt * own.x), self.axes[1], -dt * own.y)
        more = plus(more, self.axes[2], -dt * own.z)
        start_row(&rows[0], more.x)
        start_row(&rows[1], more.y)
        start_row(&rows[2], more.z)
        add_term(&rows[0], tilt + 1, push.z)
        add_term(&rows[1], tilt, -push.z)
        add_term(&rows[2], tilt, push.y)
        add_term(&rows[2], tilt + 1, -push.x)
        for i in range(3):
            add_term(&rows[0], bias + i, -dt * self.axes[i].x)
            add_term(&rows[1], bias + i, -dt * self.axes[i].y)
            add_term(&rows[2], bias + i, -dt * self.axes[i].z)

    cdef void accelerate(self, Gaussian* g, int mode):
        cdef int i, p, v, n = g.n, axes = self.free.axes
        cdef double dt = self.dt, c = g.x[self.heading], s = g.x[self.heading + 1]
        cdef Row[3] error, change
        cdef Row[6] rows
        cdef int[6] targets
        self.level_push(g, self.push, dt, error)
        for i in range(3):
            start_row(&change[i], 0)
        cdef Vec push = Vec(error[0].predicted, error[1].predicted, error[2].predicted)
        push = plus(plus(self.push, push, 1), Vec(0, 0, GRAVITY), -dt)
        add_level_vector(change, g, self.heading, push, self.heading_share)
        add_terms(&change[0], &error[0], c)
        add_terms(&change[0], &error[1], -s)
        add_terms(&change[1], &error[0], s)
        add_terms(&change[1], &error[1], c)
        add_terms(&change[2], &error[2], 1)
        for i in range(axes):
            p, v = POSITION + i, VELOCITY + i
            targets[i], targets[axes + i] = p, v
            start_row(&rows[i], g.x[p] + dt * (g.x[v] + change[i].predicted / 2))
            add_term(&rows[i], p, 1)
            add_term(&rows[i], v, dt)
            add_terms(&rows[i], &change[i], dt / 2)
            start_row(&rows[axes + i], g.x[v] + change[i].predicted)
            add_term(&rows[axes + i], v, 1)
            add_terms(&rows[axes + i], &change[i], 1)
        # The product of two errors, the heading's and the push's, which no Jacobian has.
        cdef double unseen = variance_of(g, &error[0]) + variance_of(g, &error[1])
        unseen += (1 - self.heading_share) * (square(self.sway.x) + square(self.sway.y)) * dt * dt
        unseen *= heading_spread(g, self.heading) * self.c.unturned_time / dt
        replace_states(g, targets, rows, 2 * axes)
        cdef double added, noise = self.velocity_variance
        unseen += (mode == 2) * self.c.loose_factor * noise
        for i in range(axes):
            p, v, added = POSITION + i, VELOCITY + i, noise + (i < 2) * unseen
            g.P[p * n + p] += added * dt * dt / 3
            g.P[p * n + v] += added * dt / 2
            g.P[v * n + p] = g.P[p * n + v]
            g.P[v * n + v] += added

    cdef void rotate(self, Gaussian* g):
        cdef int i, count = 4, tilt = self.first + TILT, bias = self.first + GYRO_BIAS
        cdef double dt = self.dt, cosine = cos(self.yaw), sine = sin(self.yaw)
        cdef Vec own = plus(state_vector(g, bias), self.gyro_bias, -1)
        cdef Vec error = plus(Vec(g.x[tilt], g.x[tilt + 1], 0), self.axes[0], -dt * own.x)
        error = plus(plus(error, self.axes[1], -dt * own.y), self.axes[2], -dt * own.z)
        cdef Row[7] rows
        cdef int[7] targets
        targets[:] = [self.heading, self.heading + 1, tilt, tilt + 1, 0, 1, 2]
        turn_heading(rows, g, self.heading, self.yaw + error.z)
        start_row(&rows[2], cosine * error.x + sine * error.y)
        start_row(&rows[3], cosine * error.y - sine * error.x)
        add_term(&rows[2], tilt, cosine)
        add_term(&rows[2], tilt + 1, sine)
        add_term(&rows[3], tilt, -sine)
        add_term(&rows[3], tilt + 1, cosine)
        for i in range(3):
            add_turn_term(rows, bias + i, -dt * self.axes[i].z)
            add_term(&rows[2], bias + i, -dt * (cosine * self.axes[i].x + sine * self.axes[i].y))
            add_term(&rows[3], bias + i, -dt * (cosine * self.axes[i].y - sine * self.axes[i].x))
        if not self.is_driven:
            count += self.free.axes
            for i in range(3):
                start_row(&rows[4 + i], g.x[POSITION + i])
                add_term(&rows[4 + i], POSITION + i, 1)
            add_level_vector(&rows[4], g, self.heading, self.swing, 1)
        replace_states(g, targets, rows, count)
        diffuse_heading(g, self.heading, self.turn_variance)
        for i in range(tilt, tilt + 2):
            g.P[i * (g.n + 1)] += min(
                self.turn_variance, max(T.MOST_TILT_VARIANCE - g.P[i * (g.n + 1)], 0)
            )

    cdef void aid(self, Filter f):
        """What holds without any range: a body does not accelerate for long, nor turn at rest."""
        cdef Sums* a = &self.aided
        cdef Sums* b = &self.reached
        cdef double dt = b.time - a.time
        cdef int mode, i
        for mode in range(MODES):
            normalize_heading(&f.modes[mode], self.heading, dt)
        for i in range(3):
            f.add_variance(self.first + GYRO_BIAS + i, self.c.gyro_drift * dt)
            f.add_variance(self.first + ACCELEROMETER_BIAS + i, self.c.accelerometer_drift * dt)
        if b.blind <= a.blind + 1e-9 and b.time <= self.samples.newest + T.SAMPLE_HELD_FOR:
            self.fold_tilt(f)
            self.accelerometer_bias = mean_vector(f, self.first + ACCELEROMETER_BIAS)
            self.observe(f, a, b, dt)
        self.aided = self.reached

    cdef void observe(self, Filter f, Sums* a, Sums* b, double dt):
        cdef Vec force = rotated(f.nominal, plus(mean_force(a, b), self.accelerometer_bias, -1))
        cdef Vec acceleration = Vec(force.x, force.y, force.z - GRAVITY)
        cdef Vec rate = scaled(angles_of(product(conjugate(a.turn), b.turn)), 1 / dt)
        cdef double force_noise = max(b.velocity_variance - a.velocity_variance, 0) / square(dt)
        cdef double rate_noise = max(b.turn_variance - a.turn_variance, 0) / square(dt)
        cdef Row[3] rows
        cdef int mode, i, bias = self.first + GYRO_BIAS
        self.level_push(&f.modes[1], force, 1, rows)
        cdef double doubt = variance_of(&f.modes[1], &rows[0]) + variance_of(&f.modes[1], &rows[1])
        self.watch(f, acceleration, rate, doubt, force_noise, rate_noise, dt)

        cdef double moving = (T.LEAST_ACCELERATION + T.ACCELERATION_TIME * self.activity) / dt
        cdef double variance
        cdef bint is_resting
        cdef Gaussian* g
        for mode in range(MODES):
            g = &f.modes[mode]
            is_resting = self.is_parked if self.is_driven else mode == 0
            is_resting = is_resting and self.unrest < 1
            if is_resting or (self.unrest < 0.5 and f.speed < T.CREEPING and not self.is_driven):
                for i in range(3):
                    start_row(&rows[0], g.x[bias + i])
                    add_term(&rows[0], bias + i, 1)
                    variance = rate_noise + self.c.gyro_noise / dt
                    observe_directly(g, &rows[0], (&rate.x)[i], variance)
            if not (is_resting or self.is_driven) and (
                heading_spread(g, self.heading) < T.KNOWN_HEADING
                and g.P[VELOCITY * (g.n + 1)] + g.P[(VELOCITY + 1) * (g.n + 1)] < T.KNOWN_VELOCITY
            ):
                continue  # the ranges show the acceleration itself
            variance = force_noise + (T.TREMBLING / dt if is_resting else moving)
            for i in range(3 if is_resting or self.free.axes == 2 else 2):
                self.level_push(g, force, 1, rows)
                observe_directly(g, &rows[i], -(&acceleration.x)[i], variance)

    cdef void watch(
        self, Filter f, Vec acceleration, Vec rate, double doubt, double force_noise,
        double rate_noise, double dt,
    ):
        """How much the body moves, and whether that stands out from the IMU's errors."""
        cdef int bias = self.first + GYRO_BIAS
        cdef double squared = squared_length(acceleration)
        cdef double memory = 1 if squared > 3 * self.activity else 5  # s; it rises sooner
        self.activity += (squared / 3 - self.activity) * min(dt / memory, 1)
        self.sway = plus(self.sway, plus(acceleration, self.sway, -1), min(dt / T.UNREST_TIME, 1))
        cdef double level = square(self.sway.x) + square(self.sway.y)
        self.heading_share = level / (level + doubt + force_noise / 2 + 1e-3)
        cdef double bias_doubt = f.covariance(bias, bias) + f.covariance(bias + 2, bias + 2)
        cdef double turning = squared_length(plus(rate, mean_vector(f, bias), -1))
        cdef double unrest = max(
            squared / (square(T.RESTING_ACCELERATION) + 9 * (doubt + force_noise)),
            turning / (square(T.RESTING_RATE) / 25 + 9 * (bias_doubt + rate_noise)),
        )
        self.unrest = max(min(unrest, T.MOST_UNREST), self.unrest * exp(-dt / T.UNREST_TIME))
        if unrest > 1 and not self.is_driven:
            f.doubt_mode(0, exp(1 - min(unrest, T.MOST_UNREST)))


cdef void observe_directly(Gaussian* g, Row* row, double value, double variance):
    """An update that leaves the modes' chances as they are."""
    cdef Mixture noise
    cdef Innovation found
    noise.count, noise.outlier_weight, noise.outlier_width = 1, 1e-9, 1
    noise.weight[0], noise.mean[0], noise.variance[0] = 1, 0, variance
    memset(&found, 0, sizeof(found))
    correct(g, row, value, &noise, 0, &found)
