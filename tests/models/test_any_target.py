"""The recommended set, on economies whose answer is known by construction."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import mfcast

MONTHS = pd.date_range("2000-01-31", "2024-09-30", freq="ME", name="date")


def noise(seed, memory=0.0, index=MONTHS):
    shocks = np.random.default_rng(seed).normal(size=len(index))
    return pd.Series(lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks), index)


def by_quarter(series, summary="mean"):
    return series.resample("QE").agg(summary)


def level_of(growth):
    return 100 * np.exp(growth.cumsum() / 100)


def config(target, predictors, transform="level", **keys):
    """The target is out 45 days after its period, and the predictors after 5."""
    sources = [
        {"frame": series.dropna().to_frame(name), "transform": transform, "release_lag": lag}
        for name, series, lag in [("y", target, 45), *((*pair, 5) for pair in predictors.items())]
    ]
    return {"data": {"sources": sources, "series": {}}, "target": "y", **keys}


def nowcast(settings, period="2024-09-30", **keys):
    return mfcast.nowcast(settings, vintage="2024-10-10", period=period, jobs=1, **keys)


def answer(results):
    return results.query("model == 'combined'").iloc[-1]


@pytest.mark.parametrize("months", [2, 9, 12])
def test_an_indicator_that_leads(months):
    permits = noise(1, 0.5)
    permits.iloc[-months - 3 : -months] = -2.0
    growth = 0.5 + by_quarter(permits.shift(months))

    results = nowcast(config(growth + 0.05 * noise(2, index=growth.index), {"permits": permits}))

    assert answer(results)["forecast"] == pytest.approx(-1.5, abs=0.1)
    assert f"permits (average, lead {months})" in set(results.diagnostics["relations"])


def test_a_stock_on_the_last_day():
    change = 0.4 + noise(3)
    change.iloc[-6:] = 0.4, 1.6, 1.9, 0.4, -0.8, -1.6
    loans = level_of(change)
    measured = loans * np.exp(0.0003 * noise(4))

    results = nowcast(config(by_quarter(loans, "last"), {"loans": measured}, "pct"))

    assert answer(results)["forecast"] == pytest.approx(-1.98, abs=0.12)


def test_a_predictor_slower_than_the_target():
    plans = noise(5, 0.3, by_quarter(noise(0)).index)
    plans.iloc[-2] = -2.0
    hiring = 0.2 + 0.5 * plans.shift().reindex(MONTHS, method="bfill") + 0.05 * noise(6)

    results = nowcast(config(hiring, {"plans": plans, "other": noise(7)}))

    assert answer(results)["forecast"] == pytest.approx(-0.8, abs=0.1)


def test_imports_subtract_although_they_rise_with_gdp():
    spending = noise(8, 0.3)
    imports = 2 * spending + 3 * noise(9)
    imports.iloc[-3:] += 6
    gdp = by_quarter(level_of(1.2 * spending - 0.2 * imports))
    parts = {"spending": level_of(spending), "imports": level_of(imports)}

    results = nowcast(config(gdp, parts, "pct")).set_index("model")

    expected = 100 * gdp.pct_change().iloc[-1]
    assert results["forecast"][["bridge", "combined"]].tolist() == pytest.approx(
        [expected] * 2, abs=0.15
    )


def test_a_rate_stays_above_its_floor():
    pressure = noise(10, 0.9)
    pressure.iloc[-9:] = np.linspace(pressure.iloc[-10], -2.6, 9)
    rate = np.exp(by_quarter(pressure))

    results = nowcast(config(rate * np.exp(0.03 * noise(11, index=rate.index)), {"x": pressure}))

    assert answer(results)["forecast"] == pytest.approx(rate.iloc[-1], rel=0.1)
    assert (results.query("model != 'ar'")["q05"] >= 0).all()


def test_steady_growth_that_has_never_failed_has_no_floor():
    activity = 6 + noise(12, 0.5)
    activity.iloc[-3:] = -0.5, -1.2, -1.3
    growth = by_quarter(activity)

    results = nowcast(config(growth + 0.05 * noise(13, index=growth.index), {"x": activity}))

    assert answer(results)["forecast"] == pytest.approx(-1, abs=0.3)


def test_spikes_that_recur_are_the_point():
    spikes = 30.0 * (np.random.default_rng(14).random(len(MONTHS)) < 0.05)
    price = 50 + noise(15) + spikes
    outages = noise(16) + spikes / 2

    calm = nowcast(config(price, {}), models="mean")
    outages.iloc[-1] = 15
    foretold = nowcast(config(price, {"outages": outages, "a": noise(17), "b": noise(18)}))

    assert calm["forecast"].item() == pytest.approx(price[:-2].mean())
    assert answer(foretold)["forecast"] == pytest.approx(80, abs=4)


def test_a_surge_in_one_part_of_spending_is_data():
    parts = {name: 0.2 + 0.2 * noise(seed) for seed, name in enumerate("abcd", start=20)}
    parts["a"].iloc[-3] += 3.0  # 15 sds
    gdp = by_quarter(level_of(sum(parts.values()) / 4))

    results = nowcast(config(gdp, {name: level_of(part) for name, part in parts.items()}, "pct"))

    assert answer(results)["forecast"] == pytest.approx(100 * gdp.pct_change().iloc[-1], abs=0.1)
    assert "outlier" not in {warning.topic for warning in results.warnings}


def test_a_rebound_from_a_low_base_is_data():
    growth = 0.5 + 0.15 * noise(24, 0.9)
    growth.iloc[-15] -= 20
    growth.iloc[-12] += 19
    output = level_of(growth + 0.1 * noise(25))
    gdp = 100 * by_quarter(level_of(growth)).pct_change(4)
    settings = config(gdp, {"output": 100 * output.pct_change(12), "survey": noise(26)})
    settings["data"]["series"] = {name: {"stored_as": "yoy"} for name in ("y", "output")}

    row = answer(nowcast(settings))

    assert row["forecast"] == pytest.approx(gdp.iloc[-1], rel=0.1)
    assert row["q05"] < gdp.iloc[-1] < row["q95"]


@pytest.mark.parametrize("n_parts", [1, 6])
def test_ranges_hold_when_the_indicators_make_up_the_target(n_parts):
    parts = {f"part{at}": noise(30) + noise(31 + at) for at in range(n_parts)}
    total = sum(parts.values()) / n_parts
    settings = config(total, parts | {"market": noise(40)})

    row = answer(nowcast(settings, "2024-10"))  # nothing of October is out, or can be foreseen

    assert row["sd"] == pytest.approx(total.std(), rel=0.15)


JANUARY_IS_HARD = np.where(MONTHS.month == 1, 4.0, 1.0)


@pytest.mark.parametrize(
    ("signal", "error_size", "in_january"),
    [(0.0, JANUARY_IS_HARD, 4), (3.0, JANUARY_IS_HARD, 4), (JANUARY_IS_HARD, 1.0, 1), (1, 1, 1)],
    ids=["no indicator", "beside an indicator", "the indicator shows it", "no season is harder"],
)
def test_the_range_follows_the_size_of_errors_in_each_season(signal, error_size, in_january):
    def sds(seed):
        indicator = signal * noise(100 + seed)
        settings = config(indicator + error_size * noise(200 + seed), {"x": indicator})
        months = {"2024-01": "2024-02-10", "2024-06": "2024-07-10"}
        made = (mfcast.nowcast(settings, vintage=months[m], period=m, jobs=1) for m in months)
        return [answer(results)["sd"] for results in made]

    # Twenty Januaries give their sd to within a sixth, and a range follows only the last years.
    assert np.mean([sds(seed) for seed in range(3)], axis=0) == pytest.approx(
        [in_january, 1], rel=0.25
    )


@pytest.mark.parametrize("size", [0.4, 2.5])
def test_a_monthly_range_follows_recent_volatility(size):
    target = noise(51) * np.where(MONTHS.year >= 2021, size, 1)

    row = answer(nowcast(config(target, {"x": noise(52)})))

    assert row["sd"] == pytest.approx(size, abs=0.6 * abs(size - 1))


def fuel_economy(slope=0.0):
    """Output follows fuel by `slope`, but both collapsed together in one crisis."""
    fuel, activity = noise(41), 0.5 * noise(42)
    activity += slope * fuel
    for month, size in (("2020-03-31", -10), ("2020-04-30", -15), ("2020-06-30", 20)):
        fuel[month] += size
        activity[month] += size
    series = {"fuel": fuel, "diesel": fuel + 0.3 * noise(43), "ip": activity + 0.1 * noise(44)}
    levels = {name: level_of(growth) for name, growth in series.items()}
    return config(by_quarter(level_of(activity)), levels, "pct")


def effect_of_dear_fuel(settings):
    def forecasts(rise):
        assume = [f"{name}:2024Q4=+{rise}%" for name in ("fuel", "diesel")]
        return nowcast(settings, "2024Q4", assume=assume).set_index("model")["forecast"]

    return forecasts(30) - forecasts(0)


def test_a_slope_that_rests_on_one_crisis_does_not_drive_a_scenario():
    assert abs(effect_of_dear_fuel(fuel_economy())["combined"]) < 2  # the crisis says 30


@pytest.mark.parametrize("kinds", [None, ["dfm", "bvar", "lasso"]], ids=["recommended", "others"])
def test_a_stated_sign_rules_out_the_opposite_effect_and_keeps_its_own(kinds):
    def effects(sign):
        settings = fuel_economy(slope=0.3) | ({"models": kinds} if kinds else {})
        settings["data"]["series"] = {name: {"sign": sign} for name in ("fuel", "diesel")}
        return effect_of_dear_fuel(settings)

    assert (effects(-1) <= 1e-9).all()
    assert effects("+1").max() > 4


def test_a_sign_is_one_or_minus_one():
    settings = fuel_economy()
    settings["data"]["series"] = {"fuel": {"sign": 2}}

    with pytest.raises(mfcast.ConfigError, match="-1"):
        mfcast.load_config(settings)


def test_a_crisis_that_is_left_out_still_counts_far_ahead():
    settings = config(by_quarter(noise(45)), {"x": noise(46)}, sample={"exclude": "2020Q2..2020Q3"})

    rows = nowcast(settings, None, through="2025Q2").diagnostics.query("model == 'combined'")

    assert rows["crisis_factor"].fillna(1).tolist() == pytest.approx(
        [1, 1, *[(1 + 8 * 2 / 98) ** 0.5] * 2]
    )


def test_a_factor_model_allows_for_its_estimation_error():
    activity = noise(47, 0.5)
    settings = config(by_quarter(activity + noise(48)), {"x": activity, "z": activity + noise(49)})

    short, long = (
        nowcast(settings | {"sample": {"window": n}}, models="dfm").diagnostics.iloc[0]
        for n in (20, 90)
    )

    assert short["estimation_factor"] > 1.15 > long["estimation_factor"] > 1
    assert short["spread_factor"] >= 1


def test_outside_forecasts_are_never_seasonally_adjusted():
    growth = by_quarter(noise(50))
    quarters = growth.index.to_period("Q")
    stated = 2 + 3.0 * (quarters.quarter == 3) + 0.1 * growth.to_numpy()
    table = pd.DataFrame({"made_on": growth.index, "period": quarters.astype(str), "value": stated})
    models = {"desk": {"kind": "external", "path": table}}

    assert nowcast(config(growth, {}, models=models))["forecast"].item() == stated[-1]
