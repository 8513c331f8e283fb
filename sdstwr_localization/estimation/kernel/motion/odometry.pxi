# Motion by odometry. The velocity in the state is then only what the odometry misses.
#
# The block "heading" holds the yaw as its cosine and sine. A step is linear in those, so the yaw
# can start wholly unknown, and their length takes up the wheels' scale. The block "yaw drift"
# holds the odometry's error in yaw for each second, metre and radian.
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
    cdef public bint is_planar  # it says nothing of the height, and the floor may slope
    cdef public bint has_gyro  # which turns the heading instead
    cdef int heading, drift, scale
    cdef bint is_standing

    def __init__(
        self, OdometryConstants constants, ConstantVelocity missed, ConstantVelocity missed_on_ramps
    ):
        self.constants, self.missed, self.missed_on_ramps = constants, missed, missed_on_ramps

    cdef void prepare(self, Filter f, double dt):
        self.heading, self.drift = f.layout.start("heading"), f.layout.start("yaw drift")
        self.scale = f.layout.start("wheel scale")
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
