"""Lag designs on economies whose answer is known by construction."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import mfcast
from tests.economy import config_for

MONTHS = pd.date_range("1980-01-01", periods=480, freq="MS", name="date")


def persistent_rate():
    """It starts far above its mean, as inflation did in 1980, and `claims` follows it."""
    rng = np.random.default_rng(0)
    rate = 3 + lfilter([0.1], [1, -0.98], rng.normal(size=480)) + 10 * 0.97 ** np.arange(480)
    return pd.DataFrame({"rate": rate, "claims": rate + 0.3 * rng.normal(size=480)}, MONTHS)


@pytest.mark.parametrize("sample", [{}, {"exclude": "1982-01..1982-03"}])
@pytest.mark.parametrize("kind", ["ridge", "sg_lasso", "umidas", "pca"])
def test_missing_and_excluded_lags_are_not_taken_for_the_mean(kind, sample):
    frame = persistent_rate()
    model = {"kind": kind, "target_lags": 12, "lags": 3}

    row = mfcast.nowcast(config_for(frame, {"m": model}, "rate", sample=sample)).iloc[0]

    assert row["forecast"] == pytest.approx(3 + 0.98 * (frame["rate"].iloc[-1] - 3), abs=0.1)
    assert row["sd"] == pytest.approx(0.1, abs=0.03)


def test_an_unpublished_twin_of_the_target_is_not_learnt_as_an_identity():
    rng = np.random.default_rng(1)
    fuel = rng.normal(size=480)
    cpi = fuel + 0.3 * rng.normal(size=480)
    frame = pd.DataFrame({"cpi": cpi, "pce": cpi + 0.02 * rng.normal(size=480)}, MONTHS)
    model = {"kind": "ridge", "ragged_edge": "forecast", "basis": "aggregate"}
    config = config_for(frame, {"m": model}, "cpi", lag=15)
    config["data"]["sources"].append({"frame": frame[[]].assign(fuel=fuel), "release_lag": 0})
    config["backtest"] = {"first": "2017-01", "horizons": "0d"}

    assert mfcast.backtest(config)["rmsfe"][0] < 0.4  # the noise is 0.3, and the mean scores 1


@pytest.mark.parametrize(
    ("target", "indicator"),
    [("pct", "log_diff"), ("yoy", "yoy"), ("yoy", "log_diff"), ("log", "log"), ("level", "level")],
)
def test_aggregation_follows_the_transform(target, indicator):
    level = 100 * np.exp(0.003 * np.random.default_rng(2).normal(0.3, size=480).cumsum())
    frame = pd.DataFrame({"x": level}, MONTHS)
    frame["gdp"] = frame["x"].rolling(3).mean().where(MONTHS.month % 3 == 0)
    config = config_for(frame, {"m": {"kind": "umidas", "basis": "aggregate"}, "ar": "ar"})
    config["data"]["series"] = {"gdp": {"transform": target}, "x": {"transform": indicator}}
    config["backtest"] = {"first": "2017Q1", "horizons": "-10d"}

    assert mfcast.backtest(config)["relative_rmsfe"][0] < 0.03


def weekly_sales():
    days = pd.date_range("2005-01-01", "2024-08-31", freq="W-SAT", name="date")
    noise = np.random.default_rng(3).normal(size=len(days))
    weekly = pd.DataFrame({"weekly": 100 + lfilter([1], [1, -0.8], noise)}, days)
    return weekly, weekly.resample("MS").sum().rename(columns={"weekly": "sales"})


@pytest.mark.parametrize("kind", ["pca", "sg_lasso", "bvar"])
def test_a_month_of_five_weeks_is_their_sum(kind):
    weekly, monthly = weekly_sales()

    config = config_for([monthly[:-1], weekly], [kind], "sales")

    results = mfcast.nowcast(config, vintage="2024-09-06", period="2024-08")

    assert results["forecast"][0] == pytest.approx(weekly["weekly"][-5:].sum(), rel=0.015)
    assert results.warnings == []


def test_growth_that_moves_with_the_number_of_weeks_is_given_that_number():
    weekly, monthly = weekly_sales()
    config = config_for([monthly[:-1], weekly], ["ridge"], "sales")
    # By default the number of weeks is a calendar effect, and adjusted growth is reported.
    raw = {"transform": "pct", "adjust": "none"}
    config["data"]["series"] = {"sales": raw, "weekly": {"transform": "pct"}}

    results = mfcast.nowcast(config, vintage="2024-09-06", period="2024-08")

    # August has five weeks and July four, so growth is about 25%.
    assert results["forecast"][0] == pytest.approx(
        100 * monthly["sales"].pct_change().iloc[-1], abs=3
    )
    assert results.tables["repairs"]["series"].tolist() == ["weeks in the month"]


def test_the_number_of_weeks_is_no_predictor_once_adjustment_has_removed_it():
    weekly, monthly = weekly_sales()
    config = config_for([monthly[:-1], weekly], ["ridge"], "sales")
    config["data"]["series"] = {name: {"transform": "pct"} for name in ("sales", "weekly")}

    repairs = mfcast.nowcast(config, vintage="2024-09-06", period="2024-08").tables["repairs"]

    assert repairs["series"].tolist() == ["sales"]
    assert "Saturdays" in repairs["action"].item()


def test_intervals_a_year_ahead_hold_their_share_of_outcomes():
    models = {
        "sg_lasso": {"kind": "sg_lasso", "alpha": 0.5, "n_lambdas": 20},
        "startime": {"kind": "startime", "n_lambdas": 5},
        "bayes_midas": {"kind": "bayes_midas", "draws": 400, "burn_in": 200, "chains": 1},
    }
    rng = np.random.default_rng(4)
    months = pd.date_range("1900-01-01", periods=3 * 370, freq="MS", name="date")
    drivers = lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(size=(len(months), 8)), axis=0)
    frame = pd.DataFrame(drivers, months).add_prefix("x")
    growth = 0.7 * frame.iloc[:, :3].sum(axis=1).rolling(3).mean()
    frame["gdp"] = (growth + 0.5 * rng.normal(size=len(months))).where(months.month % 3 == 0)
    config = config_for(frame, models, sample={"window": 60}, evaluation={"mcs_draws": 100})

    scores = mfcast.backtest(config | {"backtest": {"first": "1917Q3", "horizons": "12m"}}, jobs=1)

    assert scores["n"].tolist() == [300] * 3
    assert scores["coverage_90"].between(0.85, 0.96).all(), scores["coverage_90"].tolist()


@pytest.mark.parametrize("lags", [3, 6])
def test_yearly_rates_add_up_with_few_lags_or_many(lags):
    level = 100 * np.exp(0.01 * np.random.default_rng(2).normal(0.2, size=480).cumsum())
    frame = pd.DataFrame({"x": level}, MONTHS)
    frame["gdp"] = frame["x"].rolling(3).mean().where(MONTHS.month % 3 == 0)
    config = config_for(frame, {"m": {"kind": "umidas", "lags": lags}, "ar": "ar"})
    config["data"]["sources"][0]["transform"] = "yoy"
    config["backtest"] = {"first": "2017Q1", "horizons": "-10d"}

    assert mfcast.backtest(config)["relative_rmsfe"][0] < 0.03
