# A batch of differences of range. Those of one arrival at the reference belong together.

std_msgs/Header header  # stamp: that of the newest difference
Difference[] differences
