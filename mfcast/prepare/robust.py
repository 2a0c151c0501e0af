"""Means, scales and correlations that a few turbulent periods cannot dominate.

Arrays have a row for each period and a column for each series. NaN marks a missing value.
"""

import math

import numpy as np

from mfcast.arrays import Bools, Floats
from mfcast.thresholds import CRISIS_SHARE, FEWEST_FOR_A_SPREAD, LONE_MOVE, MANY_TIES

_WINSORISED = 40  # one value in this many is pulled in, at each end
_LARGEST_SQUARE = 900.0
ENOUGH_SERIES = 10
_IQR_OF_A_NORMAL = 1.349


def centres_and_spreads(rows: Floats) -> tuple[Floats, Floats]:
    """Each row's median, and a robust sd from its interquartile range.

    If many values equal the median, as with strike days that are mostly zero, the sd comes from
    the other values. It is infinite, so that nothing is an outlier, if values are few or constant.
    """
    if rows.shape[1] < FEWEST_FOR_A_SPREAD:
        return np.zeros(len(rows)), np.full(len(rows), math.inf)
    n = np.count_nonzero(~np.isnan(rows), axis=1)
    places = np.rint(np.outer((0.25, 0.5, 0.75), n - 1)).astype(int)
    low, middle, high = np.sort(rows, axis=1)[np.arange(n.size), places]
    spreads, rounding = (high - low) / _IQR_OF_A_NORMAL, 1e-10 * np.maximum(abs(low), abs(high))
    distances = np.abs(rows - middle[:, None])
    is_untied = distances > rounding[:, None]
    for row in np.flatnonzero(n - np.count_nonzero(is_untied, axis=1) > MANY_TIES * n):
        others = distances[row, is_untied[row]]
        usual = 2 * np.median(others) / _IQR_OF_A_NORMAL if others.size else math.inf
        spreads[row] = max(spreads[row], usual)
    is_short = n < FEWEST_FOR_A_SPREAD
    return np.where(is_short, 0.0, middle), np.where(is_short, math.inf, spreads)


def centre_and_spread(values: Floats) -> tuple[float, float]:
    centres, spreads = centres_and_spreads(values[None])
    return centres.item(), spreads.item()


def changes(values: Floats) -> Floats:
    """Each row less the one before, which the first row lacks."""
    steps = np.empty_like(values)
    steps[:1] = np.nan
    np.subtract(values[1:], values[:-1], out=steps[1:])
    return steps


def known_mean(values: Floats, axis: int = 0) -> Floats:
    """The mean of the values that are there; zero if there are none."""
    missing = np.isnan(values)
    counts = values.shape[axis] - missing.sum(axis=axis)
    return np.where(missing, 0.0, values).sum(axis=axis) / np.maximum(counts, 1)


def winsorised_moments(values: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and sd. A constant's sd is infinite, so that its scores are zero."""
    rows = np.ascontiguousarray(values.T)  # a column's sums then never depend on the other columns
    ordered, missing = np.sort(rows, axis=1), np.isnan(rows)
    counts, each = rows.shape[1] - np.count_nonzero(missing, axis=1), np.arange(len(rows))
    cut = np.minimum(counts // _WINSORISED + 1, counts // 4)
    rows = np.maximum(rows, ordered[each, cut, None])
    np.minimum(rows, ordered[each, counts - 1 - cut, None], out=rows)
    rows[missing], counts = 0.0, np.maximum(counts, 1)
    centre = rows.sum(axis=1) / counts
    rows -= centre[:, None]
    rows[missing] = 0.0
    spread = np.sqrt(np.square(rows, out=rows).sum(axis=1) / counts)
    return centre, np.where(spread > 1e-10 * np.abs(centre), spread, np.inf)


def standard_scores(values: Floats) -> Floats:
    centre, spread = winsorised_moments(values)
    return (values - centre) / spread


def bounded(scores: Floats, limit: float | Floats) -> Floats:
    """Clipped, and zero where missing."""
    inside = scores.clip(-limit, limit)
    inside[np.isnan(inside)] = 0.0
    return inside


def turbulence(scores: Floats) -> Floats:
    """Each period's mean squared score, and at least 1. A few columns count for less."""
    squares, missing = np.minimum(scores * scores, _LARGEST_SQUARE), np.isnan(scores)
    squares[missing] = 0.0
    counts = scores.shape[1] - np.count_nonzero(missing, axis=1)
    return 1 + np.maximum(squares.sum(axis=1) - counts, 0) / np.maximum(counts, ENOUGH_SERIES)


def making_room(limit: float, scores: Floats, assumed: Bools | None) -> float | Floats:
    """A limit on each period's scores that lets the `assumed` ones through, and their effects."""
    if assumed is None:
        return limit
    return np.fmax.reduce(np.abs(scores) * assumed, axis=-1, keepdims=True, initial=limit)


def clip_lone_moves(
    scores: Floats, reach: float, witnesses: Bools | None = None, assumed: Bools | None = None
) -> Floats:
    """Clip each period's scores at 4, or at `reach` times the size that a tenth of them share.

    Where a series has several columns, `witnesses` marks one, so that it cannot confirm itself.
    """
    sizes = np.abs(scores if witnesses is None else scores[:, witnesses])
    if sizes.size == 0:
        return scores
    sizes, n = np.fmax(sizes, 0.0, order="C"), sizes.shape[1]
    sizes.sort(axis=1)
    shared = sizes[:, -min(max(2, round(CRISIS_SHARE * n) + 1), n), None]
    limits = np.maximum(making_room(LONE_MOVE, scores, assumed), reach * shared)
    return np.minimum(np.maximum(scores, -limits), limits)


def calm_correlations(scores: Floats, outcomes: Floats) -> Floats:
    """Each column's correlation with the outcomes' scores, turbulent periods weighted down."""
    weights = 1 / np.maximum(turbulence(scores), outcomes**2 / 9)
    known = ~np.isnan(scores)
    scores = np.where(known, scores, 0.0)
    squares = ((weights * outcomes**2) @ known) * (weights @ scores**2)
    return (weights * outcomes) @ scores / np.sqrt(squares + 1e-9)
