# A tag's distance to one anchor less that to another, from times of arrival (TDoA).

builtin_interfaces/Time stamp  # when it was measured
string tag                     # empty if the radio does not name it
string anchor
string reference               # the other anchor
float64 difference             # m; positive if `anchor` is the farther
