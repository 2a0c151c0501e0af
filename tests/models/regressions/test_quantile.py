"""Quantile regression, and variance predictors for any regression."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import mfcast
from mfcast.kernels.pinball import fit_quantiles
from mfcast.models.registry import KINDS, model_class
from tests.economy import config_for, monthly_economy, vintage_table
from tests.models.quick_settings import quick_settings


@pytest.mark.parametrize("penalty", [0.0, 7.0])
def test_the_solver_matches_a_conic_one(penalty):
    rng, levels = np.random.default_rng(0), np.array([0.03, 0.5, 0.8])
    X = np.column_stack((np.ones(71), rng.normal(size=(71, 3))))
    y, penalties = X[:, 1] + rng.standard_t(3, 71), penalty * np.array([0, 1, 0.2, 3])

    solutions, converged = fit_quantiles(X, y, levels, np.tile(penalties, (3, 1)))

    assert converged
    for level, solution in zip(levels, solutions, strict=True):
        b = cp.Variable(4)
        loss = cp.sum(cp.maximum(level * (y - X @ b), (level - 1) * (y - X @ b)))
        cp.Problem(cp.Minimize(loss + penalties @ cp.square(b) / 2)).solve(solver="CLARABEL")
        assert_allclose(solution, b.value, atol=1e-4)  # both are iterative


def stressed_economy(stress_now, months=900):
    """y = x + exp(stress / 2) e, and y's last value is still to come."""
    rng = np.random.default_rng(1)
    x, stress, noise = rng.normal(size=(3, months))
    x[-1], stress[-1] = 1.0, stress_now
    y = np.append((x + np.exp(stress / 2) * noise)[:-1], np.nan)
    dates = pd.date_range(end="2019-12-01", periods=months, freq="MS", name="date")
    return pd.DataFrame({"x": x, "stress": stress, "y": y}, dates)


def december(frame, model):
    config = config_for(frame, {"m": model}, target="y")
    return mfcast.fit(config, vintage="2020-01-05", period="2019-12")


@pytest.mark.parametrize("stress", [0.1, 0.9])
@pytest.mark.parametrize("penalty", ["none", "ridge"])
def test_a_predictor_of_the_lower_tail_leaves_the_upper_one_alone(stress, penalty):
    frame, rng = stressed_economy(stress, months=2400), np.random.default_rng(2)
    frame.iloc[:-1, 1], noise = rng.random(2399), rng.normal(size=2400)
    frame["y"] = (noise * (1 + 3 * frame["stress"] * (noise < 0))).where(frame["y"].notna())

    row = december(frame, {"kind": "quantile", "penalty": penalty}).forecasts.iloc[0]

    assert row["q05"] == pytest.approx(norm.ppf(0.05) * (1 + 3 * stress), rel=0.2)
    assert row["q95"] == pytest.approx(norm.ppf(0.95), rel=0.2)


def test_a_wide_design_is_penalised_and_keeps_an_honest_range():
    frame = monthly_economy(predictors=2)
    noise = np.random.default_rng(5).normal(size=(len(frame), 60))
    frame = frame.join(pd.DataFrame(noise, frame.index).add_prefix("noise"))
    backtest = {"first": "2010Q1", "horizons": "0d"}

    results = mfcast.backtest(config_for(frame, ["quantile"], backtest=backtest), jobs=1)

    made = results.forecasts
    assert (results.diagnostics["lambda"] > 0).all()
    assert made["actual"].between(made["q05"], made["q95"]).mean() > 0.75
    assert (np.diff(made[["q05", "q16", "q50", "q84", "q95"]]) > 0).all()


@pytest.mark.parametrize("kind", [k for k in KINDS if "variance" in model_class(k).model_fields])
def test_the_range_follows_a_variance_predictor(kind):
    model = quick_settings(kind) | {"predictors": ["x"], "variance": ["stress"]}

    calm, tense = (december(stressed_economy(at), model).forecasts.iloc[0] for at in (-1, 1))

    assert tense["sd"] / calm["sd"] == pytest.approx(np.e, rel=0.25)
    assert tense["sd"] == pytest.approx(np.exp(0.5), rel=0.3)


def test_every_regression_takes_variance_predictors():
    regressions = [kind for kind, module in KINDS.items() if "regressions." in module]

    assert [kind for kind in regressions if "variance" not in model_class(kind).model_fields] == []


def test_a_variance_predictor_is_read_up_to_the_origin_and_keys_the_cache(tmp_path):
    data, model = vintage_table(monthly_economy()), {"predictors": "x0", "variance": "x1"}

    def sd(changed):
        frame = data.assign(value=data["value"].mask(changed & (data["series"] == "x1"), 4.0))
        config = config_for(frame, {"umidas": model})
        return mfcast.fit(config, vintage="2018-11-24", output=tmp_path).forecasts["sd"].item()

    assert sd(data["realtime_start"] > "2018-11-24") == sd(False) != sd(data["date"] > "2018-06")


def test_a_misspelt_variance_predictor_is_refused():
    with pytest.raises(mfcast.ConfigError, match="did you mean `stress`"):
        december(stressed_economy(0), {"kind": "ridge", "variance": ["stres"]})


def growth_at_risk(folder, quarters, models, **keys):
    series = {
        "GDPC1": {"transform": "pct_annualized", "release_lag": 28},
        "NFCI": {"transform": "level", "release_lag": 5},
        "x": {"formula": "quarterly(NFCI)", "transform": "level"},
        "year": {"formula": "moving_mean(100 * ((GDPC1 / lag(GDPC1))^4 - 1), 4)"},
    }
    data = {"sources": [{"path": folder / "data/us-growth-at-risk/data.csv.gz"}], "series": series}
    target, start = ("GDPC1", "1973Q2") if quarters == 1 else ("year", "1974Q1")
    sample = {"start": start, "outliers": "keep"}
    return {"data": data, "target": target, "models": models, "sample": sample, **keys}


# The constant, growth and the NFCI's mean, for 5%, 50% and 95%: from simplex and interior point.
REFERENCE = {
    1: [[-2.9370, 0.4454, -2.3228], [2.4856, 0.1328, -0.8804], [5.9507, 0.3220, -0.0541]],
    4: [[-0.6050, 0.2142, -2.1680], [2.5664, 0.0636, -0.6802], [5.3387, 0.2157, 1.2998]],
}


@pytest.mark.parametrize("quarters", [1, 4])
def test_growth_at_risk_has_the_reference_coefficients(reference_data, quarters):
    model = {"predictors": ["GDPC1", "x"], "lags": 1, "target_lags": int(quarters == 1)}
    config = growth_at_risk(reference_data, quarters, {"quantile": model | {"quantiles": 0.05}})

    results = mfcast.fit(config, vintage="2016-01-31", period=f"2016Q{quarters}")

    found = results.quantile_coefficients["coefficient"].to_numpy().reshape(3, 3)
    assert_allclose(found, REFERENCE[quarters], atol=1e-4)


@pytest.mark.parametrize(("quarters", "horizon", "most"), [(1, "2m", 0.9), (4, "11m", 0.7)])
def test_growth_at_risk_beats_the_ar_in_the_tail(reference_data, quarters, horizon, most):
    models = {"ar": "ar", "quantile": {"predictors": ["NFCI"]}}
    backtest = {"first": f"1993Q{quarters}", "last": "2019Q4", "horizons": horizon}

    config = growth_at_risk(reference_data, quarters, models, backtest=backtest)
    made = mfcast.backtest(config, jobs=1).forecasts

    errors = made["actual"] - made["q05"]
    loss = (errors * (0.05 - (errors < 0))).groupby(made["model"]).mean()
    assert loss["quantile"] <= most * loss["ar"]
