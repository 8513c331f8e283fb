"""The constants of the adaptive estimator. docs/model.md says how they were chosen.

None describes one radio: sizes are multiples of the noise that is learned, or are physical.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Model:
    # Motion, for a tag that is still, cruising or agile.
    acceleration: tuple[float, ...] = (0.0001, 0.023, 2.4)  # m^2/s^3
    velocity_memory: tuple[float, ...] = (0.3, 60.0, 5.0)  # s
    vertical_share: float = 0.18  # of the acceleration's density
    level_drift: float = 0.0091  # m^2/s; how fast the height of the linearization follows
    mode_time: float = 3.5  # s between chances to change the pace
    habit_time: float = 40.0  # s over which the usual pace is learned
    habit_floor: float = 0.013  # the least chance of a pace that is not the habit

    # Odometry. The paces then stand for what it misses: nothing, a slip, or being shoved.
    driven_acceleration: tuple[float, ...] = (1e-5, 0.02, 2.0)
    driven_memory: tuple[float, ...] = (0.3, 1.0, 1.0)
    driven_habit: tuple[float, ...] = (0.9, 0.09, 0.01)
    slip: float = 1e-4  # m^2 for each metre
    creep: float = 1e-6  # m^2/s
    yaw_per_turn: float = 1e-4  # rad^2 for each radian
    yaw_per_metre: float = 1e-5  # rad^2
    yaw_per_second: float = 1e-6  # rad^2
    wheel_scale: float = 0.03  # the deviation of the odometry's scale
    yaw_drift: tuple[float, ...] = (0.005, 0.01, 0.03)  # deviations: rad/s, rad/m and rad/rad

    # The kinds of range: direct, late, very late and junk.
    kind_prior: tuple[float, ...] = (0.62, 0.26, 0.12, 0.00018)
    lateness: tuple[float, ...] = (0.0, 2.5, 15.0, 50.0)  # in units of noise; junk's is its width
    late_spread: float = 0.29  # of the lateness
    kind_memory: float = 5.9  # ranges of one anchor
    kind_pull: float = 0.37  # towards the prior
    clear_site: float = 0.01  # under this share of very late ranges, late ones are less likely...
    site_share: float = 0.9  # ...by up to this much
    late_jump: float = 0.16  # the share of a late range's square that may be there to stay

    # A weak signal is noisier, and a long path is more often blocked.
    far: float = 6.3  # m at which the white variance has doubled
    far_late: float = 1.1
    far_wander: float = 0.42
    curvature: float = 0.3  # of the range across the position's uncertainty; 0.5 in theory

    # White noise.
    first_noise: float = 0.44  # m
    noise_memory: float = 300.0  # ranges
    own_memory: float = 18.0  # ranges of one anchor
    own_pull: float = 0.18  # of an anchor's noise towards the common one
    given_share: float = 0.28  # the say of the variance that comes with a range

    # Each anchor's wandering error: multipath, which is renewed by time, distance and bearing.
    wander: float = 0.43  # its prior size over the white noise
    first_wander: float = 2.0  # times that variance, for a path that is new
    wander_weight: float = 46.0  # renewals that this prior is worth
    wander_memory: float = 60.0  # renewals
    wander_time: float = 3.6  # s
    wander_distance: float = 10.0  # m
    wander_angle: float = 0.28  # rad
    # Where that error is positive the path is blocked. In shares of its square:
    blocked_wander: float = 1.4
    blocked_noise: float = 0.076
    blocked_from: float = 2.5  # deviations at which that begins
    short_fading: float = 0.12  # how much sooner a negative error fades, for each variance

    # Each anchor's steady error: its antenna delay, or a slip in its position.
    steady: float = 0.038  # m
    steady_by_noise: float = 0.22
    steady_time: float = 1000.0  # s

    # Errors common to all anchors. Detecting a signal late is easier than detecting it early.
    bias_mean: float = 0.036  # m
    bias: float = 0.07  # m
    bias_by_noise: float = 0.8
    # A prior's variance grows by this share of the square that stands out from it.
    bias_tail: float = 0.86
    bias_distance: float = 67.0  # m
    scale_by_noise: float = 0.076  # for each metre of noise
    scale_tail: float = 3.0
    # A strong signal is detected early: a term in (distance - zero) / (distance + near).
    curve_near: float = 0.77  # m
    curve_mean: float = 0.017  # m
    curve: float = 0.0095  # m
    curve_zero: float = 14.0  # m

    # The robust fit: a Gaussian, and a tail on either side that is heavier for long ranges.
    fit_excess: float = 1.0  # of the wandering and steady variances
    fit_tail: float = 0.15
    fit_tail_far: float = 0.3
    fit_late: float = 8.0  # deviations; the width of the tail of long ranges
    fit_short: float = 2.0
    fit_junk: float = 2e-5
    fit_inefficiency: float = 1.06  # its variance over that of least squares, on Gaussian noise
    fix_misfit: float = 1.0  # the share of each anchor's misfit in its variance
    remote_cost: float = 2.0  # of a place outside the anchors

    # The contest between the filter and a rival. Costs are negative log-likelihoods.
    far_apart: float = 5.0  # deviations of the filter's position
    ridge: float = 1.0  # cost between two places that makes them two
    worth_a_rival: float = 2.0  # cost by which a place may fit worse than the filter's
    worth_a_change: float = 2.0  # and by which it must fit better, to oust a rival
    longest_odds: float = 7.0  # against a place that the tag could not have reached
    renewal_time: float = 4.0  # s; range errors last, so evidence counts anew only this often
    renewal_distance: float = 1.5  # m
    first_weight: float = 0.25  # of the ranges that suggested the rival
    most_weight: float = 0.7  # of one round
    fading: float = 0.35  # of the evidence, at each renewal
    decisive: float = 8.0  # cost over four ranges that lasting errors could hardly cause

    # The reported covariance.
    misfit_time: float = 3.0  # s
    ideal_misfit: float = 0.7  # white variances; no more than noise alone may leave by chance
    margin_by_misfit: float = 0.39  # of the covariance, for the white variances over that...
    margin_power: float = 0.75  # ...to this power
    largest_margin: float = 11.0
    latency: float = 0.09  # s; the deviation of a range's time stamp


MODEL = Model()
