# A whole set of anchors with their error maps and their place on the globe. It replaces the one before.

std_msgs/Header header  # frame_id: the frame of the positions
Anchor[] anchors
ErrorMap[] error_maps
# Empty, or where 0, 0, 0 is on the globe: the latitude and longitude in degrees, the altitude in m
# above the WGS84 ellipsoid, and the compass bearing of +x in degrees.
float64[] origin
bool geodetic  # whether the anchors were given by their places on the globe
