import numpy as np
import pytest

import mfcast
from tests.economy import config_for, daily_series, monthly_economy

FORECASTS = """\
source,made_on,target_quarter,value
desk,2019-08-31,2019Q3,1.5
desk,2019-09-01,2019Q3,2.5
desk,2019-09-01,2019Q4,3.5
rival,2019-09-01,2019Q3,-9
"""


@pytest.fixture
def run(tmp_path):
    def run(text=FORECASTS, models=(), **settings):
        (tmp_path / "f.csv").write_text(text)
        fitter = {"kind": "external", "path": tmp_path / "f.csv", "source": "desk"} | settings
        backtest = {"first": "2019Q2", "horizons": ["1m", "0d"]}
        models = {"ar": "ar", "desk": fitter, **dict(models)}
        config = config_for(monthly_economy(), models, backtest=backtest)
        return mfcast.backtest(config, output=tmp_path / "out")

    return run


def of(results, model):
    return results.forecasts.query("model == @model").reset_index()


def test_each_forecast_is_taken_as_it_stood_on_the_origins_day(run):
    results = run()

    fitter = of(results, "desk")
    np.testing.assert_equal(fitter["forecast"].tolist(), [np.nan, 1.5, 3.5, np.nan, 2.5, 3.5])
    assert fitter[["sd", "q05", "crps"]].isna().all(axis=None)
    assert fitter["status"][0].startswith("not covered")
    assert results.query("model == 'desk'")["n"].tolist() == [2, 2]
    assert "failed" not in [warning.topic for warning in results.warnings]


def test_a_changed_file_reaches_only_the_origins_after_the_change(run):
    run()

    results = run(FORECASTS.replace("2.5", "7"))

    assert of(results, "desk")["forecast"][[1, 4]].tolist() == [1.5, 7]
    assert results.run["fits"]["computed"] == 3


def test_it_is_nobodys_predictor_but_can_be_combined(run):
    both = {"kind": "combination", "members": ["ridge", "desk"], "past": 2}

    results = run(models={"ridge": "ridge", "both": both})

    assert set(results.coefficients["series"]) == {"intercept", "gdp", "x0", "x1", "x2"}
    expected = (of(results, "ridge")["forecast"][4] + 2.5) / 2
    assert of(results, "both")["forecast"][4] == pytest.approx(expected)
    assert of(results, "both")["sd"].notna().all()


def test_a_daily_target(tmp_path):
    (tmp_path / "f.csv").write_text("made_on,period,value\n2019-06-03,2019-06-05,4\n")
    days = daily_series("2019", "2019-06-05").asfreq("B").fillna(0)
    models = {"desk": {"kind": "external", "path": tmp_path / "f.csv"}}

    results = mfcast.backtest(config_for(days, models, "rate", backtest={"first": "2019-06-04"}))

    np.testing.assert_equal(results.forecasts["forecast"].tolist(), [np.nan, 4])


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        (FORECASTS, {"source": None}, r"f.csv:5: lines 3 and 5 give different forecasts"),
        (FORECASTS, {"source": "dsk"}, "did you mean `desk`"),
        (FORECASTS.replace("2019Q4", "2019-11"), {}, "f.csv:4: .* is not a period of gdp"),
        (FORECASTS.replace("3.5", "high"), {}, "f.csv:4: "),
        ("a,b\n1,2\n", {}, "made_on"),
    ],
)
def test_faults_are_explained(run, text, settings, words):
    with pytest.raises(mfcast.MfcastError, match=words):
        run(text, **settings)
