"""What the draws of the latent-monthly VAR say about one period: its Forecast and its tables."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.monthly.latent_grid import LatentGrid
from mfcast.design.stacked.stack import Stack
from mfcast.kernels.latent_gibbs import LatentDraws, Reading, draw_paths, read
from mfcast.kernels.latent_window import Window
from mfcast.models.monthly_estimate import monthly_table
from mfcast.models.regressions.linear import describe_sample
from mfcast.models.sampling import CREDIBLE, Convergence, Sampling, draw_table, for_quantiles
from mfcast.models.task import Task
from mfcast.models.vars.results import Intervals, equation_table, lag_labels, stack_forecast
from mfcast.predictive.distributions import NormalMixture
from mfcast.predictive.forecast import ColumnTable, Forecast

_ROOTS_OF_PATHS = 250


@dataclass(frozen=True, eq=False)
class LatentPosterior:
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
        task, stack, reading, B = self.task, self.stack, self._reading, self.draws.B
        (window, readouts), (N, K), scale = self._recent, B.shape[2:], float(stack.scale[0])
        mean = B.mean(axis=(0, 1))
        terms = np.vstack([np.delete(reading.by_column, K - 1).reshape(-1, N), reading.by_series])
        point = stack_forecast(task, stack, mean[:, :-1], terms, sd=1.0)
        shown = N if task.detailed else 1
        lower, upper = np.quantile(for_quantiles(B[:, :, :shown, :-1]), CREDIBLE, axis=0)
        intervals = Intervals(np.ones_like(lower), lower, upper)
        forecasts = stack.centre[0] + scale * reading.means
        weights = [read(window, readout, self.draws.typical).weights for readout in readouts]
        periods = task.sample.periods(task.panel[task.panel.target])
        tables = self._paths() if task.detailed else {}
        if "draws" in task.extras:
            slopes = np.moveaxis(B[:, :, 0, :-1], -1, 0)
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
