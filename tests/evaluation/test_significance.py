"""Each test against a slow transcription of its definition. Sizes are in test_size.py."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from mfcast.evaluation.significance import bias_pvalue, clark_west, diebold_mariano
from mfcast.evaluation.spa import multi_horizon_spa
from tests.evaluation.test_scores import BAD, GOOD, forecasts, scored


def hac_statistic(values, steps, lags):
    n = len(values)
    fit = sm.OLS(values, np.ones(n)).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    return fit.tvalues[0] * np.sqrt((n + 1 - 2 * steps + steps * (steps - 1) / n) / n)


@pytest.mark.parametrize(("steps", "lags"), [(1, 4), (4, 6)])
def test_the_classic_clark_west_and_bias_match_hac_regressions(steps, lags):
    actual, small, large = BAD, 0.1 * GOOD, 0.1 * BAD + GOOD
    adjusted = (actual - small) ** 2 - ((actual - large) ** 2 - (small - large) ** 2)
    statistic, bias = hac_statistic(adjusted, steps, lags), hac_statistic(GOOD, steps, lags)

    ours = clark_west(actual - large, actual - small, steps, "classic")

    assert ours == pytest.approx((statistic, stats.t(79).sf(statistic)))
    assert bias_pvalue(GOOD, steps, "classic") == pytest.approx(2 * stats.t(79).sf(abs(bias)))


def cosine_regression(values, waves):
    """The t statistic of a constant, with only the slow waves' part of the data left as noise."""
    times = (np.arange(len(values)) + 0.5) / len(values)
    X = np.column_stack([np.cos(np.pi * j * times) for j in range(1, waves + 1)])
    explained = sm.OLS(values, sm.add_constant(X)).fit().ess
    return np.mean(values) / np.sqrt(explained / waves / len(values))


@pytest.mark.parametrize(("steps", "waves"), [(1, 12), (4, 12), (8, 6), (26, 2)])
def test_the_small_sample_tests_match_a_regression_on_cosines(steps, waves):
    errors, benchmark, t = GOOD, 0.4 * BAD, stats.t(waves)
    dm = cosine_regression(errors**2 - benchmark**2, waves)
    cw = cosine_regression(benchmark**2 - errors**2 + (benchmark - errors) ** 2, waves)
    bias = cosine_regression(errors, waves)

    assert diebold_mariano(errors**2, benchmark**2, steps) == pytest.approx((dm, 2 * t.sf(abs(dm))))
    assert clark_west(errors, benchmark, steps) == pytest.approx((cw, t.sf(cw)))
    assert bias_pvalue(errors, steps) == pytest.approx(2 * t.sf(abs(bias)))


def quadratic_spectral(d, bandwidth):
    total, d = 0.0, d - d.mean()
    for lag in range(len(d)):
        x = lag / bandwidth
        a = 6 * np.pi * x / 5
        weight = 2 * 25 / (12 * np.pi**2 * x**2) * (np.sin(a) / a - np.cos(a)) if lag else 1
        total += weight * sum(d[t] * d[t - lag] for t in range(lag, len(d))) / len(d)
    return total


def natural_variance(d, block):
    sums = [sum(d[k * block : (k + 1) * block] - d.mean()) for k in range(len(d) // block)]
    return np.mean(np.square(sums)) / block


@pytest.mark.parametrize(("n", "steps", "block"), [(40, 1, 3), (42, 1, 3), (47, 4, 6)])
def test_multi_horizon_tests_match_a_transcription_on_the_same_draws(n, steps, block):
    d = np.random.default_rng(4).normal([0.1, 0.5, 1.0], [1, 3, 9], size=(n, 3))
    bandwidth = max(1.3 * n ** (1 / 5), 2 * (steps - 1))

    def statistics(d, variance):
        own = [np.sqrt(n) * v.mean() / np.sqrt(variance(v)) for v in (d @ np.ones(3) / 3, *d.T)]
        return np.array([own[0], min(own[1:]), *own[1:]])

    observed, exceeded = statistics(d, lambda v: quadratic_spectral(v, bandwidth)), []
    for starts in np.random.default_rng(7).integers(n, size=(200, n // block + 1)):
        rows = [(start + step) % n for start in starts for step in range(block)][:n]
        resample = (d - d.mean(axis=0))[rows]
        exceeded.append(statistics(resample, lambda v: natural_variance(v, block)) > observed)
    p = np.mean(exceeded, axis=0)

    ours = multi_horizon_spa(d, steps, 200, 7)

    assert ours == pytest.approx([observed[0], p[0], observed[1], p[1], p[2:].max()])


def spa_row(**by_horizon):
    parts = [forecasts({"ar": BAD, "m": m}).assign(horizon=h) for h, m in by_horizon.items()]
    return scored(pd.concat(parts), spa_draws=499)["spa"].iloc[0]


def test_a_model_that_loses_at_one_horizon_is_better_on_average_only():
    everywhere, mostly = spa_row(a=GOOD, b=-GOOD), spa_row(a=GOOD, b=1.05 * BAD)

    assert everywhere[["average_pvalue", "uniform_pvalue", "weakest_pvalue"]].max() < 0.01
    assert mostly["average_pvalue"] < 0.01
    assert mostly["uniform_pvalue"] > 0.9


def test_multi_horizon_tests_use_what_a_model_covers_or_say_why_not():
    late, never = np.where(np.arange(80) < 30, np.nan, GOOD), np.full(80, np.nan)

    assert spa_row(a=GOOD, b=never, c=late)[["horizons", "n"]].tolist() == ["a c", 50]
    assert "needs two horizons" in spa_row(a=GOOD, b=never)["note"]
    assert "needs two horizons" in spa_row(a=never, b=never)["note"]
    assert "same losses" in spa_row(a=BAD, b=BAD)["note"]
    assert "no uniform test" in spa_row(a=BAD, b=GOOD)["note"]
