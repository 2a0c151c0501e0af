"""The weights that add a fast series up to the target's period, given how both are measured."""

from functools import cache

import numpy as np

from mfcast.arrays import Floats
from mfcast.panel.series import Series
from mfcast.prepare.profile import Span, aggregation_weights, span_of

_CLEARLY_BETTER = 0.03  # a fall in the unexplained variance, averaged over the series


def candidate_weights(series: Series, target: Series) -> list[Floats]:
    """The candidate weights, each of shape (lags, 1), with the usual ones first.

    For months in quarters: growth on the quarter is 1, 2, 3, 2, 1 times monthly growth, while a
    quarter's level or its growth on the year is the mean of its three months'.
    """
    width, per_year = series.frequency.per(target.frequency), series.frequency.per_year
    return _candidates(width, per_year, span_of(target.info), span_of(series.info))


@cache
def _candidates(width: int, per_year: int, ours: Span, theirs: Span) -> list[Floats]:
    mean, triangle = (aggregation_weights(name, width) for name in ("average", "triangular"))
    if width == 1 or ours == "period" or (theirs == "period" and ours != "year"):
        candidates = [triangle]
    elif theirs == "period":
        candidates = [aggregation_weights("yearly", width, per_year)]
    else:
        candidates = [triangle, np.pad(mean, (0, width - 1))] if ours == "unknown" else [mean]
    return [weights[:, None] for weights in candidates]


def best_weights(candidates: list[Floats], lags: Floats, outcomes: Floats) -> Floats:
    """The first candidate, unless another explains clearly more. `lags` is (series, rows, lags)."""
    if len(candidates) == 1:
        return candidates[0]
    columns = lags @ np.hstack(candidates)
    known = ~np.isnan(columns)
    counts = known.sum(axis=1, keepdims=True).clip(1)
    x = np.where(known, columns - np.nansum(columns, axis=1, keepdims=True) / counts, 0.0)
    y = np.where(known, outcomes[:, None], 0.0)
    y = np.where(known, y - y.sum(axis=1, keepdims=True) / counts, 0.0)
    squares = (x**2).sum(axis=1) * (y**2).sum(axis=1)
    explained = (x * y).sum(axis=1) ** 2 / np.maximum(squares, 1e-300)
    unexplained = np.log(np.maximum(1 - explained, 1e-12)).mean(axis=0)
    unexplained[0] -= _CLEARLY_BETTER
    return candidates[int(unexplained.argmin())]
