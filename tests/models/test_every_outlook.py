"""What every kind's joint path promises, and the system kinds' own dependence across periods."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mfcast
from tests.economy import config_for, monthly_economy, vintage_table
from tests.models.quick_settings import ESTIMATED_KINDS, quick_settings

DAY = "2018-11-24"
FIGURES = ["forecast", "sd", "q05", "q16", "q50", "q84", "q95"]


def vintages():
    frame = monthly_economy(predictors=2)
    return vintage_table(frame.assign(gdp=1000 * (1 + frame["gdp"] / 100).cumprod()))


@pytest.mark.parametrize("kind", ESTIMATED_KINDS)
@pytest.mark.parametrize("transform", ["pct", "yoy"])
def test_no_measure_sees_the_future_or_contradicts_the_forecasts(kind, transform):
    def nowcast(data):
        risks = {"events": {"slow": {"below": 2, "periods": 2, "measure": "pct"}}}
        config = config_for(data, {"m": quick_settings(kind)}, sample={"window": 48}, risks=risks)
        config["data"]["series"] = {"gdp": {"transform": transform}}
        return mfcast.nowcast(config, vintage=DAY, through="2019Q1", jobs=1)

    data = vintages()
    later = data["realtime_start"] > DAY
    rewritten = data.drop_duplicates(["series", "date"]).assign(
        realtime_start=pd.Timestamp("2021-01-01"), value=7.0
    )
    changed = pd.concat([data.assign(value=data["value"].mask(later, 5e3)), rewritten])

    known, with_future = nowcast(data[~later]), nowcast(changed)

    assert_frame_equal(with_future.outlook, known.outlook, check_exact=True)
    assert with_future.risks["probability"].tolist() == known.risks["probability"].tolist()
    ahead = known.outlook.query("source == 'forecast'")
    assert ahead["measure"].nunique() == 7
    own = ahead.query("measure == @transform").reset_index()
    assert_frame_equal(own[FIGURES], known[FIGURES], check_exact=True)


@pytest.mark.parametrize("kind", ["bvar", "hier_mfvar", "bayes_mfvar", "latent_bvar", "dfm"])
def test_a_system_joins_periods_by_what_it_has_seen(kind):
    """The target's change is a persistent x plus noise, and x is published four months ahead.

    Given x, the errors are independent, though the target's own autocorrelation is 0.8.
    """
    rng, x = np.random.default_rng(0), np.zeros(404)
    for t in range(1, x.size):
        x[t] = 0.9 * x[t - 1] + rng.normal()
    level = (x + 0.7 * rng.normal(size=x.size)).cumsum()
    months = pd.date_range("1985", periods=x.size, freq="MS", name="date")
    frame = pd.DataFrame({"x": x, "twin": x + 0.1 * rng.normal(size=x.size), "y": level}, months)
    frame.iloc[-4:, -1] = np.nan
    conditioned = {"ragged_edge": "condition"} if kind == "bayes_mfvar" else {}
    config = config_for(frame, {"m": quick_settings(kind) | conditioned}, "y")
    config["data"]["series"] = {"y": {"transform": "diff"}}

    results = mfcast.nowcast(config, through=f"{months[-1]:%Y-%m}", jobs=1)

    of_sum = results.outlook.query("measure == 'level'")["sd"].iloc[-1]
    # An autoregression's correlations would give 1.7.
    assert of_sum / np.linalg.norm(results["sd"]) == pytest.approx(1, abs=0.25)
