# Free motion: the velocity is a Gauss-Markov process (an integrated Ornstein-Uhlenbeck model).

cdef class ConstantVelocity(Motion):
    """`horizontal` and `vertical` each give, for every mode, the acceleration's density in
    m^2/s^3 and the velocity's memory in s. With two axes the height stays as it is."""

    cdef double[MODES][2] horizontal, vertical
    cdef double slowness
    cdef int axes

    def __init__(self, horizontal, vertical, int axes):
        self.horizontal, self.vertical, self.axes = horizontal, vertical, axes
        self.slowness = 1

    cdef void prepare(self, Filter f, double dt):
        self.slowness = f.slowness

    cdef void propagate(self, Gaussian* g, int mode, double dt):
        cdef double k = self.slowness
        if dt > 0:
            integrate(g, 0, 2, self.horizontal[mode][0] / k, self.horizontal[mode][1] * k, dt)
            if self.axes == 3:
                integrate(g, 2, 3, self.vertical[mode][0] / k, self.vertical[mode][1] * k, dt)


cdef inline void integrate(Gaussian* g, int first, int end, double q, double memory, double dt):
    cdef int p, v, axis, n = g.n
    cdef double keep = exp(-dt / memory), reach = memory * (1 - keep)
    for axis in range(first, end):
        p, v = POSITION + axis, VELOCITY + axis
        shear(g, p, 1, v, reach)
        decay(g, v, keep, q * memory * (1 - keep * keep) / 2)
        g.P[p * n + p] += q * reach * reach * dt / 3
        g.P[p * n + v] += q * reach * reach / 2
        g.P[v * n + p] = g.P[p * n + v]
