# A batch of ranges. Each has its own time, tag and anchor.

std_msgs/Header header  # stamp: that of the newest range
Range[] ranges
