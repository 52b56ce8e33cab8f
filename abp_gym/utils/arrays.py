"""Names for the array types used throughout. Shapes are given where each array is defined:

n nodes, E directed links, K flows, L lanes (independent copies of a scenario), T slots.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Bits = NDArray[np.uint64]
Links = NDArray[np.uint32]  # (E, 2) for compiled loops, which index faster with unsigned numbers
