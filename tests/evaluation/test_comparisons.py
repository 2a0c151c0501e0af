"""Densities, medians, directions, several benchmarks and pooling, against plain transcriptions."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import stats
from sklearn.metrics import mean_pinball_loss

import mfcast
from mfcast.errors import ConfigError, DataError
from mfcast.evaluation.significance import pesaran_timmermann
from mfcast.reports.compose import compose
from mfcast.reports.document import Table
from tests.economy import config_for, monthly_economy, run_cli
from tests.evaluation.test_overlap import cosine_pvalue

PERIODS = pd.period_range("2005Q1", periods=60, freq="Q").astype(str)
WAVES = 10
# Each model's true and stated sd. `bold` has the best points and the worst intervals.
MODELS = {"ar": (1.0, 1.0), "survey": (0.7, 0.7), "bold": (0.5, 0.1)}


def forecasts(seed=0, unit=1.0, **columns):
    rng = np.random.default_rng(seed)
    actual = rng.normal(size=60)
    rows = [
        {"model": model, "period": PERIODS, "actual": unit * actual, "sd": unit * stated}
        | {"forecast": unit * (actual + true * rng.normal(size=60))}
        for model, (true, stated) in MODELS.items()
    ]
    return pd.concat(map(pd.DataFrame, rows), ignore_index=True).assign(**columns)


def evaluate(table, **options):
    return mfcast.evaluate(table, draws=500, **options)


def losses(table, model, loss):
    y, mean, sd = table.loc[table["model"] == model, ["actual", "forecast", "sd"]].to_numpy().T
    if loss == "crps":
        return scoringrules.crps_normal(y, mean, sd, backend="numpy")
    return -stats.norm(mean, sd).logpdf(y) if loss == "log_score" else (y - mean) ** 2


def shown(results, medium="terminal"):
    sections = compose(results.tables, results.run).sections_for(medium)
    return {b.title: b for section in sections for b in section.blocks if isinstance(b, Table)}


def test_each_model_is_set_against_each_benchmark_in_each_loss():
    table = forecasts().drop(index=range(60, 63))  # the survey starts late
    late = table[table["period"] >= PERIODS[3]]

    results = evaluate(table, benchmark=["ar", "survey"])

    assert len(results.pairwise) == 2 * 2 * 3
    for row in results.pairwise.itertuples():
        rows = late if "survey" in (row.model, row.benchmark) else table
        own, other = (losses(rows, name, row.loss) for name in (row.model, row.benchmark))
        ratio = np.nan if row.loss == "log_score" else own.mean() / other.mean()
        assert (row.relative_loss, row.loss_difference, row.dm_pvalue) == pytest.approx(
            (ratio, np.mean(own - other), cosine_pvalue(own - other, WAVES)), nan_ok=True
        )
        assert row.better_pvalue == pytest.approx(stats.t(WAVES).cdf(row.dm_statistic))
    survey = results.set_index("model").loc["survey"]
    crps, logs = (
        [losses(late, m, s).mean() for m in ("survey", "ar")] for s in ("crps", "log_score")
    )
    assert survey["relative_crps"] == pytest.approx(crps[0] / crps[1])
    assert survey["log_score_difference"] == pytest.approx(logs[1] - logs[0])
    cells = shown(results)["Against each benchmark"]
    assert cells.headers[2:] == ["vs ar", "p", "vs survey", "p"]
    assert cells.rows[0][1:3] == ["survey", f"{survey['relative_rmsfe']:.2f}"]


def test_the_log_score_drops_an_overconfident_model_that_squared_errors_prefer():
    table = forecasts()

    by_points, by_density = evaluate(table), evaluate(table, loss="log_score")

    assert by_points.mcs["pvalue"].idxmax() == 2
    assert by_density.mcs["included"].tolist()[1:] == [True, False]
    gains = losses(table, "ar", "log_score") - losses(table, "bold", "log_score")
    assert by_density.cumulative["cumulative_gain"].tail(60).tolist() == pytest.approx(
        gains.cumsum()
    )
    assert shown(by_density)[""].rows[2][5] == f"+{-gains.mean():.2f}"


def test_the_pinball_loss_uses_the_quantiles_that_the_models_share():
    table = forecasts().drop(columns="sd")
    table = table.assign(q10=table["forecast"] - 1, q75=table["forecast"] + 0.3)
    table.loc[table["model"] == "survey", "q99"] = 50.0
    table.loc[table["model"] == "bold", ["q10", "q75"]] = np.nan

    results = evaluate(table, loss="pinball")

    expected = [
        np.mean([mean_pinball_loss(rows["actual"], rows[f"q{p}"], alpha=p / 100) for p in (10, 75)])
        for rows in (table[:60], table[60:120])
    ]
    assert results["mean_loss"][:2].tolist() == pytest.approx(expected)
    assert "no pinball loss" in results["note"][2]
    assert results.mcs["included"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ({"loss": "crps"}, "add a column `sd` or `crps`"),
        ({"loss": "pinball"}, "needs quantiles"),
        ({"point": "median"}, "add a column `q50`"),
    ],
)
def test_what_the_table_cannot_give_is_refused(option, words):
    with pytest.raises(DataError, match=words):
        evaluate(forecasts().drop(columns="sd"), **option)


@pytest.mark.filterwarnings("error")
def test_an_impossible_outcome_drops_its_model_and_blanks_its_tests():
    table = pd.concat([forecasts(horizon=h, target=t) for h in "12" for t in "ab"])
    table["log_score"] = np.where(
        (table["model"] == "bold") & (table.index == 125), -np.inf, np.nan
    )

    results = evaluate(table, loss="log_score", show="all")

    assert results["note"][2] == "no DM test: a loss is infinite"
    assert results.mcs["pvalue"][2] == 0
    assert results.spa["average_pvalue"].isna().tolist() == [False, True] * 2
    assert shown(results, "page")


def test_the_median_is_scored_where_a_model_has_one():
    table = forecasts().drop(columns="sd")
    table["q50"] = (table["forecast"] + 1).where(table["model"] != "survey")

    means, medians = evaluate(table), evaluate(table, point="median")

    assert (medians["bias"] - means["bias"]).tolist() == pytest.approx([1, 0, 1])
    assert medians.forecasts["forecast"].tolist() == pytest.approx(table["forecast"].tolist())


def test_one_sided_changes_the_pvalue_that_is_shown():
    results = evaluate(forecasts(), benchmark="survey", one_sided=True)

    printed = shown(results)[""]
    assert results["dm_pvalue"][0] < 0.05
    assert printed.rows[0][6] == f"{1 - results['dm_pvalue'][0] / 2:.3f}"
    assert "one-sided" in printed.caption


@pytest.mark.parametrize(("direction", "steps"), [("change", 1), ("change", 4), ("sign", 1)])
def test_directions_match_pesaran_and_timmermanns_formula(direction, steps):
    table = forecasts(steps=steps).sample(frac=1, random_state=0)
    rows = table[table["model"] == "ar"].sort_values("period")
    moves = rows[["forecast", "actual"]]
    if direction == "change":
        moves = moves.sub(rows["actual"].shift(steps), axis=0).dropna()
    x, y = (moves > 0).to_numpy().T
    n, hits, px, py = len(x), np.mean(x == y), x.mean(), y.mean()
    luck = px * py + (1 - px) * (1 - py)
    noise = (2 * py - 1) ** 2 * px * (1 - px) + (2 * px - 1) ** 2 * py * (1 - py)
    noise += 4 * px * py * (1 - px) * (1 - py) / n
    statistic = (hits - luck) / np.sqrt((luck * (1 - luck) - noise) / n)
    centred = [ups - ups.mean() for ups in (x, y)]
    acx, acy = (
        np.correlate(c, c, "full")[n : n + max(3, 2 * steps - 2)] / (c @ c) for c in centred
    )
    widened = statistic / np.sqrt(max(1, 1 + 2 * acx @ acy))

    row = evaluate(table, direction=direction).set_index("model").loc["ar"]

    assert pesaran_timmermann(x, y, steps, "classic")[0] == pytest.approx(statistic)
    assert row[["n_directions", "hit_rate", "pt_statistic"]].tolist() == pytest.approx(
        [n, hits, widened]
    )
    assert row["pt_pvalue"] == pytest.approx(stats.norm.sf(widened))


def test_pooling_counts_each_target_alike_whatever_its_units():
    parts = [forecasts(1, target="a"), forecasts(2, 1000, target="b").query("period > '2006'")]

    results = evaluate(pd.concat(parts))

    for row in results.pooled.query("model == 'survey'").itertuples():
        raw = [np.array([losses(p, m, row.loss) for m in ("survey", "ar")]) for p in parts]
        a, b = raw if row.loss == "log_score" else (losses / losses.mean() / 2 for losses in raw)
        own, other = a + np.pad(b, [(0, 0), (4, 0)])
        ratio = np.nan if row.loss == "log_score" else own.sum() / other.sum()
        means = np.hstack(raw).mean(axis=1)
        assert (row.n_targets, row.n) == (2, 116)
        assert (row.mean_loss, row.loss_difference) == pytest.approx(
            (means[0], means[0] - means[1])
        )
        assert row.relative_loss == pytest.approx(ratio, nan_ok=True)
        assert row.dm_pvalue == pytest.approx(cosine_pvalue(own - other, WAVES))
    assert set(results.pooled["loss"]) == {"squared", "crps", "log_score"}


def test_targets_of_different_frequencies_are_pooled_without_a_test():
    months = [*pd.period_range("2005-01", periods=60, freq="M").astype(str)] * 3

    pooled = evaluate(
        pd.concat([forecasts(target="a"), forecasts(target="b", period=months)])
    ).pooled

    assert pooled["loss_difference"].notna().all()
    assert set(pooled["note"]) == {"no pooled test: the targets differ in frequency"}


def test_paths_through_time_average_the_horizons_and_take_the_median_target():
    parts = {
        (target, horizon): forecasts(seed, target=target, horizon=horizon)
        for seed, target in enumerate("abc")
        for horizon in "12"
    }
    parts["a", "2"] = parts["a", "2"].assign(sd=2.0).query("period > '2006'")

    results = evaluate(pd.concat(parts.values()), loss="crps")

    near, far = (
        losses(parts["a", h], "ar", "crps") - losses(parts["a", h], "bold", "crps") for h in "12"
    )
    line = results.cumulative_average.query("model == 'bold' and target == 'a'")
    assert line["period"].tolist() == PERIODS[4:].tolist()
    assert line["cumulative_gain"].tolist() == pytest.approx(np.cumsum(near[4:] + far) / 2)
    path = results.loss_path.query("model == 'ar' and horizon == '1'")
    medians = np.median([losses(parts[target, "1"], "ar", "crps") for target in "abc"], axis=0)
    assert path["median_loss"].tolist() == pytest.approx(medians)


def test_a_backtest_shows_the_further_tables_only_on_request(tmp_path):
    def run(output=None, **evaluation):
        keys = {"backtest": {"first": "2015Q1", "horizons": ["1m", "0d"]}}
        keys["evaluation"] = {"mcs_draws": 100, "spa_draws": 100} | evaluation
        frame = monthly_economy(predictors=1)
        frame["other"] = 100 * monthly_economy(seed=1)["gdp"]
        config = config_for(frame, ["ar", "random_walk", "umidas"], ["gdp", "other"], **keys)
        return mfcast.backtest(config, output=output, jobs=1)

    plain = shown(run())
    results = run(
        tmp_path, loss="crps", point="median", benchmark=["ar", "random_walk"], show="all"
    )

    further = {"Against each benchmark", "Densities against random_walk", "Direction"}
    further |= {"All targets pooled, against ar"}
    assert not further & set(plain)
    assert further <= set(shown(results)) & set(shown(results, "page"))
    charts = {chart.name for chart in compose(results.tables, results.run).charts}
    assert {"cumulative-average", "median-loss"} <= charts
    gdp = results.query("target == 'gdp' and horizon == '0d'").set_index("model")
    assert gdp.loc["umidas", "relative_loss"] < 0.8  # it sees the factor, and the others do not
    assert gdp.loc["random_walk", "n_directions"] == 0
    done = run_cli(
        "evaluate", tmp_path / "backtest/forecasts.csv", "--one-sided", "--show", "density"
    )
    assert "Densities against random_walk" in done.stdout, done.stderr
    assert "one-sided" in done.stdout
    assert "PT p" not in done.stdout


@pytest.mark.parametrize(
    ("benchmark", "words"),
    [(["ar", "maen"], "did you mean `mean`"), ([], "must name a model"), ({"a": 1}, "must name")],
)
def test_a_bad_list_of_benchmarks_is_explained(benchmark, words):
    config = config_for(monthly_economy(), ["ar", "mean"], evaluation={"benchmark": benchmark})

    with pytest.raises(ConfigError, match=words):
        mfcast.load_config(config)
