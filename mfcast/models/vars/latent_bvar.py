"""The VAR in which quarterly series are latent monthly ones, after Schorfheide and Song."""

import math
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, Self, cast

import numpy as np
from pydantic import Field, model_validator

from mfcast.arrays import Floats
from mfcast.design.memory import require_memory
from mfcast.design.monthly.latent_grid import LatentGrid
from mfcast.design.stacked.settings import ScreenedPredictors, StackSettings
from mfcast.design.stacked.stack import Stack, StackLayout, build_stack
from mfcast.errors import FitError
from mfcast.kernels.draws import Schedule
from mfcast.kernels.latent_gibbs import (
    LatentDraws,
    LatentPrior,
    LatentState,
    Reading,
    SteadyState,
    draw_paths,
    read,
    run_chain,
    slopes_of,
)
from mfcast.kernels.latent_window import Window
from mfcast.models.fitted import Fitted
from mfcast.models.held import HeldFit, HeldModel
from mfcast.models.monthly_estimate import monthly_table
from mfcast.models.regressions.linear import describe_sample
from mfcast.models.regressions.penalised import Share
from mfcast.models.sampling import CREDIBLE, Convergence, Sampling, draw_table, for_quantiles
from mfcast.models.task import Task
from mfcast.models.vars.results import Intervals, equation_table, lag_labels, stack_forecast
from mfcast.panel.periods import MonthCalendar
from mfcast.panel.series import Series
from mfcast.predictive.distributions import NormalMixture
from mfcast.predictive.forecast import ColumnTable, Forecast
from mfcast.prepare.profile import profiles, usual_aggregation
from mfcast.settings import ABOVE_ONE, NOT_EMPTY, Needs, PerSeries, for_series, invalid

Aggregation = Literal["triangular", "average", "last", "second_difference"]

_SDS_IN_95_PERCENT = 3.92
_CONSTANT_VARIANCE = 100.0
_MOST_COLUMNS = 1000
_ROOTS_OF_PATHS = 250
_FEWER = "list fewer `predictors` or lower `lags`"


class LatentBvar(
    Sampling,
    ScreenedPredictors,
    HeldModel,
    defaults={"draws": 750, "burn_in": 250, "max_draws": 48_000},
):
    """Monthly Bayesian VAR in which slower series are latent, for up to about 20 series.

    Each published quarter is exactly a weighted mean of unobserved months. With
    psi_j the error variance of series j on its own lag, the slope of equation i
    on lag l of series j has the Minnesota variance

        tightness^2 Sigma_ii / (l^(2 lag_decay) psi_j),

    and Sigma is inverse Wishart around diag(psi).
    """

    is_detailed_in_nowcast = True
    is_slow = True

    kind: Literal["latent_bvar"] = "latent_bvar"
    lags: int = Field(
        4,
        ge=1,
        le=120,
        description="The lag order, in months (in quarters if no series is monthly or faster).",
    )
    tightness: float = Field(
        0.2, ge=1e-6, le=1e3, description="The prior standard deviation of an own first lag."
    )
    lag_decay: float = Field(
        1.0,
        ge=0,
        le=10,
        description="The prior standard deviation at lag l falls as 1 / l^lag_decay.",
    )
    persistence: PerSeries[Share] = Field(
        0.0, description="The prior mean of an own first lag: 0 for growth rates, 1 for levels."
    )
    aggregation: PerSeries[Aggregation] | None = Field(
        None,
        description="How a quarter follows from its months: by the weights 1, 2, 3, 2, 1 of a "
        "growth rate, as the mean of three, as the third, or by the seven weights of a change in "
        "growth. Omitted: as the series' transform implies.",
    )
    prior: Literal["minnesota", "steady_state", "hierarchical_steady_state"] = Field(
        "minnesota",
        description="`steady_state` puts a normal prior on each series' long-run mean, in place of "
        "the constant. `hierarchical_steady_state` learns how tight those priors are.",
    )
    steady_state: dict[str, tuple[float, float]] | None = Field(
        None,
        description="95% prior intervals for long-run means, such as `{gdp: [1, 3]}`, in the units "
        "of the transform. Omitted: each series' 2.5% and 97.5% quantiles in the sample.",
    )

    needs: ClassVar = [
        Needs("steady_state", prior=("steady_state", "hierarchical_steady_state")),
        Needs("lag_decay", lags=ABOVE_ONE),
        Needs("aggregation", predictors=NOT_EMPTY),
    ]

    @model_validator(mode="after")
    def _check_steady_state(self) -> Self:
        for name, (low, high) in (self.steady_state or {}).items():
            if low >= high:
                fix = "write the lower end first, and the higher one second."
                raise invalid(f"[{low:g}, {high:g}] is no interval.", fix, ("steady_state", name))
        return self

    def fit(self, task: Task) -> Fitted:
        def aggregation(series: Series) -> Aggregation:
            periods = series.periods[~task.sample.excluded(series.calendar, series.periods)]
            (profile,) = profiles([series], periods)
            usual = cast(Aggregation, usual_aggregation(series.info, profile.persistent))
            return for_series(self.aggregation, series.name, series.frequency, usual)

        stack = self._screened(task)
        grid = LatentGrid.of(task.panel, task.sample, stack, self.lags, aggregation)
        window, N = grid.estimation(task.panel, task.sample), len(grid.columns)
        prior, steady = self._prior(stack, grid), self._steady_state(stack, grid)
        monthly = replace(
            stack,
            layout=StackLayout(stack.layout.infos, (grid.calendar.frequency,) * N, (1,) * N),
            lags=self.lags,
            centre=np.array([column.centre for column in grid.columns]),
            scale=np.array([column.scale for column in grid.columns]),
        )

        def run(schedules: list[Schedule]) -> LatentDraws:
            needed = 24 * len(schedules) * schedules[0].records * N * len(prior.scatter)
            require_memory(needed, f"the draws of {N} series are too many", _FEWER)
            start = LatentState.start(window)._replace(steady=steady)
            roots = np.empty((len(schedules), schedules[0].records, *start.root.shape))
            for kept, schedule in zip(roots, schedules, strict=True):
                kept[:] = run_chain(schedule, window, prior, deepcopy(start))
            return LatentDraws(roots)

        def sample(block: Self) -> _Posterior:
            draws = block.shared_draws(task, (*window, prior.scatter, *steady), run)
            return _Posterior(task, monthly, grid, block, draws)

        posterior = self.until_converged(sample)
        return HeldFit.of(self, task, posterior.forecast(), posterior.mean_on, stack.layout.names)

    @property
    def thin(self) -> int:
        """Reading a draw costs as much as a sweep, so not all are kept.

        Over-relaxed draws alternate, so an odd step between records lets their errors cancel.
        """
        return max(super().thin, 3) | 1

    def _screened(self, task: Task) -> Stack:
        """The stack serves only to choose the series and the start of the sample."""
        target = task.panel[task.panel.target]
        if not isinstance(target.calendar, MonthCalendar):
            raise FitError(
                f"{target.name} is {target.frequency}, but this VAR runs in months; use `bvar`"
            )
        settings = StackSettings(
            predictors=self.predictors, without=self.without, max_predictors=self.max_predictors
        )
        stack = build_stack(task.panel, task.sample, settings)
        if (count := len(stack.layout.names)) * self.lags > _MOST_COLUMNS:
            raise FitError(
                f"{count} series at {self.lags} lags make over {_MOST_COLUMNS} slopes an equation; "
                + _FEWER
            )
        return stack

    def _steady_state(self, stack: Stack, grid: LatentGrid) -> SteadyState:
        if self.prior == "minnesota":
            return SteadyState.none()
        intervals = []
        for frequency, column in zip(stack.layout.frequencies, grid.columns, strict=True):
            interval = for_series(self.steady_state, column.name, frequency, column.central_range)
            intervals.append((np.array(interval) - column.centre) / column.scale)
        low, high = np.transpose(intervals)
        variances = np.maximum(((high - low) / _SDS_IN_95_PERCENT) ** 2, 1e-12)
        return SteadyState.start((low + high) / 2, variances, self.prior != "steady_state")

    def _prior(self, stack: Stack, grid: LatentGrid) -> LatentPrior:
        psi = np.array([column.error_variance for column in grid.columns])
        by_lag = self.tightness**2 / np.arange(1, self.lags + 1) ** (2 * self.lag_decay)
        variances = np.append(by_lag[:, None] / psi, _CONSTANT_VARIANCE)
        own_lags = stack.layout.per_series(self.persistence, 0.0)[:, None]
        return LatentPrior.of(
            own_lags * np.eye(psi.size, variances.size), variances, psi, psi.size + 2.0
        )


@dataclass(frozen=True, eq=False)
class _Posterior:
    """`stack` describes the monthly VAR's columns and units, for the tables that VARs share."""

    task: Task
    stack: Stack
    grid: LatentGrid
    sampling: Sampling
    draws: LatentDraws

    @cached_property
    def _recent(self) -> tuple[Window, Floats]:
        return self.grid.recent(self.task.panel)

    @cached_property
    def _reading(self) -> Reading:
        window, readouts = self._recent
        return read(window, readouts[-1], self.draws.roots)

    @cached_property
    def convergence(self) -> Convergence:
        scale, reading = self.stack.scale[0], self._reading
        sd = scale * math.sqrt(reading.means.var() + reading.variances.mean())
        traces = scale * reading.means, reading.variances
        return Convergence.of(*traces, sd=sd, draws=self.sampling.draws)

    def mean_on(self, other: Task) -> float:
        """The point forecast from another task's recent values, at the posterior mean."""
        window, readouts = self.grid.recent(other.panel)
        return self.stack.outcome(read(window, readouts[-1], self.draws.typical).means.item())

    def forecast(self) -> Forecast:
        task, stack, reading, mean = self.task, self.stack, self._reading, self.draws.mean
        (window, readouts), (N, K), scale = self._recent, mean.shape, float(stack.scale[0])
        terms = np.vstack([np.delete(reading.by_column, K - 1).reshape(-1, N), reading.by_series])
        point = stack_forecast(task, stack, mean[:, :-1], terms, sd=1.0)
        shown = N if task.detailed else 1
        some = slopes_of(for_quantiles(self.draws.roots))[:, :shown, :-1]
        lower, upper = np.quantile(some, CREDIBLE, axis=0)
        intervals = Intervals(np.ones_like(lower), lower, upper)
        forecasts = stack.centre[0] + scale * reading.means
        weights = [read(window, readout, self.draws.typical).weights for readout in readouts]
        periods = task.sample.periods(task.panel[task.panel.target])
        tables = self._paths() if task.detailed else {}
        if "draws" in task.extras:
            slopes = np.moveaxis(slopes_of(self.draws.roots)[:, :, 0, :-1], -1, 0)
            tables["draws"] = draw_table({"forecast": forecasts}, lag_labels(stack), slopes)
        sample = describe_sample(stack.calendar, periods[periods >= stack.periods[0]])
        return replace(
            point,
            distribution=NormalMixture.from_draws(forecasts, scale * np.sqrt(reading.variances)),
            path_covariance=readouts @ np.transpose(weights),
            baseline=stack.outcome(reading.by_column[K - 1]),
            coefficients=equation_table(stack, mean[:shown, :-1], mean[:shown, -1], intervals),
        ).adding({**sample, **self.convergence.diagnostics()}, tables)

    def _paths(self) -> dict[str, ColumnTable]:
        """The slower series on the fast calendar, in the units of their published values."""
        task, grid, stack = self.task, self.grid, self.stack
        latent = np.array([column.ratio > 1 for column in grid.columns])
        if not latent.any():
            return {}
        whole = grid.whole(task.panel, task.sample)
        series, rows = np.nonzero(((whole.places >= 0) & latent).T)
        seed = ~self.sampling.schedules(task)[0].seed
        paths = draw_paths(seed, whole, for_quantiles(self.draws.roots, _ROOTS_OF_PATHS))
        paths = stack.centre[series] + stack.scale[series] * paths[:, whole.places[rows, series]]
        value, (lower, upper) = paths.mean(axis=0), np.quantile(paths, CREDIBLE, axis=0)
        steps = grid.estimated.start + rows
        table: ColumnTable = {
            "series": np.array(stack.layout.names, dtype=object)[series],
            "subperiod": [grid.calendar.label(step) for step in steps.tolist()],
            "value": value,
            "lower": lower,
            "upper": upper,
        }
        if not latent[0] or grid.calendar.months > 1:
            return {"latent": table}
        own, target = series == 0, task.panel[task.panel.target]
        newest = max(grid.end_of(each, each.last) for each in grid.published(task.panel))
        monthly = monthly_table(target, steps[own], newest, value[own], lower[own], upper[own])
        return {"latent": table, "monthly": monthly}
