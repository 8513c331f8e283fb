# Vectors and unit quaternions, passed by value.

cdef struct Vec:
    double x, y, z

cdef struct Quat:
    double x, y, z, w


cdef inline Vec vec(values):
    return Vec(values[0], values[1], values[2])


cdef inline Vec scaled(Vec a, double factor):
    return Vec(factor * a.x, factor * a.y, factor * a.z)


cdef inline Vec plus(Vec a, Vec b, double factor):
    return Vec(a.x + factor * b.x, a.y + factor * b.y, a.z + factor * b.z)


cdef inline double squared_length(Vec a):
    return a.x * a.x + a.y * a.y + a.z * a.z


cdef inline Vec cross_product(Vec a, Vec b):
    return Vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


cdef inline Quat conjugate(Quat q):
    return Quat(-q.x, -q.y, -q.z, q.w)


cdef inline Quat product(Quat a, Quat b):
    """Renormalized, since attitudes are products of millions of steps."""
    cdef Quat q = Quat(
        a.w * b.x + a.x * b.w + a.y * b.z - a.z * b.y,
        a.w * b.y + a.y * b.w + a.z * b.x - a.x * b.z,
        a.w * b.z + a.z * b.w + a.x * b.y - a.y * b.x,
        a.w * b.w - a.x * b.x - a.y * b.y - a.z * b.z,
    )
    cdef double k = (3 - q.x * q.x - q.y * q.y - q.z * q.z - q.w * q.w) / 2
    return Quat(k * q.x, k * q.y, k * q.z, k * q.w)


cdef inline Vec rotated(Quat q, Vec v):
    cdef Vec axis = Vec(q.x, q.y, q.z), twice = scaled(cross_product(axis, v), 2)
    return plus(plus(v, twice, q.w), cross_product(axis, twice), 1)


cdef inline Quat rotation_by(Vec angles):
    """The exponential map."""
    cdef double angle = sqrt(squared_length(angles) + 1e-300), k = sin(angle / 2) / angle
    return Quat(k * angles.x, k * angles.y, k * angles.z, cos(angle / 2))


cdef inline Vec angles_of(Quat q):
    """The logarithmic map."""
    cdef Vec axis = Vec(q.x, q.y, q.z)
    cdef double sine = sqrt(squared_length(axis) + 1e-300)
    return scaled(axis, (2 if q.w > 0 else -2) * atan2(sine, fabs(q.w)) / sine)


cdef inline double yaw_of(Quat q):
    return atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y * q.y + q.z * q.z))
