# A mean and its covariance, and the few operations that a Kalman filter is made of.

cdef enum:
    MAX_STATES = 128

cdef struct Gaussian:
    int n
    double* x
    double* P  # n by n, symmetric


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


cdef inline void tie(Gaussian* g, int i, double* gains):
    """The error of x[i] gains so much of each other state's error. No mean changes."""
    cdef int j, k, n = g.n
    cdef double* row = g.P + i * n
    cdef double own = 0
    for j in range(n):
        if gains[j]:
            for k in range(n):
                row[k] += gains[j] * g.P[j * n + k]
    for j in range(n):
        own += gains[j] * row[j]
    row[i] += own
    for k in range(n):
        g.P[k * n + i] = row[k]


cdef inline void decay(Gaussian* g, int i, double keep, double added):
    """One step of a Gauss-Markov process: x[i] becomes keep x[i], plus noise of this variance."""
    cdef int k, n = g.n
    cdef double* row = g.P + i * n
    g.x[i] *= keep
    for k in range(n):
        row[k] *= keep
        g.P[k * n + i] = row[k]
    row[i] = keep * row[i] + added


cdef inline void rank_one_update(Gaussian* g, double* cross, double shift, double shrink):
    """x += shift cross, and P -= shrink cross cross'."""
    cdef int i, k, n = g.n
    cdef double factor
    cdef double* row
    for i in range(n):
        g.x[i] += shift * cross[i]
        factor, row = shrink * cross[i], g.P + i * n
        for k in range(n):
            row[k] -= factor * cross[k]
