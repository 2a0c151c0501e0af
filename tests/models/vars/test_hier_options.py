import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA
from statsmodels.tsa.api import VAR

import mfcast
from tests.economy import config_for, monthly_economy
from tests.models.vars.test_vars import FRAME, KNOWN, LABELS, STANDARD, fit, slopes_of

HIER = {"kind": "hier_mfvar", "validation_periods": 4}


def test_own_priorities_match_a_conic_solver():
    given = {"x0": [2, 1, 5], "x1": [[1, 1, 2], [3, 1, 2], [2, 2, 2]]}
    model = HIER | {"lambda": 3.0, "group_weights": "equal", "priorities": given}
    # By equation and regressor, both newest first; the target's equation keeps the paper's on x1.
    numbers = np.ones((7, 7))
    numbers[:, 0], numbers[:, 1:4] = [1, 3, 2, 1, 3, 2, 1], [2, 1, 5]
    numbers[0, 4:], numbers[1:, 4:] = [1, 2, 3], 2 * given["x1"][::-1]
    series, B, penalty = np.array([0, 1, 1, 1, 2, 2, 2]), cp.Variable((7, 7)), 0
    for i, j in np.ndindex(3, 3):
        block = np.outer(series == i, series == j)
        penalty += sum(cp.norm2(B[block & (numbers >= p)]) for p in np.unique(numbers[block]))
    loss = cp.sum_squares(STANDARD[1:] - STANDARD[:-1] @ B.T) / 2
    cp.Problem(cp.Minimize(loss + 3 * penalty)).solve()

    assert_allclose(slopes_of(fit(model)), B.value, atol=2e-4)  # the oracle is iterative


def test_priorities_of_the_wrong_length_say_what_to_give():
    config = config_for(FRAME, {"m": HIER | {"priorities": {"monthly": [1, 2]}}, "ar": {}})

    status = mfcast.nowcast(config, vintage="2019-10-20").forecasts["status"].iloc[0]

    assert "2 numbers for x0; give 3" in status


def test_the_lag_order_is_that_of_the_process_and_its_criteria_those_of_statsmodels():
    values = np.random.default_rng(0).normal(size=(400, 2))
    for t in range(2, 400):
        values[t] += 0.2 * values[t - 1] + 0.5 * values[t - 2, ::-1]
    frame = pd.DataFrame(values, pd.date_range("1980", periods=400, freq="MS"), ["y", "x"])
    model = HIER | {"lags": 4, "lag_criterion": "bic", "lambda": 1e-6}

    results = mfcast.fit(config_for(frame.rename_axis("date"), {"m": model}, "y"))

    standard = (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)
    for row in results.tables["lag_orders"].itertuples():
        theirs = VAR(standard[4 - row.lags :]).fit(row.lags, trend="n")
        assert (row.aic, row.bic) == pytest.approx((theirs.aic, theirs.bic), abs=1e-5)
    assert results.tables["lag_orders"].query("chosen")["lags"].item() == 2
    assert results.network["periods_back"].max() == 2


def test_the_pls_indicator_is_scikit_learns():
    results = fit(HIER | {"indicator": "pls", "threshold": 0.05})

    X = STANDARD[:, [LABELS.index(column) for column in results.tables["relations"]["column"]]]
    expected = PLSRegression(1).fit(X, KNOWN[:, 0]).predict(X)
    assert X.shape[1] > 1
    assert_allclose(results.tables["indicator"]["indicator"], expected)


def test_the_correlation_is_given_release_by_release():
    config = config_for(FRAME, {"m": HIER | {"threshold": 0}})
    config["data"]["series"] = {"x1": {"release_lag": 15}}

    table = mfcast.fit(config, vintage="2019-10-20").tables["indicator_releases"]

    order = [f"{name} m{month}" for month in (1, 2, 3) for name in ("x0", "x1")]
    assert table["released"].tolist() == order
    assert table["days_after_end"].tolist() == [-56, -46, -25, -15, 5, 15]
    for count, correlation in enumerate(table["correlation"], 1):
        component = PCA(1).fit_transform(STANDARD[:, [LABELS.index(c) for c in order[:count]]])
        assert correlation == pytest.approx(abs(np.corrcoef(component[:, 0], KNOWN[:, 0])[0, 1]))


def test_degrees_count_the_networks_links():
    results = fit(HIER | {"lambda": 2.0})

    network, table = results.network, results.tables["category_links"]
    for end, degree in (("from", "out_degree"), ("to", "in_degree")):
        counts = network[f"{end}_series"].value_counts().reindex(table[end], fill_value=0)
        assert table[degree].tolist() == counts.tolist()


def test_a_backtest_writes_the_relations_that_a_fit_finds_at_each_origin():
    config = config_for(FRAME, {"m": HIER}, backtest={"first": "2019Q3", "horizons": "0d"})

    relations = mfcast.backtest(config, jobs=1).tables["relations"]

    assert relations["origin"].unique().tolist() == ["2019-09-30", "2019-12-31"]
    then = fit(HIER, vintage="2019-12-31").tables["relations"]
    assert_allclose(relations.query("period == '2019Q4'")["weight"], then["weight"])


@pytest.mark.parametrize("crisis", [False, True])
def test_the_indicator_warns_when_a_fall_and_its_rebound_cancel(crisis):
    frame = monthly_economy(predictors=2)
    frame.loc["2019-10":"2019-11"] += crisis * np.array([[-25.0], [25.0]])
    config = config_for(frame, {"m": HIER | {"nowcast": "indicator"}})

    results = mfcast.nowcast(config, vintage="2019-12-10")

    assert any("in a crisis" in str(warning) for warning in results.warnings) == crisis


def test_screening_on_what_is_published_prefers_the_timely_series():
    frame = monthly_economy(predictors=2)  # x0 is the more precise
    config = config_for(frame, {})
    config["data"]["series"] = {"x0": {"release_lag": 70}}
    kept = {}
    for screen_on in ("period", "published"):
        config["models"] = {"m": HIER | {"max_predictors": 1, "screen_on": screen_on}}
        network = mfcast.fit(config, vintage="2019-12-10").tables["error_covariance"]
        kept[screen_on] = network["column"].iloc[-1][:2]

    assert kept == {"period": "x0", "published": "x1"}


def test_the_quarterly_var_with_weights_is_least_squares_on_weighted_months():
    results = fit({"kind": "var", "aggregate": True, "weights": "declining"})

    means = KNOWN[:, 1:].reshape(-1, 2, 3) @ [1 / 2, 1 / 3, 1 / 6]
    rows = np.column_stack([KNOWN[:, 0], means])
    centred = rows - rows.mean(axis=0)
    expected = rows[:, 0].mean() + VAR(centred).fit(1, trend="n").forecast(centred[-1:], 1)[0, 0]
    assert results.forecasts["forecast"].item() == pytest.approx(expected)
