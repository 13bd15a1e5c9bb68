"""Array aliases and numerical limits shared by all stages."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

#: The host moves every copula value at least this far from 0 and 1.
U_MARGIN = 1e-10
#: The normal score of ``1 - U_MARGIN``.
Z_LIMIT = 6.361340902404056
#: The host leaves an edge independent that has this many rows or fewer.
TOO_FEW_ROWS = 10
