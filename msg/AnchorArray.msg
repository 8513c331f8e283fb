# A whole set of anchors. It replaces the one before.

std_msgs/Header header  # frame_id: the frame of the positions
Anchor[] anchors
