"""The types of points and arrays."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Vector = tuple[float, float, float]
Mask = NDArray[np.bool_]
