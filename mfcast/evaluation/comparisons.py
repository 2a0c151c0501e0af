"""A forecasts table, split by target and horizon so that the models' losses can be compared."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from operator import call
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from mfcast.arrays import Floats, Ints
from mfcast.columns.forecasts import QUANTILES
from mfcast.config.evaluation import EvaluationSettings, Loss, Tests
from mfcast.errors import ConfigError
from mfcast.evaluation.significance import NotTestableError, diebold_mariano
from mfcast.panel.periods import period_span

Row = dict[str, Any]  # of a table of scores
# Returns `test(losses, *settings)`, perhaps from a cache. A test depends only on those arguments.
Remember = Callable[..., Floats]

_HORIZON = re.compile(r"(?:[ht] ?[=+]? ?)?\+?(\d{1,4}) ?([dwmqp]?)")
_DAYS_IN = {"d": 1.0, "w": 7.0, "m": 365.25 / 12, "q": 365.25 / 4}
_LARGEST_LOG_RATIO = 300.0  # beyond it, the variance of the losses would overflow


class Scoring(NamedTuple):
    """How forecasts are scored: the main benchmark, and what the bootstraps need."""

    benchmark: str
    settings: EvaluationSettings
    seed: int
    remember: Remember = call


class Pair(NamedTuple):
    """A model's and a benchmark's losses, on the periods that both have."""

    loss: Loss
    own: Floats
    others: Floats
    periods: pd.Index
    steps: int

    def gap(self) -> dict[str, float]:
        """A log score has no natural zero, so it has a difference but no ratio."""
        has_ratio = self.loss != "log_score" and self.others.any()
        return {
            "relative_loss": self.own.sum() / self.others.sum() if has_ratio else np.nan,
            "loss_difference": known_mean(self.own) - known_mean(self.others),
        }

    def tested(self, tests: Tests) -> Row:
        try:
            statistic, pvalue = diebold_mariano(self.own, self.others, self.steps, tests)
        except NotTestableError as reason:
            return {"note": f"no DM test: {reason}"}
        better = pvalue / 2 if statistic < 0 else 1 - pvalue / 2  # the one-sided test
        return {"dm_statistic": statistic, "dm_pvalue": pvalue, "better_pvalue": better, "note": ""}


@dataclass(frozen=True, eq=False)
class Comparison:
    """All models' forecasts of one target at one horizon.

    periods, rows
        The periods, in order, for which some model has a forecast and an outcome, and the row of
        `columns` for each of them and each model, or -1.
    steps
        The usual number of periods from the newest published outcome to the one forecast. Errors
        overlap by one period less.
    newest
        That newest outcome, for each of `periods`.
    """

    target: str
    horizon: str
    models: list[str]
    periods: pd.Index
    rows: Ints
    columns: dict[str, Floats]
    steps: int
    newest: Floats

    def within(self, sample: Collection[str]) -> "Comparison":
        """Only these periods. Every model stays, and so does the overlap of its errors."""
        kept = self.periods.isin(sample)
        periods, rows, newest = self.periods[kept], self.rows[kept], self.newest[kept]
        return replace(self, periods=periods, rows=rows, newest=newest)

    def keys(self, model: str) -> Row:
        """The start of a model's row in a table of scores."""
        return {"model": model, "target": self.target, "horizon": self.horizon}

    def rivals(self, benchmark: str) -> list[str]:
        """The other models, if the benchmark was run."""
        return [model for model in self.models if model != benchmark] * (benchmark in self.models)

    def values(self, column: str, model: str) -> Floats:
        """One model's column by period, NaN where it has none. `error` is actual less forecast."""
        rows = self.rows[:, self.models.index(model)]
        if column not in self.columns:
            return np.full(rows.size, np.nan)
        return np.where(rows >= 0, self.columns[column][rows], np.nan)

    def known(self, column: str, model: str) -> Floats:
        values = self.values(column, model)
        return values[~np.isnan(values)]

    def loss(self, model: str, loss: Loss) -> Floats:
        """One model's loss by period, NaN where it has none. Lower is better, for every loss."""
        if loss == "crps":
            return self.values("crps", model)
        if loss == "log_score":
            return -self.values("log_score", model)
        if loss == "pinball":
            return self._pinball(model)
        errors = self.values("error", model)
        if loss == "qlike":  # the outcome and the forecast are both the logarithm of a variance
            log_ratios = np.minimum(errors, _LARGEST_LOG_RATIO)
            return np.expm1(log_ratios) - log_ratios
        return np.abs(errors) if loss == "absolute" else errors**2

    def losses(self, loss: Loss) -> pd.DataFrame:
        """A row per period and a column per model; NaN where a model has no forecast."""
        columns = np.column_stack([self.loss(model, loss) for model in self.models])
        return pd.DataFrame(columns, self.periods, self.models)

    def pair(self, model: str, benchmark: str, loss: Loss) -> Pair:
        own, others = self.loss(model, loss), self.loss(benchmark, loss)
        both = ~(np.isnan(own) | np.isnan(others))
        return Pair(loss, own[both], others[both], self.periods[both], self.steps)

    def _pinball(self, model: str) -> Floats:
        """The mean pinball loss of the model's quantiles."""
        outcomes, quantiles = self.values("actual", model), self._shared_quantiles
        errors = {p: outcomes - self.values(name, model) for name, p in quantiles.items()}
        losses = [(p - (error < 0)) * error for p, error in errors.items()]
        return np.mean(losses, axis=0) if losses else np.full(outcomes.size, np.nan)

    @cached_property
    def _shared_quantiles(self) -> dict[str, float]:
        """The quantile columns of every model that has any, each with its probability."""
        percents = quantile_columns(self.columns)
        given = [{q for q in percents if self.known(q, model).size} for model in self.models]
        shared = set(percents).intersection(*filter(None, given))
        return {name: percent / 100 for name, percent in percents.items() if name in shared}


def comparisons(forecasts: pd.DataFrame) -> Iterator[Comparison]:
    numbers = forecasts.select_dtypes("number")
    columns = {name: numbers[name].to_numpy(float) for name in numbers}
    columns["error"] = (forecasts["actual"] - forecasts["forecast"]).to_numpy(float)
    timing = forecasts.reindex(columns=["period", "origin", "days_to_end", "steps"])
    outcomes = forecasts.groupby(["target", "period"])["actual"].first()
    period_codes, all_periods = pd.factorize(forecasts["period"], sort=True)
    model_codes, all_models = pd.factorize(forecasts["model"])
    groups = forecasts.groupby(["target", "horizon"], sort=False).indices
    for (target, horizon), own in sorted(groups.items(), key=lambda group: group[1][0]):
        column, present = pd.factorize(model_codes[own])
        scored = ~np.isnan(columns["error"][own])
        covered, row = np.unique(period_codes[own[scored]], return_inverse=True)
        rows = np.full((covered.size, present.size), -1)
        rows[row, column[scored]] = own[scored]
        models, periods = all_models[present].tolist(), all_periods[covered]
        steps = _steps_between(timing.iloc[own]) or _steps_in(horizon, periods)
        newest = outcomes[target].shift(steps).reindex(periods).to_numpy()
        yield Comparison(target, horizon, models, periods, rows, columns, steps, newest)


def _steps_between(timing: pd.DataFrame) -> int | None:
    """As recorded or, by the origins, as if each outcome were known on its period's last day."""
    if timing["steps"].count():
        return max(1, math.ceil(timing["steps"].median()))
    dated = timing.dropna(subset=["origin", "days_to_end"]).drop_duplicates("period")
    if dated.empty:
        return None
    origins = dated["origin"].to_numpy(dtype=str).astype("M8[D]").astype(np.int64)
    ends = origins + dated["days_to_end"].to_numpy()
    ended_by_end, ended_by_origin = np.searchsorted(np.sort(ends), [ends, origins], "right")
    return max(1, int(np.median(ended_by_end - ended_by_origin)))


def _steps_in(horizon: str, periods: pd.Index) -> int:
    """The periods ahead that a horizon such as `4`, `h=4` or `12m` stands for, or else 1."""
    match = _HORIZON.fullmatch(horizon.lower())
    if match is None:
        return 1
    count, unit = float(match[1]), match[2]
    if unit in _DAYS_IN and len(periods) > 1 and isinstance(periods[0], str):
        # Rounded, because months differ in length.
        count = round(count * _DAYS_IN[unit] / max(usual_spacing(periods), 1), 1)
    return max(1, math.ceil(count))


def usual_spacing(periods: pd.Index) -> float:
    """The median number of days from one period's end to the next."""
    return float(np.median(np.diff([period_span(period)[1] for period in periods])))


def known_mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan


def quantile_columns(columns: Iterable[str]) -> dict[str, float]:
    """The columns named like q05 or q97.5, each with its percentage, from the lowest."""
    named = [name for name in columns if re.fullmatch(r"q\d\d(\.\d+)?", name)]
    return {name: float(name[1:]) for name in sorted(named)}


def with_normal_scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Fill in missing scores from a normal distribution, and quantiles in rows that have none."""
    if "sd" not in forecasts:
        return forecasts
    mean, sd = forecasts["forecast"], forecasts["sd"].where(forecasts["sd"] > 0)
    z = (forecasts["actual"] - mean) / sd
    log_density = -0.5 * (z**2 + np.log(2 * np.pi))
    bare = forecasts[list(quantile_columns(forecasts.columns))].isna().all(axis=1)
    normal = {name: (mean + sd * ndtri(p)).where(bare) for name, p in QUANTILES.items()} | {
        "crps": sd * (z * (2 * ndtr(z) - 1) + 2 * np.exp(log_density) - np.pi**-0.5),
        "log_score": log_density - np.log(sd),
        "pit": ndtr(z),
    }
    given = forecasts.reindex(columns=list(normal))
    return forecasts.assign(**given.fillna(pd.DataFrame(normal)))


def check_qlike(target: str, modelled: str, has_negatives: bool) -> None:
    """A level with negative values may be a logarithm that was taken beforehand."""
    if not (modelled == "log" or (modelled == "level" and has_negatives)):
        raise ConfigError(
            f"{target} is not the logarithm of a variance, as the loss `qlike` needs.",
            fix="give a variance `transform: log`, or else use the loss `squared`.",
        )
