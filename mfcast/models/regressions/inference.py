"""Debiased slopes and Granger tests for a sparse regression, after Babii, Ghysels and Striaukas.

Let G be one series' columns. A lasso of the target on all columns and another without G choose the
controls, on which least squares gives slopes b and residuals u. V holds what is left of each column
of G after a lasso on all other series, and then after least squares on those controls. Then

    debiased b_G = b_G + (V'X_G)^-1 V'u,    with the variance  (V'X_G)^-1 T S (X_G'V)^-1,

where S is the long-run variance of the rows of V times u. With least squares in place of every
lasso, these are the OLS slopes and their Newey-West variance (Frisch, Waugh and Lovell).
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from mfcast.arrays import Bools, Floats
from mfcast.design.lagged.design import Design
from mfcast.kernels.long_run import bandwidth, long_run_variance
from mfcast.kernels.sparse_group import Penalty, SparseGroupSolver
from mfcast.predictive.forecast import ColumnTable, table_of

_ROWS_PER_COLUMN = 2  # with this many, least squares serves better than any penalty
_PENALTIES = np.geomspace(1, 0.01, 21)  # for a regression among columns of unit variance
_COLLINEAR = 1e-10


class Debiased(NamedTuple):
    """One series' slopes and their variance, which rests on `degrees` degrees of freedom."""

    slopes: Floats
    variance: Floats
    degrees: float

    def wald_test(self) -> tuple[float, float]:
        """The statistic that all slopes are zero, and its p-value; NaN if there is no such test.

        The chi-squared distribution would reject too often, since the variance is only estimated.
        So the statistic is read as Hotelling's T^2.
        """
        q = self.slopes.size
        if (left := self.degrees - q + 1) < 1 or np.isnan(self.variance).any():
            return np.nan, np.nan
        statistic = float(self.slopes @ np.linalg.solve(self.variance, self.slopes))
        return statistic, float(fdtrc(q, left, statistic * left / (q * self.degrees)))


def debias(X: Floats, y: Floats, selected: Bools, columns: slice, steps: int) -> Debiased:
    """The slopes of some `columns`, given those that a lasso `selected`. X and y are centred."""
    n, own, is_other = y.size, X[:, columns], np.ones(selected.size, dtype=bool)
    is_other[columns] = False
    nodewise = _regressions(X[:, is_other], np.column_stack((own, y)), _has_room(X))
    # An idle series can stand in for its neighbours, which only the lasso without it then finds.
    kept, slopes = selected.copy(), np.zeros(selected.size)
    kept[is_other] |= nodewise[:, -1] != 0
    slopes[kept] = np.linalg.lstsq(X[:, kept], y)[0]
    # Whatever V shared with a control would carry the error of that one's slope into the test.
    V, controls = own - X[:, is_other] @ nodewise[:, :-1], X[:, kept & is_other]
    V -= controls @ np.linalg.lstsq(controls, V)[0]
    residuals, cross, free = y - X @ slopes, V.T @ own, n - 1 - int(kept.sum())
    # Newey and West's variance is about as precise as one from this many independent rows.
    degrees = min(1.5 * n / (bandwidth(n, steps) + 1), free)
    if free < 1 or np.linalg.svd(cross, compute_uv=False)[-1] <= _COLLINEAR * n:
        return Debiased(np.full(len(cross), np.nan), np.full(cross.shape, np.nan), 1.0)
    influence = (V * residuals[:, None]) @ np.linalg.inv(cross).T
    variance = n * long_run_variance(influence, steps) * n / free
    return Debiased(slopes[columns] + influence.sum(axis=0), variance, degrees)


def _has_room(X: Floats) -> bool:
    return len(X) >= _ROWS_PER_COLUMN * X.shape[1]


def _regressions(X: Floats, Y: Floats, has_room: bool) -> Floats:
    """The slopes of each column of Y: by least squares, or without room for that by a lasso.

    The lasso's penalty is sqrt(2 log(p) / T) times the sd of its own residuals.
    """
    (n, p), scale = X.shape, X.std(axis=0)
    if has_room or p == 0:
        return np.asarray(np.linalg.lstsq(X, Y)[0], dtype=float)
    X, singles, slopes = X / scale, np.arange(p + 1), []
    for y in Y.T:
        lambdas, solver = y.std() * _PENALTIES, SparseGroupSolver(X, y, singles)
        path, _ = solver.path(Penalty(singles, np.zeros(p), l1=1.0), lambdas, 1e-3)
        is_low = lambdas <= np.sqrt(2 * np.log(p + 1) / n) * (y - path @ X.T).std(axis=1)
        slopes.append(path[is_low.argmax() if is_low.any() else -1] / scale)
    return np.transpose(slopes)


def inference_tables(design: Design) -> dict[str, ColumnTable]:
    """Each lag's debiased coefficient in the data's units, and each predictor's Granger test."""
    X, y, tests, lags = design.X, design.y - design.y.mean(), [], []
    selected = _regressions(X, y[:, None], _has_room(X))[:, 0] != 0
    for block, span in zip(design.blocks, pairwise(design.block_ptr), strict=True):
        name, columns = block.info.name, slice(*span)
        own = debias(X, y, selected, columns, design.steps)
        by_lag = block.weights / design.scale[columns]
        rows = np.vstack([by_lag, by_lag.sum(axis=0)])
        values, errors = rows @ own.slopes, np.sqrt((rows @ own.variance * rows).sum(axis=1))
        reach = stdtrit(own.degrees, 0.975) * errors
        for lag in np.flatnonzero(by_lag.any(axis=1)).tolist():
            value, error = values[lag], errors[lag]
            pvalue = 2 * stdtr(own.degrees, -abs(value) / error)
            lags.append((name, lag, value, error, value - reach[lag], value + reach[lag], pvalue))
        if name != design.target:
            statistic, pvalue = own.wald_test()
            tests.append((name, statistic, own.slopes.size, pvalue, values[-1], errors[-1]))
    return {
        "debiased": table_of("series lag coefficient standard_error lower upper pvalue", lags),
        "granger": table_of("series statistic df pvalue slope standard_error", tests),
    }
