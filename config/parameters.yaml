# Every parameter of the three nodes, at its default. Copy this file, keep the lines that you
# change, and pass it as params_file:=FILE. Put ids in quotes; "" means "not set".
# `make settings` writes it from the declarations in the code.
/**:
  ros__parameters:

    # === serial_bridge, ranging, localization: Where the anchors are.

    # LAT,LON,ALT[,BEARING]: where 0, 0, 0 is, best a point on the floor, in degrees and metres
    # above the WGS84 ellipsoid, and the compass bearing of +x, by default 90.
    origin: ""

    # The anchor file, CSV or YAML. Setting it again reloads it.
    anchors: ""

    # === serial_bridge: Where the radio is.

    # A device path, a pyserial URL such as socket://HOST:PORT, udp://ADDRESS:PORT to listen on, or
    # - for standard input. The bridge also takes topic://serial, to decode a recording anew, and
    # NAME=PORT,NAME=PORT for the tags of one body.
    port: "/dev/ttyUSB0"

    # The port's speed. Without it, auto finds it and a named protocol uses its usual one. [50 to
    # 1.2e+07]
    baud: ""

    # Leave DTR and RTS up on closing, so that the next opening resets no Arduino.
    keep_dtr: false

    # === serial_bridge: What the radio speaks, and how it is driven.

    # The radio's protocol. [one of auto, sdstwr, swarmbee, dwm1001, nlink, trek1000, mauwb,
    # dw1000-arduino, dwm3001, bu03, ryuw122, links, pattern]
    protocol: "auto"

    # The line that home-made firmware prints, such as 'to {anchor}: {range} cm', or a regular
    # expression with those named groups. With it, auto means pattern.
    pattern: ""

    # The unit of a pattern's ranges. [one of m, dm, cm, mm, ft, in]
    pattern_unit: "m"

    # The line that starts a silent dwm3001 or pattern radio, in place of the usual one.
    start_command: ""

    # Rounds a second, for a radio that must be asked. [0.01 to 1000 Hz]
    poll_rate: 10.0

    # Whether a swarm bee is asked for each range. auto asks unless it reports by itself or there is
    # nobody to ask. [one of auto, polled, streaming]
    swarmbee_mode: "auto"

    # The ids of the tags that a swarm bee asks for when it is itself an anchor.
    swarmbee_tags: ""

    # === ranging: Ranges from another driver's topics. The common types need only `topic`.

    # The topics of the ranges. {anchor} and {tag} take an id from the name; * is any text.
    topic: ""

    # The path to the range in a message, as in nodes[].dis.
    range_field: ""

    # The path to the anchor's id, as in nodes[].id, or [] for the range's index.
    anchor_field: ""

    # The path to the tag's id.
    tag_field: ""

    # The path to the signal strength in dBm.
    rssi_field: ""

    # The path to the time, if not header.stamp, or receipt for the time of arrival.
    time_field: ""

    # The unit of range_field, if not the type's own or metres. [one of m, cm, mm, ft, in]
    range_unit: ""

    # === ranging: How a raw range is checked, averaged and given a variance.

    # A calibrated range below this is a failed reading. Close chirp radios read well under 0. [-100
    # to 100000 m]
    min_range: -3.0

    # A calibrated range above this is a failed reading. By default it is 20 times the width of the
    # site, and at least 1000 m. [0.1 to 1e+06 m]
    max_range: ""

    # Give the mean of this many ranges of a pair as one. [1 to 10000]
    average: 1

    # === ranging: How an exchange becomes a raw range.

    # The two-way-ranging formula. An exchange without a final message is always single-sided. [one
    # of asymmetric, symmetric, single-sided]
    formula: "asymmetric"

    # The chip whose tick and counter width apply. [one of dw1000, dw3000]
    radio: "dw1000"

    # One count of the timestamps, if not the chip's. [1e-16 to 0.001 s]
    tick: ""

    # The timestamps' width, if not the chip's. [8 to 64 bits]
    counter_bits: ""

    # Use 299702547 for air. [1e+08 to 3e+08 m/s]
    speed_of_light: 299792458.0

    # How far each radio's clock may be off; it sets the bound on the clock error. [0 to 1000 ppm]
    clock_tolerance: 20.0

    # The constant K that is taken off a nanoLOC flight time. Calibrate it. [0 to 1000 us]
    nanoloc_k: 122.492363

    # === localization: How corrected ranges become a pose.

    # The estimator. All but adaptive are the paper's. [one of adaptive, mle, wmle, wmle-kf, ekf]
    method: "adaptive"

    # The tag's z, if it is known and constant. Without it the position is solved in 3D. [-1e+08 to
    # 1e+08 m]
    height: ""

    # For adaptive: which side of the anchors that it hears the tag is on, where they lie near a
    # plane or a line. East is +x and north is +y. [one of above, below, east, west, north, south]
    side: ""

    # For adaptive: where the tag can be: x_min, x_max, y_min, y_max and perhaps z_min, z_max.
    # [-1e+08 to 1e+08 m]
    bounds: ""

    # The tag's x, y, z on the robot, for use with a heading. By default it comes from TF. [-100 to
    # 100 m]
    tag_offset: ""

    # The IMU's x, y, z in m and roll, pitch, yaw in rad on the robot. By default from TF. [-100 to
    # 100]
    imu_mount: ""

    # The downward range finder's x, y, z on the robot. By default it comes from TF. [-100 to 100 m]
    rangefinder_offset: ""

    # What to add to the odometry's stamps, to put them on the clock of the ranges. [-1e+10 to 1e+10
    # s]
    odom_time_offset: 0.0

    # What to add to the IMU's stamps, to put them on the clock of the ranges. [-1e+10 to 1e+10 s]
    imu_time_offset: 0.0

    # What to add to the range finder's stamps, to put them on the clock of the ranges. [-1e+10 to
    # 1e+10 s]
    rangefinder_time_offset: 0.0

    # A range counts as of the present round if it is no older than this, or than one round if
    # rounds are slower. [0.001 to 600 s]
    max_age: 1.0

    # For wmle-kf and ekf: the deviation of the tag's acceleration over a step of 0.1 s. [0.0001 to
    # 1000 m/s^2]
    acceleration: 2.0

    # === localization: Which tags one robot carries.

    # A table of the tags on one body: tag,x,y,z. It wins over the frames tag_<id>.
    tags_file: ""

    # === localization: How the localization node starts.

    # Start from initial_pose, unless a saved state fits.
    set_initial_pose: false

    # The robot's x. [-1e+08 to 1e+08 m]
    initial_pose.x: 0.0

    # The robot's y. [-1e+08 to 1e+08 m]
    initial_pose.y: 0.0

    # Ignored, as by AMCL. [m]
    initial_pose.z: 0.0

    # The robot's heading. [-100 to 100 rad]
    initial_pose.yaw: 0.0

    # Become active at once, and wait for no lifecycle manager.
    autostart: true

    # Where to keep the pose and what was learned, for the next start.
    state_file: ""

    # === localization: Where else the pose is sent.

    # Send NMEA sentences to DEVICE[:BAUD], udp://HOST:PORT or tcp://HOST:PORT. The site must be on
    # the globe.
    nmea: ""

    # NMEA fixes a second. [0.1 to 50 Hz]
    nmea_rate: 5.0

    # Send VISION_POSITION_ESTIMATE to an autopilot at such a target.
    mavlink: ""

    # MAVLink poses a second. [10 to 100 Hz]
    mavlink_rate: 30.0

    # The vehicle's MAVLink system id. [1 to 255]
    mavlink_system: 1

    # === localization: When the pose is not good enough.

    # A pose whose horizontal standard deviation exceeds this is in ERROR on /diagnostics, and is
    # not sent as NMEA or MAVLink. [0.001 to 1e+06 m]
    max_uncertainty: ""

    # === localization: The robot's frames, under AMCL's names.

    # The frame of the anchors' coordinates.
    global_frame_id: "map"

    # The frame of the robot's odometry.
    odom_frame_id: "odom"

    # The robot's own frame.
    base_frame_id: "base_link"

    # The frame of the tag's antenna. Its static transform gives the tag's offset.
    tag_frame_id: "tag"

    # Publish the transform from map to odom, or without odometry to the robot or tag.
    tf_broadcast: false

    # How far the transform from map to odom is post-dated. [0 to 60 s]
    transform_tolerance: 1.0

    # How long odometry or an IMU carries the pose and the transform on after the last range. [0 to
    # 1e+06 s]
    coast_limit: 60.0

    # === localization: When poses are given out.

    # A steady rate of poses, carried between ranges by the IMU or odometry. At 0 they come with the
    # ranges. [0 to 1000 Hz]
    output_rate: 0.0

    # === localization: Which tags to follow.

    # The id of the tag to follow. By default it is the first one heard.
    tag: ""

    # For firmware that draws a new id at each boot: once a lone tag has been silent for 10 s,
    # follow the next one heard. That may be another robot's.
    changing_id: false

    # Follow every tag that is heard, each on tag_<id>/pose.
    fleet: false

    # In a fleet, the most tags that one node follows at once. [1 to 10000]
    max_tags: 256

    # In a fleet, a tag that is silent this long has left. [0.1 to 1e+06 s]
    forget_after: 60.0

    # How many nodes share out a fleet. [1 to 1000]
    share_count: 1

    # Which of those nodes this is, from 0. [0 to 999]
    share_index: 0

    # === localization: Which tag to follow.
