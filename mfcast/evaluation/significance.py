"""Tests on overlapping errors: Diebold-Mariano, Clark-West, bias and Pesaran-Timmermann.

When errors overlap, the periods are correlated, but the coefficients of a series' slowest cosine
waves are close to independent normals with one variance. Their mean square is the equal-weighted
cosine estimate of the long-run variance (Lazarus, Lewis, Stock and Watson, 2018).
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, stdtr

from mfcast.arrays import Bools, Floats
from mfcast.config.evaluation import Tests
from mfcast.kernels.long_run import autocovariances, long_run_variance

FEWEST_PERIODS = 8
PERIODS_PER_STEP = 3  # with fewer, even the second wave is too fast for the overlap


def cosine_count(n: int, steps: int) -> int:
    """How many waves to use. More give power; fewer keep the size under autocorrelation.

    The first limit allows for persistence of unknown origin, the second for the overlap.
    """
    return max(2, min(int(0.7 * n ** (2 / 3)), 2 * n // (3 * steps)))


def cosine_coefficients(values: Floats, steps: int) -> Floats:
    """Row 0 is sqrt(n) times the mean; the rest belong to the waves. `values` is (n,) or (n, K)."""
    n = len(values)
    return _basis(n, cosine_count(n, steps)) @ values


@lru_cache(maxsize=4)
def _basis(n: int, count: int) -> Floats:
    basis = np.cos(np.pi * np.outer(np.arange(count + 1), np.arange(n) + 0.5) / n)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


class NotTestableError(Exception):
    """Why a test cannot be run on these losses; it is shown in place of a p-value."""


def same_losses(first: Floats, second: Floats) -> bool:
    """Equal but for rounding, as when a lasso that selects nothing meets the mean."""
    return bool(np.abs(first - second).max() <= 1e-10 * np.abs(first).max())


def require_periods(n: int, steps: int, tests: Tests, which: str = "periods") -> None:
    fewest = max(FEWEST_PERIODS, (2 if tests == "classic" else PERIODS_PER_STEP) * steps)
    if n < fewest:
        raise NotTestableError(f"needs {fewest} {which}, has {n}")


def diebold_mariano(
    losses: Floats, benchmark: Floats, steps: int = 1, tests: Tests = "small_sample"
) -> tuple[float, float]:
    """The statistic and its two-sided p-value. A negative statistic favours `losses`."""
    require_periods(losses.size, steps, tests, "periods in common with the benchmark")
    if not np.isfinite([losses, benchmark]).all():
        raise NotTestableError("a loss is infinite")
    if same_losses(losses, benchmark):
        raise NotTestableError("same losses as the benchmark")
    statistic, df = _studentised_mean(losses - benchmark, steps, tests)
    return statistic, float(2 * stdtr(df, -abs(statistic)))


def clark_west(
    errors: Floats, benchmark: Floats, steps: int = 1, tests: Tests = "small_sample"
) -> tuple[float, float]:
    """The statistic and its one-sided p-value, from the errors of a model that nests the benchmark.

    A positive statistic favours the model, whose squared errors are excused the noise of
    estimating parameters that are zero under the null.
    """
    if errors.size and same_losses(errors, benchmark):
        raise NotTestableError("same forecasts as the benchmark")
    statistic, df = _studentised_mean(2 * benchmark * (benchmark - errors), steps, tests)
    return statistic, float(stdtr(df, -statistic))


def bias_pvalue(errors: Floats, steps: int = 1, tests: Tests = "small_sample") -> float:
    """Two-sided, for a mean error of zero."""
    statistic, df = _studentised_mean(errors, steps, tests)
    return float(2 * stdtr(df, -abs(statistic)))


def pesaran_timmermann(
    called: Bools, happened: Bools, steps: int = 1, tests: Tests = "small_sample"
) -> tuple[float, float]:
    """The statistic and its one-sided p-value, for calls that are independent of the outcomes.

    Their statistic is n / sqrt(n - 1) times the correlation of the two. It assumes that directions
    do not come in runs; unless `classic`, its variance is widened for those by Bartlett's formula.
    """
    require_periods(n := called.size, steps, tests)
    if called.all() or happened.all() or not (called.any() and happened.any()):
        raise NotTestableError("the direction is always the same")
    x, y = ((ups - ups.mean()) / ups.std() for ups in (called, happened))
    statistic = x @ y / np.sqrt(n - 1)
    if tests != "classic":
        products = autocovariances(x, steps)[1:] @ autocovariances(y, steps)[1:]
        statistic /= np.sqrt(1 + 2 * np.maximum(products, 0))
    return float(statistic), float(ndtr(-statistic))


def _studentised_mean(values: Floats, steps: int, tests: Tests) -> tuple[float, int]:
    """The t statistic and its degrees of freedom."""
    require_periods(n := values.size, steps, tests)
    if tests == "classic":  # with Harvey, Leybourne and Newbold's correction
        correction = (n + 1 - 2 * steps + steps * (steps - 1) / n) / n
        variance, df = float(long_run_variance(values, steps)) / correction, n - 1
    else:
        waves = cosine_coefficients(values, steps)[1:]
        variance, df = float(np.mean(waves**2)), waves.size
    if variance <= 1e-24 * values.mean() ** 2:
        raise NotTestableError("the loss differences do not vary")
    return float(values.mean() * np.sqrt(n / variance)), df
