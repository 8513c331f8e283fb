# The sizes of a radio's errors, learned as it runs. All are variances at the mean distance.

cdef enum:  # the components of a range's noise
    DIRECT = 0
    LATE = 1
    VERY_LATE = 2

cdef struct RangeConstants:  # estimation/tuning.py explains each
    double first_noise, given_share
    double bias_mean, bias, bias_by_noise, scale_by_noise, calibration_distance, near_field
    double anchor_bias, anchor_bias_by_noise
    double multipath, multipath_by_noise, multipath_weight, multipath_time, multipath_distance
    double nlos_from, nlos_variance, short_fading
    double late_share, very_late_share, outlier_share, lateness, great_lateness, late_spread


@cython.final
@cython.auto_pickle(True)
cdef class RangeNoise:
    cdef RangeConstants c
    cdef readonly double white, multipath
    cdef double given  # the lower quartile of the variances that came with the ranges, or 0
    cdef double very_late_share
    cdef double mean_distance
    cdef double white_count, multipath_sum, multipath_count, given_count, distance_count

    def __init__(self, RangeConstants constants):
        self.c = constants
        self.forget(square(constants.first_noise))

    def forget(self, double white):
        """Begin anew, from this white variance."""
        self.white, self.white_count = min(max(white, T.LEAST_NOISE), T.MOST_NOISE), 1
        self.multipath = self.usual_multipath(self.white)
        self.multipath_sum = self.multipath_count = self.given = self.given_count = 0
        self.very_late_share = T.CLEAR_SITE

    cdef double usual_multipath(self, double white):
        return square(self.c.multipath) + square(self.c.multipath_by_noise) * white

    cdef double usual_anchor_bias(self, double white):
        return square(self.c.anchor_bias) + square(self.c.anchor_bias_by_noise) * white

    cdef double usual_bias(self):
        return square(self.c.bias) + square(self.c.bias_by_noise) * min(self.white, T.BIASING_NOISE)

    cdef double usual_scale(self):
        return min(square(self.c.scale_by_noise) * self.white, square(T.MOST_SCALE))

    cdef inline double remoteness(self, double distance):
        """Variances grow by this: the farther of the anchors are weaker, and more often blocked."""
        return (distance + 1) / (self.mean_distance + 1) if self.distance_count else 1

    cdef inline double with_given(self, double white, double given):
        return white * exp(self.c.given_share * log(given / white)) if given > 0 else white

    cdef void note_range(self, double distance, double given, int links):
        self.distance_count = min(self.distance_count + 1, 8 * links + 1)
        self.mean_distance += (distance - self.mean_distance) / self.distance_count
        if given > 0:
            self.given_count += 1
            if self.given_count == 1:
                self.given = given
            # Steps down are three times those up, so it settles where a quarter lie below.
            self.given *= 1 + max(1 / (self.given_count + 3), 0.01) * (
                1 if given > self.given else -3
            )

    cdef void forget_shares(self, Link link):
        cdef double late = self.c.late_share, very_late = self.c.very_late_share
        link.shares[:] = [1 - late - very_late, late, very_late]
        link.outlier_share = self.c.outlier_share

    cdef void fill(self, Mixture* noise, Link link, double variance, double remoteness):
        """The noise of a range whose direct component has this variance."""
        cdef double unit = sqrt(self.white * remoteness)
        noise.count = 3
        noise.mean[:] = [0, self.c.lateness * unit, self.c.great_lateness * unit]
        for k in range(3):
            noise.weight[k] = link.shares[k]
            noise.variance[k] = variance + square(self.c.late_spread * noise.mean[k])
        noise.outlier_weight, noise.outlier_width = link.outlier_share, T.OUTLIER_WIDTH * unit

    cdef void learn_shares(self, Link link, Innovation* found):
        cdef double late = self.c.late_share, very_late = self.c.very_late_share
        cdef double clutter = min(self.very_late_share / T.CLEAR_SITE, 1)
        cdef double expected = T.LEAST_LATE + (1 - T.LEAST_LATE) * clutter
        cdef double[3] prior
        prior[:] = [1 - late - very_late, expected * late, expected * very_late]
        for k in range(3):
            link.shares[k] = drawn_to(link.shares[k], found.responsibility[k], prior[k])
        link.outlier_share = drawn_to(link.outlier_share, found.outlier, self.c.outlier_share)
        cdef double change = found.responsibility[VERY_LATE] - self.very_late_share
        self.very_late_share += change / T.SITE_MEMORY

    cdef void learn_white(self, Innovation* found):
        """By Fisher scoring. Multipath states can pass white noise off as theirs, hence a floor."""
        self.white_count += found.information - self.white_count / T.NOISE_MEMORY
        self.white *= 1 + min(max(found.score / (self.white_count + 3), -0.5), 1)
        self.white = min(max(self.white, self.given / 2, T.LEAST_NOISE), T.MOST_NOISE)

    cdef void learn_multipath(self, double error, double variance, double prior, double renewal):
        """MacKay's rule: the squares found, over the share of them that the ranges determined."""
        cdef double weight = min(renewal, 1), kept = 1 - weight / T.MULTIPATH_MEMORY
        cdef double found = min(square(error) / prior, T.MOST_MULTIPATH) * self.multipath
        self.multipath_sum = kept * self.multipath_sum + weight * found
        self.multipath_count = kept * self.multipath_count + weight * max(1 - variance / prior, 0)
        self.multipath = (
            self.multipath_sum + self.c.multipath_weight * self.usual_multipath(self.white)
        ) / (self.multipath_count + self.c.multipath_weight)


cdef inline double drawn_to(double share, double found, double prior):
    return share + ((1 - T.SHARE_PULL) * found + T.SHARE_PULL * prior - share) / T.SHARE_MEMORY
