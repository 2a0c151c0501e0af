import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

import mfcast
from mfcast.errors import MfcastError
from mfcast.models.vars import latent_bvar
from mfcast.models.vars.bayes_mfvar import posterior
from tests.economy import config_for, daily_series, monthly_economy

LIGHT = {"draws": 600, "burn_in": 200, "chains": 2}
SPARSE, LATENT = {"kind": "bayes_mfvar", **LIGHT}, {"kind": "latent_bvar", **LIGHT}
CONDITION = SPARSE | {"ragged_edge": "condition"}
ECONOMY = monthly_economy()
every_route = pytest.mark.parametrize(
    "model",
    [SPARSE, SPARSE | {"shift": "common"}, CONDITION, LATENT],
    ids=["shift", "common", "condition", "latent"],
)


def fit(model, data=ECONOMY, vintage="2018-12-10", **keys):
    results = mfcast.fit(config_for(data, {"m": model}, **keys), vintage=vintage)
    assert results.forecasts["status"].tolist() == ["ok"]
    return results


def nowcast(model, data=ECONOMY, vintage="2018-12-10", period="2018Q4", **keys):
    results = mfcast.nowcast(config_for(data, {"m": model}, **keys), vintage=vintage, period=period)
    assert results["status"].tolist() == ["ok"]
    return results


def equation(results, name):
    table = results.coefficients
    return table[table["equation"] == name].set_index(["series", "lag"])


def dampened_economy(m, periods=400):
    """y answers x's sub-periods of two periods ago, with weights 0.02 * 0.8^age; z is noise."""
    rng = np.random.default_rng(m)
    dates = pd.date_range("1700-01-01", periods=m * periods, freq="MS", name="date")
    x = 50 * rng.normal(size=(periods, m))
    y = 3 + np.roll(x[:, ::-1] @ (0.02 * 0.8 ** np.arange(m)), 2) + 0.5 * rng.normal(size=periods)
    fast = pd.DataFrame({"x": x.ravel(), "z": rng.normal(size=x.size)}, dates)
    return [fast, pd.DataFrame({"gdp": y}, dates[::m])]


@pytest.mark.parametrize("m", [3, 12])
@pytest.mark.parametrize("standardise", [True, False])
def test_the_sparse_var_recovers_its_own_model_in_the_datas_units(m, standardise):
    model = SPARSE | {"lags": 2, "standardise": standardise}

    results = fit(model, dampened_economy(m, 300), vintage=None)

    diagnostics, slopes = results.tables["diagnostics"].iloc[0], equation(results, "gdp")
    assert abs(diagnostics["dampening"] - 0.8) < 3 * diagnostics["dampening_sd"] < 0.1
    assert diagnostics["explosive_share"] == 0
    true = slopes.loc["x"].loc[m : 2 * m - 1]
    assert_allclose(true["coefficient"], 0.02 * 0.8 ** np.arange(m), atol=0.002)
    assert (true["inclusion"] == 1).all()
    assert (true["lower"] < true["coefficient"]).all() and (
        true["coefficient"] < true["upper"]
    ).all()
    assert (true["upper"] - true["lower"]).max() < 0.004
    assert slopes.loc[("intercept", 0), "coefficient"] == pytest.approx(3, abs=0.1)
    links, network = results.tables["links"], results.tables["network"]
    assert links[["from", "to", "periods_back"]].to_numpy().tolist() == [["x", "gdp", 2]]
    assert len(network) == m
    assert network["weight"].max() == links["weight"].item()


def test_the_coefficients_give_the_forecast_with_lag_0_the_newest_value():
    results = fit(SPARSE | {"lags": 2, "shift": "series"})

    known = ECONOMY.loc[:"2018-11"].assign(intercept=1.0)
    terms = [
        slope * known[series].dropna().iloc[-1 - lag]
        for (series, lag), slope in equation(results, "gdp")["coefficient"].items()
    ]
    assert sum(terms) == pytest.approx(results.forecasts["forecast"].item())


def test_periods_ahead_the_sparse_var_is_its_companion_form():
    """With every link certain and a long sample, the draws are near their mean."""
    rng, dates = np.random.default_rng(0), pd.date_range("1700", periods=3000, freq="MS")
    x = lfilter([1], [1, -0.5, -0.3], rng.normal(size=3000))
    y = lfilter([1], [1, -0.4], lfilter([0, 0.8, -0.3], [1], x) + rng.normal(size=3000))
    frame = pd.DataFrame({"x": x, "gdp": y}, dates.rename("date"))

    results = mfcast.fit(config_for(frame, {"m": CONDITION | {"lags": 2}}), period="1950-04")

    peer = VAR(frame.to_numpy()).fit(2)
    sd = np.sqrt(peer.mse(4)[-1, 1, 1])
    made = results.forecasts.iloc[0]
    assert made["forecast"] == pytest.approx(peer.forecast(peer.endog, 4)[-1, 1], abs=0.05 * sd)
    assert made["sd"] == pytest.approx(sd, rel=0.02)


@pytest.mark.parametrize(
    ("model", "module"), [(SPARSE, posterior), (LATENT | {"chains": 1}, latent_bvar)]
)
def test_all_periods_are_read_from_one_set_of_draws(model, module, monkeypatch):
    runs, run = [], module.run_chain
    monkeypatch.setattr(module, "run_chain", lambda *a: runs.append(1) or run(*a))
    config = config_for(ECONOMY, {"m": model | {"draws": 3000}})

    together = mfcast.nowcast(config, vintage="2018-11-10", through="2019Q4", jobs=1)

    assert len(runs) == model["chains"]
    alone = mfcast.nowcast(config, vintage="2018-11-10", period="2019Q3")
    assert together.query("period == '2019Q3'")["forecast"].item() == alone["forecast"].item()


def test_the_common_shift_waits_for_the_slowest_series():
    ragged, straight = ECONOMY.copy(), ECONOMY.copy()
    ragged.loc["2018-11":, "x2"] = straight.loc["2018-11":, ["x0", "x1", "x2"]] = np.nan
    columns = ["forecast", "sd"]

    common = nowcast(SPARSE | {"shift": "common"}, ragged)[columns]

    assert_frame_equal(common, nowcast(SPARSE, straight)[columns])
    assert abs(common["forecast"] - nowcast(SPARSE, ragged)["forecast"]).item() > 0.01


@every_route
def test_new_months_sharpen_a_calibrated_forecast(model):
    backtest = {"first": "2010Q1", "last": "2019Q4", "horizons": ["-10d", "4m"]}
    quick = model | {"draws": 150, "burn_in": 50, "chains": 1}

    rows = mfcast.backtest(config_for(ECONOMY, {"m": quick}, lag=5, backtest=backtest), jobs=1)

    errors = rows.forecasts.eval("actual - forecast")
    late, early = (errors[rows.forecasts["horizon"] == h].std() for h in ("-10d", "4m"))
    assert late < 0.6 * early
    assert 0.75 < (errors / rows.forecasts["sd"]).std() < 1.25  # three errors, with 80 forecasts


@every_route
def test_far_ahead_the_forecast_is_the_targets_own_distribution(model):
    far = nowcast(model, period="2021Q4").iloc[0]

    history = ECONOMY.loc[:"2018-09", "gdp"]
    assert far["forecast"] == pytest.approx(history.mean(), abs=0.1)
    assert far["sd"] == pytest.approx(history.std(), rel=0.15)


@every_route
def test_a_small_revision_moves_the_forecast_little(model):
    revised = ECONOMY.copy()
    revised.loc["2018-08-01", "x0"] += 0.001

    before, after = (nowcast(model, data)["forecast"].item() for data in (ECONOMY, revised))

    assert abs(after - before) < 0.002  # the chains share their random numbers


@every_route
def test_several_frequencies_or_none_at_all(model):
    weeks = daily_series(name="claims", seed=3).resample("W-FRI").mean()
    years = ECONOMY[["x1"]].resample("YS").mean().set_axis(["census"], axis=1)
    quarters = (ECONOMY[["x2"]].resample("QS").mean() ** 2).set_axis(["costs"], axis=1)
    data = [ECONOMY, weeks, daily_series(), years, quarters]
    quick = model | {"draws": 60, "burn_in": 30}
    without_edge = {key: quick[key] for key in quick.keys() - {"shift", "ragged_edge"}}

    mixed, alone = fit(quick, data), fit(without_edge | {"predictors": []})

    assert mixed.tables["diagnostics"]["n_series"].item() == 8
    assert np.isfinite(mixed.forecasts[["forecast", "sd"]].to_numpy()).all()
    assert set(alone.coefficients["series"]) == {"intercept", "gdp"}


@pytest.mark.parametrize("model", [SPARSE, LATENT], ids=["sparse", "latent"])
def test_the_monte_carlo_error_is_the_spread_over_seeds(model):
    runs = [nowcast(model, seed=seed) for seed in range(12)]

    spread = np.std([run["forecast"].item() for run in runs], ddof=1)
    claimed = np.mean([run.tables["diagnostics"]["mc_error"].item() for run in runs])
    assert 0.3 < spread / claimed < 1.7
    short = nowcast(model | {"draws": 20, "burn_in": 0, "chains": 1})
    assert short.diagnostics["draws"].item() > 20
    assert short["forecast"].item() == pytest.approx(
        runs[0]["forecast"].item(), abs=0.1 * short["sd"].item()
    )


@pytest.mark.parametrize(
    ("aggregation", "weights"),
    [("triangular", [1, 2, 3, 2, 1]), ("average", [1, 1, 1]), ("last", [1])],
)
def test_latent_months_aggregate_to_every_published_quarter(aggregation, weights):
    path = fit(LATENT | {"aggregation": aggregation}).tables["latent"].set_index("subperiod")

    months = path["value"].set_axis(pd.to_datetime(path.index))
    quarters = months.rolling(len(weights)).apply(lambda x: np.average(x, weights=weights))
    published = ECONOMY.loc["2000-06":"2018-09", "gdp"].dropna()
    assert_allclose(quarters[published.index], published, atol=1e-9)
    assert (path["lower"] <= path["upper"]).all()


def test_with_one_frequency_and_a_loose_prior_the_latent_var_is_least_squares():
    frame = ECONOMY[["x0", "x1"]] * [3.0, 0.1] + [5.0, -2.0]
    model = LATENT | {"lags": 2, "tightness": 1000, "draws": 2000}

    results = fit(model, frame, vintage=None, target="x0", sample={"start": "2000-03"})

    X = np.column_stack([np.ones(238), *(frame[x].shift(lag)[2:] for x in frame for lag in (1, 2))])
    for name in frame:
        exact, squares = np.linalg.lstsq(X, frame[name][2:])[:2]
        errors, table = (
            np.sqrt(squares / 238 * np.diag(np.linalg.inv(X.T @ X))),
            equation(results, name),
        )
        assert_allclose((table["coefficient"] - exact) / errors, 0, atol=0.1)
        assert_allclose((table["upper"] - table["lower"])[1:], 3.92 * errors[1:], rtol=0.12)


def test_a_tight_prior_with_persistence_is_a_random_walk():
    levels = ECONOMY[["x0", "x1"]].cumsum()

    results = fit(LATENT | {"persistence": {"x0": 1}, "tightness": 1e-5}, levels, target="x0")

    assert equation(results, "x0").loc[("x0", 0), "coefficient"] == pytest.approx(1, abs=1e-3)
    assert equation(results, "x1").loc[("x1", 0), "coefficient"] == pytest.approx(0, abs=1e-3)


def test_settings_that_cannot_work_say_why():
    with pytest.raises(MfcastError, match="goes with `ragged_edge: shift`"):
        fit(CONDITION | {"shift": "common"})
    cases = [
        (SPARSE | {"wishart_degrees": 1}, {"window": 30}, "raise `wishart_degrees`"),
        (LATENT | {"lags": 60}, {"window": 20, "exclude": "2013Q4"}, "outside `sample.exclude`"),
    ]
    for model, sample, reason in cases:
        config = config_for([ECONOMY, daily_series()], {"m": model}, sample=sample)
        assert reason in mfcast.nowcast(config, vintage="2018-12-10")["status"].item()
