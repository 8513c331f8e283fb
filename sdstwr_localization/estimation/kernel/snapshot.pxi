# One range from each anchor, carried on to one time. Its variances leave out all that the filter
# believes of single links, so it can tell when that is wrong.
#
# The ranges of arrivals are pseudoranges. They share an unknown offset in place of the radio's bias.

cdef enum:
    MAX_RANGES = 64

MOST_RANGES = MAX_RANGES
GROUND = "ground"  # stands for the range finder among the links


cdef struct SnapshotRange:
    double at[3]
    double metres, sigma, tail_share
    bint is_arrival


@cython.final
cdef class Snapshot:
    cdef RangeNoise noise
    cdef SnapshotRange ranges[MAX_RANGES]
    cdef int count, axes
    cdef readonly int arrivals
    cdef int unknowns  # the axes, and the pseudoranges' offset
    cdef readonly list links
    cdef readonly double deviation  # of a range at the mean distance
    cdef double white, lasting  # the two parts of that variance
    cdef double reach, tail_share
    cdef public double height, height_variance  # by a range finder; a variance of 0 if it has none

    def __init__(self, RangeSensor sensor):
        cdef RangeNoise noise = sensor.noise
        self.noise, self.axes, self.links = noise, sensor.axes, []
        self.unknowns = self.axes
        # A filter in the wrong place learns that the radio is rough, which must not excuse it.
        self.white = min(noise.white, T.MOST_ROUGHNESS * noise.scatter.variance or INFINITY)
        self.white = max(self.white, T.LEAST_SCATTER * noise.scatter.variance, T.LEAST_NOISE)
        self.lasting = noise.usual_multipath(self.white)
        self.lasting += noise.usual_anchor_bias(self.white) + square(T.SNAPSHOT_SLACK)
        self.deviation = sqrt(self.white + self.lasting)
        self.reach, self.tail_share = 1, 3 * T.TAIL_SHARE

    cpdef void add(self, Link link, double measured, double variance):
        """Past MAX_RANGES, a range is left out."""
        if self.count == MAX_RANGES:
            return
        cdef SnapshotRange* r = &self.ranges[self.count]
        r.at, r.metres, r.sigma = link.at, measured - self.noise.c.bias_mean, sqrt(variance)
        r.tail_share = -expm1(-self.tail_share * min(self.noise.remoteness(measured), 4))
        r.tail_share = min(r.tail_share, T.MOST_TAIL)
        r.is_arrival, self.arrivals = link.is_arrival, self.arrivals + link.is_arrival
        self.unknowns = self.axes + (self.arrivals > 0)
        self.reach = max(self.reach, measured)
        self.links.append(link)
        self.count += 1

    def add_newest(self, Filter f, list links, double time, velocity, bint is_placed):
        """Each link's newest ranges, carried on to this time at the tag's velocity.

        If the filter `is_placed`, what the maps expect there is taken off.
        """
        cdef double[3] position, v = velocity, u
        cdef double age, metres, remoteness, variance, lasting
        cdef MappedError mapped
        cdef Link link
        f.mean_position(position)
        self.tail_share = T.TAIL_SHARE * square(max(len(links) / 4.0, 1))
        self.tail_share += 3 * self.noise.shares[VERY_LATE]
        cdef double speed_error = T.SPEED_ERROR + T.SPEED_ERROR_SHARE * sqrt(dot(v, v))
        for link in links:
            age, remoteness = time - link.used_at, self.noise.remoteness(link.range)
            line_of_sight(position, link.at, u)
            self.noise.look_up(link, position, is_placed, &mapped)
            link.mapped = mapped.mean
            metres = link.range + age * dot(u, v) - (0 if link.is_map_doubted else mapped.mean)
            variance = link.white_variance(self.white * remoteness)
            lasting = self.lasting * remoteness * link.lasting_factor()
            variance += lasting + square(speed_error * age) + link.spread
            self.add(link, max(metres, 0), variance)

    cdef (double, double) observability(self, Filter f):
        """Two shares, which are 0 where a bias looks just like a shift of the tag: for a bias that
        all anchors have, and for the direction in which the ranges change least."""
        cdef double[3] p, u, total, shared = [0, 0, 0]
        cdef double[6] normal, inverse
        f.mean_position(p)
        total[:] = [0, 0, 0]
        normal[:] = [1e-6, 0, 0, 1e-6, 0, 1e-6 if self.axes == 3 else 1e6]
        for i in range(self.count):
            self.sight(p, i, u)
            add_outer(normal, u, 1)
            for a in range(3):
                shared[a] += u[a] * self.ranges[i].is_arrival
                total[a] += u[a] * (not self.ranges[i].is_arrival)
        if self.arrivals:
            add_outer(normal, shared, -1.0 / self.arrivals)
        invert(normal, inverse)
        multiply(inverse, total, u)
        cdef double dilution = inverse[0] + inverse[3] + inverse[5]
        if self.count <= self.unknowns:  # any ranges at all then fit some position
            return 0, 0
        return 1 - dot(u, total) / max(self.count - self.arrivals, 1), 1 / dilution / self.count

    cdef double height_loss(self, double z, double* weight):
        """The ground may be the top of something, as a rule a low one, and is seldom a pit."""
        cdef double rise = z - self.height
        cdef double core = exp(-min(square(rise) / self.height_variance, 200) / 2)
        cdef double tail = T.OFF_THE_FLOOR / square(1 + square(rise / T.TABLE_HEIGHT))
        tail = tail / (1 if rise > 0 else 10) + T.LEAST_DENSITY
        weight[0] = core / (core + tail) / self.height_variance
        return -log(core + tail)

    cdef inline double sight(self, double* position, int i, double* u):
        cdef double distance = line_of_sight(position, self.ranges[i].at, u)
        u[2] *= self.axes == 3
        return distance

    cdef inline double excess(self, int i, double distance, double* calibration, double offset):
        """By how much a range reads long at this distance."""
        cdef double expected = distance * (1 + calibration[SCALE]) + calibration[BIAS]
        expected = distance + offset if self.ranges[i].is_arrival else expected
        return self.ranges[i].metres - expected - self.noise.c.near_field * near_field(distance)

    cdef double offset_at(self, double* position, double* faults, double blur):
        """That of the pseudoranges: from their lower median, by two robust steps."""
        cdef double[MAX_RANGES] excess
        cdef double[3] u
        cdef double[2] none = [0, 0]
        cdef double offset = -INFINITY, total, pull, sigma, weight
        cdef int i, k, sound = 0, below
        for i in range(self.count):
            excess[i] = self.excess(i, self.sight(position, i, u), none, 0)
            sound += self.ranges[i].is_arrival and faults[i] < 1
        for i in range(self.count):
            below = 0
            for k in range(self.count):
                below += self.ranges[k].is_arrival and faults[k] < 1 and excess[k] < excess[i]
            if self.ranges[i].is_arrival and faults[i] < 1 and 2 * below < sound:
                offset = max(offset, excess[i])
        if not sound:
            return 0
        for _ in range(2):
            total, pull = 1e-12, 0
            for i in range(self.count):
                if self.ranges[i].is_arrival:
                    sigma = self.ranges[i].sigma * blur
                    loss((excess[i] - offset) / sigma, self.ranges[i].tail_share, &weight)
                    weight *= (1 - faults[i]) / square(sigma)
                    total, pull = total + weight, pull + weight * (excess[i] - offset)
            offset += pull / total
        return offset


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
