"""The arrays that hold no floats. Like all of the simulator's, they have a path in each column."""

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Counts = NDArray[np.int64]
