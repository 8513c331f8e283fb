# Keeps the filter from learning a radio's calibration from its own motion model.
#
# A bias or a scale shifts the position that the ranges show, by an amount that depends on where the
# tag is. An EKF concludes from that which calibration makes the path smoothest, and as its estimate
# jitters, it concludes wrongly: over an hour the errors grow to decimetres. So whenever the
# estimate moves, the position's error is tied to the calibration's as it would be at the new place
# (an observability-constrained EKF). Only ranges that disagree with each other then calibrate.


cdef void constrain_observability(Filter f, RangeSensor sensor, double* now):
    cdef double[3][MAX_STATES] change
    cdef int axis, mode, axes = sensor.axes
    for axis in range(axes):
        memset(change[axis], 0, f.layout.size * sizeof(double))
    add_shifts(change, 1, f, sensor, sensor.linearized_at)
    add_shifts(change, -1, f, sensor, now)
    for mode in range(MODES):
        for axis in range(axes):
            tie(&f.modes[mode], POSITION + axis, change[axis])


cdef void add_shifts(
    double[3][MAX_STATES] shifts, double sign, Filter f, RangeSensor sensor, double* position
):
    """By how much a least-squares fix at this position moves with each calibration state."""
    cdef double[6] normal, inverse
    cdef double[MAX_STATES][3] u
    cdef double[MAX_STATES] distance, weight
    cdef double[3] shift, shared = [0, 0, 0]
    cdef double total = 0, of_arrivals = 1e-18
    cdef Link link
    cdef list links = sensor.links
    cdef int i, axis, axes = sensor.axes, radio = sensor.radio
    memset(normal, 0, sizeof(normal))
    for i, link in enumerate(links):
        distance[i] = line_of_sight(position, link.at, u[i])
        u[i][2] *= axes == 3
        weight[i] = link.precision
        if link.is_excluded or f.time - link.filtered_at > sensor.heard_within:
            weight[i] = 0
        total += weight[i]
        if link.is_arrival:
            of_arrivals += weight[i]
            for axis in range(3):
                shared[axis] += weight[i] * u[i][axis]
    for i, link in enumerate(links):
        for axis in range(3 * link.is_arrival):  # what all arrivals have in common is not seen
            u[i][axis] -= shared[axis] / of_arrivals
        add_outer(normal, u[i], weight[i])
    add_to_diagonal(normal, T.SHIFT_RIDGE * total + 1e-9)
    invert(normal, inverse)
    for i, link in enumerate(links):
        multiply(inverse, u[i], shift)
        for axis in range(axes):
            shift[axis] *= sign * weight[i]
            if not link.is_arrival:
                shifts[axis][radio + BIAS] += shift[axis]
                shifts[axis][radio + SCALE] += shift[axis] * distance[i]
            shifts[axis][link.state] += shift[axis]
