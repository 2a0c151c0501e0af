"""The papers' kinds on their defaults, and with `preset: paper`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import mfcast
from tests.economy import config_for, monthly_economy

PAPERS = {
    "sg_lasso": {"ragged_edge": "shift", "target_lags": 4, "group_weights": "equal"},
    "startime": {"ragged_edge": "shift", "variant": "post", "scaling": "lag"},
    "bayes_midas": {
        "ragged_edge": "shift",
        "scaling": "columns",
        "prior_series": 1,
        "penalty_by": "approximation",
        "draws": 15_000,
    },
    "hier_mfvar": {"nowcast": "indicator", "relations": "paper", "lambda_min_ratio": 1e-5},
    "bayes_mfvar": {"ragged_edge": "shift", "shift": "common"},
}
DATA = Path(__file__).parents[2] / "data"
FRAME = monthly_economy()


@pytest.mark.parametrize("kind", [*PAPERS, "lasso", "ridge"])
def test_a_rebound_within_the_quarter_does_not_hide_its_fall(kind):
    rng = np.random.default_rng(0)
    growth = lfilter([0.4], [1, -0.3], rng.normal(size=366))
    growth[-4:] = -2, -12, 7, 7
    gdp = lfilter(np.array([1, 2, 3, 2, 1]) / 3, [1], growth)
    months = pd.date_range("1990-01", periods=growth.size, freq="MS", name="date")
    frame = pd.DataFrame(growth[:, None] + 0.2 * rng.normal(size=(366, 6)), months).add_prefix("x")
    frame["gdp"] = np.where(months.month % 3 == 0, gdp + 0.2 * rng.normal(size=366), np.nan)
    frame.iloc[-1, -1] = np.nan

    results = mfcast.fit(config_for(frame, [kind]))

    assert 0.6 < results.forecasts["forecast"].item() / gdp[-1] < 1.6


SIX = ["INDPRO", "PAYEMS", "UNRATE", "RETAILx", "HOUST", "CLAIMSx"]


@pytest.mark.parametrize(
    "keys",
    [{"sample": {"window": 60, "exclude": "2020Q1..2021Q2"}}, {"sample": {"start": "1995Q3"}}],
    ids=["all series", "six series"],
)
def test_each_kind_shows_about_half_of_the_fall_of_2020_or_more(keys):
    source = {"path": str(DATA / "us_macro.csv.gz"), "catalog": str(DATA / "us_macro_series.csv")}
    source |= {} if "window" in keys["sample"] else {"series": ["GDPC1", *SIX]}
    config = {"data": {"sources": [source]}, "target": "GDPC1", "models": list(PAPERS), **keys}

    results = mfcast.fit(config, vintage="2020-07-20", period="2020Q2", jobs=1)

    assert (results.forecasts["forecast"] / -28.0).between(0.45, 1.6).all()


@pytest.mark.parametrize("kind", PAPERS)
def test_a_preset_is_the_papers_settings_spelt_out(kind):
    preset, spelt_out, default = (
        mfcast.fit(config_for(FRAME, {kind: keys}), vintage="2019-12-10").forecasts["forecast"][0]
        for keys in ({"preset": "paper"}, PAPERS[kind], {})
    )

    assert preset == spelt_out != default


def load(model):
    return mfcast.load_config(config_for(FRAME, {"sg_lasso": {"preset": "paper", **model}}))


def test_a_stated_key_wins_over_the_preset_even_if_it_is_the_usual_default():
    model = load({"target_lags": 1}).models["sg_lasso"]

    assert (model.target_lags, model.ragged_edge) == (1, "shift")


def test_under_a_preset_only_the_users_own_idle_keys_are_refused():
    model = load({"alpha": 1}).models["sg_lasso"]  # which leaves the preset's group weights idle

    assert list(type(model).model_validate(model.model_dump()).ignored_keys()) == []
    with pytest.raises(mfcast.ConfigError, match="has no effect"):
        load({"add_aggregate": True})


def test_lags_take_categories_and_patterns_and_a_series_own_entry_wins():
    lags = {"default": 6, "x2": 2, "News": 3, "x*": 4}
    config = config_for(FRAME.assign(other=FRAME["x0"] ** 2), {"umidas": {"lags": lags}})
    config["data"]["series"] = {name: {"category": "news"} for name in ("x1", "x2")}

    counts = mfcast.fit(config)["series"].value_counts()

    assert counts[["x0", "x1", "x2", "other"]].tolist() == [4, 3, 2, 6]


@pytest.mark.parametrize("key", [{"lags": {"Nwes": 3}}, {"groups": {"Nwes": "category"}}])
def test_a_misspelt_category_is_refused(key):
    config = config_for(FRAME, {"sg_lasso": key})
    config["data"]["series"] = {"x1": {"category": "News"}}

    with pytest.raises(mfcast.ConfigError, match="did you mean `News`"):
        mfcast.fit(config)
