"""What moved a forecast: the one answer behind moves, news, track and scenarios.

Models are estimated once, on data from before. Each change is then applied in turn, and is
credited with the move in the forecast. What estimating them again adds is a row of its own.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mfcast.analysis.run import Run
from mfcast.columns.models import COMPONENTS
from mfcast.engine.fitting import attempt, result_of
from mfcast.engine.inputs import FitRequest, FitResult, Origin, RunInputs
from mfcast.engine.loop import member_fits
from mfcast.errors import FitError
from mfcast.models.pipeline import FittedModel, OriginData
from mfcast.models.task import MemberForecasts
from mfcast.panel.panel import Panel
from mfcast.panel.releases import SeriesReleases
from mfcast.predictive.distributions import Point
from mfcast.predictive.forecast import Expectation, Forecast, SeriesPeriod


class Change(NamedTuple):
    """A release, a revision or an assumption: some series, as they stand after it.

    `news` is the new value, if the change is a single one whose expectation is wanted.
    """

    series: Sequence[SeriesReleases]
    news: SeriesPeriod | None = None


class Impact(NamedTuple):
    """What one cause did to one model. `cause` is a change's position, or the name of another.

    `expected` is what had been expected of the change's `news`: by the model itself if
    `is_models_view`, and else by the series' autoregression. `components` has the part that falls
    on each component of a bottom-up forecast, with its subtotal.
    """

    model: str
    cause: int | str
    size: float
    forecast: float
    components: Sequence[tuple[str, str, float]] = ()
    expected: float = math.nan
    is_models_view: bool = False


def point_result(mean: float) -> FitResult:
    return FitResult(Forecast(Point(mean)), "ok")


def means_of(results: Mapping[str, FitResult]) -> dict[str, float]:
    """By model, for those that have a forecast."""
    return {model: own.forecast.distribution.mean for model, own in results.items() if own.forecast}


def attribute(fitted: "FittedModels", changes: Sequence[Change]) -> Iterator[Impact]:
    """Apply each change in turn, and credit it with the move in each model that reads it."""
    for position, change in enumerate(changes):
        updated, names = fitted.given(change.series), {each.info.name for each in change.series}
        for model, before in fitted.forecasts.items():
            if not names.isdisjoint(fitted.series_read(model)):
                impact = _impact(model, position, before, updated.forecasts[model])
                if change.news and (own := fitted.expect(model, change.news)):
                    impact = impact._replace(expected=own.mean, is_models_view=True)
                elif change.news and (usual := fitted.extrapolate(model, change.news)):
                    impact = impact._replace(expected=usual.mean)
                yield impact
        fitted = updated


def adding_up(
    model: str, impacts: Iterable[Impact], start: Forecast, end: Forecast | None, cause: str
) -> list[Impact]:
    """A model's impacts as a way from `start`, with a last one for what is left up to `end`."""
    figure, own = start.distribution.mean, []
    for impact in (impact for impact in impacts if impact.model == model):
        figure += impact.size
        own.append(impact._replace(forecast=figure))
    if end is None or abs(end.distribution.mean - figure) <= _ROUNDING * abs(figure):
        return own
    whole = _impact(model, cause, start, end)
    left = {(name, subtotal): size for name, subtotal, size in whole.components}
    for name, subtotal, size in (part for impact in own for part in impact.components):
        left[name, subtotal] = left.get((name, subtotal), 0.0) - size
    parts = [(*names, size) for names, size in left.items() if size]
    return [*own, whole._replace(size=whole.forecast - figure, components=parts)]


_ROUNDING = 1e-12  # of a forecast: the same estimates, with their sums taken in another order


def _impact(model: str, cause: int | str, before: Forecast, after: Forecast) -> Impact:
    parts = []
    if (old := before.tables.get(COMPONENTS.name)) and (new := after.tables.get(COMPONENTS.name)):
        moves = np.subtract(new["contribution"], old["contribution"]).tolist()
        parts = [
            row for row in zip(new["component"], new["subtotal"], moves, strict=True) if row[2]
        ]
    point = after.distribution.mean
    return Impact(model, cause, point - before.distribution.mean, point, parts)


class _Part(NamedTuple):
    """A model or member: what it reads, its members now, and their forecasts of earlier periods."""

    series: frozenset[str]
    members: Sequence[FitRequest]
    past: MemberForecasts


@dataclass(frozen=True, eq=False)
class FittedModels:
    """Some models and their members, as estimated at one origin. Members come first in `made`."""

    requests: Mapping[str, FitRequest]
    parts: Mapping[FitRequest, _Part]
    data: Mapping[str, OriginData]
    made: Mapping[FitRequest, FittedModel | FitResult]

    @classmethod
    def at(
        cls, run: Run, inputs: RunInputs, origin: Origin, models: Sequence[str]
    ) -> "FittedModels":
        parts: dict[FitRequest, _Part] = {}
        data: dict[str, OriginData] = {}
        made: dict[FitRequest, FittedModel | FitResult] = {}

        requests = {m: FitRequest(m, origin.target, origin.period, origin.day) for m in models}
        for fit, members, past in _members_first(inputs, requests.values()):
            if fit not in made:
                series = frozenset(inputs.series_read(fit.model, fit.target))
                parts[fit] = _Part(series, members, run.member_forecasts(inputs, past))
                panel = Panel(inputs.releases, fit.day, fit.target, fit.period)
                own = data.setdefault(fit.target, OriginData(panel))
                made[fit] = attempt(inputs, fit.model, own, _member_forecasts(parts[fit], made))
        return cls(requests, parts, data, made)

    def given(self, series: Sequence[SeriesReleases]) -> "FittedModels":
        """The same estimates on data in which these series have changed."""
        data = {target: own.updated(series) for target, own in self.data.items()}
        made = dict(self.made)
        for fit, model in self.made.items():
            names = [each.info.name for each in series if each.info.name in self.parts[fit].series]
            if isinstance(model, FittedModel) and (
                fit.target in names or any(map(model.fitted.reads, names))
            ):
                # A model that cannot take a change keeps its forecast until it is estimated again.
                with suppress(FitError, np.linalg.LinAlgError):
                    members = _member_forecasts(self.parts[fit], made)
                    made[fit] = model.given(data[fit.target], members)
        return replace(self, data=data, made=made)

    @property
    def results(self) -> dict[str, FitResult]:
        """Those of the models, and of their members that have the same target."""
        (target,) = {fit.target for fit in self.requests.values()}
        return {fit.model: result_of(own) for fit, own in self.made.items() if fit.target == target}

    @property
    def forecasts(self) -> dict[str, Forecast]:
        """Those of the models that have one."""
        made = ((model, self.made[fit].forecast) for model, fit in self.requests.items())
        return {model: forecast for model, forecast in made if forecast}

    def series_read(self, model: str) -> frozenset[str]:
        return self.parts[self.requests[model]].series

    def expect(self, model: str, wanted: SeriesPeriod) -> Expectation | None:
        """The model's view of an unpublished value, or else that of its first member with one."""
        views = (each.expect(wanted) for each in self._readers(self.requests[model], wanted[0]))
        return next(filter(None, views), None)

    def extrapolate(self, model: str, wanted: SeriesPeriod) -> Expectation | None:
        """The forecast of the series' own autoregression, on the data as the model saw it."""
        fit = self.requests[model]
        reader = [self.made[fit], *self._readers(fit, wanted[0])][-1]
        return reader.extrapolate(wanted) if isinstance(reader, FittedModel) else None

    def _readers(self, fit: FitRequest, name: str) -> Iterator[FittedModel]:
        if isinstance(model := self.made[fit], FittedModel) and name in self.parts[fit].series:
            yield model
            for member in self.parts[fit].members:
                yield from self._readers(member, name)


def _members_first(
    inputs: RunInputs, fits: Iterable[FitRequest]
) -> Iterator[tuple[FitRequest, list[FitRequest], list[list[FitRequest]]]]:
    """Each fit, with its members now and in earlier periods, after those members themselves."""
    for fit in fits:
        has_members = inputs.models[fit.model].member_names()
        members, *past = member_fits(inputs, fit) if has_members else [[]]
        yield from _members_first(inputs, members)
        yield fit, members, past


def _member_forecasts(
    part: _Part, made: Mapping[FitRequest, FittedModel | FitResult]
) -> MemberForecasts:
    now = {member.model: result_of(made[member]) for member in part.members}
    return (
        [{name: own.forecast or own.status for name, own in now.items()}, *part.past] if now else ()
    )
