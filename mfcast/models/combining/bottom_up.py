"""A total as the sum of its components, each of which is forecast by its own model."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mfcast.arrays import Floats, Ints
from mfcast.design.lagged.design import training_periods
from mfcast.errors import FitError, KeyPath, NotCoveredError, suggest
from mfcast.models.base import Model
from mfcast.models.combining.pooling import weighted_sum
from mfcast.models.registry import KINDS, model_class
from mfcast.models.task import Task
from mfcast.panel.releases import END_OF_TIME
from mfcast.panel.series import Series
from mfcast.panel.transforms import GROWTH_RATES, Transform
from mfcast.predictive.distributions import Normal
from mfcast.predictive.forecast import Forecast
from mfcast.settings import (
    NOT_SINGLE,
    OMITTED,
    IgnoredKey,
    Needs,
    Settings,
    Several,
    ignored_by_all,
    invalid,
)
from mfcast.thresholds import LARGEST_PAST_ERROR

_POOR_SUM = 0.5  # a discrepancy above this share of the target's sd suggests a wrong config
_PRIOR_PERIODS = 8  # how many past errors the assumption of no correlation is worth
_BRIDGE = {"kind": "ridge", "ragged_edge": "forecast", "basis": "aggregate", "predictors": ()}


class Identity(NamedTuple):
    """target = constant + weights @ components, give or take the root mean square `discrepancy`."""

    weights: Floats
    constant: float
    discrepancy: float


class AddingUp:
    """The newest periods, up to `window`, that have the target and all its components."""

    def __init__(self, task: Task, names: Sequence[str], window: int, fewest: int = 1) -> None:
        self.task, self.names, self.target = task, names, task.panel[task.panel.target]
        periods = training_periods(task.panel, task.sample, max(fewest, 2))
        values = np.column_stack([task.panel[name].at(periods) for name in names])
        rows = np.flatnonzero(~np.isnan(values).any(axis=1))[-window:]
        if rows.size < fewest:
            counts = f"{rows.size} periods have all components, {fewest} needed"
            raise FitError(f"too little history: {counts}")
        self.periods, self.values = periods[rows], values[rows]

    def fixed(self, weights: Floats) -> Identity:
        return Identity(weights, 0.0, self._discrepancy(self.values @ weights))

    def estimated(self) -> Identity:
        """Least squares of the target on a constant and its components."""
        n = self.periods.size
        regressors = np.column_stack((np.ones(n), self.values))
        slopes = np.linalg.lstsq(regressors, self.target.at(self.periods))[0].astype(float)
        out_of_sample = self._discrepancy(regressors @ slopes) * (n / (n - slopes.size))
        return Identity(slopes[1:], slopes.item(0), out_of_sample)

    def by_shares(
        self, factors: Floats, shares: Mapping[str, str], total: str, forecasts: Floats
    ) -> Identity:
        """Growth of the total is the components' growth, weighted by their shares a period earlier.

        `shares` names the series whose share is each component's weight; the others have only their
        fixed factor. Rates are added as simple growth, and then put into the target's units.
        """
        task, panel, target = self.task, self.task.panel, self.target
        is_yearly = target.info.modelled_as is Transform.YOY
        for series in (target, *(panel[name] for name in shares)):
            own = series.info.modelled_as
            if own not in GROWTH_RATES or (own is Transform.YOY) != is_yearly:
                raise FitError(
                    f"shares add growth rates over one span, but {series.name} is in `{own}`; "
                    "change its transform, or set `weight` or `weights`"
                )
        rows, values = np.append(self.periods, panel.period), np.vstack((self.values, forecasts))
        span = target.frequency.per_year if is_yearly else 1
        bases = np.minimum(rows - span, target.last)  # further ahead, the newest shares stand in
        weights, by_share = np.tile(factors, (rows.size, 1)), list(map(self.names.index, shares))
        for column, (name, basis) in zip(by_share, shares.items(), strict=True):
            share = _levels(task, basis, bases) / _levels(task, total, bases)
            weights[:, column] *= share * _growth_per_unit(panel[name], values[:, column])
        growth = (weights * values)[:, by_share].sum(axis=1)
        weights[:, by_share] *= _units_per_growth(target, growth)[:, None]
        return Identity(weights[-1], 0.0, self._discrepancy((weights * values).sum(axis=1)[:-1]))

    def _discrepancy(self, sums: Floats) -> float:
        target = self.target
        discrepancy = float(np.sqrt(np.mean((target.at(self.periods) - sums) ** 2)))
        if discrepancy > _POOR_SUM * target.at(self.task.sample.periods(target)).std():
            raise NotCoveredError(
                f"the published components do not add up to {target.name}; check their list, signs "
                "and units, or set `weights: estimated`"
            )
        return discrepancy


def _levels(task: Task, name: str, periods: Ints) -> Floats:
    """A series' levels, with its nearest published one where a period has none."""
    series = task.panel.levels(name)
    if series.is_empty or series.info.stored_as.rate:
        raise FitError(
            f"a share needs the level of {name}; name another series in `share` or `total`"
        )
    return series.interpolated().at(periods.clip(series.first, series.last))


def _growth_per_unit(series: Series, rates: Floats) -> Floats:
    """The factors that turn these rates into simple growth, in which 1% is 0.01."""
    rates = np.where(rates == 0, 1e-9, rates)
    ratios = series.info.modelled_as.ratio_of(rates, series.frequency.per_year)
    return (np.maximum(ratios, 0.001) - 1) / rates


def _units_per_growth(series: Series, growth: Floats) -> Floats:
    """The factors that turn simple growth into the series' own rate."""
    growth = np.where(growth == 0, 1e-9, np.maximum(growth, -0.999))
    return series.info.modelled_as.rate_of(1 + growth, series.frequency.per_year) / growth


def _as_keys(given: Any) -> Any:
    return {"kind": given} if isinstance(given, str) else given


ModelKeys = Annotated[dict[str, Any], BeforeValidator(_as_keys)]


class Component(Settings):
    predictors: Several[str] | None = Field(None, description="The series that predict it.")
    model: ModelKeys = Field(
        default_factory=dict,
        description="Settings that differ from the shared `model`'s, or another `kind` altogether.",
    )
    share: str | None = Field(
        None,
        description="The series whose share of `total` is its weight, such as its nominal value. "
        "Omitted: its own level.",
    )
    sign: int = Field(1, ge=-1, le=1, description="-1 subtracts it, as for imports.")
    weight: float | None = Field(
        None,
        description="A fixed weight, for a series that already is a contribution. 0.25 turns an "
        "annualised contribution into a quarterly one.",
    )
    subtotal: str = Field("", description="A heading under which components are also added up.")

    needs: ClassVar = [Needs("share", weight=OMITTED)]

    @property
    def factor(self) -> float:
        return self.sign * (1.0 if self.weight is None else self.weight)


def _as_component(given: Any) -> Any:
    """A list alone is the component's predictors."""
    return given if isinstance(given, Mapping | Component) else {"predictors": given}


class BottomUp(Model):
    """Forecasts each component with its own model and predictors, and adds them up.

    The range allows for the correlation of the components' past errors, and for the amount by
    which the published components have missed the published total.
    """

    gives_coefficients = False
    needs_base_effect = False
    handles_crises = True  # its components' ranges have been widened already

    kind: Literal["bottom_up"] = "bottom_up"
    components: dict[str, Annotated[Component, BeforeValidator(_as_component)]] = Field(
        min_length=1, description="By series: a list of its predictors, or its own settings."
    )
    weights: Literal["shares", "contributions", "estimated"] = Field(
        "shares",
        description="`shares` weights growth rates by the newest shares of the total. "
        "`contributions` adds the components as they are. `estimated` regresses the target on "
        "them.",
    )
    total: str | None = Field(
        None, description="The series of which shares are taken. Omitted: the target's level."
    )
    window: int = Field(
        24, ge=4, description="The periods that estimate the weights, or how well they add up."
    )
    model: ModelKeys = Field(
        default_factory=dict,
        description="The model of every component. Omitted: a ridge bridge, on the component's own "
        "lag and its `predictors`.",
    )
    past: int = Field(
        12, ge=0, le=5000, description="The earlier periods whose errors give the correlations."
    )

    needs: ClassVar = [
        Needs("total", "components.*.share", weights="shares"),
        Needs("components.*.sign", "components.*.weight", weights=("shares", "contributions")),
        Needs("past", components=NOT_SINGLE),
    ]

    @model_validator(mode="after")
    def _components_have_models(self) -> Self:
        for name in self.components:
            if self._model_of(name).role not in ("benchmark", "model"):
                cause = f"the model of {name} must be a kind that is estimated on the data."
                raise invalid(
                    cause, "use a regression, a VAR or a benchmark.", ("components", name)
                )
        return self

    def ignored_keys(self) -> Iterator[IgnoredKey]:
        """A key of the shared `model` is ignored only if no component has a use for it."""
        yield from super().ignored_keys()
        models = [self._model_of(name) for name in self.components]
        for (name, component), model in zip(self.components.items(), models, strict=True):
            own = (ignored for ignored in model.ignored_keys() if ignored.key[0] in component.model)
            yield from (ignored.under("components", name, "model") for ignored in own)
        shared = (ignored for ignored in ignored_by_all(models) if ignored.key[0] in self.model)
        yield from (ignored.under("model") for ignored in shared)

    def _model_of(self, name: str) -> Model:
        component, keys = self.components[name], dict[str, Any](_BRIDGE)
        for changes in (self.model, component.model):
            is_another_kind = changes.get("kind", keys["kind"]) != keys["kind"]
            keys = changes if is_another_kind else keys | changes
        kind, place = str(keys["kind"]), ("components", name, "model", "kind")
        if kind not in KINDS:
            raise invalid(f"there is no kind `{kind}`.", suggest(kind, KINDS), place)
        if self.sample is not None and isinstance(own := keys.get("sample", {}), Mapping):
            keys = keys | {"sample": {**self.sample.model_dump(exclude_none=True), **own}}
        if component.predictors is not None:
            keys = keys | {"predictors": component.predictors}
        elif "predictors" in model_class(kind).model_fields:
            keys = {"predictors": ()} | keys  # all series would include the other components
        return model_class(kind).model_validate(keys)

    @cached_property
    def _members(self) -> dict[str, tuple[str, Model]]:
        """Each component and its model, under a name that no other model has."""
        models = {name: self._model_of(name) for name in self.components}
        return {
            f"{name}: {model.kind} {model.model_dump_json(exclude_defaults=True)}": (name, model)
            for name, model in models.items()
        }

    def own_members(self) -> dict[str, Model]:
        return {member: model for member, (_, model) in self._members.items()}

    def member_target(self, member: str, target: str) -> str:
        return self._members[member][0]

    def for_points(self) -> Self:
        return self.model_copy(update={"past": 0})

    def past_periods(self) -> int:
        return self.past if len(self.components) > 1 else 0

    def own_series(self, target: str) -> list[str]:
        shares = (component.share for component in self.components.values())
        return [name for name in (self.total, *shares) if name is not None]

    def series_named(self) -> Iterator[tuple[KeyPath, str]]:
        if self.total is not None:
            yield ("total",), self.total
        for name, model in self._members.values():
            yield ("components", name), name
            if (share := self.components[name].share) is not None:
                yield ("components", name, "share"), share
            yield from ((("components", name, *key), own) for key, own in model.series_named())

    def forecast(self, task: Task) -> Forecast:
        parts, target = {}, task.panel[task.panel.target]
        for member, (name, _) in self._members.items():
            if task.panel[name].calendar != target.calendar:
                cause = f"{name} does not have the {target.frequency} periods of {target.name}"
                raise NotCoveredError(cause)
            if isinstance(part := _published_part(task, name) or task.members[0][member], str):
                raise FitError(f"no forecast of the component {name}: {part}")
            parts[name] = part
        means = np.array([part.distribution.mean for part in parts.values()])
        sds = np.array([part.distribution.sd for part in parts.values()])
        identity = self._identity(task, means)
        weights, correlations = identity.weights, self._error_correlations(task)
        variance = (weights * sds) @ correlations @ (weights * sds) + identity.discrepancy**2
        sd = max(float(np.sqrt(variance)), 1e-100)
        total = Normal(float(identity.constant + weights @ means), sd)
        summed = weighted_sum(parts, weights, total)
        table = {
            "component": list(parts),
            "subtotal": [component.subtotal or name for name, component in self.components.items()],
            "forecast": means,
            "sd": sds,
            "weight": weights,
            "contribution": weights * means,
        }
        return replace(
            summed,
            baseline=(summed.baseline or 0.0) + identity.constant,
            diagnostics={"n_members": len(parts), "discrepancy": identity.discrepancy},
            tables={"components": table},
        )

    def _identity(self, task: Task, forecasts: Floats) -> Identity:
        names, parts = list(self.components), self.components
        if self.weights == "estimated":
            return AddingUp(task, names, self.window, fewest=len(names) + 3).estimated()
        past = AddingUp(task, names, self.window)
        fixed = np.array([part.factor for part in parts.values()])
        if self.weights == "contributions":
            return past.fixed(fixed)
        shares = {name: parts[name].share or name for name in names if parts[name].weight is None}
        return past.by_shares(fixed, shares, self.total or task.panel.target, forecasts)

    def _error_correlations(self, task: Task) -> Floats:
        """Those of the components' standardised past errors, shrunk towards no correlation."""
        periods = task.panel.period - np.arange(1, len(task.members))
        errors = np.full((periods.size, len(self.components)), np.nan)
        for column, (member, (name, _)) in enumerate(self._members.items()):
            outcomes = task.panel[name].at(periods)
            for row, members in enumerate(task.members[1:]):
                if isinstance(part := members[member], Forecast):
                    error = outcomes[row] - part.distribution.mean
                    errors[row, column] = error / part.distribution.sd
        errors = errors[~task.sample.excluded(task.panel[task.panel.target].calendar, periods)]
        known = errors[~np.isnan(errors).any(axis=1)].clip(-LARGEST_PAST_ERROR, LARGEST_PAST_ERROR)
        products = known.T @ known + _PRIOR_PERIODS * np.eye(errors.shape[1])
        return products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))


def _published_part(task: Task, name: str) -> Forecast | None:
    """A component that came out before its total enters as it is, with no uncertainty."""
    panel = task.panel
    value = panel[name].at(np.array([panel.period])).item()
    own, total = (
        series.published[series.periods == panel.period].min(initial=END_OF_TIME)
        for series in map(panel.source, (name, panel.target))
    )
    if math.isnan(value) or own >= total:
        return None
    return Forecast(Normal(value, 0.0), baseline=0.0, contributions={name: value})
