import pytest
import yaml

import mfcast
from tests.economy import monthly_economy
from tests.reports.awkward import NAMES, TARGET


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    """The config of a study with awkward names, after every command that writes a report."""
    folder = tmp_path_factory.mktemp("project")
    frame = monthly_economy(predictors=len(NAMES))
    frame.set_axis([*NAMES, TARGET], axis=1).to_csv(folder / "data.csv")
    config = {
        "data": {"sources": [{"path": "data.csv", "release_lag": 5}]},
        "target": TARGET,
        "models": {
            "ar": {"kind": "ar"},
            "hier": {"kind": "hier_mfvar"},
            "tree": {"kind": "startime"},
            "bayes": {"kind": "bma", "draws": 400, "burn_in": 200, "chains": 2},
            "ridge": {"kind": "ridge"},
            "both": {"kind": "combination", "members": ["ar", "ridge"]},
            "failing": {"kind": "umidas", "lags": 40},
        },
        "backtest": {"first": "2015Q1"},
        "evaluation": {"samples": {"late": {"include": "2017..2019"}}},
        "output": "out",
    }
    path, out = folder / "config.yaml", folder / "out"
    path.write_text(yaml.safe_dump(config, sort_keys=False))
    how = {"output": out, "jobs": 1}
    mfcast.fit(path, vintage="2019-12-10", **how)
    mfcast.nowcast(path, vintage="2019-12-10", models="ar,ridge,both,failing", excel=True, **how)
    mfcast.news(path, start="2019-10-31", end="2019-12-10", models="ar,ridge", **how)
    mfcast.backtest(path, models="ar,ridge,failing", **how)
    mfcast.evaluate(out / "backtest/forecasts.csv", output=out)
    return path
