# An IMU's samples, summed as they come, so that the filter can cross any span in one step.

cdef enum:
    KEPT_SAMPLES = 4096  # four seconds at 1 kHz


cdef struct Sums:  # from the first sample up to a time
    double time
    Quat turn  # the body then, in the frame of the first sample
    Vec velocity  # the integral of the specific force, in that frame
    double turn_variance, velocity_variance  # on each axis, from vibration and undersampling
    double blind  # s in which the force was unknown
    Vec rate, force  # from then until the next sample

cdef struct Triad:  # what a gyro or an accelerometer has read lately
    double[3] newest, step, lowest, highest
    int[3] stuck  # samples in a row
    double[3] finest, usual  # of its steps
    double roughness  # the variance of a sample about a smooth curve


cdef bint is_saturated(Triad* t, Vec reading, double share, double least):
    """Takes a sample. An axis is saturated if it has run up to its extreme and stays exactly
    there, while the others go on changing."""
    cdef double[3] values
    cdef double step, rough = 0
    cdef bint has_moved = False, is_stuck = False
    cdef int i
    values[:] = [reading.x, reading.y, reading.z]
    for i in range(3):
        step = values[i] - t.newest[i]
        rough += square(step - t.step[i]) / 18  # a second difference has six times the variance
        t.newest[i], t.step[i] = values[i], step
        t.lowest[i], t.highest[i] = min(t.lowest[i], values[i]), max(t.highest[i], values[i])
        t.stuck[i] = 0 if step else t.stuck[i] + 1
        has_moved |= step != 0
        if step:
            t.finest[i] = min(t.finest[i] or INFINITY, fabs(step))
            t.usual[i] += (fabs(step) - t.usual[i]) / 10
        elif t.stuck[i] >= 2 and t.usual[i] > 3 * t.finest[i]:  # else rounding may repeat it
            if t.highest[i] - t.lowest[i] > least < fabs(values[i]):
                is_stuck |= values[i] == t.highest[i] or values[i] == t.lowest[i]
    t.roughness += (rough - t.roughness) * share
    return is_stuck and has_moved


cdef void begin_triad(Triad* t, Vec reading):
    t.newest[:] = [reading.x, reading.y, reading.z]
    t.lowest, t.highest = t.newest, t.newest


cdef inline Sums continued(Sums* s, double dt):
    cdef Sums then = s[0]
    cdef Quat half = rotation_by(scaled(s.rate, dt / 2)), middle = product(s.turn, half)
    then.time, then.turn = s.time + dt, product(middle, half)
    then.velocity = plus(s.velocity, rotated(middle, s.force), dt)
    return then


@cython.final
@cython.auto_pickle(True)
cdef class Preintegration:
    """Past the newest sample the sums are extrapolated. The filter steps by their differences, so
    its next step makes good what that got wrong."""

    cdef Sums[KEPT_SAMPLES] kept
    cdef long long count
    cdef Triad gyro, accelerometer
    cdef double mean_square_rate
    cdef readonly double newest, saturated_at  # times

    def __init__(self):
        self.newest = self.saturated_at = -INFINITY

    def add(self, double time, double ax, double ay, double az, double gx, double gy, double gz,
            mount):
        """A sample that is later than the one before. `mount` turns it into the body's frame."""
        cdef Vec force = Vec(ax, ay, az), rate = Vec(gx, gy, gz)
        cdef Sums s
        cdef double dt = time - self.newest, share = min(dt / T.ROUGHNESS_TIME, 0.5)
        if not self.count:
            begin_triad(&self.gyro, rate)
            begin_triad(&self.accelerometer, force)
        cdef bint is_spinning = is_saturated(&self.gyro, rate, share, T.LEAST_FULL_RATE)
        cdef bint is_struck = is_saturated(&self.accelerometer, force, share, T.LEAST_FULL_FORCE)
        cdef Quat turn = Quat(mount[0], mount[1], mount[2], mount[3])
        force, rate = rotated(turn, force), rotated(turn, rate)
        if not self.count:
            memset(&s, 0, sizeof(s))
            s.turn.w = 1
        elif dt > T.SAMPLE_HELD_FOR:
            s = self.at(time)
            self.append(self.at(self.newest + T.SAMPLE_HELD_FOR), Vec(0, 0, 0), Vec(0, 0, 0))
        else:
            s = self.step_to(rate, force, dt)
            s.turn_variance += is_spinning * squared_length(rate) * dt / 4
            s.blind += is_struck * dt
        if is_spinning or is_struck:
            self.saturated_at = time
        self.mean_square_rate += (squared_length(rate) - self.mean_square_rate) * share / 4
        s.time = self.newest = time
        self.append(s, rate, force)

    def mean_force(self, double start, double end):
        """Between two times, in the body's frame at the second."""
        cdef Sums a = self.at(start), b = self.at(end)
        cdef Vec force = mean_force(&a, &b) if b.time > a.time else b.force
        return force.x, force.y, force.z

    def mean_rate(self, double start, double end):
        """Of a turn that is under half a circle."""
        cdef Sums a = self.at(start), b = self.at(end)
        cdef Vec angles = angles_of(product(conjugate(a.turn), b.turn))
        cdef Vec rate = scaled(angles, 1 / (b.time - a.time)) if b.time > a.time else b.rate
        return rate.x, rate.y, rate.z

    cdef void append(self, Sums s, Vec rate, Vec force):
        s.rate, s.force = rate, force
        self.kept[self.count % KEPT_SAMPLES] = s
        self.count += 1

    cdef Sums step_to(self, Vec rate, Vec force, double dt):
        """By the trapezoidal rule."""
        cdef Sums* last = &self.kept[(self.count - 1) % KEPT_SAMPLES]
        last.rate = scaled(plus(last.rate, rate, 1), 0.5)
        last.force = scaled(plus(last.force, force, 1), 0.5)
        cdef Sums s = continued(last, dt)
        s.turn_variance += self.gyro.roughness * dt * dt
        s.velocity_variance += self.accelerometer.roughness * dt * dt
        return s

    cdef Sums at(self, double time):
        """Before the oldest sample that is kept, the sums are that one's."""
        cdef long long low = max(self.count - KEPT_SAMPLES, 0), high = self.count - 1, middle
        if not self.count:
            return Sums(time, Quat(0, 0, 0, 1), Vec(0, 0, 0), 0, 0, 0, Vec(0, 0, 0), Vec(0, 0, 0))
        if time >= self.newest:
            return self.extrapolated(time)
        while high - low > 1:
            middle = (low + high) // 2
            if self.kept[middle % KEPT_SAMPLES].time <= time:
                low = middle
            else:
                high = middle
        cdef Sums* a = &self.kept[low % KEPT_SAMPLES]
        cdef Sums* b = &self.kept[high % KEPT_SAMPLES]
        if time <= a.time:
            return a[0]
        cdef Sums s = continued(a, time - a.time)
        cdef double share = (time - a.time) / (b.time - a.time)
        s.turn_variance += share * (b.turn_variance - a.turn_variance)
        s.velocity_variance += share * (b.velocity_variance - a.velocity_variance)
        s.blind += share * (b.blind - a.blind)
        return s

    cdef Sums extrapolated(self, double time):
        cdef double ahead = time - self.newest, held = min(ahead, T.SAMPLE_HELD_FOR)
        cdef Sums s = continued(&self.kept[(self.count - 1) % KEPT_SAMPLES], held)
        cdef double change = square(held / T.SAMPLE_HELD_FOR) * square(ahead)
        s.time, s.blind = time, s.blind + ahead - held
        s.turn_variance += (T.UNSEEN_RATE + self.mean_square_rate) * change
        unseen = square(held / T.SAMPLE_HELD_FOR * held)
        s.velocity_variance += unseen + self.accelerometer.roughness * (
            square(held)
        )
        if ahead > held:
            s.rate = Vec(0, 0, 0)
        return s


cdef inline Vec mean_force(Sums* a, Sums* b):
    """In the body's frame at the second time."""
    cdef Vec change = plus(b.velocity, a.velocity, -1)
    return scaled(rotated(conjugate(b.turn), change), 1 / (b.time - a.time))
