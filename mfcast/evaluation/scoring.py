"""Every table that follows from a forecasts table alone, by target and pooled over them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from mfcast.columns import declared_table, stacked_table
from mfcast.columns.evaluation import KEYS, POOLED, SUMMARY
from mfcast.config.evaluation import Loss, Point, Tests
from mfcast.evaluation import accuracy
from mfcast.evaluation.comparisons import Comparison, Pair, Row, Scoring, comparisons, usual_spacing
from mfcast.evaluation.mcs import mcs_rows
from mfcast.evaluation.spa import spa_rows
from mfcast.notices import Notice, Topic

DENSITY_LOSSES: tuple[Loss, ...] = ("crps", "log_score")
DM_LEVEL = 0.05
MIXED_FREQUENCIES = "no pooled test: the targets differ in frequency"
_SAME_FREQUENCY = 1.5  # the most by which the usual spacing of two targets' periods may differ


def score_tables(forecasts: pd.DataFrame, how: Scoring) -> dict[str, pd.DataFrame]:
    """The whole sample's tables, and as `sample_NAME` the same for the named sub-samples."""
    forecasts, loss = with_point(forecasts, how.settings.point), how.settings.loss
    every = list(comparisons(forecasts))
    tables, samples, periods = _scores(every, how), {}, forecasts["period"].unique()
    for name, sample in how.settings.samples.items():
        covered = periods[sample.covers(periods)]
        samples[name] = _scores([comparison.within(covered) for comparison in every], how)
    by_sample = {}
    for table in tables if samples else ():
        parts = pd.concat({name: own[table] for name, own in samples.items()}, names=["sample"])
        by_sample[f"sample_{table}"] = parts.reset_index(0).reset_index(drop=True).infer_objects()
    tables["cumulative"] = accuracy.cumulative_table(forecasts, every, how.benchmark, loss)
    if forecasts["horizon"].nunique() > 1:
        tables["cumulative_average"] = accuracy.cumulative_average_table(tables["cumulative"])
    if "pooled" in tables:
        tables["loss_path"] = loss_path_table(every, loss)
    return tables | by_sample


def _scores(every: Sequence[Comparison], how: Scoring) -> dict[str, pd.DataFrame]:
    """The tables that are made for the whole sample and for every sub-sample."""
    rows = {
        "accuracy": accuracy.accuracy_rows(every, how),
        "mcs": mcs_rows(every, how),
        "pairwise": pairwise_rows(every, how),
        "spa": spa_rows(every, how),
        "calibration": accuracy.calibration_rows(every, how),
    }
    tables = {name: declared_table(name, own) for name, own in rows.items()}
    tables["mcs"] = tables["mcs"].astype({"included": "boolean"})
    if len({comparison.target for comparison in every}) > 1:
        tables["summary"] = summary_table(tables["accuracy"], tables["mcs"], how.settings.one_sided)
        tables["pooled"] = declared_table("pooled", pooled_rows(every, how))
    return tables


def with_point(forecasts: pd.DataFrame, point: Point) -> pd.DataFrame:
    """Put the point that is scored in `forecast`. A row without a median keeps its only point."""
    if point == "mean" or "q50" not in forecasts:
        return forecasts
    given = forecasts["forecast"]
    return forecasts.assign(forecast=forecasts["q50"].fillna(given).where(given.notna()))


def leader_on_common_periods(
    forecasts: pd.DataFrame, benchmark: str
) -> tuple[str | None, list[Notice]]:
    """If models cover different periods, the benchmark's best rival on those that all share."""
    squares = forecasts.assign(square=(forecasts["forecast"] - forecasts["actual"]) ** 2)
    losses = squares.pivot(index=["target", "period", "horizon"], columns="model", values="square")
    losses = losses.dropna(how="all").dropna(axis=1, how="all")
    common, counts = losses.dropna(), losses.count()
    if len(common) == len(losses):
        return None, []
    text = f"the samples differ: all models share {len(common)} of {len(losses)} forecasts"
    notices = [
        Notice(Topic.SAMPLE, text, f"{name} has {n}")
        for name, n in counts.items()
        if n < len(losses)
    ]
    by_target = common.groupby("target").mean()
    rivals = by_target.div(by_target.mean(axis=1), axis=0).mean().drop(benchmark, errors="ignore")
    return (str(rivals.idxmin()) if rivals.notna().any() else None), notices


def sample_notices(tables: Mapping[str, pd.DataFrame]) -> list[Notice]:
    if "sample_accuracy" not in tables:
        return []
    counts = tables["sample_accuracy"].groupby("sample", sort=False)["n"].sum()
    text = "no forecast with an outcome falls in the sub-sample"
    return [Notice(Topic.SAMPLE, text, name) for name in counts.index[counts == 0]]


def compared_losses(loss: Loss) -> list[Loss]:
    return list(dict.fromkeys([loss, *DENSITY_LOSSES]))


def _pairs(every: Sequence[Comparison], how: Scoring) -> Iterator[tuple[Row, Pair]]:
    """Pair each model with each benchmark in each loss, if they have a period in common."""
    benchmarks = dict.fromkeys([how.benchmark, *how.settings.benchmarks])
    losses = compared_losses(how.settings.loss)
    for comparison, benchmark in product(every, benchmarks):
        for model, loss in product(comparison.rivals(benchmark), losses):
            if (pair := comparison.pair(model, benchmark, loss)).own.size:
                yield comparison.keys(model) | {"benchmark": benchmark, "loss": loss}, pair


def pairwise_rows(every: Sequence[Comparison], how: Scoring) -> Iterator[Row]:
    for keys, pair in _pairs(every, how):
        yield keys | {"n": pair.own.size} | pair.gap() | pair.tested(how.settings.tests)


def pooled_rows(every: Sequence[Comparison], how: Scoring) -> Iterator[Row]:
    groups = defaultdict(list)
    for keys, pair in _pairs(every, how):
        groups[tuple((key, keys[key]) for key in POOLED.keys)].append(pair)
    return (dict(keys) | _pool(targets, how.settings.tests) for keys, targets in groups.items())


def _pool(targets: list[Pair], tests: Tests) -> Row:
    """The test is on each period's sum over the targets, which allows for their correlation."""
    losses, *columns, steps = zip(*targets, strict=True)
    own, others, periods = map(np.concatenate, columns)
    units = np.concatenate([np.full(pair.own.size, _unit(pair)) for pair in targets])
    joint = Pair(losses[0], own, others, periods, max(steps))
    scaled = joint._replace(own=own / units, others=others / units)
    row = {"n_targets": len(targets), "n": own.size, "mean_loss": own.mean(), **joint.gap()}
    row["relative_loss"] = scaled.gap()["relative_loss"]
    if not _share_a_frequency(targets):
        return row | {"note": MIXED_FREQUENCIES}
    codes = pd.factorize(periods, sort=True)[0]
    own, others = (np.bincount(codes, each).astype(float) for each in (scaled.own, scaled.others))
    return row | joint._replace(own=own, others=others).tested(tests)


def _unit(pair: Pair) -> float:
    """What makes a target's losses free of its units. Differences of log scores already are.

    The benchmark's loss alone would not do: its noise favours the benchmark on every target.
    """
    return 1.0 if pair.loss == "log_score" else float(pair.own.mean() + pair.others.mean()) or 1.0


def _share_a_frequency(targets: list[Pair]) -> bool:
    starts = [pair.periods[:12] for pair in targets if pair.own.size > 1]
    spacings = [usual_spacing(periods) for periods in starts if isinstance(periods[0], str)]
    return not spacings or bool(max(spacings) <= _SAME_FREQUENCY * min(spacings))


def loss_path_table(every: Sequence[Comparison], loss: Loss) -> pd.DataFrame:
    """Each period's median loss over the targets."""
    parts = []
    for horizon in dict.fromkeys(comparison.horizon for comparison in every):
        losses = pd.concat(each.losses(loss) for each in every if each.horizon == horizon)
        for model, own in losses.rename_axis("period").items():
            path = own.dropna().groupby("period").agg(n_targets="count", median_loss="median")
            parts.append(path.reset_index().assign(model=model, horizon=horizon))
    return stacked_table("loss_path", parts)


def summary_table(scores: pd.DataFrame, mcs: pd.DataFrame, one_sided: bool) -> pd.DataFrame:
    """Medians over the targets that a model covers, and rates over those with that test."""
    rows = scores.merge(mcs[[*KEYS, "included"]], on=list(KEYS))
    tested = rows["dm_pvalue"].notna()
    significant = rows["dm_pvalue"] < (2 * DM_LEVEL if one_sided else DM_LEVEL)
    rows = rows.assign(
        win=(significant & (rows["dm_statistic"] < 0)).astype(float).where(tested),
        defeat=(significant & (rows["dm_statistic"] > 0)).astype(float).where(tested),
        included=rows["included"].astype(float),
    )
    summary = rows.groupby(["model", "horizon", "loss"], sort=False).agg(
        n_targets=("mean_loss", "count"),
        median_loss=("mean_loss", "median"),
        median_relative_loss=("relative_loss", "median"),
        median_loss_difference=("loss_difference", "median"),
        dm_win_rate=("win", "mean"),
        dm_loss_rate=("defeat", "mean"),
        mcs_rate=("included", "mean"),
    )
    return summary.reset_index()[SUMMARY.header]
