"""Each model against each benchmark, on each target and pooled over them, and their summary."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd

from mfcast.columns import stacked_table
from mfcast.columns.evaluation import KEYS, POOLED, SUMMARY
from mfcast.config.evaluation import Loss, Tests
from mfcast.evaluation.comparisons import Comparison, Pair, Row, Scoring, usual_spacing
from mfcast.evaluation.losses import compared_losses

DM_LEVEL = 0.05
MIXED_FREQUENCIES = "no pooled test: the targets differ in frequency"
_SAME_FREQUENCY = 1.5  # the most by which the usual spacing of two targets' periods may differ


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


def summary_table(accuracy: pd.DataFrame, mcs: pd.DataFrame, one_sided: bool) -> pd.DataFrame:
    """Medians over the targets that a model covers, and rates over those with that test."""
    rows = accuracy.merge(mcs[[*KEYS, "included"]], on=list(KEYS))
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
