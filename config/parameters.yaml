# Every parameter of the three nodes, at its default. Copy this file, keep the lines that you
# change, and pass it as params_file:=FILE. Put ids in quotes; "" means "not set".
# `make settings` writes it from the declarations in the code.
/**:
  ros__parameters:

    # === serial_bridge, ranging, localization: Where the anchors are.

    # The anchor file, CSV or YAML.
    anchors: ""

    # === serial_bridge: Where the radio is.

    # A device path, or a pyserial URL such as socket://HOST:PORT.
    port: "/dev/ttyUSB0"

    # The port's speed, if not the protocol's usual one. [50 to 1.2e+07]
    baud: ""

    # === serial_bridge: What the radio speaks, and how it is driven.

    # The radio's protocol. [one of sdstwr, swarmbee]
    protocol: "sdstwr"

    # Rounds a second, for a radio that must be asked. [0.01 to 1000 Hz]
    poll_rate: 10.0

    # Whether a swarm bee is asked for each range. auto asks unless it reports by itself or there is
    # nobody to ask. [one of auto, polled, streaming]
    swarmbee_mode: "auto"

    # The ids of the tags that a swarm bee asks for when it is itself an anchor.
    swarmbee_tags: ""

    # === ranging: How a raw range is checked, averaged and given a variance.

    # A calibrated range below this is a failed reading. Close radios read a little under 0. [-100
    # to 100000 m]
    min_range: -0.5

    # A calibrated range above this is a failed reading. [0.1 to 1e+06 m]
    max_range: 1000.0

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

    # === localization: Which tags to follow.

    # The id of the tag to follow. By default it is the first one heard.
    tag: ""

    # === localization: How corrected ranges become a pose.

    # The estimator. [one of mle, wmle, wmle-kf]
    method: "wmle-kf"

    # The tag's z, if it is known and constant. Without it the position is solved in 3D. [-1e+08 to
    # 1e+08 m]
    height: ""

    # A fix uses each anchor's newest range if it is no older than this, or than one round if rounds
    # are slower. [0.001 to 600 s]
    max_age: 1.0

    # For wmle-kf: the deviation of the tag's acceleration over a step of 0.1 s. [0.0001 to 1000
    # m/s^2]
    acceleration: 2.0

    # === localization: The frames of the localization node, under AMCL's names.

    # The frame of the anchors' coordinates.
    global_frame_id: "map"
