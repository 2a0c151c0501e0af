from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import mfcast
from tests.economy import config_for, monthly_economy

CONFIGS = Path(__file__).parents[3] / "configs"


def test_alone_it_beats_the_autoregression_on_the_bundled_data():
    overrides = ["models=[ar, startime]", "backtest.horizons=[2m,0d]"]

    results = mfcast.backtest(mfcast.load_config(CONFIGS / "us_gdp.yaml", overrides), jobs=1)

    errors = results.pivot(index="horizon", columns="model", values="rmsfe")
    assert (errors["startime"] < errors["ar"]).all()


@pytest.mark.parametrize(("predictors", "variant"), [(3, "post"), (20, "relaxed")])
def test_it_refits_only_where_periods_are_plenty(predictors, variant):
    models = {name: {"kind": "startime", "variant": name} for name in ("post", "simple", "relaxed")}
    config = config_for(monthly_economy(predictors=predictors), models | {"startime": {}})

    forecasts = mfcast.fit(config).forecasts.set_index("model")["forecast"]

    assert forecasts["startime"] == forecasts[variant]
    assert forecasts["post"] != forecasts["simple"]


def test_relaxed_is_half_way_from_simple_to_post():
    models = {
        variant: {"kind": "startime", "variant": variant, "lambda1": 0.2, "lambda2": 0.01}
        for variant in ("simple", "relaxed", "post")
    }

    simple, relaxed, post = mfcast.fit(config_for(monthly_economy(), models)).forecasts["forecast"]

    assert relaxed == pytest.approx((simple + post) / 2)
    assert simple != pytest.approx(post)


def wide_economy():
    frame = monthly_economy(predictors=1)
    noise = np.random.default_rng(1).normal(size=(len(frame), 40))
    return pd.DataFrame(noise, frame.index).add_prefix("noise").join(frame)


def test_a_wide_panel_is_screened_to_the_series_that_matter():
    config = config_for(wide_economy(), {"startime": {"max_columns": 16}})

    results = mfcast.fit(config, vintage="2019-12-10")

    assert results.diagnostics["n_series"].item() == 4
    assert "x0" in results.tables["groups"]["series"].tolist()
    assert any("kept the 4 series" in str(warning) for warning in results.warnings)


def test_a_list_too_wide_for_the_memory_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("mfcast.design.memory._machine_memory", lambda: 1e5)
    frame = wide_economy()
    models = {"startime": {"predictors": list(frame)}, "ar": {}}

    status = mfcast.fit(config_for(frame, models)).forecasts["status"].iloc[0]

    assert "206 lags are too many" in status


def test_the_gammas_give_the_slopes_at_the_least_cost():
    rng = np.random.default_rng(2)
    x, slopes = rng.normal(size=900), np.repeat([0.9, 0.5, 0.2, 0.5], [1, 5, 3, 3])
    y = np.convolve(x, slopes)[:900] + rng.normal(size=900)
    frame = pd.DataFrame(
        {"x": x, "y": y}, pd.date_range("1940", periods=900, freq="MS", name="date")
    )
    model = {"variant": "simple", "lags": 12, "target_lags": 0, "lambda1": 0.02, "lambda2": 0.001}
    config = config_for(frame.assign(y=frame["y"][:-1]), {"startime": model}, "y", lag=0)

    results = mfcast.fit(config)

    found, gammas = np.zeros(12), results.tables["gammas"]
    for row in gammas.itertuples():
        found[row.first_lag : row.last_lag + 1] += row.gamma
    raw = results.coefficients.query("series == 'x'")["coefficient"].to_numpy()
    assert_allclose(found, raw * x.std() / y.std(), rtol=0.01)  # the sds are of a few more rows
    A = np.hstack([np.eye(12), np.eye(4).repeat(3, axis=0), np.ones((12, 1))])
    least = linprog(np.ones(34), A_eq=np.hstack([A, -A]), b_eq=found).fun
    assert gammas["gamma"].abs().sum() == pytest.approx(least)
    assert (0, 11) in zip(gammas["first_lag"], gammas["last_lag"], strict=True)
