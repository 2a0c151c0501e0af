"""Means, scales and correlations that a few turbulent periods cannot dominate.

Arrays have a row for each period and a column for each series. NaN marks a missing value.
"""

import numpy as np

from mfcast.arrays import Bools, Floats

_WINSORISED = 40  # one value in this many is pulled in, at each end
_LARGEST_SQUARE = 900.0
ENOUGH_SERIES = 10
LONE_MOVE_LIMIT, _SHARED_BY = 4.0, 0.1


def known_mean(values: Floats, axis: int = 0) -> Floats:
    """The mean of the values that are there; zero if there are none."""
    missing = np.isnan(values)
    counts = values.shape[axis] - missing.sum(axis=axis)
    return np.where(missing, 0.0, values).sum(axis=axis) / np.maximum(counts, 1)


def winsorised_moments(values: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and sd. A constant's sd is infinite, so that its scores are zero."""
    ordered, counts = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    cut = np.minimum(counts // _WINSORISED + 1, counts // 4)
    columns = np.arange(values.shape[1])
    values = np.clip(values, ordered[cut, columns], ordered[counts - 1 - cut, columns])
    centre = known_mean(values)
    spread = np.sqrt(known_mean((values - centre) ** 2))
    return centre, np.where(spread > 1e-10 * np.abs(centre), spread, np.inf)


def turbulence(scores: Floats) -> Floats:
    """Each period's mean squared score, and at least 1. A few columns count for less."""
    excess = np.nansum(np.minimum(scores**2, _LARGEST_SQUARE) - 1, axis=1)
    return 1 + excess.clip(0) / (~np.isnan(scores)).sum(axis=1).clip(ENOUGH_SERIES)


def clip_lone_moves(scores: Floats, reach: float, witnesses: Bools | None = None) -> Floats:
    """Clip each period's scores at 4, or at `reach` times the size that a tenth of them share.

    Where a series has several columns, `witnesses` marks one, so that it cannot confirm itself.
    """
    sizes = np.abs(scores if witnesses is None else scores[:, witnesses])
    if sizes.size == 0:
        return scores
    sizes = np.sort(np.fmax(sizes, 0.0), axis=1)
    n = sizes.shape[1]
    shared = sizes[:, [-min(max(2, round(_SHARED_BY * n) + 1), n)]]
    limits = np.maximum(LONE_MOVE_LIMIT, reach * shared)
    return np.clip(scores, -limits, limits)


def calm_correlations(scores: Floats, outcomes: Floats) -> Floats:
    """Each column's correlation with the outcomes' scores, turbulent periods weighted down."""
    weights = 1 / np.maximum(turbulence(scores), outcomes**2 / 9)
    known = ~np.isnan(scores)
    scores = np.where(known, scores, 0.0)
    squares = ((weights * outcomes**2) @ known) * (weights @ scores**2)
    return (weights * outcomes) @ scores / np.sqrt(squares + 1e-9)
