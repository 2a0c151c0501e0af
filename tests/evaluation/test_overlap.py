"""Backtests four periods ahead, where a mistake about what was published changes the answer."""

import numpy as np
import pytest
from scipy import stats
from scipy.fft import dct

import mfcast
from mfcast.evaluation.significance import diebold_mariano
from tests.economy import config_for, monthly_economy, vintage_table


def cosine_pvalue(differences, waves):
    terms = dct(differences, norm="ortho")
    return 2 * stats.t(waves).sf(abs(terms[0]) / np.sqrt(np.mean(terms[1 : waves + 1] ** 2)))


@pytest.mark.parametrize(
    ("horizon", "lag", "steps", "waves"),
    [("0d", 5, 1, 7), ("10m", 5, 4, 5), ("0d", 290, 4, 5)],
    ids=["a nowcast", "a year ahead", "a late target"],
)
def test_every_test_allows_for_the_overlap(horizon, lag, steps, waves):
    keys = {"backtest": {"first": "2012Q1", "last": "2019Q4", "horizons": horizon}}
    keys["evaluation"] = {"mcs_draws": 100_000, "benchmark": "mean"}
    config = config_for(monthly_economy(), ["mean", "random_walk"], lag=lag, **keys)

    results = mfcast.backtest(config, jobs=1)

    made = results.forecasts
    mean, walk = (rows["actual"] - rows["forecast"] for _, rows in made.groupby("model"))
    mean, walk, row = mean.to_numpy(), walk.to_numpy(), results.iloc[1]
    expected = cosine_pvalue(walk**2 - mean**2, waves)
    assert set(made["steps"]) == {steps}
    assert row["dm_pvalue"] == pytest.approx(expected)
    assert row["bias_pvalue"] == pytest.approx(cosine_pvalue(walk, waves))
    assert results.mcs["pvalue"].min() == pytest.approx(expected, abs=4 * (expected / 1e5) ** 0.5)
    assert mfcast.evaluate(made, benchmark="mean", draws=100)["dm_pvalue"][1] == row["dm_pvalue"]


def test_the_classic_tests_allow_for_a_late_target_too():
    keys = {"backtest": {"first": "2012Q1", "last": "2019Q4", "horizons": "0d"}}
    keys["evaluation"] = {"mcs_draws": 100, "benchmark": "mean", "tests": "classic"}
    config = config_for(monthly_economy(), ["mean", "random_walk"], lag=290, **keys)

    results = mfcast.backtest(config, jobs=1)

    made = results.forecasts.groupby("model")
    mean, walk = ((rows["actual"] - rows["forecast"]).to_numpy() ** 2 for _, rows in made)
    assert results["dm_pvalue"][1] == pytest.approx(diebold_mariano(walk, mean, 4, "classic")[1])


def test_steps_follow_the_first_releases_of_true_vintages():
    source = {"frame": vintage_table(monthly_economy(months=120, predictors=1))}
    span = {"first": "2008Q1", "last": "2009Q2", "horizons": ["80d", "2m", "0d", "-10d", "4q"]}
    config = {"data": {"sources": [source]}, "target": "gdp", "models": ["mean"], "backtest": span}

    made = mfcast.backtest(config, jobs=1).forecasts

    steps = made.groupby("horizon")["steps"].agg(set).to_dict()  # gdp is out after 28 days
    assert steps == {"80d": {2}, "2m": {1}, "0d": {1}, "-10d": {1}, "4q": {5}}


def test_rolling_validation_trains_only_on_outcomes_that_were_out():
    """Its forecasts are a rolling mean, since the penalty leaves no slope."""
    frame = monthly_economy(predictors=1)
    frame["gdp"] += np.arange(len(frame)) / 5  # a trend makes every step of delay cost
    known = frame["gdp"].dropna()[:"2018-12"].tail(40)

    def sd(held_out):
        model = {"kind": "lasso", "lambda": 1e9, "tuning": "rolling", "ragged_edge": "shift"}
        models = {"m": model | {"validation_periods": held_out}}
        span = {"first": "2019Q4", "horizons": "10m"}
        config = config_for(frame, models, backtest=span, sample={"window": 40})
        config["data"]["series"] = {"gdp": {"transform": "level"}}
        return mfcast.backtest(config, jobs=1).forecasts["sd"][0]

    def error(held_out):
        errors = known - known.rolling(40 - held_out - 3).mean().shift(4)
        return np.sqrt(np.mean(errors.tail(held_out) ** 2))

    # As a ratio, since any further allowance for the horizon is the same in both.
    assert sd(5) / sd(20) == pytest.approx(error(5) / error(20))


def test_a_vars_interval_is_as_wide_as_its_errors_in_validation():
    """The target's level moves in the validation periods, which in-sample errors average away."""
    frame = monthly_economy(predictors=1)
    frame.loc["2016-07":, "gdp"] += 6
    model = {"kind": "hier_mfvar", "lambda": 1e9, "validation_periods": 10}
    span = {"first": "2019Q4", "horizons": "10m"}
    config = config_for(frame, {"m": model}, backtest=span, sample={"window": 60})
    known = frame["gdp"].dropna()[:"2018-12"].tail(60)

    made = mfcast.backtest(config, jobs=1).forecasts

    errors = (known - known.rolling(50).mean().shift(4)).dropna()
    assert np.sqrt(np.mean(errors**2)) > 2 * known.std()
    assert made["sd"][0] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.05)
