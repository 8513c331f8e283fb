# Motion by odometry. The velocity in the state is then only what the odometry misses.
#
# The block "heading" holds the yaw as its cosine and sine. A step is linear in those, so the yaw
# can start wholly unknown, and their length takes up the wheels' scale. The block "yaw drift"
# holds the odometry's error in yaw for each second, metre and radian.
#
# The block "odometry lag" holds the seconds by which its stamps are behind the ranges'.
#
# An IMU or several tags need a heading of unit length. There is then a block "wheel scale".

cdef struct OdometryConstants:
    double slip, creep, yaw_per_turn, yaw_per_metre, yaw_per_second


@cython.auto_pickle(True)
cdef class OdometryMotion(Motion):
    """Set the step, in the robot's frame, and then predict. A turn is well under pi."""

    cdef OdometryConstants constants
    cdef ConstantVelocity missed, missed_on_ramps
    cdef public double forward, left, turn
    cdef public double climb
    cdef public double lag  # with which the step was read off the odometry's path...
    cdef public double[3] by_lag  # ...and how the three parts of the step change with that
    cdef public bint is_planar  # it says nothing of the height, and the floor may slope
    cdef public bint has_gyro  # which turns the heading instead
    cdef int heading, drift, scale, lag_state
    cdef bint is_standing

    def __init__(
        self, OdometryConstants constants, ConstantVelocity missed, ConstantVelocity missed_on_ramps
    ):
        self.constants, self.missed, self.missed_on_ramps = constants, missed, missed_on_ramps

    cdef void prepare(self, Filter f, double dt):
        self.heading, self.drift = f.layout.start("heading"), f.layout.start("yaw drift")
        self.scale, self.lag_state = f.layout.start("wheel scale"), f.layout.start("odometry lag")
        self.is_standing = self.forward == 0 and self.left == 0 and self.turn == 0
        if dt > 0:
            f.speed += hypot(self.forward, self.left) / dt

    cdef void propagate(self, Gaussian* g, int mode, double dt):
        cdef OdometryConstants* c = &self.constants
        cdef int axis, C = self.heading, S = C + 1, X = POSITION, Y = X + 1, Z = X + 2
        cdef double distance = hypot(self.forward, self.left)
        if self.is_planar and not self.is_standing:
            self.missed_on_ramps.propagate(g, mode, dt)
        else:
            self.missed.propagate(g, mode, dt)
        for axis in range(X, Z):
            g.P[axis * (g.n + 1)] += c.slip * distance + c.creep * dt
        if self.missed.axes == 3:
            g.x[Z] += self.climb
            g.P[Z * (g.n + 1)] += c.slip * (distance + fabs(self.climb)) + c.creep * dt
        self.allow_for_lag(g)
        if self.is_standing:  # wheels that stand still do not drift
            return
        if self.scale >= 0:
            self.drive_to_scale(g, dt)
        else:
            self.drive(g, 1)
        if self.has_gyro:
            return
        self.rotate(g, dt)
        self.diffuse(
            g, c.yaw_per_turn * fabs(self.turn) + c.yaw_per_metre * distance + c.yaw_per_second * dt
        )

    cdef void allow_for_lag(self, Gaussian* g):
        cdef int i, C = self.heading
        cdef double cosine = g.x[C], sine = g.x[C + 1], turn = self.by_lag[2] * (not self.has_gyro)
        cdef int[4] targets = [POSITION, POSITION + 1, C, C + 1]
        cdef double[4] slopes = [
            cosine * self.by_lag[0] - sine * self.by_lag[1],
            sine * self.by_lag[0] + cosine * self.by_lag[1],
            -sine * turn,
            cosine * turn,
        ]
        for i in range(4):
            if slopes[i]:
                shear(g, targets[i], 1, self.lag_state, slopes[i])
                g.x[targets[i]] -= slopes[i] * self.lag

    cdef void drive(self, Gaussian* g, double scale):
        cdef int C = self.heading, S = C + 1, X = POSITION, Y = X + 1
        shear(g, X, 1, C, scale * self.forward)
        shear(g, X, 1, S, -scale * self.left)
        shear(g, Y, 1, S, scale * self.forward)
        shear(g, Y, 1, C, scale * self.left)

    cdef void drive_to_scale(self, Gaussian* g, double dt):
        cdef int C = self.heading, X = POSITION, Y = X + 1
        cdef double cosine = g.x[C], sine = g.x[C + 1]
        self.drive(g, 1 + g.x[self.scale])
        cdef double x = g.x[X], y = g.x[Y]
        shear(g, X, 1, self.scale, cosine * self.forward - sine * self.left)
        shear(g, Y, 1, self.scale, sine * self.forward + cosine * self.left)
        g.x[X], g.x[Y] = x, y  # those shears were for the covariance alone
        if not self.has_gyro:
            normalize_heading(g, C, dt)

    cdef void rotate(self, Gaussian* g, double dt):
        cdef int k, C = self.heading, S = C + 1
        cdef double cosine = g.x[C], sine = g.x[S], angle = self.turn
        cdef double cause[3]
        cause[:] = [dt, self.forward, self.turn]
        for k in range(3):
            angle += cause[k] * g.x[self.drift + k]
            shear(g, C, 1, self.drift + k, -sine * cause[k])
            shear(g, S, 1, self.drift + k, cosine * cause[k])
        g.x[C], g.x[S] = cosine, sine  # those shears were for the covariance alone
        shear(g, C, 1, S, -tan(angle / 2))  # three shears make a rotation
        shear(g, S, 1, C, sin(angle))
        shear(g, C, 1, S, -tan(angle / 2))

    cdef void diffuse(self, Gaussian* g, double yaw_variance):
        cdef int C = self.heading, S = C + 1, n = g.n
        cdef double cosine = g.x[C], sine = g.x[S]
        # The direction of the noise is as uncertain as the heading, and the scale wanders a little.
        cdef double spread = (g.P[C * n + C] + g.P[S * n + S]) / 2 + T.HEADING_SPREAD
        g.P[C * n + C] += yaw_variance * (sine * sine + spread)
        g.P[S * n + S] += yaw_variance * (cosine * cosine + spread)
        g.P[C * n + S] -= yaw_variance * cosine * sine
        g.P[S * n + C] = g.P[C * n + S]
