# What the estimator makes of one tag.

std_msgs/Header header
string tag
string state            # starting, tracking, ambiguous, coasting or lost
string detail           # why, in words; may be empty
float64 noise           # m, the deviation of a good range
float64 bias            # m, learned, common to all anchors
float64 scale           # learned, common to all anchors
AnchorStatus[] anchors  # those heard so far
