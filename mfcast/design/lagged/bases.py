"""Bases that turn many lags into a few columns, and the weights by which lags add up."""

from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mfcast.arrays import Floats
from mfcast.panel.series import Series
from mfcast.prepare.profile import Span, aggregation_weights, span_of

Basis = Literal[
    "legendre", "jacobi", "gegenbauer", "chebyshev", "almon", "triangular", "aggregate", "none"
]
POLYNOMIALS = ("legendre", "jacobi", "gegenbauer", "chebyshev", "almon")
_CLEARLY_BETTER = 0.03  # a fall in the unexplained variance, averaged over the series


@cache
def basis_weights(
    basis: Basis, lags: int, degree: int, jacobi: tuple[float, float], gegenbauer: float
) -> Floats:
    """W, of shape (lags, columns), newest lag first: a series enters as its lags times W."""
    weights = _weights(basis, lags, degree, jacobi, gegenbauer).astype(np.float64)
    weights.flags.writeable = False
    return weights


@cache
def restricted_almon(lags: int, degree: int, restrictions: int) -> Floats:
    """Almon polynomials that end at zero (1 restriction), and with a zero slope too (2)."""
    position = np.linspace(0, 1, lags)[:, None]
    degrees = np.arange(restrictions, degree + 1)
    weights = position**degrees
    if restrictions >= 1:
        weights -= 1
    if restrictions == 2:
        weights -= degrees * (position - 1)
    weights.flags.writeable = False
    return weights


def with_column(column: Floats, weights: Floats) -> Floats:
    """`weights` after one more column, unless they can express it already.

    The shorter of the two gives no weight to the older lags.
    """
    both = np.zeros((max(len(column), len(weights)), 1 + weights.shape[1]))
    both[: len(column), :1], both[: len(weights), 1:] = column, weights
    return both if np.linalg.matrix_rank(both) > weights.shape[1] else both[:, 1:]


def _weights(
    basis: Basis, lags: int, degree: int, jacobi: tuple[float, float], gegenbauer: float
) -> NDArray[np.floating]:
    if basis in ("triangular", "aggregate"):
        rising = np.arange(1.0, lags + 1)
        return np.minimum(rising, rising[::-1])[:, None]
    if basis == "none" or lags <= degree + 1:
        return np.eye(lags)
    position, degrees = np.linspace(0, 1, lags), np.arange(degree + 1)
    if basis == "almon":
        return position[:, None] ** degrees
    if basis == "legendre":
        return np.polynomial.legendre.legvander(2 * position - 1, degree) * np.sqrt(2 * degrees + 1)
    if basis == "chebyshev":
        return np.polynomial.chebyshev.chebvander(2 * position - 1, degree)

    from scipy.special import eval_jacobi

    # Gegenbauer's polynomials are Jacobi's up to a factor, which standardising removes.
    a, b = jacobi if basis == "jacobi" else (gegenbauer - 0.5, gegenbauer - 0.5)
    return eval_jacobi(degrees, a, b, 2 * position[:, None] - 1)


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
