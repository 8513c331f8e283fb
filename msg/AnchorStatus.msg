# What the estimator makes of one anchor.

string id
float64 age       # s since its newest range
float64 range     # m, the newest one; NaN if the anchor gives only differences
float64 residual  # m, that range less the expected one
float64 weight    # 0 (ignored) to 1 (trusted)
float64 bias      # m, learned on top of the anchor file's
