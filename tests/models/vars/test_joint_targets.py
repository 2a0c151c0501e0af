import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mfcast
from mfcast.models.vars.bayes_mfvar import model as bayes_mfvar
from tests.economy import config_for, monthly_economy

FRAME = monthly_economy(predictors=2)
NOISE = np.random.default_rng(5).normal(size=len(FRAME))
FRAME["spending"] = 50 - 8 * FRAME["gdp"].shift(3) + 4 * NOISE
TARGETS = ["gdp", "spending"]
ALONE = {"kind": "bayes_mfvar", "draws": 1500, "burn_in": 300, "chains": 2}
JOINT = ALONE | {"targets": TARGETS}


def run(model, targets, command=mfcast.fit, frame=FRAME, **keys):
    return command(config_for(frame, {"m": model}, targets), vintage="2019-11-20", jobs=1, **keys)


@pytest.mark.parametrize("edge", ["shift", "condition"])
def test_each_target_gets_what_a_fit_of_its_own_gives(edge):
    joint, alone = (run(model | {"ragged_edge": edge}, TARGETS) for model in (JOINT, ALONE))

    sd = alone.forecasts["sd"]
    assert_allclose((joint.forecasts["forecast"] - alone.forecasts["forecast"]) / sd, 0, atol=0.06)
    assert_allclose(joint.forecasts["sd"], sd, rtol=0.03)
    link = "target == equation == 'spending' and series == 'gdp'"
    columns = ["coefficient", "inclusion", "lower", "upper"]
    ours, theirs = (results.coefficients.query(link)[columns] for results in (joint, alone))
    assert_allclose(ours, theirs, rtol=0.06)
    assert ours["lower"].item() < -8 < ours["upper"].item() < -4


def test_one_run_serves_all_and_does_not_depend_on_who_asks(monkeypatch):
    runs, run_chains = [], bayes_mfvar.run_chains
    monkeypatch.setattr(
        bayes_mfvar, "run_chains", lambda *a, **k: runs.append(1) or run_chains(*a, **k)
    )
    frame = FRAME.copy()
    frame.loc["2010-03-01", "spending"] = 5000.0  # an outlier of one target only

    together = run(JOINT, TARGETS, frame=frame).forecasts
    assert len(runs) == 1

    reverse = JOINT | {"targets": TARGETS[::-1]}
    apart = pd.concat(run(reverse, name, frame=frame).forecasts for name in TARGETS)
    assert together["forecast"].tolist() == apart["forecast"].tolist()
    assert together["sd"].iloc[1] < 6


def test_a_published_outcome_does_not_reach_its_own_forecast():
    changed = FRAME.copy()
    changed.loc["2019-06-01":, "spending"] += 20

    first, second = (
        run(JOINT, "spending", mfcast.nowcast, frame, period="2019Q2") for frame in (FRAME, changed)
    )

    assert first["forecast"].item() == second["forecast"].item()


def test_a_late_target_is_forecast_from_its_own_newest_period():
    late = FRAME.assign(spending=FRAME["spending"][:"2019-06"])

    joint, alone = (run(m, "spending", mfcast.nowcast, late) for m in (JOINT, ALONE))

    assert joint["period"].tolist() == alone["period"].tolist()
    assert_allclose(joint["forecast"], alone["forecast"], atol=0.5)
