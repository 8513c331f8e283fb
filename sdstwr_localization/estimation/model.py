"""The constants of the adaptive estimator. docs/model.md says how they were chosen.

None describes one radio: sizes are multiples of the noise that is learned, or are physical.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Model:
    # Motion, for a tag that is still, cruising or agile.
    acceleration: tuple[float, ...] = (0.0001, 0.025, 9.4)  # m^2/s^3
    velocity_memory: tuple[float, ...] = (0.3, 60.0, 5.0)  # s
    vertical_share: float = 0.14  # of the acceleration's density
    level_drift: float = 0.015  # m^2/s; how fast the height of the linearization follows
    mode_time: float = 1.8  # s between chances to change the pace
    habit_time: float = 34.0  # s over which the usual pace is learned
    habit_floor: float = 0.0019  # the least chance of a pace that is not the habit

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
    kind_prior: tuple[float, ...] = (0.68, 0.13, 0.19, 0.00037)
    lateness: tuple[float, ...] = (0.0, 2.6, 15.0, 50.0)  # in units of noise; junk's is its width
    late_spread: float = 0.24  # of the lateness
    kind_memory: float = 41.0  # ranges of one anchor
    kind_pull: float = 0.19  # towards the prior
    late_jump: float = 0.068  # the share of a late range's square that may be there to stay

    # A weak signal is noisier, and a long path is more often blocked.
    far: float = 18.0  # m at which the white variance has doubled
    far_late: float = 1.1
    far_wander: float = 0.92
    curvature: float = 0.3  # of the range across the position's uncertainty; 0.5 in theory

    # White noise.
    first_noise: float = 0.63  # m
    noise_memory: float = 300.0  # ranges
    own_memory: float = 28.0  # ranges of one anchor
    own_pull: float = 0.31  # of an anchor's noise towards the common one
    given_share: float = 0.24  # the say of the variance that comes with a range

    # Each anchor's wandering error: multipath, which is renewed by time, distance and bearing.
    wander: float = 0.4  # its prior size over the white noise
    wander_weight: float = 18.0  # renewals that this prior is worth
    wander_memory: float = 60.0  # renewals
    wander_time: float = 5.3  # s
    wander_distance: float = 2.6  # m
    wander_angle: float = 0.66  # rad
    # Where that error is positive the path is blocked. In shares of its square:
    blocked_wander: float = 1.4
    blocked_noise: float = 0.08
    blocked_from: float = 1.1  # deviations at which that begins
    short_fading: float = 0.42  # how much sooner a negative error fades, for each variance

    # Each anchor's steady error: its antenna delay, or a slip in its position.
    steady: float = 0.044  # m
    steady_by_noise: float = 0.15
    steady_time: float = 1000.0  # s

    # Errors common to all anchors. Detecting a signal late is easier than detecting it early.
    bias_mean: float = 0.05  # m
    bias: float = 0.1  # m
    bias_tail: float = 0.73
    bias_distance: float = 94.0  # m
    scale_by_noise: float = 0.038  # for each metre of noise
    scale_tail: float = 0.71
    # A strong signal is detected early: a term in (distance - zero) / (distance + near).
    curve_near: float = 1.5  # m
    curve_mean: float = 0.031  # m
    curve: float = 0.02  # m
    curve_zero: float = 5.8  # m

    # The robust fit: a Gaussian, and a tail on either side that is heavier for long ranges.
    fit_excess: float = 1.0  # of the wandering and steady variances
    fit_tail: float = 0.15
    fit_tail_far: float = 0.3
    fit_late: float = 8.0  # deviations; the width of the tail of long ranges
    fit_short: float = 2.0
    fit_junk: float = 2e-5
    fix_misfit: float = 2.0  # of each anchor's misfit; a position hides about half of it
    remote_cost: float = 1.0  # of a place outside the anchors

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
    margin: float = 1.0
    margin_by_misfit: float = 0.3
    largest_margin: float = 6.0
    latency: float = 0.04  # s; the deviation of a range's time stamp


MODEL = Model()
