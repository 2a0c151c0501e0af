import numpy as np
import pandas as pd
import pytest

import mfcast
from mfcast.errors import ConfigError
from tests.economy import monthly_economy, run_cli


@pytest.fixture
def downloads(tmp_path, monkeypatch):
    economy = monthly_economy()
    index = 100 * np.exp((0.3 + economy.x0).cumsum() / 200)
    pd.DataFrame(
        {
            "output": index,
            "rate": 5 + (economy.x1 - economy.x1.mean()).cumsum() / 20,
            "survey: net, %": economy.x2,
            "value": index * (1 + 0.2 * (index.index.month == 12)) * (1 + index.index.month / 50),
        }
    ).to_excel(tmp_path / "monthly.xlsx")
    gdp = 1000 * np.exp(economy.gdp.dropna().cumsum() / 400)
    gdp.rename("value").to_csv(tmp_path / "gdp.csv")
    monkeypatch.chdir(tmp_path)


def test_the_config_proposes_what_suits_each_series_and_runs(downloads):
    done = run_cli("init", "run", "--from", "gdp.csv", "monthly.xlsx", "--target", "gdp")
    assert (done.returncode, done.stderr) == (0, "")

    config = mfcast.load_config("run/config.yaml")
    assert {n: (s.transform, s.release_lag, s.adjust) for n, s in config.data.series.items()} == {
        "gdp": ("pct_annualized", 60, None),
        "output": ("log_diff", 45, None),
        "rate": ("diff", 45, None),
        "survey: net, %": ("level", 45, None),
        "monthly.value": ("log_diff", 45, "stl"),
    }
    assert (config.backtest.first, config.backtest.last) == ("2013Q3", "2019Q4")
    assert set(mfcast.backtest(config, models="ar", jobs=1).forecasts.status) == {"ok"}
    assert set(mfcast.nowcast(config, vintage="2019-11-15", jobs=1).status) == {"ok"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"files": "monthly.xlsx"}, "needs --target"),
        ({"files": "monthly.xlsx", "target": "outptu"}, "did you mean `output`"),
        ({"target": "output"}, "go with --from"),
        ({"files": "monthy.xlsx", "target": "output"}, "did you mean `monthly.xlsx`"),
    ],
)
def test_faults_write_nothing(downloads, tmp_path, keys, message):
    with pytest.raises(ConfigError, match=message):
        mfcast.init(**keys)
    assert not (tmp_path / "config.yaml").exists()
