# Robust iterated WMLE on one range from each anchor. It takes the radio's calibration from the
# filter, and nothing that the filter believes of single links, so it can tell when that is wrong.

cdef enum:
    MAX_RANGES = 64

MOST_RANGES = MAX_RANGES


cdef struct SnapshotRange:
    double at[3]
    double distance, sigma, tail_share


@cython.final
@cython.freelist(16)
cdef class Fit:
    cdef readonly double cost  # the negative log-likelihood, about 0.5 for each range that fits
    cdef readonly tuple position
    cdef readonly double bias  # on top of the snapshot's
    cdef double[6] triangle

    @property
    def covariance(self):
        """xx, xy, xz, yy, yz, zz"""
        cdef double* c = self.triangle
        return c[0], c[1], c[2], c[3], c[4], c[5]


@cython.final
cdef class Snapshot:
    """Unless the filter's calibration `is_trusted`, it only says how far off the radio may be."""

    cdef Filter f
    cdef RangeSensor sensor
    cdef RangeNoise noise
    cdef bint is_trusted
    cdef SnapshotRange ranges[MAX_RANGES]
    cdef int count
    cdef readonly double deviation  # of a range at the mean distance
    cdef double white, lasting  # the two parts of that variance
    cdef public double bias, scale  # that are taken off the ranges as they are added
    cdef double bias_variance, doubted_bias
    cdef double reach, tail_share
    cdef public double height, height_variance  # by a range finder; a variance of 0 if it has none

    def __init__(self, Filter f, RangeSensor sensor, bint is_trusted):
        cdef RangeNoise noise = sensor.noise
        self.f, self.sensor, self.noise, self.is_trusted = f, sensor, noise, is_trusted
        self.bias = sensor.bias(f) if is_trusted else noise.c.bias_mean
        self.scale = sensor.scale(f) if is_trusted else 1
        # A filter in the wrong place learns that the radio is rough, which must not excuse it.
        self.white = min(noise.white, T.MOST_ROUGHNESS * noise.given or INFINITY)
        self.lasting = min(noise.multipath, T.MOST_ROUGHNESS * noise.usual_multipath(self.white))
        self.lasting += noise.usual_anchor_bias(self.white) + square(T.SNAPSHOT_SLACK)
        self.deviation = sqrt(self.white + self.lasting)
        self.reach, self.bias_variance, self.tail_share = 1, 1e-8, 3 * T.TAIL_SHARE

    cpdef void add(self, Link link, double measured, double variance):
        """Past MAX_RANGES, a range is left out."""
        if self.count == MAX_RANGES:
            return
        cdef SnapshotRange* r = &self.ranges[self.count]
        r.at, r.sigma = link.at, sqrt(variance)
        r.distance = (measured - self.bias) / self.scale
        r.distance -= self.noise.c.near_field * near_field(max(r.distance, 0))
        r.tail_share = -expm1(-self.tail_share * min(self.noise.remoteness(measured), 4))
        self.reach = max(self.reach, measured)
        self.count += 1

    def add_newest(self, list links, double time, velocity):
        """Each link's newest ranges, carried on to this time at the tag's velocity.

        The common bias is then fitted along with each position.
        """
        cdef double[3] position, v = velocity, u
        cdef double age, metres, remoteness, variance, mean_range = 0
        cdef Link link
        self.f.mean_position(position)
        for link in links:
            mean_range += link.range / len(links)
        self.tail_share = T.TAIL_SHARE * square(max(len(links) / 4.0, 1))
        self.tail_share += 3 * self.noise.very_late_share
        cdef double scale_variance = self.allow_for_calibration(mean_range)
        cdef double speed_error = T.SPEED_ERROR + T.SPEED_ERROR_SHARE * sqrt(dot(v, v))
        for link in links:
            age, remoteness = time - link.used_at, self.noise.remoteness(link.range)
            metres = line_of_sight(position, link.at, u)
            variance = self.noise.with_given(self.white * remoteness, link.variance)
            if link.averaged > 1.5 and link.averaged_at == link.used_at:
                metres, variance = metres + link.mean_excess, variance / link.averaged
            else:
                metres = link.range + age * dot(u, v)
            variance += self.lasting * remoteness + square(speed_error * age) + link.spread
            variance += scale_variance * square(link.range - mean_range)
            self.add(link, max(metres, 0), variance)

    cdef double allow_for_calibration(self, double mean_range):
        """An error in scale is a bias at the mean range. Gives the variance of the scale."""
        cdef Filter f = self.f
        cdef int b = self.sensor.radio + BIAS, s = self.sensor.radio + SCALE
        if self.is_trusted:
            self.bias_variance += f.covariance(b, b) + mean_range * (
                2 * f.covariance(b, s) + mean_range * f.covariance(s, s)
            )
            return f.covariance(s, s)
        self.doubted_bias = f.mean(b) + mean_range * f.mean(s)
        self.bias_variance = (
            self.noise.usual_bias() + square(mean_range) * self.noise.usual_scale()
            + T.DOUBTED_SHARE * square(self.doubted_bias)
        )
        return self.noise.usual_scale() + T.DOUBTED_SHARE * square(f.mean(s))

    def without_height(self, Fit start):
        """The best position near another, by the ranges alone."""
        cdef double variance = self.height_variance
        self.height_variance = 0
        fit = self.near(start.position, T.FIX_BLUR, start.bias)
        self.height_variance = variance
        return fit

    def bias_observability(self, position):
        """0 if a common bias looks just like a shift from this position, up to 1 if not at all."""
        cdef double[3] p = position, u, total
        cdef double[6] normal, inverse
        total[:] = [0, 0, 0]
        normal[:] = [1e-6, 0, 0, 1e-6, 0, 1e-6]
        for i in range(self.count):
            self.sight(p, i, u)
            add_outer(normal, u, 1)
            for a in range(3):
                total[a] += u[a]
        invert(normal, inverse)
        multiply(inverse, total, u)
        return 1 - dot(u, total) / self.count

    def residuals(self, Fit fit):
        """For each range: by how many metres it reads long, its own deviation, and that together
        with the fit's."""
        cdef double[3] position = fit.position, u, spread
        cdef double metres, sigma
        found = []
        for i in range(self.count):
            metres = self.ranges[i].distance - fit.bias - self.sight(position, i, u)
            multiply(fit.triangle, u, spread)
            sigma = self.ranges[i].sigma
            found.append((metres, sigma, sqrt(square(sigma) + max(dot(u, spread), 0))))
        return found

    def at(self, position):
        """How well a position fits, with the bias that suits it."""
        cdef Fit other, fit = self.solve(position, 0, 2, 1, False)
        if fabs(self.doubted_bias) < self.deviation:
            return fit
        other = self.solve(position, self.doubted_bias, 2, 1, False)
        return other if other.cost < fit.cost else fit

    def cost(self, position, double bias):
        return self.solve(position, bias, 0, 1, False).cost

    def near(self, start, double blur=1, double bias=0):
        """The best position that can be reached from a start.

        The deviations start `blur` times too wide and then shrink, which finds a way from afar.
        """
        return self.solve(start, bias, <int>T.FIT_STEPS, blur, True)

    cdef inline double sight(self, double* position, int i, double* u):
        cdef double distance = line_of_sight(position, self.ranges[i].at, u)
        u[2] *= self.sensor.axes == 3
        return distance

    cdef Fit solve(self, start, double bias, int steps, double blur, bint may_move):
        cdef Fit fit = Fit.__new__(Fit)
        cdef int i, a, step
        cdef double[3] p = start, u, pull, coupling, best
        cdef double[6] normal
        cdef double residual, sigma, weight, cost, worst, total, plain, length
        cdef double bias_pull, bias_weight, moved = 1
        cdef double best_cost = INFINITY, best_bias = 0
        for step in range(steps + 1):
            memset(normal, 0, sizeof(normal))
            # The weak prior keeps a direction that no range sees finite: about a range wide.
            add_to_diagonal(normal, 1 / square(self.reach))
            pull[:] = [0, 0, 0]
            coupling[:] = [0, 0, 0]
            bias_weight = 1 / self.bias_variance
            bias_pull, fit.cost = -bias * bias_weight, square(bias) * bias_weight / 2
            total = plain = worst = 1e-12
            for i in range(self.count):
                residual = self.ranges[i].distance - bias - self.sight(p, i, u)
                sigma = self.ranges[i].sigma * blur
                cost = loss(residual / sigma, self.ranges[i].tail_share, &weight)
                fit.cost, worst, weight = fit.cost + cost, max(worst, cost), weight / square(sigma)
                total, plain = total + weight, plain + square(weight * sigma)
                bias_weight, bias_pull = bias_weight + weight, bias_pull + weight * residual
                for a in range(3):
                    pull[a] += weight * u[a] * residual
                    coupling[a] += weight * u[a]
                add_outer(normal, u, weight)
            if self.height_variance:
                residual, sigma = self.height - p[2], sqrt(self.height_variance) * blur
                cost = exp(-min(square(residual / sigma), 200) / 2)
                weight = cost / (cost + T.OFF_THE_FLOOR) / square(sigma)
                fit.cost -= log(cost + T.OFF_THE_FLOOR)
                pull[2] += weight * residual
                normal[5] += weight
            add_outer(normal, coupling, -1 / bias_weight)  # the Schur complement of the bias
            invert(normal, fit.triangle)
            if blur == 1 and fit.cost < best_cost:
                best, best_bias, best_cost = p, bias, fit.cost
            if step == steps or (blur == 1 and moved < 1e-2):
                break
            for a in range(3):
                pull[a] = (pull[a] - coupling[a] * bias_pull / bias_weight) * may_move
            multiply(fit.triangle, pull, u)
            length = min(1, T.FIT_STEP * self.reach / sqrt(dot(u, u) + 1e-18))
            for a in range(3):
                p[a] += length * u[a]
            bias_pull -= length * dot(u, coupling)
            bias += bias_pull / bias_weight
            moved = dot(u, pull) + square(bias_pull) / bias_weight + blur - 1
            blur = max(blur * T.SHARPENING, 1)
        # Steps may lose, which gets them along a curved valley. But near a line of anchors they
        # overshoot by metres and never settle.
        if may_move and fit.cost > best_cost + T.TOLERATED_LOSS:
            return self.solve((best[0], best[1], best[2]), best_bias, 0, 1, False)
        if self.count > self.sensor.axes + 1:  # so the rest can show that one is faulty
            fit.cost -= max(worst - T.FAULT_COST, 0)
        # The weights are not inverse variances: scale by their mean, and allow for their scatter.
        for a in range(6):
            fit.triangle[a] *= T.ROBUST_LOSS * min(max(plain / total, 0.5), 1)
        fit.position, fit.bias = (p[0], p[1], p[2]), bias
        return fit


cdef inline double loss(double t, double tail_share, double* weight):
    """The cost of a residual of `t` deviations, and its weight for reweighted least squares."""
    cdef double tail, slope, core = (1 - tail_share) * exp(-min(t * t, 200) / 2)
    if t > 0:  # a blocked path only ever lengthens a range, so this tail is the heavier
        tail = tail_share / (1 + square(t / T.LONG_TAIL))
        slope = 2 * tail / (square(T.LONG_TAIL) + t * t)
    else:
        tail = tail_share / square(1 + square(t / T.SHORT_TAIL))
        slope = 4 * tail / (square(T.SHORT_TAIL) + t * t)
    cdef double density = core + tail + T.LEAST_DENSITY
    weight[0] = (core + slope) / density
    return -log(density)
