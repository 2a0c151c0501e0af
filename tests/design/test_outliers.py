import numpy as np
import pytest
from scipy.signal import lfilter

import mfcast
from tests.economy import config_for, monthly_economy

CALM = monthly_economy(predictors=6)
BRIDGE = {"m": {"kind": "ridge", "ragged_edge": "forecast", "basis": "triangular"}}


def nowcast(frame, vintage, **sample):
    config = config_for(frame, BRIDGE, lag=0, sample=sample)
    return mfcast.nowcast(config, vintage=vintage, period=vintage[:7]).iloc[0], config


def shocked(month, columns, size=-60):
    frame = CALM.copy()
    frame.loc[month, columns] += size
    return frame


def test_a_past_collapse_is_left_out_and_reported():
    frame = shocked("2015-06-01", list(CALM))
    frame.loc["2015-06-01", "gdp"] = 90

    treated, config = nowcast(frame, "2019-12-31")

    calm = nowcast(CALM, "2019-12-31", exclude="2015Q2")[0]
    assert treated["forecast"] == pytest.approx(calm["forecast"], abs=1e-9)
    assert treated["sd"] == pytest.approx(calm["sd"], rel=0.1)
    assert nowcast(frame, "2019-12-31", outliers="keep")[0]["sd"] > 5 * calm["sd"]
    results = mfcast.fit(config)
    assert results.diagnostics["outliers_left_out"].tolist() == ["2015Q2"]
    assert any("gdp in 2015Q2" in warning.subjects for warning in results.warnings)


def test_a_common_collapse_gets_through_while_it_happens():
    frame = shocked("2019-11-01", [f"x{i}" for i in range(6)])

    treated, kept = (nowcast(frame, "2019-12-31", outliers=o)[0] for o in ("treat", "keep"))

    assert kept["forecast"] < -5
    assert treated["forecast"] == pytest.approx(kept["forecast"], rel=0.15)


def test_a_collapse_that_the_target_shares_is_no_glitch():
    frame = shocked("2019-08-01", "x0")
    frame.loc["2019-09-01", "gdp"] -= 30

    results = last_quarter(frame, ["adaptive_bridge"])

    assert said(results) == ""
    assert "values_clipped" not in results.diagnostics.dropna(axis=1)


LONE = CALM.assign(x0=np.random.default_rng(1).normal(size=len(CALM)) + 0.5 * CALM["x0"])


def with_glitch(frame, size, month="2019-11-01"):
    return frame.assign(x0=frame["x0"].mask(frame.index == month, size))


@pytest.mark.parametrize("month", ["2019-11-01", "2019-12-01"])
def test_a_glitch_like_no_other_counts_as_an_empty_cell(month):
    made = [nowcast(with_glitch(LONE, size, month), "2019-12-31")[0] for size in (np.nan, -60, 6e3)]

    assert len({row["forecast"] for row in made}) == 1


def test_a_glitch_is_clipped_while_it_could_be_the_first_sign_of_a_crisis():
    ahead = LONE.copy()
    ahead.loc["2019-11-01":, "x1":"x5"] = np.nan

    small, large = (nowcast(with_glitch(ahead, s), "2019-12-31")[0] for s in (-60, -6e3))

    assert large["forecast"] == small["forecast"]
    assert small["forecast"] < nowcast(ahead, "2019-12-31")[0]["forecast"]


def said(results, topic="outlier"):
    return "\n".join(str(warning) for warning in results.warnings if warning.topic == topic)


def last_quarter(frame, models=BRIDGE, outliers="treat"):
    config = config_for(frame, models, lag=0, sample={"outliers": outliers})
    return mfcast.nowcast(config, vintage="2019-12-31", period="2019Q4")


def test_a_clipped_new_value_is_named_with_the_forecast_that_it_would_have_given():
    frame = shocked("2019-11-01", "x0", -15)

    results, kept = last_quarter(frame), last_quarter(frame, outliers="keep")

    assert "x0 in 2019-11" in said(results)
    assert f"would be: {kept['forecast'].iloc[0]:.3g} from m" in said(results)
    assert said(kept) == ""


def test_old_outliers_do_not_warn_every_morning():
    assert last_quarter(shocked("2015-06-01", ["x0", "gdp"])).warnings == []


def test_a_rebased_series_gives_way_to_its_sound_peers():
    noise = 0.1 * np.random.default_rng(2).normal(size=(len(CALM), 4))
    frame = CALM[["gdp"]].assign(**{f"ip{i}": CALM["x0"] + noise[:, i] for i in range(4)})
    rebased = frame.assign(ip0=frame["ip0"].mask(frame.index == "2019-11-01", -40))

    results = last_quarter(rebased)

    assert results["forecast"][0] == pytest.approx(last_quarter(frame)["forecast"][0], abs=0.05)
    assert "change of base" in said(results)


def test_a_lone_predictor_is_not_said_to_be_clipped():
    results = last_quarter(shocked("2019-11-01", "x0")[["gdp", "x0"]])

    assert said(results) == ""
    assert "x0 in 2019-11" in said(results, "extrapolating")


def mostly_zero(share, seed):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(len(CALM)) < share, 0.0, rng.exponential(10, len(CALM)))


def test_a_mostly_zero_predictor_is_clipped_too():
    frame = CALM.assign(strikes=mostly_zero(0.84, 3))
    frame.loc["2019-11-01", "strikes"] = 30_000

    results = last_quarter(frame)

    calm, kept = (
        last_quarter(*given)["forecast"][0] for given in [(CALM,), (frame, BRIDGE, "keep")]
    )
    assert abs(results["forecast"][0] - calm) < 0.01 * abs(kept - calm)
    assert "strikes in 2019-11" in said(results)


def test_a_mostly_zero_target_keeps_its_ordinary_outcomes():
    frame = CALM[["x0"]].assign(losses=mostly_zero(0.69, 4))

    results = mfcast.nowcast(config_for(frame, ["mean"], "losses"), vintage="2020-01-10")

    assert results["forecast"][0] == pytest.approx(frame["losses"].mean())
    assert results.warnings == []


@pytest.mark.parametrize(
    ("usual", "strike", "newest", "cost"), [(15, 100, 170, 0.015), (0, 1, 1, 9.0)]
)
def test_spikes_that_explain_the_target_are_kept(usual, strike, newest, cost):
    rng = np.random.default_rng(5)
    days = usual * rng.uniform(0.7, 1.3, len(CALM))
    days[[20, 55, 91, 130, 166, 200]], days[-2] = strike, newest
    frame = CALM[["x0"]].assign(strike=days)
    growth = (0.3 * frame["x0"] - 3 * cost * frame["strike"]).rolling(3).mean()
    frame["gdp"] = (growth + 0.02 * rng.normal(size=len(frame))).where(frame.index.month % 3 == 0)

    frame.loc["2019-12-01", "gdp"] = np.nan

    results = last_quarter(frame, {"m": {"kind": "umidas"}})

    assert results["forecast"][0] == pytest.approx(growth.iloc[-1], abs=0.1)
    assert said(results) == ""


def test_a_persistent_series_is_judged_by_its_changes():
    rng = np.random.default_rng(6)
    rate = 5 + lfilter([0.1], [1, -0.97], rng.normal(size=len(CALM)))
    climbing = rate + np.append(np.zeros(200), 0.3 * np.arange(40))
    jumping = rate + 2.0 * (np.arange(len(CALM)) == 100)

    def left_out(values):
        fitted = mfcast.fit(config_for(CALM[[]].assign(rate=values), ["ar"], "rate"))
        return fitted.diagnostics.get("outliers_left_out", [""])[0]

    assert left_out(climbing) == ""
    assert left_out(jumping) == "2008-05..2008-06"


def test_a_kind_with_detailed_nowcasts_is_as_quiet_about_old_outliers():
    assert said(last_quarter(shocked("2015-06-01", ["x0", "gdp"]), ["dfm"])) == ""
