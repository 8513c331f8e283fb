# A downward range finder. Its block "ground" holds the height of the floor, which takes up the
# sensor's offset too, and that of whatever stands on the floor below it.

cdef enum:  # places in the block "ground"
    FLOOR = 0
    OBSTACLE = 1

cdef struct HeightConstants:  # estimation/tuning.py explains each
    double floor, floor_distance, height_noise, height_share


@cython.final
@cython.auto_pickle(True)
cdef class HeightSensor(Sensor):
    """The measurement is the vertical distance from the antenna down to the ground."""

    cdef HeightConstants c
    cdef int ground, lag
    cdef bint is_over_obstacle, is_floor_doubted
    cdef double roughness, newest, step  # of the readings, as for an IMU

    def __init__(self, HeightConstants constants, Filter f):
        self.c = constants
        f.add("ground", 2)
        f.attach(self)
        f.reset(self.ground + FLOOR, 0, square(constants.floor))

    cdef void bind(self, Layout at):
        self.ground, self.lag = at.start("ground"), lag_index(at)

    def level(self, Filter f):
        """The height of the ground below."""
        return f.mean(self.ground + FLOOR) + f.mean(self.ground + OBSTACLE)

    def depth(self, Filter f):
        """How far the ground below seems to be under the floor."""
        return 0 if self.is_floor_doubted else -f.mean(self.ground + OBSTACLE)

    def lift(self, Filter f):
        """The ground below is the floor, and all along the body has been that much higher."""
        floor, obstacle = self.ground + FLOOR, self.ground + OBSTACLE
        f.means[:, POSITION + 2] -= f.means[:, floor] + f.means[:, obstacle]
        f.reset(floor, 0, square(self.c.floor))
        f.reset(obstacle, 0, 0)

    def level_variance(self, Filter f):
        cdef int floor = self.ground + FLOOR, obstacle = self.ground + OBSTACLE
        return (
            f.covariance(floor, floor) + 2 * f.covariance(floor, obstacle)
            + f.covariance(obstacle, obstacle)
        )

    cpdef void doubt_floor(self, Filter f, double variance):
        """What was taken for the floor may not be at 0. The height over it stays known."""
        cdef int Z = POSITION + 2, floor = self.ground + FLOOR, mode, a, b
        self.is_floor_doubted = True
        for mode in range(MODES):
            for a in (Z, floor):
                for b in (Z, floor):
                    f.modes[mode].P[a * f.modes[mode].n + b] += variance

    cdef void drift(self, Filter f, double dt):
        cdef double travelled = hypot(f.mean(VELOCITY), f.mean(VELOCITY + 1)) * dt
        cdef double keep = exp(-travelled / self.c.floor_distance)
        cdef double added = (1 - keep * keep) * square(self.c.floor)
        f.decay(self.ground + FLOOR, 1 if self.is_floor_doubted else keep, added)
        if self.is_over_obstacle:
            f.add_variance(self.ground + OBSTACLE, T.OBSTACLE_SLOPE * travelled)
        cdef double floor = f.mean(self.ground + FLOOR)
        if fabs(floor) > T.LEAST_STEP and not self.is_floor_doubted:  # pulled far past its prior
            self.doubt_floor(f, 4 * square(floor))

    def assume_obstacle(self, Filter f):
        """The ground below is the top of something, of a height that the ranges must give."""
        self.is_over_obstacle = True
        f.reset(self.ground + OBSTACLE, 0, T.UNKNOWN_OBSTACLE)

    cdef void prepare(self, Filter f, source, Measurement* m, Mixture* noise):
        cdef double step = m.value - self.newest
        cdef double rough = min(square(step - self.step) / 6, 9 * self.roughness + 1e-4)
        self.roughness += (rough - self.roughness) / T.HEIGHT_MEMORY
        self.newest, self.step = m.value, step
        cdef double variance = m.variance + self.roughness + square(self.c.height_noise)
        variance += square(self.c.height_share * m.value)
        self.notice_edges(f, m, variance)
        noise.count, noise.outlier_weight, noise.outlier_width = 2, T.OUTLIER_SHARE, 1
        noise.weight[:] = [1 - T.HEIGHT_CLUTTER, T.HEIGHT_CLUTTER, 0, 0]
        noise.mean[:] = [0, 0, 0, 0]
        noise.variance[:] = [variance, variance + square(T.LEAST_STEP / 2), 0, 0]

    cdef void notice_edges(self, Filter f, Measurement* m, double variance):
        """A leap that the body cannot have made is an edge: of a table, or back to the floor."""
        cdef int Z = POSITION + 2, floor = self.ground + FLOOR, obstacle = self.ground + OBSTACLE
        cdef double z = f.mean(Z) - (f.time - m.time) * f.mean(VELOCITY + 2)
        cdef double above_floor = z - m.value - f.mean(floor), leap = above_floor - f.mean(obstacle)
        cdef double to_floor = variance + f.covariance(Z, Z) + f.covariance(floor, floor)
        to_floor -= 2 * f.covariance(Z, floor)
        cdef double to_top = to_floor + f.covariance(obstacle, obstacle)
        to_top += 2 * (f.covariance(floor, obstacle) - f.covariance(Z, obstacle))
        cdef bint is_edge = square(leap) > square(T.LEAST_STEP) + T.EDGE * to_top
        cdef double reach = square(T.LEAST_STEP) + (T.EDGE * to_floor if is_edge else 0)
        if square(above_floor) < reach:
            if self.is_over_obstacle:
                f.add_variance(Z, square(above_floor))
                f.reset(obstacle, 0, 0)
            self.is_over_obstacle = False
        elif is_edge:
            self.is_over_obstacle = True
            f.reset(obstacle, above_floor, T.UNKNOWN_OBSTACLE)

    cdef void linearize(self, Gaussian* g, double age, Row* out):
        cdef double climb = g.x[VELOCITY + 2]
        if self.lag >= 0:
            age -= g.x[self.lag]
        out.predicted = g.x[POSITION + 2] - age * climb
        out.predicted -= g.x[self.ground + FLOOR] + g.x[self.ground + OBSTACLE]
        add_term(out, POSITION + 2, 1)
        add_term(out, VELOCITY + 2, -age)
        add_term(out, self.ground + FLOOR, -1)
        add_term(out, self.ground + OBSTACLE, -1)
        if self.lag >= 0:
            add_term(out, self.lag, climb)
