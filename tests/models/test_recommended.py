"""What a config without `models` gets."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mfcast
from scripts import accuracy
from tests.economy import config_for, daily_series, monthly_economy, vintage_table

MONTHS = monthly_economy(480, start="1980-01-01")
DAYS = daily_series("2016", name="y")


def without_models(data, **keys):
    return {key: value for key, value in config_for(data, {}, **keys).items() if key != "models"}


@pytest.mark.parametrize(
    ("data", "target"),
    [
        (MONTHS, "gdp"),
        (MONTHS[["gdp"]].resample("QS").last(), "gdp"),
        (MONTHS["2014":], "gdp"),
        (MONTHS["2017":].drop(columns="gdp"), "x0"),
        ([MONTHS[["x1"]], MONTHS[["x0"]].resample("YS").mean()], "x0"),
        ([MONTHS[["gdp", "x0"]], DAYS], "gdp"),
        ([MONTHS[["x0"]], DAYS.resample("W-FRI").mean()], "y"),
        ([MONTHS[["x0"]], DAYS], "y"),
    ],
    ids=["quarters", "alone", "short", "few months", "years", "late days", "weeks", "days"],
)
def test_it_suits_any_frequencies_and_sample(data, target):
    results = mfcast.nowcast(without_models(data, target=target), vintage="2019-11-15", jobs=1)

    assert {"ar", "combined"} <= set(results["model"])
    assert set(results["status"]) == {"ok"}
    assert (results["q05"] < results["q95"]).all()


@pytest.mark.parametrize(
    "model",
    [{"kind": "ridge", "release": "scored"}, {"kind": "combination", "members": ["ar", "ridge"]}],
    ids=["slopes", "intervals"],
)
def test_the_scored_release_is_used_only_once_it_is_out(model):
    table = vintage_table(monthly_economy())
    known = table[table["realtime_start"] <= "2018-11-15"]

    def nowcast(data, actual):
        config = config_for(data, {"m": model}, evaluation={"actual": actual})
        return mfcast.nowcast(config, vintage="2018-11-15", jobs=1)[["forecast", "sd"]]

    assert_frame_equal(nowcast(table, "second"), nowcast(known, "second"), check_exact=True)
    assert nowcast(table, "first")["sd"].item() != nowcast(table, "latest")["sd"].item()


def test_first_releases_are_the_outcomes_that_a_regression_estimates_on():
    table = vintage_table(monthly_economy())
    gdp = table[(table["series"] == "gdp") & (table["date"] < "2018-10")]
    model = {"kind": "umidas", "predictors": [], "target_lags": 0, "release": "first"}

    results = mfcast.nowcast(config_for(table, {"m": model}), vintage="2018-11-15")

    first = gdp.sort_values("realtime_start").groupby("date")["value"].first()
    assert results["forecast"].item() == pytest.approx(first.mean())


def test_it_reacts_to_2020_and_recovers_from_it():
    source = {"path": accuracy.DATA / "us_macro.csv.gz"}
    source["catalog"] = accuracy.DATA / "us_macro_series.csv"
    config = {"data": {"sources": [source]}, "target": "GDPC1", "sample": {"window": 80}}
    config["backtest"] = {"first": "2020Q1", "horizons": "0d"}
    config["evaluation"] = {"samples": {"during": "2020", "after": "2022..2026"}}

    scores = mfcast.backtest(config, models="ar,combined", jobs=1).sample_accuracy

    assert (scores.query("model == 'combined'")["relative_rmsfe"] < 1).tolist() == [True, True]


@pytest.fixture(scope="module")
def beside_the_new_york_fed(reference_data):
    forecasts = accuracy.real_time(reference_data)
    return accuracy.comparisons(forecasts, {}).query("rival == 'New York Fed'")


def test_it_beats_the_new_york_fed_in_real_time(beside_the_new_york_fed):
    table = beside_the_new_york_fed

    assert table["n"].tolist() == [62] * 3
    assert np.allclose(table["theirs"], [1.94, 1.65, 1.45], atol=0.01)
    assert (table["rmsfe"] < table["theirs"]).all()
    assert 0.60 <= table["coverage_68"].mean() <= 0.76
    assert 0.84 <= table["coverage_90"].mean() <= 0.96


@pytest.mark.xfail(strict=True, reason="the 90% ranges hold 95.7% of US outcomes in real time")
def test_its_ranges_are_not_too_wide_in_real_time(beside_the_new_york_fed):
    assert beside_the_new_york_fed["coverage_90"].mean() <= 0.95


def test_a_kind_is_the_same_model_in_the_option_and_in_the_config():
    config = without_models(MONTHS["2005":])

    by_option = mfcast.nowcast(config, models="sg_lasso", vintage="2019-11-15", jobs=1)
    by_key = mfcast.nowcast(config | {"models": ["sg_lasso"]}, vintage="2019-11-15", jobs=1)

    assert by_option["forecast"].item() == by_key["forecast"].item()


def test_new_members_clear_the_recommended_weights():
    config = mfcast.load_config(without_models(MONTHS), ["models.combined.members=[ridge,ar]"])

    assert config.models["combined"].weights == {}


def test_the_answer_is_a_weighted_mean_with_the_leaders_spread_and_the_disagreement():
    results = mfcast.nowcast(without_models(MONTHS), vintage="2019-11-15", jobs=1).set_index(
        "model"
    )

    weights = pd.Series({"bridge": 6, "ridge": 2, "ridge_midas": 1})
    means = results["forecast"][weights.index]
    mean = np.average(means, weights=weights)
    own = np.average(results["sd"][weights.index] ** 2, weights=weights**4)
    variance = own + np.average((means - mean) ** 2, weights=weights)
    assert results.loc["combined", ["forecast", "sd"]].tolist() == pytest.approx(
        [mean, variance**0.5]
    )


def test_a_monthly_target_has_weights_of_its_own_only_for_a_nowcast():
    config = without_models(MONTHS["2005":].drop(columns="gdp"), target="x0")

    weights = mfcast.nowcast(config, vintage="2019-11-15", through="2020-01", jobs=1).weights

    bridge = weights.query("member == 'bridge'").set_index("period")["weight"]
    assert bridge[["2019-11", "2020-01"]].tolist() == pytest.approx([2 / 5, 6 / 9])


def test_a_weight_of_no_member_is_refused():
    with pytest.raises(mfcast.ConfigError, match="`brige` is not a member"):
        mfcast.load_config(without_models(MONTHS), ["models.combined.weights.brige=2"])


def test_the_model_of_demand_keeps_its_gain_under_the_outlier_rule(reference_data):
    errors = accuracy.demand(reference_data, "0d").query("sample == 'without 2020'")

    assert (errors.set_index("model")["0d"][["demand", "both"]] <= [1.40, 1.55]).all()
