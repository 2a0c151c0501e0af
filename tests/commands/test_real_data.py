from pathlib import Path

import pandas as pd
import pytest

import mfcast

CONFIGS = Path(__file__).parents[2] / "configs"


def real_time_config(folder, models, **keys):
    source = {"path": str(folder / "vintages.csv.gz"), "catalog": str(folder / "series.csv")}
    return {"data": {"sources": [source]}, "target": "GDPC1", "models": models, **keys}


def test_sg_lasso_beats_the_ar_on_the_bundled_data():
    config = mfcast.load_config(CONFIGS / "us_gdp_regressions.yaml", ["backtest.horizons=0d"])

    accuracy = mfcast.backtest(config, models="ar,sg_lasso", jobs=1).set_index("model")

    assert accuracy["n"].tolist() == [72, 72]
    assert accuracy.loc["sg_lasso", "relative_rmsfe"] < 1


def test_the_papers_real_time_exercise(reference_data):
    config = real_time_config(
        reference_data / "data/realtime-us",
        ["ar", "sg_lasso"],
        sample={"window": 60},
        backtest={"first": "2002Q1", "last": "2017Q2", "horizons": "0d"},
        evaluation={"actual": "first"},
    )

    rmsfe = mfcast.backtest(config, jobs=1).set_index("model")["rmsfe"]

    assert rmsfe["ar"] == pytest.approx(1.93, abs=0.02)
    assert rmsfe["sg_lasso"] <= 1.50


@pytest.mark.parametrize("release", ["first", "second", "third"])
def test_actuals_match_the_published_releases(reference_data, release):
    folder = reference_data / "data/realtime-us"
    published = pd.read_csv(folder / "gdp_releases.csv", index_col="date")[release]
    backtest = {"first": "2001Q1", "last": "2020Q3", "horizons": "0d"}
    config = real_time_config(folder, ["mean"], backtest=backtest, evaluation={"actual": release})

    actuals = mfcast.backtest(config).forecasts["actual"]

    assert actuals.tolist() == pytest.approx(published["2001":"2020-08"].tolist(), abs=1e-4)
