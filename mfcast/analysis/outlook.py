"""The forecasts that a run's paths need, and each model's path from each day."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from mfcast.analysis.origins import is_published, longest_path
from mfcast.analysis.run import Run
from mfcast.arrays import Ints
from mfcast.columns.outlook import APPROXIMATE, DERIVED, FORECAST, OWN_ADJUSTMENT, PUBLISHED
from mfcast.engine.inputs import ForecastRow, Origin, RunInputs
from mfcast.panel.panel import bridgeable_holes, bridged
from mfcast.panel.paths import ADJUSTED, YEARLY_MEASURES, TargetPath, modelled_measure, year_end
from mfcast.panel.periods import Calendar, MonthCalendar
from mfcast.panel.releases import END_OF_TIME, Releases, SeriesReleases
from mfcast.panel.series import MFCAST
from mfcast.panel.transforms import StoredAs, Transform, Values
from mfcast.predictive import joining
from mfcast.predictive.any_shape import Draws
from mfcast.predictive.distributions import Distribution, Point
from mfcast.predictive.forecast import Forecast
from mfcast.predictive.joining import N_DRAWS
from mfcast.prepare.robust import centre_and_spread

_YEARS_OF_HISTORY = 20
_LAGS_OF_DAYS_AND_WEEKS = 5


class PathDrawer:
    """Draws the paths of one target from one day. The models share its random numbers.

    `periods` are those that a path to `last` needs forecasts of. The target is taken as
    unpublished from `hidden_from` on.
    """

    def __init__(
        self, target: SeriesReleases, day: int, last: int, seed: int, hidden_from: int | None = None
    ) -> None:
        self._target, self._seed = target, seed
        before = END_OF_TIME if hidden_from is None else hidden_from
        self.known = TargetPath.as_of(target, day, before)
        first = last if self.known.published.is_empty else self.known.published.last + 1
        self.periods = range(first, last + 1)

    @classmethod
    def at(cls, inputs: RunInputs, start: "Start", last: int) -> "PathDrawer":
        return cls(inputs.releases[start.target], start.day, last, inputs.seed, start.hidden_from)

    def figure(self, modelled: Mapping[int, Values], measure: str, period: int) -> float:
        """The mean of a measure, on the path that these draws or points continue."""
        return float(np.mean(self._bridged.continued(modelled).values(measure, period)))

    def draw(self, forecasts: Mapping[int, Forecast]) -> TargetPath:
        """The path of one model, which ends where a forecast that it needs is missing."""
        steps = [period - self.periods.start for period in forecasts]
        joined = self._own_ranks(forecasts)
        ranks = [joined[step] if 0 <= step < len(joined) else self._ranks_alone for step in steps]
        draws = joining.joint_draws([each.distribution for each in forecasts.values()], ranks)
        return self._bridged.continued(dict(zip(forecasts, draws, strict=True)))

    def _own_ranks(self, forecasts: Mapping[int, Forecast]) -> Ints:
        """By the model's own dependence across periods, if it has one."""
        if len(self.periods) > 1 and all(period in forecasts for period in self.periods):
            covariances = [forecasts[period].path_covariance for period in self.periods]
            if (factor := joining.system_factor(covariances)) is not None:
                return joining.joint_ranks(factor, self._seed)
        return self._autoregressive_ranks

    @cached_property
    def _autoregressive_ranks(self) -> Ints:
        calendar = self.known.calendar
        order = _LAGS_OF_DAYS_AND_WEEKS
        if isinstance(calendar, MonthCalendar):
            # A shock drops out of growth on the year after a year, which takes one more lag.
            order = calendar.per_year + (self.known.info.modelled_as is Transform.YOY)
        history = self._target.transformed(self.known.adjusted).values
        history = history[-_YEARS_OF_HISTORY * calendar.per_year :]
        size = min(len(self.periods), longest_path(self._target))
        factor = joining.autoregressive_factor(history, order, max(size, 1))
        return joining.joint_ranks(factor, self._seed)

    @cached_property
    def _ranks_alone(self) -> Ints:
        return np.random.default_rng(self._seed).permutation(N_DRAWS)

    @cached_property
    def _bridged(self) -> TargetPath:
        """With each hole drawn as a random walk that is tied to the levels on both sides of it."""
        levels, filled = self.known.adjusted, bridged(self.known.adjusted)
        drawn: dict[int, Values] = {}
        for hole in bridgeable_holes(levels):
            recent = levels.values[: hole.start - levels.first][-5 * levels.calendar.per_year :]
            spread = centre_and_spread(np.diff(recent))[1] if recent.size > 2 else 0.0
            rng = np.random.default_rng([self._seed, hole.start - levels.first])
            steps = rng.standard_normal((len(hole) + 1, N_DRAWS // 2))
            steps = np.hstack((steps, -steps))
            walk = np.nan_to_num(spread) * (steps - steps.mean(axis=0)).cumsum(axis=0)
            drawn |= zip(hole, filled.at(np.array(hole))[:, None] + walk[:-1], strict=True)
        return replace(self.known.with_levels(drawn), season_errors=self._season_errors())

    def _season_errors(self) -> dict[int, Values]:
        """None for a target that keeps its seasons, whose forecasts have that doubt already."""
        seasons, periods = self.known.seasons, self.periods[: longest_path(self._target)]
        if seasons is None or self.known.info.keeps_seasons or not periods:
            return {}
        # A triangular factor, so that a longer path leaves the draws of earlier periods alone.
        covariance = seasons.covariance(np.array(periods))
        factor = np.linalg.cholesky(covariance + np.diag(1e-8 * covariance.diagonal() + 1e-30))
        rng = np.random.default_rng([self._seed, 1])
        errors = factor @ rng.standard_normal((len(periods), N_DRAWS // 2))
        return dict(zip(periods, np.hstack((errors, -errors)), strict=True))


# The transform in which a benchmark that follows a yearly measure is run.
_BEHIND_YEARS = {"annual": "yoy", "annual_mean": "level"}


class Start(NamedTuple):
    """Where a path begins. A published period that is forecast all the same is `hidden_from`."""

    target: str
    day: int
    hidden_from: int | None


def starts_of(releases: Releases, origins: Sequence[Origin]) -> dict[Start, list[Origin]]:
    starts = defaultdict(list)
    for origin in origins:
        is_out = is_published(releases[origin.target], origin.period, origin.day)
        starts[Start(origin.target, origin.day, origin.period if is_out else None)].append(origin)
    return dict(starts)


@dataclass(frozen=True, eq=False)
class ModelPath:
    """One model's joint draws from one Start, and the forecasts or failures behind them."""

    model: str
    start: Start
    origins: Sequence[Origin]  # those that were asked for
    path: TargetPath
    forecasts: dict[int, Forecast]
    failures: dict[int, ForecastRow]

    @property
    def has_range(self) -> bool:
        return not any(isinstance(each.distribution, Point) for each in self.forecasts.values())

    def distribution_of(self, values: Values) -> Distribution:
        """That of a figure's draws, or a point if the figure is known or the model has no range."""
        is_drawn = self.has_range and np.ndim(values)
        return Draws(values) if is_drawn else Point(float(np.mean(values)))

    def distribution(self, measure: str, period: int) -> Distribution | None:
        """The model's own if it is of this measure, and otherwise that of the draws."""
        if measure == modelled_measure(self.path.info) and period in self.forecasts:
            return self.forecasts[period].distribution
        values = self.path.values(measure, period)
        return self.distribution_of(values) if np.isfinite(values).all() else None

    def figures(
        self, measure: str, periods: Iterable[int], known: TargetPath
    ) -> Iterator[tuple[str, str, Distribution]]:
        """Each figure's period, source and distribution. One that is `known` is no forecast."""
        for period in periods:
            if label := period_label(known.calendar, measure, period):
                values = known.values(measure, period)
                if np.ndim(values) == 0 and np.isfinite(values):
                    yield label, source_of(known, measure), Point(float(values))
                elif found := self.distribution(measure, period):
                    yield label, FORECAST, found


class Outlook:
    """Forecasts from some origins, and of the unpublished periods that lead up to them.

    `made` has them all, and `rows` those from the origins themselves. The paths go on through the
    origins in `further`. Without `inputs`, the data and models are the run's own; a scenario gives
    others.
    """

    def __init__(
        self,
        run: Run,
        origins: Sequence[Origin],
        further: Sequence[Origin] = (),
        inputs: RunInputs | None = None,
    ) -> None:
        self.run, self.inputs, self.further = run, inputs or run.inputs, further
        self.starts, needed = starts_of(self.inputs.releases, origins), list(origins)
        asked = {(origin.target, origin.day, origin.period) for origin in origins}
        for start in self.starts:
            periods, (target, day, _) = self._drawer(self.inputs, start).periods, start
            if len(periods) <= longest_path(self.inputs.releases[target]):
                needed += [Origin(target, p, day) for p in periods if (target, day, p) not in asked]
        self.made = made = run.forecast_rows(needed, self.inputs)
        self.rows = made[: len(origins) * len(run.models)]
        self._inputs_of = dict.fromkeys(run.models, self.inputs)
        followers = [name for name, model in run.models.items() if model.follows_measure]
        if followers and run.has_measure:
            restated = self._in_measure()
            self._inputs_of |= dict.fromkeys(followers, restated)
            made = made + run.forecast_rows(needed, restated, followers)
        self._in_paths: dict[tuple[str, str, int], dict[int, ForecastRow]] = defaultdict(dict)
        for row in made:
            self._in_paths[row.model, row.origin.target, row.origin.day][row.origin.period] = row
        self._published = cache(lambda target, day: TargetPath.as_of(run.releases[target], day))

    def measure(self, target: str) -> str:
        """What is printed and scored."""
        day = max(start.day for start in self.starts)
        info = self.inputs.releases[target].modelled_as_of(day).info
        return self.run.measure_of(target) or modelled_measure(info)

    def outcome(self, origin: Origin) -> TargetPath:
        """The target in the release of the origin's period that is scored, on the origin's base."""
        target = self.run.releases[origin.target]
        day = target.release_day(origin.period, self.run.config.evaluation.release)
        outcome = self._published(origin.target, day)
        if not (target.has_vintages or target.recipe):
            return outcome
        return outcome.on_base_of(target.flows_as_of(origin.day, origin.period))

    def paths(self) -> Iterator[ModelPath]:
        """Made one at a time, since a backtest's would not fit in memory together."""
        for start in self.starts:
            yield from self.paths_from(start, self.run.models)

    def paths_from(self, start: Start, models: Iterable[str]) -> Iterator[ModelPath]:
        origins = self.starts[start]
        drawers = {own: self._drawer(own, start) for own in set(self._inputs_of.values())}
        for model in models:
            drawer = drawers[self._inputs_of[model]]
            made = self._in_paths[model, start.target, start.day]
            periods = sorted({*drawer.periods, *(o.period for o in origins)} & made.keys())
            forecasts = {p: forecast for p in periods if (forecast := made[p].forecast)}
            failures = {p: made[p] for p in periods if p not in forecasts}
            yield ModelPath(model, start, origins, drawer.draw(forecasts), forecasts, failures)

    def _drawer(self, inputs: RunInputs, start: Start) -> PathDrawer:
        further = (o for o in self.further if (o.target, o.day, None) == start)
        last = max(origin.period for origin in (*self.starts[start], *further))
        return PathDrawer.at(inputs, start, last)

    def _in_measure(self) -> RunInputs:
        """Inputs whose targets are modelled in the measure itself, as they are published."""
        releases, restated = self.inputs.releases, []
        for name in self.run.config.target:
            if measure := self.run.measure_of(name):
                target = releases[name].unadjusted or releases[name]
                transform = Transform(_BEHIND_YEARS.get(measure, measure))
                info = replace(target.info, transform=transform, adjust="none")
                restated.append(replace(target, info=info))
        return replace(self.inputs, releases=releases.replacing(restated))


def period_label(calendar: Calendar, measure: str, period: int) -> str | None:
    """A yearly measure goes by the year that ends with the period, and has none in between."""
    if measure not in YEARLY_MEASURES or not isinstance(calendar, MonthCalendar):
        return calendar.label(period)
    year = calendar.years.label(calendar.years.containing(calendar.end(period)))
    return year if period == year_end(calendar, period) else None


def first_shown(calendar: Calendar, period: int) -> int:
    """Where a table that holds a period begins: at the end of the year before, if it has years."""
    if isinstance(calendar, MonthCalendar):
        return year_end(calendar, period) - calendar.per_year
    return period


def source_of(path: TargetPath, measure: str) -> str:
    """Where a figure that needs no forecast comes from."""
    if measure.endswith(ADJUSTED) and path.adjusted.info.adjusted_by == MFCAST:
        return OWN_ADJUSTMENT
    if measure == "annual" and path.info.stored_as is StoredAs.YOY and path.calendar.per_year > 1:
        return APPROXIMATE
    return DERIVED if path.info.definition else PUBLISHED
