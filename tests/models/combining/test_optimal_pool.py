import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mfcast
from tests.economy import config_for, monthly_economy

FRAME = monthly_economy(predictors=3)
NAMES = ["x0", "x1", "x2"]
SINGLE = {"kind": "umidas", "lags": 3}
POOL = SINGLE | {"pool": "optimal_pool"}


def test_one_setting_gives_the_best_mixture_of_the_single_regressions():
    sample = {"exclude": "2017Q2"}
    singles = {name: SINGLE | {"predictors": name} for name in NAMES}
    origins = {"first": "2013Q4", "horizons": "1m"}
    past = mfcast.backtest(config_for(FRAME, singles, sample=sample, backtest=origins), jobs=1)
    rows = past.forecasts.assign(
        density=lambda t: stats.norm.pdf(t["actual"], t["forecast"], t["sd"])
    )
    densities = rows.pivot(index="period", columns="model", values="density").to_numpy()[:-1]
    discounts = 0.9 ** np.arange(24, 0, -1) * (rows["period"].unique()[:-1] != "2017Q2")
    best = cp.Variable(3, nonneg=True)
    cp.Problem(cp.Maximize(discounts @ cp.log(densities @ best)), [cp.sum(best) == 1]).solve()

    pooled = mfcast.nowcast(config_for(FRAME, {"m": POOL}, sample=sample), vintage="2019-11-30")

    assert_allclose(pooled.tables["weights"]["weight"], best.value, atol=2e-3)
    now = rows.query("period == '2019Q4'")["forecast"]
    assert pooled["forecast"].item() == pytest.approx(now @ best.value, abs=2e-3)


def test_it_can_be_a_member_and_its_news_adds_up():
    models = {"m": POOL, "both": {"kind": "combination", "members": ["m", "ar"], "past": 0}}
    config, days = config_for(FRAME, models), ("2019-11-01", "2019-11-10")

    news = mfcast.news(config, start=days[0], end=days[1], models="both", jobs=1)

    first, last = (mfcast.nowcast(config, vintage=day, models="both")["forecast"] for day in days)
    assert news["impact"].sum() == pytest.approx((last - first).item())
