"""umidas, midas, pca and pooling, against oracles that get their lags from pandas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from sklearn.decomposition import PCA

import mfcast
from tests.economy import config_for, monthly_economy
from tests.models.regressions.test_regressions import (
    FRAME,
    NAMES,
    X_NOW,
    X,
    Y,
    fit,
    forecast_of,
    lags,
)


def ols(rows):
    rows = sm.add_constant(rows)
    model = sm.OLS(Y, rows[:-1]).fit()
    return rows[-1] @ model.params, np.sqrt(np.mean(model.get_influence().resid_press ** 2))


@pytest.mark.parametrize(
    ("aggregation", "reduce"),
    [
        ("none", lambda six: six),
        ("flow", lambda six: six.reshape(-1, 2, 3).mean(axis=2)),
        ("stock", lambda six: six[:, [0, 3]]),
        ("middle", lambda six: six[:, [1, 4]]),
    ],
)
def test_umidas_matches_statsmodels(aggregation, reduce):
    expected = ols(np.hstack([reduce(lags(name, 6)) for name in NAMES]))

    results = fit({"kind": "umidas", "lags": 6, "target_lags": 0, "aggregation": aggregation})

    assert results.forecasts[["forecast", "sd"]].iloc[0].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["umidas", "midas"])
def test_too_many_predictors_fail_with_both_counts(kind):
    config = config_for(monthly_economy(predictors=34), [kind], sample={"window": 20})

    (status,) = mfcast.nowcast(config)["status"]

    assert "20 periods" in status
    assert " 34 " in status


@pytest.mark.parametrize("pool", ["mean", "median", "inverse_msfe"])
def test_one_predictor_at_a_time(pool):
    points, sds = np.array([ols(lags(name, 3)) for name in NAMES]).T
    expected = {"mean": points.mean(), "median": np.median(points)}

    results = fit({"kind": "umidas", "target_lags": 0, "pool": pool})

    assert forecast_of(results) == pytest.approx(
        expected.get(pool, np.average(points, weights=sds**-2))
    )
    inputs = {"intercept": [1.0], **{name: lags(name, 3)[-1] for name in NAMES}}
    total = sum(row.coefficient * inputs[row.series][row.lag] for row in results.itertuples())
    assert total == pytest.approx(forecast_of(results))


def test_pca_matches_scikit_learn():
    expected, _ = ols(PCA(2).fit(X).transform(np.vstack([X, X_NOW])))
    model = {"kind": "pca", "lags": 3, "basis": "none", "ragged_edge": "shift", "target_lags": 0}

    assert forecast_of(fit(model)) == pytest.approx(expected)


U = (np.arange(9) + 0.5) / 9
SHAPES = {
    "exp_almon": lambda a, b: np.exp(a * U + b * U**2),
    "beta": lambda a, b: stats.beta(a + 1, b + 1).pdf(U),
}


@pytest.mark.parametrize(("shape", "truth"), [("exp_almon", (6, -12)), ("beta", (1, 3))])
def test_midas_matches_a_general_minimiser(shape, truth):
    def predict(x, intercept, slope, a, b):
        return intercept + slope * x @ SHAPES[shape](a, b) / SHAPES[shape](a, b).sum()

    x = lags("x0", 9)
    y = predict(x, 1, 2, *truth) + 0.2 * np.random.default_rng(0).normal(size=61)
    frame = FRAME.assign(gdp=pd.Series(y[:-1], FRAME["gdp"].dropna().index[-61:-1]))
    best, _ = optimize.curve_fit(predict, x[:-1], y[:-1], [1, 2, *truth], xtol=1e-12, ftol=1e-12)
    model = {"kind": "midas", "shape": shape, "lags": 9, "predictors": "x0", "target_lags": 0}

    results = mfcast.fit(config_for(frame, {"m": model}), vintage="2019-12-31")

    assert forecast_of(results) == pytest.approx(predict(x[-1], *best), abs=1e-4)
