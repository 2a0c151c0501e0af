"""Each model on the periods that it covers: its accuracy, calibration and gain through time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise, product

import numpy as np
import pandas as pd

from mfcast.arrays import Floats
from mfcast.columns import stacked_table
from mfcast.config.evaluation import EvaluationSettings, Loss
from mfcast.evaluation.comparisons import Comparison, Row, Scoring, known_mean, quantile_columns
from mfcast.evaluation.significance import (
    NotTestableError,
    bias_pvalue,
    clark_west,
    pesaran_timmermann,
)

PIT_BINS = 10
_LACKING = {
    "crps": "the forecasts have no `crps` or `sd`",
    "log_score": "the forecasts have no `log_score` or `sd`",
    "pinball": "no quantiles in common with the other models",
}


def accuracy_rows(every: Sequence[Comparison], how: Scoring) -> Iterator[Row]:
    """Score each model. The loss sets mean_loss, relative_loss and the Diebold-Mariano test."""
    loss = how.settings.loss
    for comparison in every:
        for model in comparison.models:
            row = comparison.keys(model) | {"loss": loss, "note": ""}
            if not comparison.known("error", model).size:
                yield row | {"n": 0, "n_directions": 0, "note": "no forecast with an outcome"}
                continue
            row |= _scores(comparison, model, how.settings)
            row |= _direction_scores(comparison, model, how.settings)
            row |= _against_benchmark(comparison, model, how)
            if np.isnan(row["mean_loss"]):
                row["note"] = f"no {loss} loss: {_LACKING[loss]}"
            yield row


def _scores(comparison: Comparison, model: str, settings: EvaluationSettings) -> Row:
    errors = comparison.known("error", model)
    scores = {
        "n": errors.size,
        "msfe": np.mean(errors**2),
        "rmsfe": np.sqrt(np.mean(errors**2)),
        "mae": np.abs(errors).mean(),
        "mean_loss": known_mean(comparison.loss(model, settings.loss)),
        "bias": -errors.mean(),
        "crps": known_mean(comparison.values("crps", model)),
        "log_score": known_mean(comparison.values("log_score", model)),
        "coverage_68": known_mean(_inside(comparison, model, "q16", "q84")),
        "coverage_90": known_mean(_inside(comparison, model, "q05", "q95")),
    }
    with suppress(NotTestableError):
        scores["bias_pvalue"] = bias_pvalue(errors, comparison.steps, settings.tests)
    return scores


def _direction_scores(comparison: Comparison, model: str, settings: EvaluationSettings) -> Row:
    """Periods in which the forecast or the outcome is neither up nor down are left out."""
    divides = comparison.newest if settings.direction == "change" else 0.0
    moves = np.array([comparison.values(name, model) - divides for name in ("forecast", "actual")])
    called, happened = moves[:, (np.abs(moves) > 1e-10 * np.abs(divides)).all(axis=0)] > 0
    scores = {"n_directions": called.size, "hit_rate": known_mean(1.0 * (called == happened))}
    with suppress(NotTestableError):
        test = pesaran_timmermann(called, happened, comparison.steps, settings.tests)
        scores["pt_statistic"], scores["pt_pvalue"] = test
    return scores


def _against_benchmark(comparison: Comparison, model: str, how: Scoring) -> Row:
    benchmark, loss, tests = how.benchmark, how.settings.loss, how.settings.tests
    if benchmark not in comparison.models:
        return {"note": f"no comparison: the benchmark {benchmark} was not run"}

    def gap(measured: Loss) -> Row:
        pair = comparison.pair(model, benchmark, measured)
        is_own = model == benchmark and pair.own.size and measured != "log_score"
        return pair.gap() | ({"relative_loss": 1.0} if is_own else {})

    row = gap(loss) | {
        "relative_rmsfe": np.sqrt(gap("squared")["relative_loss"]),
        "relative_crps": gap("crps")["relative_loss"],
        "log_score_difference": 0.0 - gap("log_score")["loss_difference"],
    }
    if model == benchmark:
        return row
    errors = np.array([comparison.values("error", name) for name in (model, benchmark)])
    own, others = errors[:, ~np.isnan(errors).any(axis=0)]
    with suppress(NotTestableError):
        row["cw_statistic"], row["cw_pvalue"] = clark_west(own, others, comparison.steps, tests)
    return row | comparison.pair(model, benchmark, loss).tested(tests)


def cumulative_table(
    forecasts: pd.DataFrame, every: Sequence[Comparison], benchmark: str, loss: Loss
) -> pd.DataFrame:
    """The benchmark's squared error, and its loss, less the model's, in the forecasts' order."""
    lines = {}
    for comparison in every:
        squares, losses = comparison.losses("squared"), comparison.losses(loss)
        for model in comparison.rivals(benchmark):
            difference, gain = (each[benchmark] - each[model] for each in (squares, losses))
            line = comparison.keys(model) | {"period": comparison.periods}
            line |= {"difference": difference, "cumulative": difference.cumsum()}
            line |= {"gain": gain, "cumulative_gain": gain.cumsum()}
            lines[*comparison.keys(model).values()] = pd.DataFrame(line)[difference.notna()]
    order = forecasts[["model", "target", "horizon"]].drop_duplicates().itertuples(index=False)
    return stacked_table("cumulative", [lines[keys] for keys in order if keys in lines])


def cumulative_average_table(cumulative: pd.DataFrame) -> pd.DataFrame:
    """The mean gain over a model's horizons, in the periods that have all of them."""
    parts = []
    for (model, target), rows in cumulative.groupby(["model", "target"], sort=False):
        gains = rows.pivot(index="period", columns="horizon", values="gain")
        gains = gains.dropna(axis=1, how="all").dropna()
        if gains.shape[1] > 1:
            with np.errstate(invalid="ignore"):  # infinite log scores on both sides
                gain = gains.mean(axis=1)
            keys = {"model": model, "target": target, "period": gain.index}
            line = {"n_horizons": gains.shape[1], "gain": gain, "cumulative_gain": gain.cumsum()}
            parts.append(pd.DataFrame(keys | line))
    return stacked_table("cumulative_average", parts)


def _inside(comparison: Comparison, model: str, low: str, high: str) -> Floats:
    """1 or 0 for each outcome for which the model has both quantiles."""
    lows, actuals, highs = (comparison.values(column, model) for column in (low, "actual", high))
    return ((lows <= actuals) & (actuals <= highs))[~np.isnan(lows + highs)].astype(float)


def calibration_rows(every: Sequence[Comparison], how: Scoring) -> Iterator[tuple[object, ...]]:
    """A model without a distribution has no rows."""
    for comparison in every:
        for model in comparison.models:
            for measure, lower, upper, hits in _bands(comparison, model):
                if hits.size:
                    counts = hits.size, int(hits.sum()), hits.mean(), round(upper - lower, 10)
                    yield *comparison.keys(model).values(), measure, lower, upper, *counts


def _bands(comparison: Comparison, model: str) -> Iterator[tuple[str, float, float, Floats]]:
    """Each band's measure and two probabilities, with 1 or 0 for whether each outcome fell in it.

    First come equal bins of the PIT or, for a model without one, the bands between its quantiles.
    Then come the central intervals, from the narrowest.
    """
    percents, pits = quantile_columns(comparison.columns), comparison.known("pit", model)
    quantiles = {q: percent for q, percent in percents.items() if comparison.known(q, model).size}
    if pits.size or not quantiles:
        edges = [edge / PIT_BINS for edge in range(PIT_BINS + 1)]
        bins = np.searchsorted(edges[1:-1], pits, "right")
    else:
        edges = [0.0, *(percent / 100 for percent in quantiles.values()), 1.0]
        values = np.array([comparison.values(name, model) for name in quantiles])
        complete = ~np.isnan(values).any(axis=0)
        bins = (values <= comparison.values("actual", model)).sum(axis=0)[complete]
    for position, (lower, upper) in enumerate(pairwise(edges)):
        yield "pit", lower, upper, (bins == position).astype(float)
    for (high, upper), (low, lower) in product(quantiles.items(), repeat=2):
        if lower < upper and abs(lower + upper - 100) < 1e-9:
            yield "coverage", lower / 100, upper / 100, _inside(comparison, model, low, high)
