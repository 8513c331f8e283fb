# One way to account for the ranges: a position, the radio's bias and scale, and faulty anchors.
#
# It is fitted to each snapshot by robust iterated WMLE. A cost is a negative log-likelihood. That
# of a misfit adds up from one snapshot to the next, and that of a bias or a fault counts once.

CERTAIN = 1e8  # the weight of a calibration that no fit can change


cdef struct Quadratic:  # a cost as a function of the bias and the scale, about `at`
    double[2] at, slope
    double[3] curvature  # its upper triangle
    double value


cdef inline void move_to(Quadratic* q, double* at):
    cdef double b = at[BIAS] - q.at[BIAS], s = at[SCALE] - q.at[SCALE]
    cdef double by_bias = q.curvature[0] * b + q.curvature[1] * s
    cdef double by_scale = q.curvature[1] * b + q.curvature[2] * s
    q.value += b * (q.slope[BIAS] + by_bias / 2) + s * (q.slope[SCALE] + by_scale / 2)
    q.slope[:] = [q.slope[BIAS] + by_bias, q.slope[SCALE] + by_scale]
    q.at[:] = [at[BIAS], at[SCALE]]


cdef inline void blend(Quadratic* q, double keep, Quadratic* other, double share):
    """Both are about one point."""
    q.value = keep * q.value + share * other.value
    for i in range(2):
        q.slope[i] = keep * q.slope[i] + share * other.slope[i]
    for i in range(3):
        q.curvature[i] = keep * q.curvature[i] + share * other.curvature[i]


cdef inline void descend(Quadratic* q, double* inverse, double* step):
    """The inverse of the curvature, and the step to the least cost."""
    cdef double determinant = q.curvature[0] * q.curvature[2] - square(q.curvature[1])
    for i in range(3):
        inverse[i] = (-1 if i == 1 else 1) * q.curvature[2 - i] / determinant
    for i in range(2):
        step[i] = -(inverse[i] * q.slope[BIAS] + inverse[i + 1] * q.slope[SCALE])


cdef Quadratic calibration_prior(Snapshot snapshot, double* at, double widening):
    """A Student's t: what is plainly there may be far larger than usual."""
    cdef Quadratic prior
    cdef double[2] usual, most
    cdef double freedom = T.CALIBRATION_FREEDOM
    usual[BIAS] = snapshot.noise.usual_bias(snapshot.white)
    usual[SCALE] = snapshot.noise.usual_scale(snapshot.white)
    most[:] = [square(T.MOST_BIAS), square(T.MOST_SCALE)]
    prior.value = prior.curvature[1] = 0
    for i in range(2):
        usual[i] *= freedom * widening
        prior.value += (freedom + 1) / 2 * log(1 + square(at[i]) / usual[i])
        prior.value += square(at[i]) / most[i] / 2
        prior.curvature[2 * i] = (freedom + 1) / (usual[i] + square(at[i])) + 1 / most[i]
        prior.at[i], prior.slope[i] = at[i], prior.curvature[2 * i] * at[i]
    return prior


cdef inline double cost_of_fault(double loss):
    """The part of a faulty range's loss that counts once, however long the fault lasts."""
    return max(min(loss, T.MOST_FAULT_COST) - T.LEFT_OUT_COST, 0)


@cython.final
@cython.auto_pickle(True)
@cython.freelist(16)
cdef class Explanation:
    cdef readonly tuple position
    cdef double[6] triangle
    cdef double offset  # of the newest snapshot's pseudoranges
    cdef readonly double cost  # of the newest snapshot, with the priors
    cdef readonly dict faults  # for each link that has one, from 0 to 1 as it lasts
    cdef Quadratic newest, past  # the misfit of the newest snapshot, and of those before
    cdef readonly double fault_cost, calibration_cost
    cdef public double handicap  # for how unlikely it was that the tag had got there

    def __init__(self, double bias=0, double scale=0, double weight=0):
        """The calibration is beyond the usual one, and worth `weight` over m^2 at 10 m."""
        self.past.at[:] = [bias, scale]
        self.past.curvature[:] = [weight, 0, 100 * weight]
        self.newest, self.faults = self.past, {}

    @property
    def covariance(self):
        """xx, xy, xz, yy, yz, zz"""
        cdef double* c = self.triangle
        return c[0], c[1], c[2], c[3], c[4], c[5]

    @property
    def calibration(self):
        """The bias and the scale, beyond the usual ones."""
        return self.past.at[BIAS], self.past.at[SCALE]

    @property
    def misfit(self):
        """The cost of the newest snapshot, without the priors."""
        return self.newest.value

    @property
    def total(self):
        """The cost of all that it has learned from."""
        return self.past.value + self.calibration_cost + self.fault_cost + self.handicap

    @total.setter
    def total(self, double total):
        self.past.value += total - self.total

    def blaming(self, links):
        """A copy in which these links, and no others, have a lasting fault."""
        cdef Explanation other = self.copy()
        other.faults = dict.fromkeys(links, 1.0)
        return other

    cdef Explanation copy(self):
        cdef Explanation other = Explanation.__new__(Explanation)
        other.position, other.faults, other.handicap = self.position, self.faults, self.handicap
        other.newest, other.past = self.newest, self.past
        other.calibration_cost = self.calibration_cost
        return other

    def at(self, Snapshot snapshot, position):
        """A copy at this position, with the calibration that suits it."""
        return self.solve(snapshot, position, self.past.at, 2, 1, 0, False)

    def near(self, Snapshot snapshot, start, double blur=1, bint is_loose=False):
        """A copy at the best position that can be reached from a start.

        The deviations start `blur` times too wide and then shrink, which finds a way from afar.
        If it `is_loose`, the calibration's prior starts wider still.
        """
        return self.solve(snapshot, start, self.past.at, <int>T.FIT_STEPS, blur, 4 * is_loose, True)

    def residuals(self, Snapshot snapshot):
        """For each range: by how many metres it reads long, and its deviation."""
        cdef double[3] position = self.position, u
        found = []
        for i in range(snapshot.count):
            metres = snapshot.excess(i, snapshot.sight(position, i, u), self.newest.at, self.offset)
            found.append((metres, snapshot.ranges[i].sigma))
        return found

    def learn(self, Snapshot snapshot, double weight, double dt):
        """Take in the snapshot that it was fitted to, with this weight and after these seconds."""
        cdef double[3] inverse
        cdef double[2] step
        cdef Quadratic posterior = calibration_prior(snapshot, self.newest.at, 1)
        cdef double before = self.past.value
        move_to(&self.past, self.newest.at)
        # With a single spare anchor a fault can pass for a bias, which is then soon forgotten.
        cdef double fading = 1 - weight * T.FADING, keep = 1 - weight / T.CALIBRATION_MEMORY
        keep = keep if snapshot.count - len(self.faults) > snapshot.unknowns + 1 else fading
        self.past.value += before * (fading / keep - 1)
        cdef double share = weight if keep > fading else weight * T.FADING * T.LONE_SPARE_SHARE
        blend(&self.past, keep, &self.newest, share)
        self.past.value += (weight - share) * self.newest.value
        blend(&posterior, 1, &self.past, 1)
        descend(&posterior, inverse, step)
        for i in range(2):
            step[i] += self.newest.at[i]
        move_to(&self.past, step)
        self.calibration_cost = calibration_prior(snapshot, step, 1).value
        self.learn_faults(snapshot, dt)

    cdef void learn_faults(self, Snapshot snapshot, double dt):
        """A range that stays far off while the others agree has a lasting fault."""
        cdef double[3] position = self.position, u, spread
        cdef double[MAX_RANGES] sizes, costs
        cdef double metres, sigma, cost, unused
        cdef int i, agreeing = 0, long = 0, short = 0, count = snapshot.count
        for i in range(count):
            metres = snapshot.excess(i, snapshot.sight(position, i, u), self.newest.at, self.offset)
            sigma = snapshot.ranges[i].sigma
            costs[i] = cost_of_fault(loss(metres / sigma, snapshot.ranges[i].tail_share, &unused))
            # A new fault must stand out from the fit's doubt too.
            if snapshot.links[i] not in self.faults:
                multiply(self.triangle, u, spread)
                sigma = sqrt(square(sigma) + max(dot(u, spread), 0))
            sizes[i] = metres / max(sigma, T.LEAST_FAULT / T.FAULTY)
            agreeing += fabs(sizes[i]) < T.AGREEING
            long, short = long + (sizes[i] > T.FAULTY), short + (sizes[i] < -T.FAULTY)
        self.fault_cost = 0
        if not (long or short or self.faults or snapshot.height_variance):
            return
        # One wall or floor may block half of the anchors, but nothing shortens many ranges. With an
        # odd calibration as well, almost anything would fit.
        cdef bint is_walled = long and not short and self.calibration_cost < T.ODD_CALIBRATION
        cdef bint can_tell = agreeing + long + short == count and (
            agreeing >= max(snapshot.unknowns, 2 * (long + short))
            or (is_walled and agreeing > snapshot.unknowns and agreeing >= long)
        )
        cdef bint is_held = count - long - short >= snapshot.unknowns
        self.faults = self.faults.copy()
        for i in range(count):
            self.note_fault(snapshot.links[i], fabs(sizes[i]) * is_held, costs[i], can_tell, dt)
        if is_walled:
            self.fault_cost *= (1 + T.FURTHER_BLOCKED * (long - 1)) / long
        if snapshot.height_variance:
            metres = fabs(position[2] - snapshot.height) / sqrt(snapshot.height_variance)
            cost = max(snapshot.height_loss(position[2], &unused) - T.LEFT_OUT_COST, 0)
            self.note_fault(GROUND, metres * is_held, cost, agreeing > snapshot.unknowns, dt)
        else:
            self.faults.pop(GROUND, None)

    cdef void note_fault(self, source, double size, double cost, bint can_tell, double dt):
        cdef double fault = self.faults.pop(source, 0)
        if size < T.AGREEING:
            fault -= dt / T.TAKEN_BACK_AFTER
        elif size > T.FAULTY and can_tell:
            fault = min(fault + dt / T.EXCLUDED_AFTER, 1)
        if fault > 0:
            self.faults[source] = fault
            self.fault_cost += fault * cost

    cdef Explanation solve(
        self, Snapshot snapshot, start, double* calibration, int steps, double blur, int looseness,
        bint may_move,
    ):
        """Gauss-Newton steps, in which the position is eliminated first."""
        cdef Explanation fit = self.copy()
        cdef Quadratic* newest = &fit.newest
        cdef Quadratic whole, past
        cdef int i, a, step
        cdef double[3] p = start, u, pull, best, inverse, shared
        cdef double[2] c, best_c, change
        cdef double[2][3] coupling, shift  # of the position with the bias and the scale
        cdef double[6] normal
        cdef double[MAX_RANGES] faults
        cdef double distance, residual, sigma, weight, cost, worst, total, plain, length
        cdef double of_arrivals, shared_pull
        cdef double moved = 1, best_cost = INFINITY, past_value = self.past.value
        cdef double ground_fault = self.faults.get(GROUND, 0) if self.faults else 0
        c[:] = [calibration[BIAS], calibration[SCALE]]
        for i in range(snapshot.count):
            faults[i] = self.faults.get(snapshot.links[i], 0) if self.faults else 0
        for step in range(steps + 1):
            memset(normal, 0, sizeof(normal))
            memset(coupling, 0, sizeof(coupling))
            memset(newest, 0, sizeof(Quadratic))
            # The weak prior keeps a direction that no range sees finite: about a range wide.
            add_to_diagonal(normal, 1 / square(snapshot.reach * blur))
            pull[:] = [0, 0, 0]
            newest.at, fit.fault_cost = c, 0
            total = plain = worst = of_arrivals = 1e-12
            shared[0] = shared[1] = shared[2] = shared_pull = 0
            fit.offset = snapshot.offset_at(p, faults, blur) if snapshot.arrivals else 0
            for i in range(snapshot.count):
                distance = snapshot.sight(p, i, u)
                residual = snapshot.excess(i, distance, c, fit.offset)
                sigma = snapshot.ranges[i].sigma * blur
                cost = loss(residual / sigma, snapshot.ranges[i].tail_share, &weight)
                fit.fault_cost += faults[i] * cost_of_fault(cost)
                cost -= faults[i] * max(cost - T.LEFT_OUT_COST, 0)
                newest.value, worst = newest.value + cost, max(worst, cost)
                weight *= (1 - faults[i]) / square(sigma)
                total, plain = total + weight, plain + square(weight * sigma)
                add_outer(normal, u, weight)
                for a in range(3):
                    pull[a] += weight * u[a] * residual
                if snapshot.ranges[i].is_arrival:
                    of_arrivals, shared_pull = of_arrivals + weight, shared_pull + weight * residual
                    for a in range(3):
                        shared[a] += weight * u[a]
                    continue
                for a in range(3):
                    coupling[BIAS][a] += weight * u[a]
                    coupling[SCALE][a] += weight * u[a] * distance
                newest.slope[BIAS] -= weight * residual
                newest.slope[SCALE] -= weight * residual * distance
                for a in range(3):
                    newest.curvature[a] += weight
                    weight *= distance
            if snapshot.arrivals:  # their offset is eliminated
                add_outer(normal, shared, -1 / of_arrivals)
                for a in range(3):
                    pull[a] -= shared[a] * shared_pull / of_arrivals
            if snapshot.count > snapshot.unknowns:  # so the rest can show that one is faulty
                newest.value -= max(worst - T.FAULT_COST, 0)
            if snapshot.height_variance:
                residual = (p[2] - snapshot.height) / blur
                cost = snapshot.height_loss(snapshot.height + residual, &weight)
                fit.fault_cost += ground_fault * max(cost - T.LEFT_OUT_COST, 0)
                newest.value += cost - ground_fault * max(cost - T.LEFT_OUT_COST, 0)
                weight *= (1 - ground_fault) / square(blur)
                pull[2] += weight * (snapshot.height - p[2])
                normal[5] += weight
            invert(normal, fit.triangle)
            for i in range(2):
                multiply(fit.triangle, coupling[i], shift[i])
                newest.slope[i] += may_move * dot(shift[i], pull)
            for a in range(3):
                newest.curvature[a] -= may_move * dot(shift[a // 2], coupling[(a + 1) // 2])
            whole, past = calibration_prior(snapshot, c, blur ** looseness), self.past
            move_to(&past, c)
            blend(&whole, 1, &past, 1)
            blend(&whole, 1, newest, 1)
            descend(&whole, inverse, change)
            fit.cost = whole.value - past_value + fit.fault_cost
            if blur == 1 and fit.cost < best_cost:
                best, best_c, best_cost = p, c, fit.cost
            if step == steps or (blur == 1 and moved < 1e-2):
                break
            multiply(fit.triangle, pull, u)
            moved = dot(u, pull) * may_move + blur - 1
            moved -= change[BIAS] * whole.slope[BIAS] + change[SCALE] * whole.slope[SCALE]
            for a in range(3):
                u[a] -= shift[BIAS][a] * change[BIAS] + shift[SCALE][a] * change[SCALE]
            length = min(1, T.FIT_STEP * snapshot.reach / sqrt(may_move * dot(u, u) + 1e-18))
            for a in range(3):
                p[a] += length * u[a] * may_move
            for i in range(2):
                c[i] += length * change[i]
            blur = max(blur * T.SHARPENING, 1)
        # Steps may lose, which gets them along a curved valley. But near a line of anchors they
        # overshoot by metres and never settle.
        if may_move and fit.cost > best_cost + T.TOLERATED_LOSS:
            return self.solve(snapshot, (best[0], best[1], best[2]), best_c, 0, 1, 0, True)
        # The weights are not inverse variances: scale by their mean, and allow for their scatter.
        for a in range(6):
            fit.triangle[a] *= T.ROBUST_LOSS * min(max(plain / total, 0.5), 1)
        for a in range(3):  # the calibration's doubt, by its Cholesky factor
            u[a] = shift[BIAS][a] + shift[SCALE][a] * inverse[1] / inverse[0]
        add_outer(fit.triangle, u, inverse[0])
        add_outer(fit.triangle, shift[SCALE], 1 / whole.curvature[2])
        fit.position = p[0], p[1], p[2]
        return fit
