"""Selection through time: its tables, on economies whose selection is known, and its charts."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

import mfcast
from mfcast.evaluation.selection import adjusted_rand_index, group_rates, har_agreement
from mfcast.panel.periods import Frequency
from mfcast.reports.compose import compose
from mfcast.reports.document import Line, Lines
from mfcast.reports.plots import smoothed
from mfcast.reports.render.charts import draw
from tests.economy import config_for, day, monthly_economy

KEYS = {"model": "m", "target": "y", "horizon": "1p"}
FITS = pd.DataFrame({"period": list("1234"), **KEYS})


def groups_of(*rows):
    columns = ["period", "series", "group", "first_lag", "last_lag"]
    return pd.DataFrame(rows, columns=columns).assign(**KEYS)


def charts_of(results):
    charts = compose(results.tables, results.run).charts
    return {chart.name: chart for chart in reversed(charts)}


@pytest.mark.parametrize(("size", "labels"), [(20, 3), (7, 7), (2, 2), (5, 1), (1, 1)])
def test_the_rand_index_matches_scikit_learn(size, labels):
    for first, second in np.random.default_rng(0).integers(0, labels, (10, 2, size)):
        assert adjusted_rand_index(first, second) == pytest.approx(
            adjusted_rand_score(first, second)
        )


def test_har_agreement_counts_dropped_lags_as_a_group_and_ignores_older_ones():
    har = [("y", 1, 0, 0), ("y", 2, 1, 4), ("y", 3, 5, 19)]
    groups = groups_of(
        *[("1", *run) for run in [*har, ("y", 4, 20, 39), ("x", 1, 0, 9)]],
        *[("2", *run) for run in [("y", 1, 0, 4), ("y", 2, 5, 9), ("y", 1, 15, 19)]],
        *[("4", *run) for run in har[:2]],
    )

    index = har_agreement(groups, FITS, {"y": Frequency.DAILY})["rand_index"]

    second = adjusted_rand_score(np.repeat([1, 2, 0, 1], 5), np.repeat([1, 2, 3], [1, 4, 15]))
    assert index.tolist() == pytest.approx([1, second, 0, 1])


def test_a_model_with_one_own_lag_is_not_compared_with_har():
    assert har_agreement(groups_of(("1", "y", 1, 0, 0)), FITS, {"y": Frequency.QUARTERLY}).empty


def test_a_series_is_fused_if_any_group_has_several_lags_even_across_a_gap():
    groups = groups_of(
        *[("1", "a", 1, 0, 2), ("2", "a", 1, 0, 0), ("2", "a", 1, 2, 2)],
        *[("3", "a", 1, 0, 0), ("3", "a", 2, 1, 1), ("3", "b", 1, 1, 1)],
    )

    rates = group_rates(groups, FITS).set_index("series")[["dropped", "fused", "apart"]]

    assert rates.T.to_dict("list") == {"a": [0.25, 0.5, 0.25], "b": [0.75, 0, 0.25]}


@pytest.fixture(scope="module")
def switching():
    """Output follows two real series until 2009, and one financial series from 2010."""
    rng, months = np.random.default_rng(0), pd.date_range("1990", "2021-12", freq="MS", name="date")
    frame = pd.DataFrame(rng.normal(size=(months.size, 4)), months, ["ip", "jobs", "rate", "noise"])
    signal = (frame["ip"] + frame["jobs"]).where(months.year < 2010, 1.5 * frame["rate"])
    output = 3 * signal.rolling(3).mean() + 0.1 * rng.normal(size=months.size)
    lags = {"lags": 3, "target_lags": 0}
    models = {
        "sg": {"kind": "sg_lasso", "lambda": 0.5, "alpha": 0.5, **lags},
        "bayes": {"kind": "bayes_midas", "chains": 1, "draws": 400, "burn_in": 100, **lags},
        "tree": {"kind": "startime", "variant": "post", **lags},
        "ar": {"kind": "ar"},
    }
    config = config_for(frame.assign(gdp=output.where(months.month % 3 == 0)), models, lag=0)
    categories = {"ip": "real", "jobs": "real", "rate": "financial"}
    config["data"]["series"] = {
        name: {"category": category} for name, category in categories.items()
    }
    config["sample"] = {"window": 40, "outliers": "keep"}
    config["backtest"] = {"first": "2008Q1", "horizons": "0d"}
    config |= {"headline": "sg", "recessions": ["2008-02..2009-05", "2020Q2"]}
    return mfcast.backtest(config, jobs=1)


def test_the_shares_follow_a_switch_of_category(switching):
    shares = switching.tables["selection_shares"]

    own = shares[shares["model"] == "sg"].set_index("period")[["category", "n_selected", "share"]]
    assert own.loc[["2009Q1"]].to_numpy().tolist() == [["real", 2, 1.0]]
    assert own.loc[["2021Q1"]].to_numpy().tolist() == [["financial", 1, 1.0]]
    assert shares.groupby(["model", "period"])["share"].sum().to_numpy() == pytest.approx(1)
    assert "ar" not in set(shares["model"])


def test_the_charts_show_that_switch(switching):
    charts = charts_of(switching)

    stacks = {stack.label: stack.y for stack in charts["series-shares"].plot.stacks}
    assert (stacks["real"][0], stacks["real"][-1], stacks["financial"][-1]) == (100, 0, 100)
    plot = charts["inclusion"].plot
    chances = {label: row for (_, label), row in zip(plot.row_ticks, plot.cells, strict=True)}
    assert chances["rate"][0] < 0.5 < chances["rate"][-1]
    assert chances["ip"][-1] < 0.5 < chances["ip"][0]
    for name in ("series-shares", "inclusion", "groups"):
        assert b"Recession" in draw(charts[name].plot, "svg")


def test_recessions_are_shaded_on_time_axes_only(switching):
    charts = charts_of(switching)

    assert charts["inclusion"].plot.shaded == ((-0.5, 5.5), (48.5, 49.5))
    _, (start, end) = charts["outcomes"].plot.shaded
    assert (start + end) / 2 == pytest.approx(day("2020-06-30"), abs=1)
    assert end - start == pytest.approx(91, abs=1)
    assert charts["calibration"].plot.shaded == ()


def test_the_map_of_a_har_process_has_its_three_groups():
    slopes = np.repeat([0.4, 0.07, 0.016], [1, 4, 15])
    values = lfilter([1], np.append(1, -slopes), np.random.default_rng(0).normal(size=4000))
    frame = pd.DataFrame({"rv": values}, pd.bdate_range("2000-01-03", periods=4000, name="date"))
    models = {"post": {"kind": "startime", "variant": "post", "lambda2": 0}}
    backtest = {"first": str(frame.index[-4].date()), "horizons": "1p"}

    results = mfcast.backtest(config_for(frame, models, "rv", lag=0, backtest=backtest), jobs=1)

    charts = charts_of(results)
    assert [row[-1] for row in charts["groups"].plot.cells] == [1] + [2] * 4 + [3] * 15
    assert set(results.tables["har_agreement"]["rand_index"]) == {1}
    assert set(charts["rand-index"].plot.lines[0].y) == {1}


def test_the_relations_are_mapped_and_counted_at_each_origin():
    models = {"hier": {"kind": "hier_mfvar", "lambda": 5, "validation_periods": 2}}
    config = config_for(monthly_economy(), models, backtest={"first": "2019Q1", "horizons": "0d"})

    results = mfcast.backtest(config, jobs=1)

    counts = results.relations.groupby("period").size().tolist()
    shares = results.tables["selection_shares"].query("counting == 'relations'")
    assert shares.groupby("period")["n_selected"].sum().tolist() == counts
    assert np.sum(charts_of(results)["relations"].plot.cells, axis=0).tolist() == counts


def test_a_fit_charts_its_links_penalties_and_releases():
    frame = monthly_economy(months=600, predictors=1, start="1970-01-01")
    lead = 0.8 * frame["x0"].shift(3) + np.random.default_rng(1).normal(0, 0.5, len(frame))
    short = {"chains": 1, "draws": 600, "burn_in": 200}
    models = {kind: {"kind": kind, **short} for kind in ("bayes_mfvar", "bayes_midas")}
    led = frame.assign(gdp=lead.where(frame["gdp"].notna()))

    sampled = mfcast.fit(config_for(led, models), jobs=1)
    hier = mfcast.fit(config_for(frame, ["hier_mfvar"]), jobs=1)

    charts = charts_of(sampled) | charts_of(hier)
    link, true = charts["links"].plot.rows[0], 0.8 * frame["x0"].std() / led["gdp"].std()
    assert link.label == "x0 \N{RIGHTWARDS ARROW} gdp"
    assert 0 < link.outer[0] < link.point < link.outer[1] < 1.2 * true
    assert link.point == pytest.approx(true, abs=0.15)
    trace = charts["penalties"].plot.lines[0]
    stored = sampled.tables["penalty_traces"].query("series == @trace.label")["lambda"]
    assert np.exp(trace.y) == pytest.approx(stored.to_numpy())
    ends = [bar.end for bar in charts["releases"].plot.bars]
    assert (
        ends[0]
        < ends[-1]
        == pytest.approx(
            hier.indicator_correlations.set_index("version")["correlation"]["indicator"]
        )
    )


@pytest.mark.parametrize(("size", "expected"), [(60, [21] + [0] * 11), (200, [1] * 11 + [0])])
def test_only_a_long_line_is_smoothed(size, expected):
    spike = [21.0 * (at == 30) for at in range(size)]

    chart = smoothed("loss", "", "", Lines([Line("", list(range(size)), spike)], ""))

    assert chart.plot.lines[0].y[30:42] == pytest.approx(expected)
