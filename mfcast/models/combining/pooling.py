"""Weights for several forecasts of one period, and their weighted sum."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.lagged.settings import LagSettings
from mfcast.errors import FitError
from mfcast.models.base import Model
from mfcast.models.fitted import Fitted
from mfcast.models.task import Task
from mfcast.notices import Notice, Topic
from mfcast.predictive.any_shape import linear_pool
from mfcast.predictive.distributions import Distribution, Normal, NormalMixture
from mfcast.predictive.forecast import ColumnTable, Forecast, table_of

TRIMMED_SHARE = 0.2
FEWEST_PAST = 4  # with fewer past outcomes, weights are equal
_DISCOUNT = 0.9  # of an optimal pool of predictors, as in Mogliani's paper


def rank_weights(method: str, points: Floats, trim: float = TRIMMED_SHARE) -> Floats:
    """The mean, the median and the trimmed mean, as weights on the points."""
    n = points.size
    cut = {"mean": 0, "trimmed_mean": int(trim * n), "median": (n - 1) // 2}[method]
    weights = np.zeros(n)
    weights[np.argsort(points, kind="stable")[cut : n - cut]] = 1 / (n - 2 * cut)
    return weights


def optimal_weights(log_scores: Floats, discounts: Floats) -> Floats:
    """Maximise sum_t discounts[t] log(sum_i w[i] exp(log_scores[t, i])) on the simplex, by EM."""
    densities = np.exp(log_scores - log_scores.max(axis=1, keepdims=True))
    shares = discounts / discounts.sum()
    weights = np.full(densities.shape[1], 1 / densities.shape[1])
    for _ in range(20_000):
        gradient = (shares / (densities @ weights)) @ densities
        if gradient.max() < 1 + 1e-7:  # its logarithm bounds what could still be gained
            break
        weights *= gradient
    return weights / weights.sum()


def past_outcomes(task: Task, release: str) -> Floats:
    """The outcome of each row of `task.members`; NaN if it is unpublished or excluded."""
    periods = task.panel.period - np.arange(len(task.members))
    is_excluded = task.sample.excluded(task.panel[task.panel.target].calendar, periods)
    return np.where(is_excluded, np.nan, task.panel.outcomes(periods, release))


def weighted_sum(
    members: Mapping[str, Forecast], weights: Floats, distribution: Distribution
) -> Forecast:
    """A member that cannot split its forecast by series contributes under its own name."""
    baseline, contributions = 0.0, defaultdict[str, float](float)
    for (name, member), weight in zip(members.items(), weights.tolist(), strict=True):
        if weight == 0:
            continue
        if member.baseline is None:
            contributions[name] += weight * member.distribution.mean
            continue
        baseline += weight * member.baseline
        for series, contribution in member.contributions.items():
            contributions[series] += weight * contribution
    table: ColumnTable = {
        "member": list(members),
        "weight": weights,
        "forecast": [member.distribution.mean for member in members.values()],
        "sd": [member.distribution.sd for member in members.values()],
    }
    return Forecast(
        distribution,
        baseline=baseline,
        contributions=dict(contributions),
        diagnostics={"n_members": len(members)},
        tables={"weights": table},
        notices=list(dict.fromkeys(n for member in members.values() for n in member.notices)),
    )


@dataclass(frozen=True, eq=False)
class FittedPool(Fitted):
    """With `pool`: one fitted regression for each predictor."""

    members: Mapping[str, Fitted]

    @classmethod
    def fit(cls, model: Model, task: Task) -> "FittedPool":
        members, reasons = {}, {}
        for name in model.predictor_names(task.panel, task.panel.target):
            alone = model.model_copy(update={"predictors": (name,), "pool": None})
            try:
                members[name] = alone.fit(replace(task, model_name=f"{task.model_name}/{name}"))
            except FitError as error:
                reasons[name] = error.cause
        if not members:
            raise FitError(next(iter(reasons.values()), "there is no predictor to pool"))
        pooled = _pooled(model.part(LagSettings), task, members)
        text = "left out of a pool, as its fit failed"
        pooled = pooled.adding(notices=[Notice(Topic.DROPPED, text, name) for name in reasons])
        forecast = replace(pooled, coefficients=_weighted_coefficients(pooled, members))
        return cls(model, task, forecast, members)

    def given(self, task: Task) -> Self:
        members = dict(self.members)
        for name, member in self.members.items():
            own = member.task
            if own.panel[name] is not task.panel[name] or not own.has_outcomes_of(task):
                members[name] = member.given(own.given(task))
        forecast = _pooled(self.model.part(LagSettings), task, members)
        return replace(self, task=task, forecast=forecast, members=members)


def _pooled(lags: LagSettings, task: Task, fitted: Mapping[str, Fitted]) -> Forecast:
    members = {name: member.forecast for name, member in fitted.items()}
    distributions = [member.distribution for member in members.values()]
    if lags.pool == "inverse_msfe":
        precisions = np.array([member.sd for member in distributions]) ** -2.0
        weights = precisions / precisions.sum()
    elif lags.pool == "optimal_pool":
        weights = _past_best(task, list(members), lags.release)
    else:
        weights = rank_weights(str(lags.pool), np.array([member.mean for member in distributions]))
    pool = linear_pool(distributions, weights)
    if isinstance(pool, NormalMixture) and lags.pool != "optimal_pool":
        pool = Normal(pool.mean, pool.sd)  # one component for each predictor would only cost time
    return weighted_sum(members, weights, pool)


def _past_best(task: Task, names: list[str], release: str) -> Floats:
    """The optimal pool of the predictors' past forecasts, each taken as a normal density.

    A predictor gains nothing from a period for which it had no forecast.
    """
    outcomes = past_outcomes(task, release)
    scores = np.full((outcomes.size, len(names)), -np.inf)
    for age in np.flatnonzero(~np.isnan(outcomes)).tolist():
        (then,) = task.members[age].values()
        if isinstance(then, Forecast):
            table = then.tables["weights"]
            made = zip(table["member"], table["forecast"], table["sd"], strict=True)
            own = {name: Normal(mean, sd).log_density(outcomes[age]) for name, mean, sd in made}
            scores[age] = [own.get(name, -np.inf) for name in names]
    ages = np.flatnonzero(np.isfinite(scores).any(axis=1))
    if ages.size < FEWEST_PAST:
        return np.full(len(names), 1 / len(names))
    return optimal_weights(scores[ages], np.asarray(_DISCOUNT**ages, dtype=float))


def _weighted_coefficients(pooled: Forecast, members: Mapping[str, Fitted]) -> ColumnTable:
    header = "equation series lag coefficient"
    sums = defaultdict[tuple[str, str, int], float](float)
    for member, weight in zip(members.values(), pooled.tables["weights"]["weight"], strict=True):
        if weight > 0 and (own := member.forecast.coefficients):
            columns = (own[column] for column in header.split())
            for equation, series, lag, coefficient in zip(*columns, strict=True):
                sums[equation, series, int(lag)] += weight * coefficient
    return table_of(header, ((*key, total) for key, total in sums.items())) if sums else {}
