"""The scores that are shown on request: by `evaluation.show`, or by naming several benchmarks."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfcast.config.evaluation import Loss
from mfcast.evaluation.losses import DENSITY_LOSSES, compared_losses
from mfcast.evaluation.pooled import MIXED_FREQUENCIES
from mfcast.reports.backtest_parts import (
    LOSSES,
    ScoreTerms,
    is_ratio,
    leading_models,
    model_paths,
    periods_of,
    relative,
    smoothed,
)
from mfcast.reports.document import Block, Chart, Table, Text
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import MISSING, Digits, figure, horizon_words

_MOST_STRETCHES = 6
_HEADERS = {"squared": "RMSFE", "crps": "CRPS", "log_score": "Log score"}
_DENSITIES = "CRPS: a ratio, so below 1 is better. Log score: a difference, so above 0 is better."


class _Gap(NamedTuple):
    """A column that sets one loss against one benchmark's."""

    header: str
    benchmark: str
    loss: Loss
    sign: int = 1


def further_tables(data: ReportData, sample: str | None = None) -> Iterator[Table]:
    """One target's further tables, for the whole sample or for a named one."""
    terms = ScoreTerms.of(data)
    within = "" if sample is None else f", sample {sample}"

    read = partial(data.scores, sample=sample)
    loss, benchmarks = terms.settings.loss, terms.settings.benchmarks
    if len(benchmarks) > 1 and len(pairs := read("pairwise")):
        name = "RMSFE" if loss == "squared" else f"Mean {terms.loss}"
        caption = f"{name} {terms.against} each benchmark's: below {terms.is_ratio:d} is better."
        columns = [_Gap(f"vs {name}", name, loss) for name in benchmarks]
        yield _gaps(f"Against each benchmark{within}", caption, pairs, columns, terms)
    if terms.shows("density") and len(pairs := read("pairwise")):
        title = "Densities" if sample is None else f"Densities in sample {sample},"
        yield from _by_benchmark(title, _DENSITIES, pairs, DENSITY_LOSSES, terms)
    if terms.shows("direction"):
        yield _direction(f"Direction{within}", read("accuracy"), terms)


def _by_benchmark(
    title: str, caption: str, pairs: pd.DataFrame, losses: Sequence[Loss], terms: ScoreTerms
) -> Iterator[Table]:
    """A table for each benchmark, with the log score in its usual sign."""
    for benchmark, rows in pairs[pairs["loss"].isin(losses)].groupby("benchmark", sort=False):
        columns = [
            _Gap(_HEADERS.get(loss, "Loss"), benchmark, loss, -1 if loss == "log_score" else 1)
            for loss in losses
            if loss in set(rows["loss"])
        ]
        yield _gaps(f"{title} against {benchmark}", caption, rows, columns, terms)


def _gaps(
    title: str, caption: str, pairs: pd.DataFrame, columns: Sequence[_Gap], terms: ScoreTerms
) -> Table:
    """A row per horizon and model, with a p-value beside each gap."""
    rows = []
    for horizon, same in pairs.groupby("horizon", sort=False):
        for model, own in same.groupby("model", sort=False):
            found = own.set_index(["benchmark", "loss"])
            cells = [horizon, model]
            for _, benchmark, loss, sign in columns:
                if (benchmark, loss) not in found.index:
                    cells += [MISSING, MISSING]
                    continue
                row = found.loc[benchmark, loss]
                gap = sign * row["relative_loss" if is_ratio(loss) else "loss_difference"]
                gap = gap**0.5 if loss == "squared" else gap
                cells += [relative(gap, loss), figure(row[terms.pvalue], ".3f")]
            rows.append(cells)
    headers = ["Horizon", "Model", *(text for column in columns for text in (column.header, "p"))]
    return Table(title, f"{caption} p: {terms.test}.", headers, rows, "ll", grouped=True)


def _direction(title: str, scores: pd.DataFrame, terms: ScoreTerms) -> Table:
    rows = [
        [
            *(row.horizon, row.model, str(row.n_directions)),
            *(figure(row.hit_rate, ".0%"), figure(row.pt_pvalue, ".3f")),
        ]
        for row in scores.itertuples()
    ]
    divide = "zero" if terms.settings.direction == "sign" else "the newest published outcome"
    caption = (
        f"Right: forecasts on the same side of {divide} as the outcome. "
        "PT p: Pesaran-Timmermann test that this is more than luck."
    )
    headers = ["Horizon", "Model", "n", "Right", "PT p"]
    return Table(title, caption, headers, rows, "ll", grouped=True, narrow=True)


def average_gain_blocks(data: ReportData, models: list[str]) -> Iterator[Block]:
    terms = ScoreTerms.of(data)
    if not terms.shows("through_time"):
        return
    averaged = len(data.rows("cumulative_average")) > 0
    gains = data.rows("cumulative_average" if averaged else "cumulative")
    if len(gains) < 2 or (gains := gains.dropna(subset="gain")).empty:
        return
    title = f"Gain on {data.run['benchmark']}{', averaged over the horizons' * averaged}"
    what = f"The benchmark's {terms.loss} less the model's, added up"
    if averaged:  # with one horizon, the usual chart shows it
        plot = model_paths(data, gains, models, "cumulative_gain", "Cumulative gain")
        caption = f"{what}: a line rises while its model does better."
        yield Chart("cumulative-average", title, caption, plot)
    yield _by_stretch(title, f"{what} within each stretch.", gains, "gain", "sum")


def pooled_blocks(data: ReportData) -> Iterator[Block]:
    """What is shown across several targets. `data` is that of any of them."""
    terms = ScoreTerms.of(data)
    if terms.shows("pooled") and len(pooled := data.tables["pooled"]):
        caption = (
            "Every target counts alike, whatever its units. The log score is a difference, so "
            "above 0 is better; the others are ratios, so below 1 is better."
        )
        losses = compared_losses(terms.settings.loss)
        yield from _by_benchmark("All targets pooled,", caption, pooled, losses, terms)
        if (pooled["note"] == MIXED_FREQUENCIES).any():
            yield Text(f"Note: {MIXED_FREQUENCIES}.")
    if terms.shows("through_time"):
        yield from _median_losses(data, LOSSES[terms.settings.loss])


def _median_losses(data: ReportData, loss: str) -> Iterator[Block]:
    for horizon, rows in data.tables["loss_path"].groupby("horizon", sort=False):
        title = f"The median target's {loss}, {horizon_words(horizon, data.noun)}"
        plot = model_paths(
            data, rows, leading_models(data, data.models), "median_loss", "Median loss"
        )
        yield smoothed(
            Chart("median-loss", title, "In each period, the median over the targets.", plot)
        )
        caption = "Each period's median over the targets, averaged within each stretch."
        yield _by_stretch(title, caption, rows, "median_loss", "mean")


def _by_stretch(title: str, caption: str, rows: pd.DataFrame, column: str, how: str) -> Table:
    """A path through time for the terminal, cut into a few stretches of equal length."""
    periods = periods_of(rows)
    stretches = np.array_split(np.array(periods, dtype=object), min(_MOST_STRETCHES, len(periods)))
    starts = {period: stretch[0] for stretch in stretches for period in stretch}
    table = rows.groupby(["model", rows["period"].map(starts)], sort=False)[column].agg(how)
    table = table.unstack(sort=False).reindex(columns=[stretch[0] for stretch in stretches])
    digits = Digits(float(table.abs().stack().median()))
    cells = [[str(model), *map(digits, values)] for model, values in table.iterrows()]
    caption += " A stretch is named by its first period."
    return Table(title, caption, ["Model", *map(str, table.columns)], cells, only="terminal")
