"""Where EM starts: principal components, block by block, and regressions on them."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mfcast.arrays import Bools, Floats
from mfcast.errors import FitError
from mfcast.models.factors.em import FactorStructure, factor_var, restricted_slopes
from mfcast.models.factors.smoother import FactorData, FactorParameters

_MOST_CHOSEN, _SERIES_PER_FACTOR = 6, 5
# EM is slow to leave the edge of the parameter space, so it starts well inside.
_SMALLEST_VARIANCE, _LARGEST_RHO = 0.01, 0.9


def block_components(
    monthly: Floats, members: Sequence[Bools], counts: Sequence[int | None]
) -> list[Floats]:
    """Each block's principal components, of what the blocks before it leave unexplained.

    `monthly`, shape (months, series), is standardised, with NaN for gaps. A count of None is
    chosen by the criterion. A month in which no series is known has NaN.
    """
    seen = ~np.isnan(monthly)
    rest, filled, found = np.nan_to_num(monthly), seen.sum(axis=1) > 0, []
    for member, count in zip(members, counts, strict=True):
        X = rest[:, member]
        is_tall = len(X) >= X.shape[1]
        squares, vectors = np.linalg.eigh(X.T @ X if is_tall else X @ X.T)
        kept = count or _bai_ng(squares[::-1].clip(0), int(filled.sum()), X.shape[1])
        if kept > squares.size or squares[-kept] < 1e-8:
            raise FitError("its series are too alike for so many factors; use fewer `factors`")
        leading = vectors[:, ::-1][:, :kept]
        scores = X @ leading if is_tall else leading
        scores = scores / np.linalg.norm(scores, axis=0)
        rest[:, member] = (X - scores @ (scores.T @ X)) * seen[:, member]
        found.append(np.where(filled[:, None], scores * np.sqrt(filled.sum()), np.nan))
    return found


def _bai_ng(eigenvalues: Floats, months: int, series: int) -> int:
    """Their criterion IC_p2. In a small panel it always asks for more, so the count is capped."""
    smaller = min(months, series)
    counts = np.arange(1, np.clip(smaller // _SERIES_PER_FACTOR, 1, _MOST_CHOSEN) + 1)
    unexplained = (1 - eigenvalues.cumsum()[counts - 1] / (eigenvalues.sum() or 1.0)).clip(1e-10)
    penalty = (months + series) / (months * series) * np.log(smaller)
    return int(counts[np.argmin(np.log(unexplained) + counts * penalty)])


def starting_values(
    data: FactorData, structure: FactorStructure, factors: Floats
) -> FactorParameters:
    """Least squares, as if `factors`, shape (months, r), were the true ones."""
    (months, n), order = data.values.shape, structure.order
    lagged = np.hstack([factors[order - k : months - k] for k in range(order + 1)])
    lagged = lagged[~np.isnan(lagged).any(axis=1)]
    if len(lagged) <= (order + 1) * np.bincount(structure.blocks).max():
        raise FitError("too little history for the factors' VAR; lower `factors` or `factor_order`")
    regressors = np.tile(np.nan_to_num(factors), (n, 1, 1))
    for series, weights in data.weights.items():
        sums = sliding_window_view(regressors[series], weights.size, axis=0) @ weights
        regressors[series, weights.size - 1 :] = sums
    seen = ~np.isnan(data.values.T)
    rows = np.dstack([np.nan_to_num(data.values.T), regressors]) * seen[..., None]
    loadings = restricted_slopes(rows.swapaxes(1, 2) @ rows, structure.loads)
    errors = rows[..., 0] - np.einsum("itr,ir->it", rows[..., 1:], loadings)
    squares = (errors**2).sum(axis=1).clip(1e-12)
    rho = (errors[:, 1:] * errors[:, :-1]).sum(axis=1) / squares
    rho, gains = rho.clip(-_LARGEST_RHO, _LARGEST_RHO) * structure.has_ar1, np.ones(n)
    for series, weights in data.weights.items():
        known = np.flatnonzero(seen[series])
        if (months_apart := np.diff(known).min()) > 1 and np.broadcast_to(structure.has_ar1, n)[
            series
        ]:
            persistence = errors[series, known[1:]] @ errors[series, known[:-1]] / squares[series]
            rho[series] = np.clip(persistence, 0, _LARGEST_RHO) ** (1 / months_apart)
        lags = np.arange(weights.size)
        gains[series] = weights @ rho[series] ** np.abs(lags[:, None] - lags) @ weights
    variance = (squares / seen.sum(axis=1) * (1 - rho**2) / gains).clip(_SMALLEST_VARIANCE)
    var = factor_var(lagged.T @ lagged / len(lagged), structure)
    return FactorParameters(loadings, *var, rho, variance)
