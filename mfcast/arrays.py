"""Names for the array types used throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def distinct(values: Ints) -> Ints:
    """np.unique, but quick for dates that are in order already, as a file's mostly are."""
    return values if (values[1:] > values[:-1]).all() else np.unique(values)
