# A whole set of anchors with their error maps. It replaces the one before.

std_msgs/Header header  # frame_id: the frame of the positions
Anchor[] anchors
ErrorMap[] error_maps
