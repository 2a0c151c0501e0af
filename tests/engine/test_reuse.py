import pickle

import numpy as np
import pandas as pd
import pytest

import mfcast
from mfcast.design.distances import centre_and_spread, measure
from mfcast.models.factors.estimate import FactorEstimate
from mfcast.models.regressions.tuning import Tuning
from mfcast.panel.panel import Panel
from mfcast.panel.releases import Releases
from tests.economy import config_for, day, monthly_economy, releases_of, task_for

MONTHS = pd.date_range("2000-01", "2019-12", freq="MS")


@pytest.mark.parametrize(
    ("model", "owner", "work"),
    [
        ({"kind": "dfm", "refit_every": 4}, FactorEstimate, "of"),
        ({"kind": "ridge", "retune_every": 4}, Tuning, "choose"),
    ],
)
def test_periodic_work_is_done_once_however_the_origins_are_batched(
    monkeypatch, model, owner, work
):
    calls, original = [], getattr(owner, work)
    monkeypatch.setattr(owner, work, lambda *given: calls.append(1) or original(*given))
    span = {"first": "2017Q1", "last": "2018Q4", "horizons": "0d"}
    models = {"ar": {"kind": "ar"}, "m": model}

    mfcast.backtest(config_for(monthly_economy(), models, backtest=span), jobs=1)

    assert len(calls) == 2


def test_a_series_is_cut_again_only_after_a_release():
    x = releases_of("x", "monthly", MONTHS, np.arange(240), lag=10)
    data = Releases([x, releases_of("y", "monthly", MONTHS, np.arange(240))])
    days = ("2019-06-10", "2019-07-09", "2019-07-10", "2019-06-10")

    first, same, later, back = (Panel(data, day(one), "y", 10**4)["x"] for one in days)

    assert same is first
    assert (later.last, back.last) == (first.last + 1, first.last)
    assert pickle.loads(pickle.dumps(x)).latest.get("cut", (233, None), lambda: "anew") == "anew"


def test_series_measured_together_agree_with_each_measured_alone():
    rng = np.random.default_rng(0)
    shapes = {
        "y": rng.normal(size=240),
        "wild": rng.standard_t(1, 240),
        "slow": rng.normal(size=240).cumsum(),
        "mostly_zero": rng.poisson(0.2, 240),
        "constant": np.ones(240),
        "holes": np.where(rng.random(240) < 0.3, np.nan, rng.normal(size=240)),
        "late": np.r_[np.full(228, np.nan), rng.normal(size=12)],
        "stopped": np.r_[rng.normal(size=30), np.full(210, np.nan)],
        "unpublished": np.r_[np.full(239, np.nan), 1.0],
    }
    series = [releases_of(name, "monthly", MONTHS, values) for name, values in shapes.items()]
    task = task_for(series, "2019-10", "2019-10-15", exclude=["2015"])

    measured = measure(task.panel, task.sample, task.panel.period - 100, list(shapes))

    assert [one.name for one in measured] == list(shapes)
    for one in measured:
        assert (one.centre, one.spread) == centre_and_spread(one.at(one.usual))
        of_changes = centre_and_spread(one.at(one.usual) - one.at(one.usual - 1))[1]
        assert one.is_persistent == (of_changes < 0.6 * one.spread < np.inf)
        sizes = np.nan_to_num(np.abs(one.values - one.centre) / one.spread)
        np.testing.assert_array_equal(one.sizes, sizes)
        assert one.far_out.tolist() == np.flatnonzero(sizes > 8).tolist()
        assert one.spikes == one.periods[sizes > 8].tolist()
        assert one.recent_peak == sizes[one.recent].max(initial=0)
