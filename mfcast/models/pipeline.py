"""The way from a Panel to a finished Forecast, which every kind takes.

base effect -> anomalies -> treatment -> `Model.fit` -> signs -> calibration -> the published part
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.lagged.design import Design
from mfcast.design.lagged.settings import LagSettings, Predictors
from mfcast.models.base import Model
from mfcast.models.calibration import above_floor, calibrated
from mfcast.models.combining.pooling import FittedPool
from mfcast.models.fitted import Fitted
from mfcast.models.published_part import BaseEffect, Season, across_hole
from mfcast.models.task import MemberForecasts, Task
from mfcast.panel.panel import Panel
from mfcast.panel.releases import SeriesReleases
from mfcast.panel.series import Series
from mfcast.predictive.forecast import Expectation, Forecast, SeriesPeriod
from mfcast.prepare.anomalies import Anomalies
from mfcast.prepare.sample import Sample
from mfcast.prepare.treatment import Treatment

_ROUNDING = 1e-9  # of the forecast's sd


class ModelSetup(NamedTuple):
    """A model as a run uses it. `detailed` asks for its further tables."""

    name: str
    model: Model
    sample: Sample
    seed: int
    detailed: bool
    names_old_outliers: bool
    extras: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class OriginData:
    """A Panel, with the work that its models share. `remembered` may outlast the origin."""

    panel: Panel
    remembered: dict[Hashable, Any] = field(default_factory=dict)
    _restated: dict[Hashable, "OriginData"] = field(default_factory=dict)
    _anomalies: dict[Hashable, Anomalies] = field(default_factory=dict)
    _treated: dict[Hashable, tuple[Treatment, dict[Hashable, Design]]] = field(default_factory=dict)

    def updated(self, series: Iterable[SeriesReleases]) -> "OriginData":
        """The same origin with other releases of a few series."""
        changed = list(series)
        restated = {key: data.updated(changed) for key, data in self._restated.items()}
        return OriginData(self.panel.updated(changed), {}, restated)

    def without(self, effect: BaseEffect | None) -> "OriginData":
        """The data of the growth that is still to come, which remembers its own tuning."""
        if effect is None:
            return self
        if effect.key not in self._restated:
            remembered = self.remembered.setdefault(effect.key, {})
            self._restated[effect.key] = OriginData(effect.panel_for(self.panel), remembered)
        return self._restated[effect.key]

    def task(
        self, setup: ModelSetup, members: MemberForecasts, earlier: Task | None = None
    ) -> Task:
        """A model's Task. With an `earlier` one, its profiles judge the anomalies."""
        before = earlier.treatment if earlier else None
        panel, keeps_crises = self.panel, setup.model.handles_crises
        names = tuple(before.series if before else setup.model.predictor_names(panel, panel.target))
        examined, treated = (setup.sample, names), (setup.sample, names, keeps_crises)
        if examined not in self._anomalies:
            found = before.anomalies.given(panel) if before else Anomalies.of(panel, *examined)
            self._anomalies[examined] = found
        if treated not in self._treated:
            self._treated[treated] = (
                Treatment.of(self._anomalies[examined], keeps_crises, before),
                {},
            )
        treatment, designs = self._treated[treated]
        task = Task(
            treatment.panel, treatment.sample, setup.name, setup.seed, setup.detailed, setup.extras
        )
        return replace(
            task, members=members, treatment=treatment, remembered=self.remembered, designs=designs
        )


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A kind's estimates, with every step around them. Both verbs may raise FitError."""

    setup: ModelSetup
    panel: Panel
    effect: BaseEffect | None
    fitted: Fitted
    forecast: Forecast

    @classmethod
    def fit(cls, setup: ModelSetup, data: OriginData, members: MemberForecasts) -> "FittedModel":
        model, effect = setup.model, _base_effect(setup.model, data.panel)
        task, lags = data.without(effect).task(setup, members), model.find_part(LagSettings)
        fitted = FittedPool.fit(model, task) if lags and lags.pool else model.fit(task)
        if contrary := _against_their_signs(fitted):
            remembered = data.remembered.setdefault((setup.name, *contrary), {})
            without = (*model.part(Predictors).without, *contrary)
            fewer = setup._replace(model=model.model_copy(update={"without": without}))
            made = cls.fit(fewer, OriginData(data.panel, remembered), members)
            names = " ".join([*contrary, str(made.forecast.diagnostics.get("against_sign", ""))])
            return replace(made, forecast=made.forecast.adding({"against_sign": names.strip()}))
        forecast = calibrated(fitted.forecast, model, task, setup.names_old_outliers)
        if model.role == "combination" and Season.of(data.panel):
            # Its members have judged the adjusted outcomes, in which a holiday is no outlier.
            forecast = replace(forecast, notices=fitted.forecast.notices)
        return cls(
            setup, data.panel, effect, fitted, _completed(forecast, model, effect, data.panel)
        )

    def given(self, data: OriginData, members: MemberForecasts) -> "FittedModel":
        """The same estimates on data that `OriginData.updated` gave. Only the mean is kept up."""
        setup, panel, effect = self.setup, data.panel, self.effect
        if panel[panel.target] is not self.panel[panel.target]:
            effect = _base_effect(setup.model, panel)
            if (effect and effect.key) != (self.effect and self.effect.key):
                return FittedModel.fit(setup, data, members)  # it now models another span
        earlier = self.fitted.task
        task = earlier.given(data.without(effect).task(setup, members, earlier))
        fitted = self.fitted.given(task)
        forecast = _completed(fitted.forecast, setup.model, effect, panel)
        return FittedModel(setup, panel, effect, fitted, forecast)

    def expect(self, wanted: SeriesPeriod) -> Expectation | None:
        """The model's own view of an unpublished value, if it has one."""
        return None if self._is_restated(wanted[0]) else self.fitted.expect(wanted)

    def extrapolate(self, wanted: SeriesPeriod) -> Expectation | None:
        """The forecast of the series' own autoregression."""
        fitted = self.fitted
        if self._is_restated(wanted[0]):
            fitted = replace(fitted, task=replace(fitted.task, panel=self.panel))
        return fitted.extrapolate(wanted)

    def _is_restated(self, name: str) -> bool:
        """Whether the model saw growth on the period in place of the series' own transform."""
        return self.effect is not None and name in self.effect.restated


def _base_effect(model: Model, panel: Panel) -> BaseEffect | None:
    if model.role not in ("model", "benchmark") or not model.needs_base_effect:
        return None
    names = model.predictor_names(panel, panel.target)
    effect = BaseEffect.of(panel, names) if model.role == "model" else None
    # With too few lags, a regression's yearly predictors carry the base effect themselves.
    if effect and not effect.suits(model.find_part(LagSettings), panel):
        effect = None
    if not model.follows_measure and (season := Season.of(panel)):
        return replace(effect or BaseEffect(0, 1.0, (panel.target,)), season=season)
    return effect


def _completed(
    forecast: Forecast, model: Model, effect: BaseEffect | None, panel: Panel
) -> Forecast:
    """With the part of the outcome that is already published. Members have it already."""
    if model.role in ("benchmark", "model"):
        forecast = across_hole(effect.added_to(forecast) if effect else forecast, panel)
    return above_floor(forecast, model, panel[panel.target])


def _against_their_signs(fitted: Fitted) -> list[str]:
    """The predictors that move this forecast the way that their `sign` rules out.

    That is checked on a model's whole response, through the series that it moves as well as
    directly, so it holds for every kind.
    """
    panel = fitted.task.panel
    if fitted.model.role != "model" or fitted.model.find_part(Predictors) is None:
        return []
    predictors = (panel[name] for name in fitted.model.predictor_names(panel, panel.target))
    signed = [series for series in predictors if series.info.sign and not series.is_empty]
    tolerance = _ROUNDING * np.nan_to_num(fitted.forecast.distribution.sd)
    return [each.name for each in signed if each.info.sign * _response(fitted, each) < -tolerance]


def _response(fitted: Fitted, series: Series) -> float:
    """The forecast's move if the series is one sd higher in its period and in the one before."""
    task = fitted.task
    ends = task.panel[task.panel.target].calendar.end
    first, last = ends(task.panel.period - 2) + 1, ends(task.panel.period)
    periods = np.arange(series.first, max(series.calendar.containing(last), series.last) + 1)
    usual = np.where(periods > series.last, np.nanmedian(series.values), series.at(periods))
    rise = np.nanstd(series.values) * (periods >= series.calendar.containing(first))
    info = replace(series.info, assumed=(first, last))

    def forecast_with(values: Floats) -> float:
        panel = task.panel.replacing([replace(series, info=info, values=values)])
        other = task.given(replace(task, panel=panel, designs={}))
        return fitted.given(other).forecast.distribution.mean

    return forecast_with(usual + rise) - forecast_with(usual)
