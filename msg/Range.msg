# One distance between a tag and an anchor.

builtin_interfaces/Time stamp  # when it was measured
string tag                     # empty if the radio does not name it
string anchor
float64 range                  # m
float64 variance               # m^2; 0 if unknown
float32 rssi                   # dBm; 0 if the radio does not report it
