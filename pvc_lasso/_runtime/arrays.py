"""Array types, and space for kernels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
#: An array of a structured type.
Records = NDArray[Any]

#: The floats in a line of the processor's cache.
_LINE = 8


def aligned_empty(size: int) -> Floats:
    """It starts on a line of the cache. NumPy's own arrays need not, and then every other vector straddles two."""
    space = np.empty(size + _LINE)
    start = -space.ctypes.data // space.itemsize % _LINE
    return space[start : start + size]
