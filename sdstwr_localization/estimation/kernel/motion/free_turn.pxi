# Free motion of a body with several tags. The block "turn rate" is a Gauss-Markov process.
#
# A cruising body's velocity turns with it, as on wheels, so the path's curve steadies the heading.
# One that slides sideways is agile.

cdef class FreeTurn(Motion):
    """`turning` gives, for every mode, the density of the angular acceleration in rad^2/s^3 and
    the turn rate's memory in s."""

    cdef ConstantVelocity moving
    cdef double[MODES][2] turning
    cdef int heading, rate

    def __init__(self, ConstantVelocity moving, turning):
        self.moving, self.turning = moving, turning

    cdef void prepare(self, Filter f, double dt):
        self.heading, self.rate = f.layout.start("heading"), f.layout.start("turn rate")

    cdef void propagate(self, Gaussian* g, int mode, double dt):
        cdef double q = self.turning[mode][0], memory = self.turning[mode][1]
        cdef double keep = exp(-dt / memory), reach = memory * (1 - keep)
        cdef Row[2] rows
        cdef int[2] targets
        if dt <= 0:
            return
        self.moving.propagate(g, mode, dt)
        if mode == 1:  # cruising
            targets[:] = [VELOCITY, VELOCITY + 1]
            turn_heading(rows, g, VELOCITY, reach * g.x[self.rate])
            add_turn_term(rows, self.rate, reach)
            replace_states(g, targets, rows, 2)
        targets[:] = [self.heading, self.heading + 1]
        turn_heading(rows, g, self.heading, reach * g.x[self.rate])
        add_turn_term(rows, self.rate, reach)
        # With the heading unknown the rate moves no mean, and yet turns what is learned of it.
        cdef double unseen = heading_spread(g, self.heading) * g.P[self.rate * (g.n + 1)]
        replace_states(g, targets, rows, 2)
        decay(g, self.rate, keep, q * memory * (1 - keep * keep) / 2)
        diffuse_heading(g, self.heading, q * reach * reach * dt / 3 + unseen * dt * min(memory, 1))
        normalize_heading(g, self.heading, dt)
