# A fixed radio and its calibration: corrected = (raw - bias) / scale.

string id
geometry_msgs/Point position  # m
float64 bias                  # m
float64 scale 1.0
float64 sigma                 # m, the deviation of its ranges; 0 if it is to be learned
