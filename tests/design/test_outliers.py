import pytest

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

    calm = nowcast(CALM, "2019-12-31")[0]
    assert treated["forecast"] == pytest.approx(calm["forecast"], abs=0.05)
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


def test_one_series_glitch_is_clipped():
    small, large = (nowcast(shocked("2019-11-01", "x0", s), "2019-12-31")[0] for s in (-60, -6e3))

    assert large["forecast"] == small["forecast"]
    assert small["forecast"] < nowcast(CALM, "2019-12-31")[0]["forecast"]
