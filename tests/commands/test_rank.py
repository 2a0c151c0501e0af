"""`rank` on an economy in which the useful series are known by construction."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pandas.testing import assert_frame_equal

import mfcast
from tests.economy import run_cli

RNG = np.random.default_rng(4)
MONTHS = pd.date_range("1980-01-01", periods=480, freq="MS", name="date")
ACTIVITY = pd.Series(RNG.normal(size=480), MONTHS)
# `slow` measures activity almost exactly, but too late for a nowcast; `quick` is noisy and prompt.
FRAME = pd.DataFrame(
    {
        "noise": RNG.normal(size=480),
        "slow": ACTIVITY + 0.1 * RNG.normal(size=480),
        "quick": -ACTIVITY + RNG.normal(size=480),
        "gdp": (ACTIVITY.rolling(3).mean() + 0.1 * RNG.normal(size=480))[2::3],
    }
)
LAGS = {"noise": 0, "slow": 75, "quick": 0, "gdp": 80}


def config(frame=FRAME):
    series = {name: {"release_lag": lag} for name, lag in LAGS.items()}
    return {"data": {"sources": [frame], "series": series}, "target": "gdp"}


def test_the_order_depends_on_what_is_published_at_the_horizon():
    now, late = (mfcast.rank(config(), horizon=horizon) for horizon in ("0d", "-78d"))

    assert now["series"].iloc[0] == "quick"
    assert late["series"].tolist() == ["slow", "quick", "noise"]
    assert late["rank"].tolist() == [1, 2, 3]
    assert late["lasso_entry"].iloc[0] == 1
    assert dict(now[["series", "share_published"]].values) == {"quick": 1, "slow": 0, "noise": 1}
    assert dict(now[["series", "release_lag"]].values) == {"quick": 0, "slow": 75, "noise": 0}


def test_the_criteria_are_those_of_a_regression_on_quarterly_means():
    row = mfcast.rank(config(), horizon="-78d", vintage="2010-03-20").set_index("series")
    quarters = FRAME[:"2009-09"].resample("QS").mean().assign(own=lambda q: q["gdp"].shift())[1:]

    fit = sm.OLS(quarters["gdp"], sm.add_constant(quarters[["own", "quick"]])).fit()

    assert row.loc["quick", "n"] == len(quarters)
    assert row.loc["quick", "t_statistic"] == pytest.approx(fit.tvalues["quick"])
    assert row.loc["quick", "correlation"] == pytest.approx(quarters["gdp"].corr(quarters["quick"]))


def test_nothing_after_the_vintage_matters():
    changed = FRAME.mask(FRAME.index.to_series() >= "2005-01", 3 - FRAME)

    first, second = (mfcast.rank(config(frame), vintage="2005-01-15") for frame in (FRAME, changed))

    assert_frame_equal(first.tables["rank"], second.tables["rank"])


def test_a_config_that_varies_python_objects_is_recorded():
    models = {"r": {"kind": "ridge", "vary": {"lags": np.array([3, 6])}}}

    assert "vary" in mfcast.rank(config() | {"models": models}).run["config"]["models"]["r"]


def test_bad_requests_are_explained():
    with pytest.raises(mfcast.ConfigError, match="`soon` is not a horizon"):
        mfcast.rank(config(), horizon="soon")
    with pytest.raises(mfcast.DataError, match="too little history"):
        mfcast.rank(config(), vintage="1981-01-15")


def test_the_command_prints_and_saves_the_table(tmp_path):
    FRAME.to_csv(tmp_path / "data.csv")
    (tmp_path / "config.yaml").write_text("data: {sources: data.csv}\ntarget: gdp\n")

    done = run_cli("rank", "--horizon", "-3m", "--format", "csv", cwd=tmp_path)

    assert pd.read_csv(io.StringIO(done.stdout))["series"].tolist() == ["slow", "quick", "noise"]
    assert mfcast.load_results(tmp_path / "results/config/rank")["rank"].tolist() == [1, 2, 3]


def test_one_lockdown_does_not_decide_the_order():
    frame = FRAME["2010":].copy()
    frame.loc["2015-04":"2015-06", "noise"] = -7.0
    frame.loc["2015-06", "gdp"] = -4.6  # seven sds, which a model would keep

    def order(**sample):
        return mfcast.rank(config(frame) | {"sample": sample})["series"].tolist()

    assert order()[0] == "quick"
    assert order(outlier_sds=8)[0] == "noise"


def test_a_series_is_judged_at_its_lead():
    frame = FRAME.assign(noise=ACTIVITY.shift(-7))

    table = mfcast.rank(config(frame)).set_index("series")

    assert table["lead"].to_dict() == {"noise": 7, "quick": 0, "slow": 0}
    assert table["correlation"].iloc[0] > 0.97


@pytest.mark.parametrize("name", ["slow", "gdp"])
def test_a_file_that_ends_early_is_named_and_keeps_its_rank(name):
    frame = FRAME.assign(**{name: FRAME[name][:"2018-06"]})

    stale, fresh = (mfcast.rank(config(data), horizon="-78d") for data in (frame, FRAME))

    assert stale["series"].tolist() == fresh["series"].tolist()
    assert stale["correlation"][0] == pytest.approx(fresh["correlation"][0], abs=0.005)
    assert stale["share_published"].tolist() == [1, 1, 1]
    assert [(w.topic, name in str(w)) for w in stale.warnings] == [("stale", True)]
