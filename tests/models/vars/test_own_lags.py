"""A persistent target keeps its persistence, whatever is missing from its past."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mfcast
from tests.economy import config_for, monthly_economy

MONTHS = pd.date_range("1990-01-01", periods=360, freq="MS", name="date")
LATENT = {"kind": "latent_bvar", "draws": 300, "burn_in": 100, "chains": 1}


def falling_rate():
    """From 12 to about 3, in steps whose sd is 0.05."""
    rng = np.random.default_rng(0)
    rate = 12 + np.cumsum(rng.normal(-0.025, 0.05, MONTHS.size))
    return pd.DataFrame({"rate": rate, "x": rng.normal(size=MONTHS.size)}, MONTHS)


@pytest.mark.parametrize("flaw", ["exclusion", "hole"])
@pytest.mark.parametrize(
    "model",
    [{"kind": "var"}, {"kind": "bvar", "lags": 2}, LATENT],
    ids=lambda model: model["kind"],
)
def test_a_gap_in_a_persistent_target_changes_almost_nothing(model, flaw):
    whole, frame, sample = falling_rate(), falling_rate(), {}
    if flaw == "hole":
        frame.loc["1991-01":"1991-06", "rate"] = np.nan
    else:
        sample = {"exclude": ["1991-01..1991-06", "2018-01..2018-03"]}

    clean = mfcast.nowcast(config_for(whole, {"m": model}, "rate"), period="2020-01")
    flawed = mfcast.nowcast(
        config_for(frame, {"m": model}, "rate", sample=sample), period="2020-01"
    )

    assert flawed["forecast"].item() == pytest.approx(whole["rate"].iloc[-1] - 0.025, abs=0.04)
    assert flawed["sd"].item() == pytest.approx(clean["sd"].item(), rel=0.1)


def months_of(frame, model=LATENT, transform="level", **keys):
    config = config_for(frame, {"m": model}, **keys)
    config["data"]["series"] = {"gdp": {"transform": transform}}
    table = mfcast.fit(config, vintage="2019-12-10").tables["latent"]
    return pd.Series(table["value"].to_numpy(), pd.to_datetime(table["subperiod"]))


def by_quarter(months, weights):
    return months.rolling(len(weights)).apply(lambda x: np.average(x, weights=weights))


def test_latent_months_honour_outliers_and_excluded_quarters_and_reach_the_nowcast():
    frame = monthly_economy(predictors=2)
    frame.loc["2012-06-01", "gdp"] = -28.0
    frame.loc["2019-09-01", "gdp"] = 30.0

    months = months_of(frame, sample={"exclude": "2008Q1..2009Q2"})

    published = frame.loc["2000-09":"2019-09", "gdp"].dropna()
    assert_allclose(by_quarter(months, [1, 2, 3, 2, 1])[published.index], published, atol=1e-8)
    assert months.index[-1] == pd.Timestamp("2019-12-01")


@pytest.mark.parametrize(
    ("transform", "differences", "weights"),
    [
        ("level", 0, [1, 1, 1]),
        ("diff", 1, [1, 2, 3, 2, 1]),
        ("diff2", 2, [1, 3, 6, 7, 6, 3, 1]),
    ],
)
def test_the_aggregation_follows_the_transform(transform, differences, weights):
    frame = monthly_economy(predictors=1)
    frame["gdp"] = frame["gdp"].cumsum()
    published = frame["gdp"].dropna()
    for _ in range(differences):
        published = published.diff()

    months = months_of(frame, transform=transform)

    published = published["2002":"2019-09"]
    assert_allclose(by_quarter(months, weights)[published.index], published, atol=1e-7)
