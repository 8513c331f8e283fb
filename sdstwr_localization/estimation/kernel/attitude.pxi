# The body's attitude, which an IMU or several tags show. It is the product of three rotations:
#
#     the block "heading"     the yaw, as its cosine and sine, so that it can start wholly unknown
#     the block "inertial"    a small error of tilt, about the x and y of the level frame
#     Filter.tilt             the nominal roll and pitch, which all modes share
#
# The level frame turns with the yaw. Without an IMU it is the body's own.

cdef enum:  # places in the block "inertial"
    TILT = 0
    GYRO_BIAS = 2
    ACCELEROMETER_BIAS = 5
    LAG = 8  # s by which the IMU's stamps are too high, so that the state is behind the ranges


cdef inline Vec state_vector(Gaussian* g, int first):
    return Vec(g.x[first], g.x[first + 1], g.x[first + 2])


cdef inline Vec mean_vector(Filter f, int first):
    return Vec(f.mean(first), f.mean(first + 1), f.mean(first + 2))


cdef inline void add_level_vector(Row* rows, Gaussian* g, int heading, Vec v, double share):
    """Add a vector of the level frame to three rows of the map's frame.

    The Jacobian has only this share of it, if the rest may be noise."""
    cdef double c = g.x[heading], s = g.x[heading + 1]
    rows[0].predicted += c * v.x - s * v.y
    rows[1].predicted += s * v.x + c * v.y
    rows[2].predicted += v.z
    add_term(&rows[0], heading, share * v.x)
    add_term(&rows[0], heading + 1, -share * v.y)
    add_term(&rows[1], heading, share * v.y)
    add_term(&rows[1], heading + 1, share * v.x)


cdef inline void turn_heading(Row* rows, Gaussian* g, int heading, double angle):
    """Two rows that turn the heading by this angle."""
    cdef double c = g.x[heading], s = g.x[heading + 1], cosine = cos(angle), sine = sin(angle)
    start_row(&rows[0], cosine * c - sine * s)
    start_row(&rows[1], sine * c + cosine * s)
    add_term(&rows[0], heading, cosine)
    add_term(&rows[0], heading + 1, -sine)
    add_term(&rows[1], heading, sine)
    add_term(&rows[1], heading + 1, cosine)


cdef inline void add_turn_term(Row* rows, int index, double slope):
    """The angle of `turn_heading` depends on this state."""
    add_term(&rows[0], index, -slope * rows[1].predicted)
    add_term(&rows[1], index, slope * rows[0].predicted)


cdef inline double heading_spread(Gaussian* g, int C):
    """1 while the yaw is unknown, and else about its variance."""
    return g.P[C * (g.n + 1)] + g.P[(C + 1) * (g.n + 1)]


cdef inline void add_along(Gaussian* g, int C, double x, double y, double variance):
    cdef int S = C + 1, n = g.n
    g.P[C * n + C] += variance * x * x
    g.P[S * n + S] += variance * y * y
    g.P[C * n + S] += variance * x * y
    g.P[S * n + C] = g.P[C * n + S]


cdef void diffuse_heading(Gaussian* g, int C, double variance):
    """The body turns by an unknown angle of this variance."""
    cdef double keep = exp(-variance / 2), across = -expm1(-2 * variance) / 2
    cdef double c = g.x[C], s = g.x[C + 1], rest = (1 - keep * keep) * heading_spread(g, C) / 2
    decay(g, C, keep, rest)
    decay(g, C + 1, keep, rest)
    add_along(g, C, -s, c, across)
    add_along(g, C, c, s, max(1 - keep * keep - across, 0))


cdef void normalize_heading(Gaussian* g, int C, double dt):
    """Draw the heading's mean square to 1.

    A measurement of its length would do that too, but as its direction then changed, the filter
    would take the length for knowledge of the angle."""
    cdef double c = g.x[C], s = g.x[C + 1], squared = c * c + s * s + 1e-12, along, across
    cdef double spread = heading_spread(g, C), share = min(dt / T.LENGTH_TIME, 1)
    cdef double lack = share * (1 - squared - spread)
    if lack > 0 and squared < square(T.CLEAR_LENGTH):
        g.P[C * (g.n + 1)] += lack / 2
        g.P[(C + 1) * (g.n + 1)] += lack / 2
        return
    along = (
        c * c * g.P[C * (g.n + 1)] + 2 * c * s * g.P[C * g.n + C + 1]
        + s * s * g.P[(C + 1) * (g.n + 1)]
    ) / squared
    across = spread - along
    # A wide angle is an arc, which has a depth.
    add_along(g, C, c, s, max(min(across, 1) * across + 4e-4 - along, 0) / squared)
    cdef double factor = sqrt(1 + lack / (squared + spread))
    decay(g, C, factor, 0)
    decay(g, C + 1, factor, 0)


cdef inline int lag_index(Layout at):
    return at.start("inertial") + LAG if "inertial" in at else -1


def read_attitude(Filter f, rate, bint has_yaw, double margin):
    """The quaternion on the ranges' clock, its yaw, and `Attitude.covariance`.

    Without `has_yaw` the tilt has no known direction, and the yaw's variance is left at 0."""
    cdef int first = f.layout.start("inertial"), C = f.layout.start("heading"), i, j, a, b
    cdef double lag = f.mean(first + LAG), yaw = atan2(f.mean(C + 1), f.mean(C))
    cdef double c = cos(yaw), s = sin(yaw), length = hypot(f.mean(C), f.mean(C + 1))
    cdef Quat q = rotation_by(Vec(f.mean(first + TILT), f.mean(first + TILT + 1), 0))
    q = product(product(rotation_by(Vec(0, 0, yaw)), q), f.nominal)
    q = product(q, rotation_by(scaled(vec(rate), lag)))
    cdef double[18] rows
    memset(rows, 0, sizeof(rows))
    # Each angle depends on two states that are neighbours.
    cdef int[3] states
    cdef double[6] slopes
    states[:] = [first + TILT, first + TILT, C]
    if not has_yaw:
        for a in range(first + TILT, first + TILT + 2):
            rows[3] = rows[10] = rows[3] + margin * f.covariance(a, a) / 2
        return (q.x, q.y, q.z, q.w), yaw_of(q), rows
    slopes[:] = [c, -s, s, c, -s / length, c / length]
    for i in range(3):
        for a in range(2):
            for j in range(3):
                rows[6 * i + j] += slopes[2 * i + a] * f.covariance(states[i] + a, POSITION + j)
                for b in range(2):
                    rows[6 * i + 3 + j] += (
                        margin * slopes[2 * i + a] * slopes[2 * j + b]
                        * f.covariance(states[i] + a, states[j] + b)
                    )
    return (q.x, q.y, q.z, q.w), yaw_of(q), rows
