"""Tests of a mean of zero in overlapping errors: Diebold-Mariano, Clark-West and bias."""

import numpy as np
from scipy.special import stdtr

from mfcast.arrays import Floats

FEWEST_PERIODS = 8


class NotTestableError(Exception):
    """Why a test cannot be run on these losses; it is shown in place of a p-value."""


def same_losses(first: Floats, second: Floats) -> bool:
    """Equal but for rounding, as when a lasso that selects nothing meets the mean."""
    return bool(np.abs(first - second).max() <= 1e-10 * np.abs(first).max())


def long_run_variance(values: Floats, steps: int) -> float:
    """Bartlett's estimate, with max(2 (steps - 1), floor(n^(1/3))) lags.

    Errors `steps` periods ahead overlap by steps - 1; twice that offsets the kernel's taper.
    """
    n = values.size
    lags = min(max(2 * (steps - 1), int(np.cbrt(n))), n - 1)
    centred = values - values.mean()
    covariances = np.array([centred[lag:] @ centred[: n - lag] for lag in range(lags + 1)]) / n
    weights = 1 - np.arange(lags + 1) / (lags + 1)
    return float(2 * weights @ covariances - covariances[0])


def diebold_mariano(losses: Floats, benchmark: Floats, steps: int = 1) -> tuple[float, float]:
    """The statistic, with Harvey, Leybourne and Newbold's correction, and its two-sided p-value.

    A negative statistic favours `losses`.
    """
    n, fewest = losses.size, max(FEWEST_PERIODS, 2 * steps)
    if n < fewest:
        raise NotTestableError(f"needs {fewest} periods in common with the benchmark, has {n}")
    if same_losses(losses, benchmark):
        raise NotTestableError("same losses as the benchmark")
    statistic = _studentised_mean(losses - benchmark, steps)
    return statistic, float(2 * stdtr(n - 1, -abs(statistic)))


def clark_west(errors: Floats, benchmark: Floats, steps: int = 1) -> tuple[float, float]:
    """The statistic and its one-sided p-value, from the errors of a model that nests the benchmark.

    A positive statistic favours the model, whose squared errors are excused the noise of
    estimating parameters that are zero under the null.
    """
    if errors.size and same_losses(errors, benchmark):
        raise NotTestableError("same forecasts as the benchmark")
    statistic = _studentised_mean(2 * benchmark * (benchmark - errors), steps)
    return statistic, float(stdtr(errors.size - 1, -statistic))


def bias_pvalue(errors: Floats, steps: int = 1) -> float:
    """Two-sided, for a mean error of zero."""
    return float(2 * stdtr(errors.size - 1, -abs(_studentised_mean(errors, steps))))


def _studentised_mean(values: Floats, steps: int) -> float:
    n, fewest = values.size, max(FEWEST_PERIODS, 2 * steps)
    if n < fewest:
        raise NotTestableError(f"needs {fewest} periods, has {n}")
    variance = long_run_variance(values, steps)
    if variance <= 1e-24 * values.mean() ** 2:
        raise NotTestableError("the loss differences do not vary")
    correction = (n + 1 - 2 * steps + steps * (steps - 1) / n) / n
    return float(values.mean() * np.sqrt(correction * n / variance))
