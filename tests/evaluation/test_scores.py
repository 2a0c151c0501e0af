import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from mfcast.config.evaluation import EvaluationSettings
from mfcast.evaluation.comparisons import Scoring, comparisons
from mfcast.evaluation.scoring import score_tables
from mfcast.evaluation.significance import diebold_mariano

RNG = np.random.default_rng(0)
GOOD, BAD = RNG.normal(size=80), 3 * RNG.normal(size=80)


def forecasts(errors, quarters_ahead=0):
    """A forecasts table in which every outcome is zero."""
    parts = []
    for model, values in errors.items():
        periods = pd.period_range("2000Q1", periods=len(values), freq="Q")
        origins = (periods - quarters_ahead).end_time.normalize()
        part = {"model": model, "target": "y", "horizon": "h", "period": periods.astype(str)}
        part |= {"origin": origins.strftime("%F"), "days_to_end": (periods.end_time - origins).days}
        part |= {"forecast": -values, "actual": 0.0, "crps": 1.0, "log_score": -1.0}
        widths = {"q05": -2, "q16": -1, "q84": 1, "q95": 2}
        parts.append(pd.DataFrame(part | {name: w - values for name, w in widths.items()}))
    return pd.concat(parts, ignore_index=True)


def scoring(benchmark="ar", seed=1, **settings):
    return Scoring(benchmark, EvaluationSettings(**{"mcs_draws": 500} | settings), seed)


def scored(table, benchmark="ar", **settings):
    return score_tables(table.reset_index(drop=True), scoring(benchmark, **settings))


def mcs(errors):
    return scored(forecasts(errors))["mcs"].set_index("model")


@pytest.mark.parametrize(("steps", "lags"), [(1, 4), (5, 8)])
def test_the_classic_diebold_mariano_matches_a_hac_regression(steps, lags):
    differences = GOOD**2 - 0.15 * BAD**2
    hac = sm.OLS(differences, np.ones(80)).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    statistic = hac.tvalues[0] * np.sqrt((81 - 2 * steps + steps * (steps - 1) / 80) / 80)

    ours = diebold_mariano(GOOD**2, 0.15 * BAD**2, steps, "classic")

    assert ours == pytest.approx((statistic, 2 * stats.t(79).sf(abs(statistic))))


def test_overlap_is_read_from_the_dates():
    steps = [next(comparisons(forecasts({"a": GOOD}, ahead))).steps for ahead in (0, 1, 4)]

    assert steps == [1, 1, 4]


def test_a_model_is_scored_and_compared_on_the_periods_it_covers():
    partial = np.where(np.arange(80) < 30, np.nan, GOOD)

    row = scored(forecasts({"ar": BAD, "m": partial}))["accuracy"].iloc[1]

    assert row["n"] == 50
    assert row["mae"] == pytest.approx(np.abs(GOOD[30:]).mean())
    assert row["relative_rmsfe"] == pytest.approx(
        np.linalg.norm(GOOD[30:]) / np.linalg.norm(BAD[30:])
    )
    assert row["coverage_68"] == pytest.approx(np.mean(np.abs(GOOD[30:]) <= 1))
    assert row["dm_pvalue"] < 0.01


def test_one_origin_shows_errors_and_says_why_there_are_no_tests():
    errors = {"ar": BAD[:1], "m": GOOD[:1]}

    row = scored(forecasts(errors))["accuracy"].iloc[1]

    assert row["rmsfe"] == pytest.approx(abs(GOOD[0]))
    assert np.isnan(row["dm_pvalue"])
    assert "needs 8 periods" in row["note"]
    assert mcs(errors)[["pvalue", "included"]].isna().all(axis=None)
    assert mcs(errors)["note"].str.contains("needs 10 common periods").all()


def test_identical_models_stand_or_fall_together():
    errors = {"ar": GOOD, "twin": GOOD * (1 + 1e-15), "bad": BAD, "bad_twin": BAD}

    assert mcs(errors)["included"].tolist() == [True, True, False, False]
    assert mcs({"a": GOOD, "b": GOOD})["included"].all()
    twin = scored(forecasts(errors))["accuracy"].iloc[1]
    assert np.isnan(twin["dm_pvalue"])
    assert "same losses" in twin["note"]


def test_the_mcs_leaves_out_a_model_that_covers_too_little():
    table = mcs({"a": GOOD, "b": BAD, "short": np.where(np.arange(80) < 60, np.nan, 0.1)})

    assert table.loc["a", "n"] == 80
    assert pd.isna(table.loc["short", "included"])
    assert "covers 20 of 80" in table.loc["short", "note"]
