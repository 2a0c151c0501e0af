"""A ridge regression that tunes itself in closed form, for models of the errors around a mean."""

from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.lagged.design import Design

_PENALTIES = np.geomspace(100, 1e-6, 33)  # times the largest eigenvalue of X'X
_MOST_DF_SHARE = 0.5


class Components(NamedTuple):
    """A design's rows as they were seen: X - centre = U diag(sizes) axes, without null axes."""

    centre: Floats
    U: Floats
    sizes: Floats
    axes: Floats

    @classmethod
    def of(cls, design: Design) -> "Components":
        centre = design.X_seen.mean(axis=0)
        U, sizes, axes = np.linalg.svd(design.X_seen - centre, full_matrices=False)
        kept = sizes > 1e-7 * sizes[:1]
        return cls(centre, U[:, kept], sizes[kept], axes[kept])


def quick_ridge(design: Design, parts: Components) -> tuple[Floats, Floats]:
    """The slopes with the smallest errors when each period is left out in turn, and the errors."""
    y, squares = design.y - design.y.mean(), parts.sizes**2
    shares = squares / (squares + _PENALTIES[:, None] * squares.max(initial=0.0))
    shares = shares[shares.sum(axis=1) <= _MOST_DF_SHARE * y.size]
    fitted, leverage = shares * (y @ parts.U), 1 / y.size + shares @ parts.U.T**2
    errors = (y - fitted @ parts.U.T) / np.maximum(1 - leverage, 1e-8)
    errors *= np.array([[design.overlap_allowance(round(df))] for df in shares.sum(axis=1)])
    best = int((errors**2).sum(axis=1).argmin())
    return (fitted[best] / parts.sizes) @ parts.axes, errors[best]
