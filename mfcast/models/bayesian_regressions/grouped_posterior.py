"""Pools the chains of a grouped regression, and turns their draws into a Forecast."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from mfcast.arrays import Bools, Floats
from mfcast.kernels.draws import GroupedDraws, Schedule
from mfcast.models.bayesian_regressions.grouped_regression import GroupedRegression
from mfcast.models.regressions.linear import INTERCEPT, linear_forecast
from mfcast.models.sampling import (
    CREDIBLE,
    Convergence,
    Sampling,
    conditional_mean,
    draw_table,
    implied_variances,
    selection_findings,
)
from mfcast.models.task import Task
from mfcast.predictive.distributions import NormalMixture
from mfcast.predictive.forecast import ColumnTable, Forecast, table_of

RunChain = Callable[[Schedule], GroupedDraws]


@dataclass(frozen=True, eq=False)
class GroupedPosterior:
    """Each array of `chains` has the chains along its first axis. Each ran `sampling.draws`."""

    regression: GroupedRegression
    sampling: Sampling
    chains: GroupedDraws

    @classmethod
    def sample(
        cls, regression: GroupedRegression, sampling: Sampling, task: Task, run_chain: RunChain
    ) -> "GroupedPosterior":
        def posterior(block: Sampling) -> GroupedPosterior:
            chains = map(run_chain, block.schedules(task))
            return cls(regression, block, GroupedDraws(*map(np.array, zip(*chains, strict=True))))

        return sampling.until_converged(posterior)

    @cached_property
    def theta(self) -> Floats:
        return self.chains.theta_sum.mean(axis=0) / (self.sampling.records * self.sampling.thin)

    @cached_property
    def inclusion(self) -> Floats:
        return self.chains.inclusion_sum.mean(axis=0) / (self.sampling.records * self.sampling.thin)

    @cached_property
    def convergence(self) -> Convergence:
        forecasts = np.diff(self.chains.forecast_sum, prepend=0.0) / self.sampling.thin
        sd, draws = self._readout(0).sd, self.sampling.draws
        return Convergence.of(forecasts, self.chains.variance, sd=sd, draws=draws)

    @cached_property
    def _lags(self) -> list[Floats]:
        """By series: the mean, lower end, median and upper end of each lag, then of their sum."""
        draws, summaries = self.chains.theta.reshape(-1, self.theta.size).T, []
        for weights, (start, stop) in self._groups:
            summary = np.zeros((4, len(weights)))
            summary[0] = weights @ self.theta[start:stop]
            if np.mean(draws[start] != 0) > CREDIBLE[0]:  # or else the spike holds the interval
                ordered = np.sort(weights @ draws[start:stop])
                summary[1:] = ordered[:, (np.insert(CREDIBLE, 1, 0.5) * len(draws.T)).astype(int)].T
            summaries.append(summary)
        return summaries

    @property
    def _groups(self) -> list[tuple[Floats, tuple[int, int]]]:
        spans = pairwise(self.regression.moments.group_ptr.tolist())
        return list(zip(self.regression.lag_weights, spans, strict=True))

    @cached_property
    def slopes(self) -> dict[str, Floats]:
        """Each series' sum of lag coefficients: its mean, its median and its interval."""
        mean, lower, median, upper = np.transpose([summary[:, -1] for summary in self._lags])
        return {"slope": mean, "median": median, "lower": lower, "upper": upper}

    def forecast(
        self,
        task: Task,
        selected: Bools,
        per_series: Mapping[str, Floats],
        searched: "GroupedPosterior | None" = None,
    ) -> Forecast:
        """`searched` is the run that chose the series, if this one only refits them."""
        regression, design, searched = self.regression, self.regression.design, searched or self
        slopes = regression.to_slopes @ self.theta + regression.free_slopes
        point = linear_forecast(design, slopes, sd=1.0)
        # With `ragged_edge: forecast`, add the variance due to extrapolating the predictors.
        edge = float(np.mean(((design.X_seen - design.X) @ slopes) ** 2))
        names, inclusion = regression.names, searched.inclusion
        selection: ColumnTable = {"series": names, "selected": selected, "inclusion": inclusion}
        tables: dict[str, ColumnTable] = {"selection": {**selection, **self.slopes, **per_series}}
        if "draws" in task.extras:
            tables["draws"] = self._draws()
        counts = {"n_series": len(names), "n_selected": int(selected.sum())}
        return replace(
            point,
            distribution=self._readout(0, edge),
            coefficients=self._coefficients(inclusion),
            diagnostics={**point.diagnostics, **counts, **searched.convergence.diagnostics()},
            tables=tables,
            findings=selection_findings(names, selected, inclusion),
        )

    def mean_on(self, other: GroupedRegression) -> float:
        """The point forecast from other data, with each series shrunk as much as it is here."""
        own, moments = self.regression.moments, other.moments
        shrunk = implied_variances(own.M, own.m, self.theta, own.group_ptr)
        held = dict(zip(self.regression.names, shrunk, strict=True))
        variances = np.array([held.get(name, 0.0) for name in other.names])
        theta = conditional_mean(moments.M, moments.m, variances.repeat(np.diff(moments.group_ptr)))
        return float(moments.now @ theta + other.offsets[0])

    def _draws(self) -> ColumnTable:
        """A series' slope is the sum of its lag coefficients."""
        regression, theta = self.regression, self.chains.theta
        named = {
            "forecast": theta @ regression.moments.now + regression.offsets[0],
            "sigma": regression.unit * np.sqrt(self.chains.variance),
        }
        slopes = [theta[..., start:stop] @ weights[-1] for weights, (start, stop) in self._groups]
        return draw_table(named, regression.names, slopes)

    def _readout(self, r: int, added_variance: float = 0.0) -> NormalMixture:
        """The posterior of the forecast (0), the intercept (1) or one of the target's own lags."""
        regression, row = self.regression, self.regression.readouts[r]
        sds = np.sqrt(regression.noise[r] ** 2 * self.chains.variance + added_variance)
        mean = row @ self.theta + regression.offsets[r]
        return NormalMixture.from_draws(self.chains.theta @ row, sds, mean)

    def _coefficients(self, inclusion: Floats) -> ColumnTable:
        regression, target = self.regression, self.regression.design.target
        rows = []
        for r in np.flatnonzero(regression.noise)[1:].tolist():  # a constant own lag has none
            free = self._readout(r)
            name, lag = (INTERCEPT, 0) if r == 1 else (target, r - 2)
            rows.append((target, name, lag, free.mean, 1.0, *map(free.quantile, CREDIBLE)))
        for name, summary, included in zip(regression.names, self._lags, inclusion, strict=True):
            for lag, (mean, lower, _, upper) in enumerate(summary.T[:-1].tolist()):
                if mean:
                    rows.append((target, name, lag, mean, included, lower, upper))
        return table_of("equation series lag coefficient inclusion lower upper", rows)
