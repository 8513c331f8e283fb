# The sizes of a radio's errors, learned as it runs. All are variances at the mean distance.

cdef enum:  # the components of a range's noise
    DIRECT = 0
    VERY_LATE = 3  # the last of those that are ever later

cdef struct RangeConstants:  # estimation/tuning.py explains each
    double first_noise
    double bias_mean, bias, bias_by_noise, scale_by_noise, near_field
    double anchor_bias, anchor_bias_by_noise
    double multipath, multipath_by_noise, multipath_time, multipath_distance
    double nlos_from, nlos_variance
    double late_share, blocked_direct, outlier_share, lateness, later, late_spread

cdef double[MAX_COMPONENTS] LADDER = [0, 0.5, 0.32, 0.18]  # how the late ranges are spread


@cython.final
@cython.auto_pickle(True)
cdef class RangeNoise:
    cdef RangeConstants c
    cdef readonly double white
    cdef readonly Scatter scatter
    cdef double[MAX_COMPONENTS] shares  # of the ranges of a clear link
    cdef double blocked  # the share of the links that are
    cdef double mean_distance
    cdef double white_count, distance_count

    def __init__(self, RangeConstants constants):
        self.c, self.scatter = constants, Scatter()
        self.forget(square(constants.first_noise))

    def forget(self, double white):
        """Begin anew, from this white variance."""
        self.white, self.white_count = min(max(white, T.LEAST_NOISE), T.MOST_NOISE), 1
        self.blocked = self.c.late_share
        for k in range(MAX_COMPONENTS):
            self.shares[k] = self.late_share(k, 1 - self.c.late_share)

    cdef double usual_multipath(self, double white):
        return square(self.c.multipath) + square(self.c.multipath_by_noise) * white

    cdef double usual_anchor_bias(self, double white):
        return square(self.c.anchor_bias) + square(self.c.anchor_bias_by_noise) * white

    cdef double usual_bias(self, double white):
        """Decimetres for a radio as quiet as UWB, and metres for one as noisy as a chirp radio."""
        cdef double share = square(white) / (square(white) + square(T.BIASING_NOISE))
        return square(self.c.bias + share * self.c.bias_by_noise)

    cdef double usual_scale(self, double white):
        return min(square(self.c.scale_by_noise) * white, square(T.MOST_SCALE / 2))

    cdef inline double remoteness(self, double distance):
        """Variances grow by this: the farther of the anchors are weaker, and more often blocked."""
        return (distance + 1) / (self.mean_distance + 1) if self.distance_count else 1

    cdef void look_up(self, Link link, double* position, bint is_wanted, MappedError* found):
        """What the link's map adds to the usual bias and near field; all 0 if it has none."""
        cdef double[3] offset
        if link.field is None or not is_wanted:
            memset(found, 0, sizeof(MappedError))
            return
        for i in range(3):
            offset[i] = position[i] - link.at[i]
        link.field.look_up(offset, found)
        found.mean -= self.c.bias_mean + self.c.near_field * near_field(sqrt(dot(offset, offset)))
        found.mean *= found.share

    cdef void note_range(self, double distance, int links):
        self.distance_count = min(self.distance_count + 1, 8 * links + 1)
        self.mean_distance += (distance - self.mean_distance) / self.distance_count

    cdef inline double late_share(self, int k, double direct):
        """Of the component `k`, where this share is direct. Each is less common than the last."""
        return (1 - direct) * LADDER[k] if k else direct

    cdef void forget_shares(self, Link link):
        link.blocked, link.outlier_share = self.blocked, self.c.outlier_share

    cdef void fill(self, Mixture* noise, Link link, double variance, double remoteness):
        """The noise of a range whose direct component has this variance."""
        cdef double unit = sqrt(self.white * remoteness), mean = 0
        noise.count = MAX_COMPONENTS
        for k in range(MAX_COMPONENTS):
            noise.weight[k] = link.blocked * self.late_share(k, self.c.blocked_direct)
            noise.weight[k] += (1 - link.blocked) * self.shares[k]
            noise.mean[k], noise.variance[k] = mean, variance + square(self.c.late_spread * mean)
            mean = mean * self.c.later or self.c.lateness * unit
        noise.outlier_weight, noise.outlier_width = link.outlier_share, T.OUTLIER_WIDTH * unit

    cdef void learn_shares(self, Link link, Innovation* found):
        """A link is clear or blocked, as a hidden Markov chain. The site learns how often links are
        blocked and how often a clear one is late, and neither can die out."""
        cdef double part, clear, blocked = found.outlier * link.blocked
        for k in range(MAX_COMPONENTS):
            part = link.blocked * self.late_share(k, self.c.blocked_direct)
            part *= found.responsibility[k] / (part + (1 - link.blocked) * self.shares[k])
            clear = found.responsibility[k] - part - (1 - link.blocked) * self.shares[k]
            clear += T.USUAL_SAY * (self.late_share(k, 1 - self.c.late_share) - self.shares[k])
            self.shares[k] = max(self.shares[k] + clear / T.SITE_MEMORY, 1e-4)
            blocked += part
        self.blocked += (blocked - self.blocked) / T.SITE_MEMORY
        cdef double usual = min(self.blocked + T.LEAST_BLOCKED, 0.5)
        link.blocked = blocked + (usual - blocked) / T.BLOCKED_FOR
        cdef double outlier = found.outlier + self.c.outlier_share
        link.outlier_share += (outlier - link.outlier_share) / T.OUTLIER_MEMORY

    cdef void learn_white(self, Innovation* found, double least):
        """By Fisher scoring, from the direct part alone. It is at least that share of the scatter."""
        self.white_count += found.information - self.white_count / T.NOISE_MEMORY
        self.white *= 1 + min(max(found.score / (self.white_count + 3), -0.5), 1)
        # Other states can pass white noise off as theirs, and a lost filter finds it everywhere.
        cdef double measured = self.scatter.variance
        if measured:
            self.white = min(max(self.white, least * measured), T.CALMER * measured)
        self.white = min(max(self.white, T.LEAST_NOISE), T.MOST_NOISE)
