"""Every number of the adaptive estimator, with its unit and its reason. None describes one radio.

`Tuning` has those of the models, which differ with the sensors and can be fitted to recordings:
docs/reference/benchmarks.md says what that gives. The others are fixed.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Tuning:
    # Free motion. The tag is still, cruising or agile.
    cruising: float = 0.12  # m^2/s^3, the density of the acceleration
    agile: float = 1.0
    cruising_memory: float = 200.0  # s, of the velocity
    agile_memory: float = 3.0
    vertical_share: float = 0.2  # of the acceleration's density
    mode_time: float = 3.0  # s between chances to change the mode
    mode_prior_time: float = 40.0  # s over which the usual mode is learned
    mode_prior_floor: float = 0.03  # the least prior of a mode that is not the usual one

    lag: float = 0.2  # s, the deviation of a sensor's clock from the radio's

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
    imu_lag: float = 0.04  # s; a wider prior costs accuracy, and so waits for a sign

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

    # Errors common to all anchors. Detecting a signal late is easier than detecting it early.
    bias_mean: float = 0.1  # m
    bias: float = 0.2
    bias_by_noise: float = 3.0
    scale_by_noise: float = 0.06  # for each metre of noise
    near_field: float = 0.02  # m; a strong signal is detected early

    # Each anchor's bias: its antenna delay, or a slip in its position.
    anchor_bias: float = 0.035
    anchor_bias_by_noise: float = 0.3

    # Each link's multipath error.
    multipath: float = 0.028
    multipath_by_noise: float = 0.5
    multipath_time: float = 3.0  # s after which the error is renewed...
    multipath_distance: float = 1.5  # ...or metres of travel

    # A long error is a blocked path (NLOS). With more anchors than eight, one is sooner spared.
    nlos_from: float = 2.4  # deviations of the multipath error
    nlos_variance: float = 5.0  # times the square of what is over that

    # Single ranges may be late, by one of three ever larger amounts, or outliers.
    late_share: float = 0.15  # of those of a clear link, until the site's is learned
    blocked_direct: float = 0.1  # the share that are not, while a link is blocked
    outlier_share: float = 0.001
    lateness: float = 2.0  # deviations of the noise
    later: float = 3.1  # times as late is each next amount
    late_spread: float = 0.6  # of the lateness

    # The reported covariance.
    survey: float = 0.0025  # of the mean range: the anchors' frame and the ground are no truer
    # More of it, on a site whose anchors disagree by more than noise.
    margin: float = 5.0  # times the filter's covariance is added
    shared_misfit: float = 0.47  # of the links' lasting errors may be a shift that none shows
    latency: float = 0.12  # s, the deviation of a range's time stamp

    def with_more_sensors(self) -> "Tuning":
        """An IMU, several tags or differences bring much of what the margins stand for into the
        model."""
        return replace(self, margin=1.0, shared_misfit=0.33, latency=0.04)

    def with_imu(self) -> "Tuning":
        k = self.inertial_multipath
        wider = replace(
            self, multipath=k * self.multipath, multipath_by_noise=k * self.multipath_by_noise
        )
        return wider.with_more_sensors()


TUNING = Tuning()

# Free motion.
STILL_MODE = (1e-4, 0.3)  # m^2/s^3 of acceleration and s of memory; at rest it barely drifts
FIRST_VELOCITY_VARIANCES = (1e-3, 1.0, 4.0)  # (m/s)^2 of each mode, after a start
MODE_DOUBT = 0.1  # of the modes' chances is spread evenly at a start
LONGEST_STEP = 0.25  # s of one prediction, so that a turn stays nearly linear
LONGEST_INERTIAL_STEP = 0.1  # s; an IMU turns faster
MAX_STEPS = 40  # of one prediction, which bounds the cost of an outage
LONGEST_COAST = 1e4  # s; beyond this the covariance would only lose its precision
SLOW_PERIOD = 2.0  # s of a round; a slower radio is taken to follow a slower vehicle
MIXING_PERIOD = 0.095  # s; mixing costs as much as several updates, and modes change slowly

# Odometry.
ODOMETRY_GAP = 2.0  # s; a longer wait between two rows is a gap in them
STANDING = (0.002, 0.01)  # m/s and rad/s; less than both is the drift of a gyro at rest
UNSEEN_TURNING = 0.2  # rad^2/s by which the heading blurs while there is no odometry
MISSED_MODES = ((1e-5, 0.3), (0.02, 1.0), (2.0, 1.0))  # it misses nothing, a slip or a shove
ROLLING = (0.9, 0.09, 0.01)  # the modes' chances while odometry is believed
EVEN_MODES = (1 / 3, 1 / 3, 1 / 3)  # and while nothing is known
MOVING_MODES = (0.01, 0.89, 0.1)  # and when it ends in motion
RAMP_MODE = (0.0005, 20.0)  # as STILL_MODE, in height, since the floor's slope changes
WHEEL_SCALE = 0.03  # the deviation of the odometry's scale, as tyres wear
YAW_DRIFT = (0.005, 0.01, 0.03)  # deviations of its yaw's error in rad/s, rad/m and rad/rad
HEADING_SPREAD = 0.01  # of the yaw's noise also lets the scale wander
DRIVING = 0.05  # m/s, below which the direction of travel is noise
CARRIED = 0.3  # m, and four deviations, by which a robot with still wheels must have moved
WRONG_HEADING_AFTER = 3.0  # s of contradiction; a slip is over sooner
REPEATED_WITHIN = 120.0  # s; a heading that goes wrong twice in this time has a cause

# The sensors' clocks.
MOST_LAG = 0.55  # s; past this a stream is not used, as too much of its motion is unknown
LONGEST_LAG = 0.9  # s by which the odometry's path is shifted; it can be carried on for 1 s
NOTABLE_LAG = 0.08  # s; less costs a few centimetres at most
SPIN_UP = 1.5  # rad/s^2 by which a robot's turn may have quickened meanwhile
LAG_STEP = 0.02  # s by which the lag must change before the path is read anew
PACE_TIME = 0.2  # s over which the odometry's velocity is averaged
HEIGHT_LAGS_WITHIN = 2.0  # s either way, within which a range finder's lag is sought
HEIGHT_LAG_MEMORY = 400.0  # checks over which it is measured
OTHER_CLOCK_COST = 4.0  # the most odds against a lag, as clocks that differ can differ by anything
OTHER_CLOCK_IGNORED_FOR = 120.0  # s, after which the stream gets another chance

# The heading, and several tags.
LINEAR_YAW_VARIANCE = 0.25  # rad^2; a wider yaw has no linear tie to the position
CLEAR_LENGTH = 0.7  # of the heading's mean; a shorter one may be noise
LENGTH_TIME = 1.0  # s in which that length returns to 1
STEERING_HEADING = 0.1  # rad^2, under which a heading can be relied on
FIRST_TURN_RATE = 0.1  # (rad/s)^2; a body mostly starts at rest
MAX_PAIRS_WITH_STATES = 40  # of a tag and an anchor; the filter's cost grows with the square
TAG_FIT_TIME = 1.5  # s over which the ranges are fitted for a heading of their own
TAG_FIT_RIDGE = 0.02  # keeps that fit finite where the anchors lie one way
TAG_FIT_CLEAR = 0.5  # the length of that heading, under which it is noise
LEFT_BEHIND = 0.4  # of another tag's travel, under which a tag may have fallen off
TAG_FIT_PROOF = 2.0  # s for which it must contradict the filter's

# An IMU.
FIRST_TILT = 0.15  # rad; the body may be accelerating when gravity is first read
LEVELLED_OVER = 1.0  # s of samples that give the first tilt
UNCALIBRATED_GYRO = 0.04  # rad/s, the bias of a cheap gyro as it is sold
ATTITUDE_MARGIN = 3.0  # times the filter's variance, as range errors outlast its model
LEAST_TILT = 0.005  # rad; no IMU is mounted truer, nor any anchors' frame more level
FIELD_HELD_FOR = 0.1  # s for which a force or a rate stands in for the absent ones after it
SAMPLE_HELD_FOR = 0.25  # s for which the newest sample stands in for those to come
ROUGHNESS_TIME = 0.5  # s over which vibration is measured
UNSEEN_RATE = 0.1  # (rad/s)^2 at which a body may turn between samples, beside its recent rate
LEAST_FULL_RATE = 0.2  # rad/s; no gyro saturates below this
LEAST_FULL_FORCE = 1.0  # m/s^2; nor any accelerometer
AIDING_PERIOD = 0.095  # s between the updates by gravity and by rest, which are dear
ACCELERATION_TIME = 3.0  # s for which an acceleration may last, and so pass for a tilt
LEAST_ACCELERATION = 0.12  # m^2/s^3 that a body in motion is always allowed
TREMBLING = 0.015  # m^2/s^3, likewise at rest
CREEPING = 0.05  # m/s, under which a quiet body is at rest
KNOWN_HEADING = 0.05  # rad^2, and...
KNOWN_VELOCITY = 0.1  # ...(m/s)^2, under which the ranges show the tilt without gravity's help
RESTING_ACCELERATION = 0.2  # m/s^2 that a body at rest may seem to have
RESTING_RATE = 0.05  # rad/s, likewise
UNREST_TIME = 0.3  # s for which a sign of motion is remembered
MOST_UNREST = 10.0  # squared deviations, so that one jolt is soon forgotten
MOST_TILT_VARIANCE = 0.3  # rad^2, past which a small error of tilt is no longer linear

# Whether the IMU's readings are sound.
IMU_WINDOW = 2.0  # s over which a body's own acceleration is far less than gravity
FIRST_WINDOW = 0.2  # s, which is enough to start on
IMU_GAP = 0.25  # s between samples, which ends a window
SOUND_FORCE = (0.7, 1.3)  # g, the mean force of an accelerometer in m/s^2
MOST_RATE = 7.0  # rad/s throughout a window, which is over a turn a second
WHIRLING = (3.0, 7.0)  # rad/s and s, which make over three turns
SCRAMBLED = (0.9, 0.8)  # g as read, and the share of it that a gyro in degrees leaves
CLEARED_AFTER = 5  # sound windows, since some faults show only in motion
IMU_FROZEN_AFTER = 0.3  # s of one sample; no sensor is free of noise for so long
IMU_STUCK_AFTER = 1.0  # s of one force or one rate, which a coarse sensor may give at rest
MOVING = 0.3  # m/s, at which the readings of any sensor change
TURNING = 0.05  # rad/s, likewise
IMU_STOPPED_AFTER = 0.3  # s of silence, after which the pose no longer follows it
IMU_DROPPED_AFTER = 5.0  # s of silence, after which nothing is known of the attitude
USABLE_TILT = 0.15**2  # rad^2; a less certain tilt is worse than taking the body for level
LEAST_UPRIGHTNESS = 0.85  # the cosine by which the mean force may miss the vertical
IMU_RELAPSE = 30.0  # s after a restart in which another is taken for the same fault
IMU_NAMED_AFTER = 3  # restarts in a row, which are no chance

# Whether the IMU helps. The evidence is the logarithm of the odds, by the ranges, that it does.
TRUST_MEMORY = 10.0  # s over which the evidence fades
INDEPENDENT_RATE = 20.0  # ranges a second; the errors of more are mostly shared
TRUST_OF_ONE = 2.0  # the most evidence from one range, which may be wild
BENEFIT_OF_DOUBT = 5.0  # as the ranges' lasting errors favour the tracker that can swerve
CONVINCING = 3.0  # either way from there, for all or none of the weight
TRUST_LOST = -12.0  # at which the inertial tracker is started anew...
TRUST_PATIENCE = 6.0  # ...once it has stayed so for these seconds
SETTLING = 2.0  # s in which a new tracker learns the ranges' errors
PARKED = 0.05  # m/s; the ranges then say nothing of the IMU
GAP_PERIOD = 0.05  # s between comparisons of the two trackers, which cost time
GAP_MEMORY = 1.5  # s over which their distance is averaged
LEAST_GAIN = 0.2  # of the plain tracker's variance, that an IMU is taken to remove
DOUBTED_TILT = 0.7  # rad, of an IMU that the ranges wholly contradict
DOUBTED_YAW = 1.0  # rad, likewise
EVEN_SPREAD = 2.0  # the ratio of the trackers' variances that their margins explain

# A range finder.
LEAST_COSINE = 0.6  # of the beam's tilt; a flatter one may see a wall
TILT_ERROR = 0.03  # rad by which the beam's direction may be off
HEIGHT_HELD_FOR = 1.0  # s for which a reading says where the tag is
HEIGHT_SLACK = 0.1  # m that an uneven floor may add
HEIGHT_STUCK_AFTER = 0.5  # s of one reading, which a moving body never gives
LEAN = 0.12  # rad for each m/s, of a drone whose tilt is not measured
LEAN_LASTS = 30  # readings that share such an error
HEIGHT_RELAPSE = 60.0  # s within which a second proof shows that the sensor is at fault
HEIGHT_IGNORED_FOR = 30.0  # s, after which it gets another chance
LEAST_STEP = 0.15  # m; anything lower is taken for the floor
EDGE = 9.0  # squared deviations of a leap that the body cannot have made
SUNKEN_AFTER = 1.0  # s for which the ground is below the floor, before the floor is doubted
OBSTACLE_SLOPE = 0.01  # m^2 by which its top may change for each metre across it
UNKNOWN_OBSTACLE = 100.0  # m^2, so that a new one's height comes from the reading alone
OFF_THE_FLOOR = 0.3  # the chance that it sees other ground than is thought...
TABLE_HEIGHT = 0.8  # ...and by how many metres, as a rule
HEIGHT_MEMORY = 20.0  # readings over which their scatter is measured
HEIGHT_CLUTTER = 0.05  # the share that fall on something small

# Any sensor but the radio.
OUTLIER_SHARE = 1e-4  # of its readings mean nothing
REJECTED_FOR = 2.0  # s of outliers, after which its own states are blamed

# The variance that the ranging stage gives each range, from third differences.
STEADY_FOR = 4.0  # s over which an acceleration can pass for steady
UNKNOWN_VARIANCE = 1.0  # m^2, a chirp radio's; assumed where a variance is needed and not known
LEAST_VARIANCE = 1e-6  # m^2; no radio resolves less than a millimetre
VARIANCE_MEMORY = 400  # differences; they overlap, so this is worth about the paper's 200 samples
LEAST_DIFFERENCES = 6  # before a mean of them is believed
SELF_RELIANT = 24  # differences until which a new anchor leans on the others' noise
WILD_SQUARE = 25.0  # a squared difference counts as no more than this many variances
CALM = 200.0  # squares that are so many times too small...
CALM_RUN = 8  # ...so many times in a row are no chance

# The ranges' errors.
LEAST_NOISE = 1e-4  # m^2; no radio is steadier than a centimetre
MOST_NOISE = 100.0  # m^2; nor of any use past ten metres
NOISE_MEMORY = 300.0  # ranges over which the white noise is learned
SITE_MEMORY = 200.0  # ranges over which the site's shares of late and blocked ones are learned
USUAL_SAY = 0.1  # of the usual shares in that, so that none dies out
LEAST_BLOCKED = 0.02  # the chance of a blocked link, on a site that has had none
BLOCKED_FOR = 20.0  # ranges for which a link stays blocked, or clear
OUTLIER_MEMORY = 8.0  # ranges over which a link learns how many are outliers
LEAST_DIRECT = 0.33  # of its differences are taken to hold no blocked or failed range
SCATTER_RISE = 1.05  # the most by which its variance rises in eight ranges
LEAST_SCATTER = 0.25  # of the scatter's variance is the least that the white noise can be...
CALMER = 16.0  # ...and so many times it the most
GIVEN_SHARE = 0.45  # the say of a `sigma` in the anchor file, which has lasting errors in it too
SHARED_WITHIN = 2.6  # m between anchors, within which they share their multipath errors
OUTLIER_WIDTH = 50.0  # deviations of the noise, over which outliers spread
MOST_BIAS = 10.0  # m, the widest prior of the common bias
MOST_SCALE = 0.1  # the widest prior of the scale
BIASING_NOISE = 0.25  # m^2, past which more noise brings no more bias
NEAR_FIELD_END = 14.0  # m, at which a signal is detected on time
NEAR_FIELD_KNEE = 0.8  # m, within which it comes no earlier
ANCHOR_BIAS_TIME = 1000.0  # s over which an anchor's bias may change, as it warms up
LASTING_LATENESS = 0.1  # the share of a very late range's square that may stay
USUAL_LINKS = 8.0  # anchors; with more, a blocked one is sooner spared
LEAST_RENEWAL = 0.02  # of a link's error, for each range of a link without states
WHITE_LEAK = 0.3  # of the white noise leaks into the states, and is no lasting error
PREDICTABILITY_MEMORY = 16.0  # ranges over which it is seen how well they are predicted
CURVATURE = 0.25  # of the range across the position's variance; 0.5 would suit a lone one
LEVEL_DRIFT = 0.2  # m^2/s; how fast the height of the linearization follows the tag
AGREEMENT = 16.0  # squared deviations, within which a range agrees with the filter
HEARD_WITHIN = 5.0  # rounds for which a link counts in what the ranges can observe
SHIFT_RIDGE = 1e-4  # keeps a shift finite along a direction that no range sees
WEAK_BIAS = 0.025  # the observability of the bias, at which it takes half of each update
WEAK_GEOMETRY = 0.01  # that of the position, at which the anchors' biases are half believed
DOUBTED_BIAS = 5.0  # times as much of it is needed where one anchor's error could be the cause
RETURN_TIME = 2.0  # s in which a bias that cannot be observed returns to the snapshots'

# Differences of range.
SAME_ARRIVAL = 0.02  # s within which those with one reference share its noise
ARRIVAL_ERRORS = 4.0  # times a range's lasting variance, as the anchors' clocks add theirs
LEAST_ARRIVAL_SCATTER = 0.8  # as LEAST_SCATTER; with such errors, more noise passes for them
REVERSED_AFTER = 1.5  # s for which they fit with the opposite sign alone
FAR_FIELD = 0.2  # of the distance; a round that knows it no better is no line to filter along
REWEIGHTINGS = 3  # of the pseudoranges, where there are differences to spare

# Links and rounds.
MAX_LINKS_WITH_STATES = 24  # the filter's cost grows with the square of their number
LOST_ROUNDS = 3.0  # without enough anchors, after which a slow radio's tag is lost
CLOSED_AFTER = 60.0  # s of silence, or slower rounds, after which a link's states are freed
REPEAT_PERIOD = 0.5  # s; a value that stands still is news no more often than this
FROZEN_AFTER = 3.0  # s of one value while other anchors move
FLICKER = 1.5  # steps of a radio's rounding, which are no sign of motion
PERIOD_SHARE = 0.25  # of each interval in the length of a round, which varies
ROUND_SLACK = 1.3  # rounds for which a range is fresh, since intervals jitter
ROUND_PATIENCE = 1.5  # s to wait for more anchors before a start
LATEST = 2.0  # s by which a range may come late; its age is modelled as linear
LEAD = 0.5  # s that the filter waits for ranges before it follows the other sensors alone
ADRIFT = 30.0  # deviations of a range; a position this unsure after a silence is found anew
LEAST_ADRIFT_NOISE = 0.01  # m^2, so that a quiet radio does not bring that about early
CHECK_PERIOD = 0.25  # s between the monitors' checks; twice that while all is well
MOST_SHARE = 0.3  # of one sample in a running mean, so that none decides it

# The snapshot fit. Its loss is a Gaussian with a tail on either side; a cost is in nats.
TAIL_SHARE = 0.09  # with four anchors; the more are heard, the more are behind walls
MOST_TAIL = 0.5  # however many are heard; with no core left the fit would read short
LONG_TAIL = 8.0  # deviations, as a blocked path only lengthens a range
SHORT_TAIL = 2.0  # deviations
LEAST_DENSITY = 2e-5  # bounds the cost of a range that fits nothing
FAULT_COST = 5.0  # the most that one faulty anchor costs, long or short
SNAPSHOT_SLACK = 0.05  # m of lasting error beyond what the filter's states take up
MOST_ROUGHNESS = 3.0  # times the scatter's variance; a lost filter learns more, which is no excuse
SPEED_ERROR = 0.2  # m/s by which an older range may be carried on wrongly...
SPEED_ERROR_SHARE = 0.3  # ...and this share of the speed
FIT_STEPS = 20  # at most, which is enough from any start
FIT_STEP = 0.3  # of the longest range, the most that one step moves
SHARPENING = 0.6  # of the blur is left after each step
TOLERATED_LOSS = 0.01  # by which a fit may cost more than the best on its way
ROBUST_LOSS = 1.06  # the variance of the robust fit over that of least squares
BLUR = 0.3  # of the nearest range: how wide the deviations start, far from any answer
NEAR_BLUR = 3.0  # times the deviations, from a start that may be near one
MOST_BLUR = 100.0  # times, which the steps can still take off
FIX_BLUR = 2.0  # times, from the filter's position
STEEPEST_START = 0.8  # the sine of a start's angle from its anchor; few tags are overhead
POOR = 1.5  # the mean cost of a range, above which a position may be wrong
START_MARGIN = 4.0  # times a fit's covariance, since the filter uses its ranges again
LEAP = 1.0  # m; after a restart farther off than this, the heading is void too
VAGUE = 16.0  # times the filter's variance, past which a fit cannot improve on it

# The explanations. Odds are logarithms, so they add up with costs.
STARTS = 24  # of the search for a first position, which must not miss one
STARTS_IN_TROUBLE = 4  # of each later search; there is one while all is well
MAX_RIVALS = 3  # each of which costs a fit at every check
FEW_SPARES = 2  # anchors; with no more to spare, each is tried as the faulty one
SAME_PLACE = 2.0  # squared deviations between two explanations, within which they are one...
DISTINCT = 9.0  # ...and beyond which the pose is ambiguous
CALIBRATION_FREEDOM = 3.0  # degrees, of the Student's t that is the prior of a bias or a scale
CALIBRATION_MEMORY = 60.0  # renewals over which an explanation learns those
ODD_CALIBRATION = 1.0  # the cost of a bias or a scale that is no longer a usual one
ALIKE = 3.5  # deviations of a range, within which two calibrations are one
MOST_FAULT_COST = 6.0  # of a lasting fault, however large
LEFT_OUT_COST = 0.6  # of that, for each renewal; a sound range costs about as much
FURTHER_BLOCKED = 0.5  # of a blocked path's cost for each further one, as one wall blocks several
LONE_SPARE_SHARE = 0.7  # of one snapshot's say on the calibration, is all that one spare anchor has
BLOCKED_CHANCE = 0.15  # that a path is blocked where no other anchor could show it...
BLOCKED_BY = 0.7  # ...and by how many metres, beyond two deviations of a range
UNSEEN_TIME = 2.0  # s over which the error from that is averaged
UNRESOLVED_AFTER = 1.6  # s of doubt as to which anchor is faulty; less may be noise
UNRESOLVED_FOR = 15.0  # s for which a fault that no anchor could be blamed for may stay hidden
WORTH_FOLLOWING = 3.0  # the cost by which a new one may fit worse than the filter's position
HOPELESS = -11.0  # odds at which one is dropped
NEGLIGIBLE = -4.0  # odds under which one does not widen the covariance
WINNING = 1.5  # odds at which the filter goes there; above 0, so that it does not flicker
MOST_CHANCE = 0.6  # that one is counted with; the odds are rough, so chances are doubled
FORBIDDEN = 12.0  # odds against a position that `side` or `bounds` bars
UNREACHABLE = 9.0  # against one that the tag would have had to leap to, from a confirmed one
UNUSUAL = 2.0  # against one outside the anchors, under the floor, or on their unusual side
OTHER_BRANCH = 1.0  # against the other side of a line or plane that the tag has just left
AT_MIRROR = 10.0  # deviations from that line or plane, within which it may have crossed
FADING = 0.42  # of the evidence at each renewal, as lasting errors count only once
RENEWAL_TIME = 4.0  # s after which the ranges' errors are new...
RENEWAL_DISTANCE = 1.5  # ...or metres of travel
OVERWHELMING = 8.0  # the cost over four ranges that lasting errors could hardly cause
MOST_WEIGHT = 0.7  # of one check, and...
MOST_EVIDENCE = 3.5  # ...the most odds from it, so that no single round decides
OVERFIT = 3.0  # the cost that a fit to one round may gain on a filter that is right
SLIPPED = 4.0  # evidence beyond that, at which the filter is put back
AMBIGUITY_NAMED_AFTER = 10.0  # s; most pass once the tag moves

# Where the tag can be.
LEAST_SIDE_TILT = 0.2  # the cosine by which a side must point out of the anchors' plane or line
NEARLY_FLAT = 0.15  # the thickness of anchors that were meant to be at one height
LEVEL = 0.94  # the cosine of the most by which their plane is then tilted
FRINGE = 0.06  # of the site's length: how far outside its anchors still counts as among them
LOWEST_CEILING = 2.0  # m; anchors that are all lower say nothing of one
WEAK_AXIS = 0.2  # of the bounds' width: a deviation above which they say something
PLAUSIBLE = 3.0  # deviations by which the filter may be outside by chance...
BOUNDS_SLACK = 0.1  # ...and metres

# Faulty anchors.
AGREEING = 2.5  # deviations, within which an anchor vouches for the pose
FAULTY = 4.0  # deviations, which noise all but never reaches
LEAST_FAULT = 0.35  # m; sound anchors are off by nearly this much on real sites
EXCLUDED_AFTER = 1.0  # s of disagreeing; the noise model takes care of less
ANCHOR_NAMED_AFTER = 5.0  # s; anyone who walks past blocks an anchor for a moment
TAKEN_BACK_AFTER = 3.0  # s of agreeing; a faulty anchor agrees in passing

# Whether the anchors agree with the pose.
DISAGREEING = 4.0  # deviations, which noise all but never reaches...
LEAST_DISAGREEMENT = 0.4  # ...and metres, which a survey's errors do not
IN_CONFLICT = 0.35  # the recent share of the time in contradiction, at which it is lost
CONFLICT_RISE = 2.0  # s over which that share rises
CONFLICT_FALL = 4.0  # s over which it falls while the pose is confirmed...
CONFLICT_SLOW_FALL = 30.0  # ...and otherwise, as a wrong site fits somewhere now and then
MISFIT_TIME = 4.0  # s over which the typical residual is averaged
MOST_MISFIT = 10.0  # deviations that one check adds to it, as it may be wild
TRUSTED_AFTER = 10.0  # s of being confirmed, after which the calibration is relied on

# A site's error maps.
MAP_LEVELS = 5  # grids, with 2, 4, 8 and so on of the map's cells between their nodes
MAP_SLOPE = -0.4  # a grid's prior deviation goes with this power of its spacing
MAP_RIDGE = 0.7  # the deviation of one passage's error, over that of the finest grid
MAP_NEAR, MAP_AROUND = 1, 3  # the grids on which passages count as near, and as around
HALF_SEEN = 0.15  # passages near a place, at which half of its spread is taken
HALF_KNOWN = 0.1  # passages around it, at which half of its mean is
MAPPED_SHARE = 0.9  # of the usual multipath variance is gone where a place is well seen...
MAP_SPREAD_SHARE = 0.15  # ...and this share of its squared spread comes in its stead
MAP_GRADIENT = 0.5  # of the map's slope is believed; across a path it is only the fading
MAP_CONTRADICTED = 16.0  # the evidence at which a map is set aside...
MOST_MAP_EVIDENCE = 1.0  # ...and the most that one renewal of the errors gives

# The reported covariance.
NOISE_ALONE = 0.17  # squared deviations of misfit that white noise may leave
UNSEEN_MISFIT = 8.0  # times the square of a misfit, as the position takes up most of the errors
MOST_LASTING_ERROR = 0.25  # m; a larger one stands out, and is not taken for a shift
UNSEEN_SPEED = 1.0  # m/s at which a tag may move unseen, as round too few anchors
UNSEEN_SHARE = 0.02  # or, with a heading, this share of its speed
FARTHEST_SLIDE = 1.4  # radii, the RMS distance between two points of a circle
FIX_BIAS_SHARE = 0.05  # of the noise; all of the bias's variance would make a fix too wide

# Smoothing.
APART = 1.0  # m by which two passes may be following different hypotheses
ASTRAY = 16.0  # squared deviations between the passes, past which one of them is wrong
USUAL_SPEED = 1.0  # m/s, and...
JITTER = 0.1  # ...metres for each step, beyond which a pass is in suspicious haste
POSE_ERROR_TIME = 0.3  # s for which the poses' errors are taken to be one
SHARED = 1.6  # times the fused covariance, as the passes share their lasting errors
DISPUTED_SHARE = 0.1  # of their squared distance is added, as either may be right
