"""How a published period follows from the unobserved months that the factors drive."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mfcast.arrays import Floats
from mfcast.design.lagged.aggregation import span_of
from mfcast.models.factors.settings import Aggregation
from mfcast.panel.series import SeriesInfo
from mfcast.panel.transforms import Transform

_PERSISTENT = 0.6  # a first autocorrelation that few growth rates reach
_DIFFERENCES = {"triangular": 1, "second_difference": 2}
_LONGEST = 14  # the months in a quarter's growth on the year


def monthly_weights(aggregation: Aggregation) -> Floats:
    """From the latent months to a month's value in the published units.

    Under `yearly` the factors drive growth on the month, of which twelve make that on the year.
    """
    return np.full(12, 1 / 12) if aggregation == "yearly" else np.ones(1)


def period_weights(aggregation: Aggregation, months: int) -> Floats:
    """From the latent months to the value of a period of so many. They add up to 1."""
    mean = np.ones(1) if aggregation == "last" else np.full(months, 1 / months)
    weights = np.convolve(mean, monthly_weights(aggregation))
    for _ in range(_DIFFERENCES.get(aggregation, 0)):
        weights = np.convolve(weights, mean)
    return weights


def is_autocorrelated(values: Floats) -> bool:
    """Whether standardised values, with gaps between them, move as slowly as a level does."""
    y = values[~np.isnan(values)]
    return bool(y[1:] @ y[:-1] > _PERSISTENT * (y @ y))


def usual_aggregation(
    info: SeriesInfo, months: int, values: Floats, factors: Floats
) -> Aggregation:
    """By the transform, and where that leaves two ways open, by which the factors explain better.

    `values` are standardised and `factors` are monthly; both have a row per month of the grid.
    """
    span, seen = span_of(info), ~np.isnan(values)
    y = values[seen]
    if info.modelled_as in (Transform.DIFF2, Transform.LOG_DIFF2, Transform.PCT_DIFF):
        return "second_difference"
    if span == "level":
        return "average"
    if span == "period" or (span == "unknown" and not is_autocorrelated(values)):
        return "triangular"
    padded = np.pad(np.nan_to_num(factors), ((_LONGEST - 1, 0), (0, 0)))
    windows = sliding_window_view(padded, _LONGEST, axis=0)[seen]

    def unexplained(aggregation: Aggregation) -> float:
        weights = period_weights(aggregation, months)
        X = windows[..., -weights.size :] @ weights
        return float(np.sum((y - X @ np.linalg.lstsq(X, y, rcond=None)[0]) ** 2))

    other: Aggregation = "yearly" if span == "year" else "triangular"
    return "average" if unexplained("average") <= unexplained(other) else other
