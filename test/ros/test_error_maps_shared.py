"""A site's error maps among the nodes, on the page, and in a recording."""

import numpy as np

PLACES = np.array([(x, y, 1, 0, 0.01, 4) for x in range(7) for y in range(7)], dtype=float)
