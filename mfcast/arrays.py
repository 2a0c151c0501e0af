"""Names for the array types used throughout, and a few small helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def distinct(values: Ints) -> Ints:
    """np.unique, but quick for dates that are in order already, as a file's mostly are."""
    if (rises := values[1:] > values[:-1]).all():
        return values
    is_in_order = (values[1:] >= values[:-1]).all()  # a table of vintages repeats its dates
    return values[np.append(True, rises)] if is_in_order else np.unique(values)


def runs(values: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """The value and the length of each run of equal values, which `repeat` undoes."""
    is_edge = np.ones(values.size + 1, dtype=bool)
    is_edge[1:-1] = values[1:] != values[:-1]
    edges = is_edge.nonzero()[0]
    return values[edges[:-1]], edges[1:] - edges[:-1]


def differs(new: Floats, old: Floats) -> Bools:
    """Where a value has changed, come or gone. Two that are both missing do not differ."""
    return (new != old) & ~(np.isnan(new) & np.isnan(old))
