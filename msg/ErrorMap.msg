# What drives have shown of one anchor's range errors. An error is a corrected range less the
# distance, and all lengths are in m.

string anchor
geometry_msgs/Point learned_at  # where the anchor was
float64 cell                    # the size of a place
float64[] by_distance           # rows of distance and error
float64[] places                # rows of x, y, z, error, spread and weight
