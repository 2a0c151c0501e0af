import numpy as np
import pandas as pd
import pytest

import mfcast
from tests.economy import config_for, daily_series
from tests.evaluation.test_scores import BAD, GOOD, forecasts, scored


def test_mean_losses_follow_their_definitions():
    ratios = np.exp(GOOD)
    expected = {"squared": GOOD**2, "absolute": abs(GOOD), "qlike": ratios - np.log(ratios) - 1}

    for loss, values in expected.items():
        row = scored(forecasts({"m": GOOD}), "m", loss=loss)["accuracy"].iloc[0]
        assert (row["mean_loss"], row["msfe"]) == pytest.approx((values.mean(), np.mean(GOOD**2)))


def test_the_loss_decides_the_tests():
    # QLIKE forgives too high a variance sooner than too low a one.
    table = forecasts({"low": 1.5 + 0.1 * GOOD, "high": -2 + 0.03 * BAD})

    for loss, winner in {"squared": "low", "qlike": "high"}.items():
        tables = scored(table, "low", loss=loss, mcs_draws=200)
        high = tables["accuracy"].iloc[1]
        assert high["dm_pvalue"] < 0.01
        assert (high["dm_statistic"] < 0) == (high["relative_loss"] < 1) == (winner == "high")
        assert high["relative_rmsfe"] > 1
        assert tables["mcs"].query("included")["model"].tolist() == [winner]


def test_the_summary_counts_wins_losses_and_inclusion_over_the_targets_tested():
    comparisons = {
        "won": (BAD, GOOD),
        "won again": (2 * BAD, GOOD),
        "lost": (GOOD, BAD),
        "drawn": (GOOD, GOOD[::-1]),
        "too short": (GOOD[:2], 2 * GOOD[:2]),
    }
    table = pd.concat(
        forecasts({"ar": ar, "m": m}).assign(target=name) for name, (ar, m) in comparisons.items()
    )

    ar, m = scored(table, mcs_draws=200)["summary"].itertuples()

    assert (m.n_targets, m.dm_win_rate, m.dm_loss_rate, m.mcs_rate) == (5, 0.5, 0.25, 0.75)
    assert m.median_loss == pytest.approx(
        np.median([np.mean(e**2) for _, e in comparisons.values()])
    )
    assert m.median_relative_loss == pytest.approx(1)
    assert np.isnan(ar.dm_win_rate)


def test_qlike_refuses_a_variance_that_is_not_logged():
    keys = {"backtest": {"first": "2019-12-27"}, "evaluation": {"loss": "qlike"}}
    logs = daily_series("2019", name="y")

    assert mfcast.backtest(config_for(logs, ["ar"], "y", lag=0, **keys), jobs=1).n.all()
    with pytest.raises(mfcast.ConfigError, match="transform: log"):
        mfcast.backtest(config_for(np.exp(logs), ["ar"], "y", lag=0, **keys), jobs=1)
