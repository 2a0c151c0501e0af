"""Forecast combinations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from mfcast.arrays import Floats
from mfcast.errors import FitError, suggest
from mfcast.models.base import Model
from mfcast.models.calibration import for_the_present
from mfcast.models.combining.pooling import (
    FEWEST_PAST,
    TRIMMED_SHARE,
    optimal_weights,
    past_outcomes,
    rank_weights,
    weighted_sum,
)
from mfcast.models.task import Task
from mfcast.notices import Notice, Topic
from mfcast.panel.periods import Frequency
from mfcast.panel.releases import ReleaseName
from mfcast.predictive.any_shape import linear_pool
from mfcast.predictive.distributions import Distribution, Normal, NormalMixture, student
from mfcast.predictive.forecast import Forecast, PastErrors
from mfcast.settings import Condition, Needs, PerSeries, Several, for_series, invalid

Method = Literal["mean", "median", "trimmed_mean", "inverse_msfe", "optimal_pool", "best"]

_MEMBERS_OF_LAST_RESORT = ("ar", "ridge", "lasso")
_LEARNING = ("inverse_msfe", "optimal_pool", "best")
_WEIGHT_KEYS = (*Frequency, "far_ahead", "default")
_TAIL_DF = 6
_GIVING_WAY = 8  # a power: half as much error again as `give_way` allows leaves 4% of the weight
_LEADING = 4  # a power: a member with a third of the leader's weight has 1% of its say


class _Past(NamedTuple):
    """The earlier periods whose outcomes are published, and which every member forecast."""

    discounts: Floats
    outcomes: Floats
    forecasts: list[list[Distribution]]

    def squared_errors(self) -> Floats:
        """Of shape (periods, members)."""
        points = np.array([[member.mean for member in row] for row in self.forecasts])
        return np.square(self.outcomes[:, None] - points)


class Combination(Model):
    """A weighted average of other models' forecasts.

    Weights and interval widths come from the members' forecasts of earlier periods, made at the
    same point in those periods, and from the outcomes published by the origin.
    """

    role = "combination"
    gives_coefficients = False

    kind: Literal["combination"] = "combination"
    members: Several[str] | None = Field(
        None,
        min_length=1,
        description="Models of the config (with all their variants), or kinds to run on their "
        "defaults. Omitted: every other model but combinations and external forecasts; without "
        "any, ar, ridge and lasso.",
    )
    method: Method = Field(
        "mean",
        description="`inverse_msfe` weights by past accuracy; `optimal_pool` takes the mixture of "
        "densities with the best past log score; `best` takes the member with the smallest past "
        "squared errors.",
    )
    trim: float = Field(
        TRIMMED_SHARE, ge=0, lt=0.5, description="The share that `trimmed_mean` drops at each end."
    )
    past: int = Field(16, ge=0, le=5000, description="The earlier periods that it learns from.")
    discount: float = Field(
        0.95, gt=0, le=1, description="The weight of each of those, relative to the next."
    )
    intervals: Literal["calibrated", "pool", "leader"] = Field(
        "calibrated",
        description="`pool` is the mixture of the members' densities, which `optimal_pool` always "
        "gives. `calibrated` rescales its spread by the combination's own past errors. "
        "`leader` is the heaviest member's density, widened by the members' disagreement.",
    )
    release: Literal[ReleaseName, "scored"] = Field(
        "scored",
        description="Which release of the target past errors are measured on, where it has "
        "vintages. `scored` is the one in `evaluation.actual`.",
    )

    weights: dict[str, PerSeries[PositiveFloat]] = Field(
        {},
        description="For `mean`, the relative weights of members; each may be a map by the "
        "target's frequency, in which `far_ahead` holds beyond a nowcast's periods, usually from "
        "three ahead. Those not named have 1.",
    )
    give_way: float | None = Field(
        None,
        ge=1,
        description="For `mean`: a member soon loses its weight once its usual error is over this "
        "many times the best member's. Omitted: the weights stay.",
    )

    needs: ClassVar = [
        Needs("weights", "give_way", method="mean"),
        Needs("trim", method="trimmed_mean"),
        Needs("intervals", method=("mean", "median", "trimmed_mean", "inverse_msfe", "best")),
        Needs("past", "discount", "release", "sample", method=_LEARNING, intervals="calibrated"),
        Needs("discount", "release", "sample", past=Condition("`{}` above 0", bool)),
    ]

    @model_validator(mode="after")
    def _weights_are_of_members(self) -> Self:
        for name, weight in self.weights.items():
            if name not in (self.members or ()):
                fix = suggest(name, self.members) if self.members else "list it under `members`."
                raise invalid(f"`{name}` is not a member.", fix, ("weights", name))
            for key in weight if isinstance(weight, dict) else ():
                if key not in _WEIGHT_KEYS:
                    fix = suggest(key, _WEIGHT_KEYS)
                    raise invalid(f"`{key}` is not a frequency.", fix, ("weights", name, key))
        return self

    def among(self, models: Mapping[str, Model]) -> Self:
        if self.members is not None:
            return self
        others = [n for n, model in models.items() if model.role in ("benchmark", "model")]
        spare = [name for name in _MEMBERS_OF_LAST_RESORT if name not in models]
        return self.model_copy(update={"members": tuple(others or spare)})

    def member_names(self) -> Sequence[str]:
        return tuple(dict.fromkeys(self.members or ()))

    def for_points(self) -> Self:
        return self.model_copy(update={"intervals": "pool"})

    def past_periods(self) -> int:
        learns = self.method in _LEARNING or self.intervals == "calibrated"
        return self.past if learns else 0

    def forecast(self, task: Task) -> Forecast:
        asked = task.members[0]
        members = {name: made for name, made in asked.items() if isinstance(made, Forecast)}
        now = [member.distribution for member in members.values()]
        if not members:
            raise FitError(f"no member has a forecast: {next(iter(asked.values()))}")
        if np.isnan([member.sd for member in now]).all():
            raise FitError("no member has a predictive distribution")
        past = self._past(task, list(members))
        is_stated = self.method == "mean"
        learnt = self._stated(task, list(members)) if is_stated else self._learn(past, len(now))
        weights = self._weights(now, learnt)
        distribution = linear_pool(_with_spreads(now), weights)
        diagnostics: dict[str, float] = {"n_past": past.outcomes.size}
        record = None
        if self.intervals == "calibrated" and self.method != "optimal_pool":
            record = self._record(past, learnt)
            if isinstance(distribution, NormalMixture):  # no member has stated a skew of its own
                distribution = student(distribution.mean, distribution.sd, _TAIL_DF)
        elif self.intervals == "leader" and self.method != "optimal_pool":
            sized, diagnostics["volatility_factor"] = for_the_present(members.values(), task)
            distribution = _around_leader(_with_spreads(sized), weights, task.is_far_ahead)
        text = f"left out of {task.model_name}, having no forecast"
        missing = [Notice(Topic.MODEL, text, name) for name in asked if name not in members]
        combined = weighted_sum(members, weights, distribution).adding(diagnostics, notices=missing)
        return replace(combined, past_errors=record)

    def _past(self, task: Task, names: list[str]) -> _Past:
        outcomes = past_outcomes(task, self.release)
        if self.sample is not None:  # its own sample says which past errors count
            ages = task.panel.period - task.sample.periods(task.panel[task.panel.target])
            outcomes[~np.isin(np.arange(outcomes.size), ages)] = np.nan
        rows = [
            [made.distribution for name in names if isinstance(made := row[name], Forecast)]
            for row in task.members
        ]
        ages = np.flatnonzero(~np.isnan(outcomes) & [len(row) == len(names) for row in rows])
        return _Past(self.discount ** (ages - 1.0), outcomes[ages], [rows[age] for age in ages])

    def _stated(self, task: Task, names: list[str]) -> Floats:
        """The `weights`, less for members that are far behind. Other data does not move them."""
        frequency, ahead = task.panel[task.panel.target].frequency, "far_ahead" * task.is_far_ahead
        weights = np.array([for_series(self.weights.get(n), ahead, frequency, 1.0) for n in names])
        as_fitted = (task.for_tuning.members[0][name] for name in names)
        errors = np.array([getattr(member, "usual_error", np.nan) for member in as_fitted])
        # After a collapse, the errors of members that keep it in their samples are not comparable.
        is_rebounding = task.treatment is not None and task.treatment.anomalies.is_rebounding
        if self.give_way and np.isfinite(errors).any() and not is_rebounding:
            weights *= np.fmin(self.give_way * np.nanmin(errors) / errors, 1.0) ** _GIVING_WAY
        return weights / weights.sum()

    def _learn(self, past: _Past, n_members: int) -> Floats | None:
        """The weights, unless they depend on the order of the members' forecasts."""
        if self.method not in _LEARNING:
            return None
        if past.outcomes.size < FEWEST_PAST:
            return np.full(n_members, 1 / n_members)
        if self.method == "best":
            return np.eye(n_members)[(past.discounts @ past.squared_errors()).argmin()]
        if self.method == "inverse_msfe":
            precisions = 1 / np.maximum(past.discounts @ past.squared_errors(), 1e-200)
            return precisions / precisions.sum()
        pairs = zip(past.forecasts, past.outcomes, strict=True)
        scores = [[member.log_density(y) for member in _with_spreads(row)] for row, y in pairs]
        return optimal_weights(np.array(scores), past.discounts)

    def _weights(self, members: list[Distribution], learnt: Floats | None) -> Floats:
        if learnt is not None:
            return learnt
        return rank_weights(self.method, np.array([member.mean for member in members]), self.trim)

    def _record(self, past: _Past, learnt: Floats | None) -> PastErrors:
        """The errors that these weights would have made, in sds of the pool."""
        weights = [self._weights(row, learnt) for row in past.forecasts]
        if self.method == "best" and past.outcomes.size >= FEWEST_PAST:
            # The winner's own errors flatter it, so each period scores the winner of the others.
            losses = past.discounts[:, None] * past.squared_errors()
            weights = list(np.eye(losses.shape[1])[(losses.sum(axis=0) - losses).argmin(axis=1)])
        pools = list(map(linear_pool, map(_with_spreads, past.forecasts), weights))
        errors = (past.outcomes - [pool.mean for pool in pools]) / [pool.sd for pool in pools]
        return PastErrors(errors, past.discounts)


def _around_leader(
    members: list[Distribution], weights: Floats, is_far_ahead: bool
) -> Distribution:
    """The heaviest member's density at the weighted mean, plus the variance of the means.

    Members that weigh about as much as it does have an equal say in its width. Far ahead, where
    its knowledge of the present is worth little, it is no narrower than the members on average.
    """
    leader = members[int(weights.argmax())]
    means, sds = np.array([(member.mean, member.sd) for member in members]).T
    mean = float(weights @ means)
    own = max(np.average(sds**2, weights=weights**_LEADING), is_far_ahead * (weights @ sds**2))
    variance = own + weights @ (means - mean) ** 2
    return leader.rescaled(float(np.sqrt(variance)) / leader.sd, mean - leader.mean)


def _with_spreads(members: list[Distribution]) -> list[Distribution]:
    """A member that is only a number gets the others' average sd."""
    sds = np.array([member.sd for member in members])
    if not np.isnan(sds).any():
        return members
    typical = float(np.nanmean(sds))
    return [Normal(each.mean, typical) if np.isnan(each.sd) else each for each in members]
