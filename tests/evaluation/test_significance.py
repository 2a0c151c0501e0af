"""Each test against a slow transcription of its definition, and its size under the null."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.signal import lfilter

from mfcast.evaluation.diebold_mariano import bias_pvalue, clark_west
from mfcast.evaluation.mcs import mcs_pvalues
from mfcast.evaluation.spa import multi_horizon_spa, spa_table
from tests.evaluation.test_scores import BAD, GOOD, forecasts


def hac_statistic(values, steps, lags):
    n = len(values)
    fit = sm.OLS(values, np.ones(n)).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    return fit.tvalues[0] * np.sqrt((n + 1 - 2 * steps + steps * (steps - 1) / n) / n)


@pytest.mark.parametrize(("steps", "lags"), [(1, 4), (4, 6)])
def test_clark_west_and_bias_match_hac_regressions(steps, lags):
    actual, small, large = BAD, 0.1 * GOOD, 0.1 * BAD + GOOD
    adjusted = (actual - small) ** 2 - ((actual - large) ** 2 - (small - large) ** 2)
    statistic, bias = hac_statistic(adjusted, steps, lags), hac_statistic(GOOD, steps, lags)

    ours = clark_west(actual - large, actual - small, steps)

    assert ours == pytest.approx((statistic, stats.t(79).sf(statistic)))
    assert bias_pvalue(GOOD, steps) == pytest.approx(2 * stats.t(79).sf(abs(bias)))


def clark_west_rejections(slope, runs=2000, window=60, n=72):
    """A rolling regression on one predictor, against a forecast of zero."""
    rng = np.random.default_rng(2)
    x = rng.normal(size=(runs, window + n))
    y = slope * x + rng.normal(size=x.shape)
    xy, xx = (
        np.lib.stride_tricks.sliding_window_view(v[:, :-1], window, axis=1).sum(axis=2)
        for v in (x * y, x * x)
    )
    outcomes = y[:, window:]
    errors = outcomes - xy / xx * x[:, window:]
    return np.mean([clark_west(*pair)[1] < 0.05 for pair in zip(errors, outcomes, strict=True)])


def test_clark_west_has_its_size_under_the_null_and_power_away_from_it():
    assert 0.025 < clark_west_rejections(0.0) < 0.065  # its authors find it a little conservative
    assert clark_west_rejections(0.5, runs=200) > 0.85


def test_the_bias_test_has_its_size_under_the_null():
    errors = np.random.default_rng(3).normal(size=(2000, 72))

    assert 0.035 < np.mean([bias_pvalue(one) < 0.05 for one in errors]) < 0.075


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


def spa_rejections(means, steps=1, runs=1500, n=72):
    """Of the average, uniform and weakest tests at 5%, with horizons correlated by a half."""
    rng = np.random.default_rng(5)
    shocks = rng.normal(size=(runs, n + steps, 3)) + rng.normal(size=(runs, n + steps, 1))
    gains = lfilter(np.ones(steps), 1, shocks, axis=1)[:, steps:] + means
    pvalues = [multi_horizon_spa(one, steps, 499, 1)[[1, 3, 4]] for one in gains]
    return np.mean(np.array(pvalues) < 0.05, axis=0)


@pytest.mark.parametrize(("steps", "most"), [(1, 0.07), (4, 0.09)])
def test_multi_horizon_tests_have_their_size_under_equal_accuracy(steps, most):
    average, uniform, weakest = spa_rejections(0.0, steps)

    assert 0.03 < average < most  # the Monte Carlo error is 0.006
    assert 0.03 < uniform < most
    assert weakest < 0.05


def test_only_the_weakest_pvalue_keeps_its_size_when_one_horizon_is_a_tie():
    average, uniform, weakest = spa_rejections(np.array([0.0, 1.0, 1.0]))

    assert average > 0.95
    assert uniform > 0.15
    assert 0.03 < weakest < 0.07


def spa_row(**by_horizon):
    parts = [forecasts({"ar": BAD, "m": m}).assign(horizon=h) for h, m in by_horizon.items()]
    return spa_table(pd.concat(parts), "ar", 499, 1).iloc[0]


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


def test_the_mcs_matches_a_transcription():
    losses = (np.random.default_rng(6).normal(size=(64, 4)) * [1.2, 1.0, 1.5, 1.1]) ** 2
    rng, draws = np.random.default_rng(0), 4000
    rows = rng.integers(64, size=(draws, 64))
    for t in range(1, 64):  # a stationary bootstrap, with blocks of 8 on average
        rows[:, t] = np.where(rng.random(draws) < 1 / 8, rows[:, t], (rows[:, t - 1] + 1) % 64)
    means = losses.mean(axis=0)
    noise, left, pvalue, expected = losses[rows].mean(axis=1) - means, [0, 1, 2, 3], 0.0, {}
    while len(left) > 1:
        pairs = [(i, j) for i in left for j in left if i != j]
        sds = {(i, j): np.sqrt(np.mean((noise[:, i] - noise[:, j]) ** 2)) for i, j in pairs}
        statistic, worst = max(((means[i] - means[j]) / sds[i, j], i) for i, j in pairs)
        null = np.max([(noise[:, i] - noise[:, j]) / sds[i, j] for i, j in pairs], axis=0)
        expected[worst] = pvalue = max(pvalue, np.mean(null > statistic))
        left.remove(worst)

    ours = mcs_pvalues(pd.DataFrame(losses), 1, draws, 1)

    assert ours == pytest.approx(expected | {left[0]: 1.0}, abs=0.035)  # three Monte Carlo errors


def mcs_rejections(n, runs=400):
    """How often the 90% set drops a given one of three equally good models, and any of them."""
    losses = np.random.default_rng(8).normal(size=(runs, n, 3)) ** 2
    pvalues = [
        [*mcs_pvalues(pd.DataFrame(one), 1, 200, s).values()] for s, one in enumerate(losses)
    ]
    return np.mean(np.array(pvalues) <= 0.1), np.mean(np.min(pvalues, axis=1) <= 0.1)


def test_the_mcs_has_its_size_in_a_long_sample():
    one, any_one = mcs_rejections(1200)

    assert one < 0.1
    assert 0.055 < any_one < 0.16  # the Monte Carlo error is 0.015
