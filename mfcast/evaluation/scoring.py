"""Every table that follows from a forecasts table alone."""

from collections.abc import Mapping, Sequence

import pandas as pd

from mfcast.columns import table_of
from mfcast.config.evaluation import Point
from mfcast.evaluation.accuracy import (
    accuracy_rows,
    calibration_rows,
    cumulative_average_table,
    cumulative_table,
)
from mfcast.evaluation.comparisons import Comparison, Scoring, comparisons, in_sample
from mfcast.evaluation.mcs import mcs_rows
from mfcast.evaluation.pooled import loss_path_table, pairwise_rows, pooled_rows, summary_table
from mfcast.evaluation.spa import spa_rows
from mfcast.notices import Notice, Topic

# What gives the rows of each table. Each is made for the whole sample and for every sub-sample.
_ROWS = {
    "accuracy": accuracy_rows,
    "mcs": mcs_rows,
    "pairwise": pairwise_rows,
    "spa": spa_rows,
    "calibration": calibration_rows,
}


def score_tables(forecasts: pd.DataFrame, how: Scoring) -> dict[str, pd.DataFrame]:
    """The whole sample's tables, and as `sample_NAME` the same for the named sub-samples."""
    forecasts, loss = with_point(forecasts, how.settings.point), how.settings.loss
    every = list(comparisons(forecasts))
    tables, samples, periods = _scores(every, how), {}, forecasts["period"].unique()
    for name, sample in how.settings.samples.items():
        covered = periods[in_sample(periods, sample)]
        samples[name] = _scores([comparison.within(covered) for comparison in every], how)
    by_sample = {f"sample_{table}": _stacked(samples, table) for table in tables if samples}
    tables["cumulative"] = cumulative_table(forecasts, every, how.benchmark, loss)
    if forecasts["horizon"].nunique() > 1:
        tables["cumulative_average"] = cumulative_average_table(tables["cumulative"])
    if "pooled" in tables:
        tables["loss_path"] = loss_path_table(every, loss)
    return tables | by_sample


def _scores(every: Sequence[Comparison], how: Scoring) -> dict[str, pd.DataFrame]:
    tables = {name: table_of(name, rows(every, how)) for name, rows in _ROWS.items()}
    tables["mcs"] = tables["mcs"].astype({"included": "boolean"})
    if len({comparison.target for comparison in every}) > 1:
        tables["summary"] = summary_table(tables["accuracy"], tables["mcs"], how.settings.one_sided)
        tables["pooled"] = table_of("pooled", pooled_rows(every, how))
    return tables


def with_point(forecasts: pd.DataFrame, point: Point) -> pd.DataFrame:
    """Put the point that is scored in `forecast`. A row without a median keeps its only point."""
    if point == "mean" or "q50" not in forecasts:
        return forecasts
    given = forecasts["forecast"]
    return forecasts.assign(forecast=forecasts["q50"].fillna(given).where(given.notna()))


def _stacked(parts: Mapping[str, Mapping[str, pd.DataFrame]], table: str) -> pd.DataFrame:
    stacked = pd.concat({name: tables[table] for name, tables in parts.items()}, names=["sample"])
    return stacked.reset_index("sample").reset_index(drop=True).infer_objects()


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
