"""The constants of the adaptive estimator's models. None describes one radio.

docs/benchmarks.md says where they come from, and what refitting them gives.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Constants:
    # Free motion. The tag is still, cruising or agile.
    cruising: float = 0.025  # m^2/s^3, the density of the acceleration
    agile: float = 1.0
    cruising_memory: float = 30.0  # s, of the velocity
    agile_memory: float = 3.0
    turning: float = 0.05  # rad^2/s by which the course of a cruising tag wanders
    vertical_share: float = 0.2  # of the acceleration's density
    mode_time: float = 4.0  # s between chances to change the mode
    mode_prior_time: float = 40.0  # s over which the usual mode is learned
    mode_prior_floor: float = 0.03  # the least prior of a mode that is not the usual one

    # The noise of wheel odometry.
    slip: float = 1e-4  # m^2 for each metre
    creep: float = 1e-6  # m^2/s
    yaw_per_turn: float = 1e-4  # rad^2 for each radian
    yaw_per_metre: float = 1e-5  # rad^2
    yaw_per_second: float = 1e-6  # rad^2

    # The noise of an IMU: a cheap one's, with what its scales and axes are off by.
    accelerometer_noise: float = 6e-5  # m^2/s^3
    accelerometer_share: float = 1e-4  # s; times the squared acceleration
    loose_factor: float = 50.0  # times as much is added sideways, in the mode that follows loosely
    gyro_noise: float = 4e-7  # rad^2/s
    gyro_share: float = 1e-4  # s; times the squared rate
    vibration_share: float = 0.4  # of the samples' scatter, which does not cancel out
    accelerometer_bias: float = 0.12  # m/s^2
    accelerometer_drift: float = 2.5e-6  # (m/s^2)^2/s
    gyro_bias: float = 0.006  # rad/s
    gyro_drift: float = 5e-10  # (rad/s)^2/s
    unturned_time: float = 0.2  # s for which a push in an unknown direction adds up
    inertial_multipath: float = 1.5  # a factor; a filter that cannot swerve sees more of it
    imu_lag: float = 0.04  # s

    # A range finder.
    floor: float = 0.05  # m by which the floor, or the sensor's zero, may be off
    floor_distance: float = 100.0  # m of travel over which that may change
    height_noise: float = 0.02  # m, beside the scatter of its readings
    height_share: float = 0.02  # of the reading

    # Several tags.
    tag_bias: float = 0.1  # m
    pair_multipath: float = 2.5  # times the anchor's variance, which one tag has to itself
    pair_distance: float = 0.5  # m of travel that renew it
    pair_nlos: float = 1.0  # as `nlos_variance`
    cruising_turn: float = 0.01  # rad^2/s^3, the density of the angular acceleration
    agile_turn: float = 0.4
    steering: float = 7e-4  # m^2/s^3, as `cruising`, for a velocity that turns with the body

    # White noise is learned. Each lasting error below is a deviation in metres, and a share of
    # that noise: the narrower a radio's band, the larger its errors of every kind.
    first_noise: float = 0.3  # m; between a UWB and a chirp radio's
    given_share: float = 0.45  # the say of the variance that comes with a range

    # Errors common to all anchors. Detecting a signal late is easier than detecting it early.
    bias_mean: float = 0.1  # m
    bias: float = 0.2
    bias_by_noise: float = 1.0
    scale_by_noise: float = 0.055  # for each metre of noise
    calibration_distance: float = 250.0  # m of travel over which the two may change
    near_field: float = 0.02  # m; a strong signal is detected early

    # Each anchor's bias: its antenna delay, or a slip in its position.
    anchor_bias: float = 0.03
    anchor_bias_by_noise: float = 0.2

    # Each link's multipath error. Its variance is learned, from this prior.
    multipath: float = 0.02
    multipath_by_noise: float = 0.4
    multipath_weight: float = 50.0  # renewals that the prior is worth
    multipath_time: float = 3.0  # s after which the error is renewed...
    multipath_distance: float = 1.5  # ...or metres of travel

    # A long error is a blocked path (NLOS). With more anchors than eight, one is sooner spared.
    nlos_from: float = 2.7  # deviations of the multipath error
    nlos_variance: float = 3.5  # times the square of what is over that
    short_fading: float = 0.14  # how much sooner a short error fades, for each variance

    # Single ranges may be late, very late or outliers.
    late_share: float = 0.24
    very_late_share: float = 0.09
    outlier_share: float = 0.001
    lateness: float = 4.0  # deviations of the noise
    great_lateness: float = 18.0
    late_spread: float = 0.8  # of the lateness

    # The reported covariance.
    survey: float = 0.0025  # of the mean range: the anchors' frame and the ground are no truer
    # More of it, on a site whose anchors disagree by more than noise.
    margin: float = 5.0  # times the filter's covariance is added
    shared_misfit: float = 0.47  # of the links' lasting errors may be a shift that none shows
    latency: float = 0.12  # s, the deviation of a range's time stamp

    def with_more_sensors(self) -> "Constants":
        """An IMU or several tags bring into the model much of what the margins stand for."""
        return replace(self, margin=1.0, shared_misfit=0.33, latency=0.04)

    def with_imu(self) -> "Constants":
        k = self.inertial_multipath
        wider = replace(
            self, multipath=k * self.multipath, multipath_by_noise=k * self.multipath_by_noise
        )
        return wider.with_more_sensors()


CONSTANTS = Constants()
