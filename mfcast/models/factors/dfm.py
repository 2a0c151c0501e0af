"""The dynamic factor model of Banbura and Modugno, with the New York Fed's blocks."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import Literal

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.monthly.factor_grid import MonthlyGrid, build_monthly_grid
from mfcast.errors import FitError
from mfcast.models.base import Model
from mfcast.models.factors.estimate import FactorEstimate, FactorSettings
from mfcast.models.factors.smoother import FactorData, SmoothedState
from mfcast.models.monthly_estimate import monthly_table
from mfcast.models.regressions.linear import describe_sample
from mfcast.models.task import Task, WorkKey
from mfcast.panel.panel import Panel
from mfcast.panel.periods import MONTHS, MonthCalendar, month_end, month_of, same_distance
from mfcast.predictive.distributions import Normal
from mfcast.predictive.forecast import ColumnTable, Expectation, Forecast, PastErrors, SeriesPeriod
from mfcast.prepare.profile import aggregation_weights

_PAST_PERIODS, _ERROR_MEMORY = 8, 0.95
_OWN_PARAMETERS = 3  # the target's mean, and the persistence and variance of its own term
_Z95 = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True, eq=False)
class FactorOutlook:
    """To simulate paths, of the target or of several series, draw from the normal of `joint`."""

    estimate: FactorEstimate
    panel: Panel
    grid: MonthlyGrid
    state: SmoothedState

    @classmethod
    def of(
        cls, estimate: FactorEstimate, panel: Panel, grid: MonthlyGrid, until: int | None = None
    ) -> "FactorOutlook":
        """`until` is a month to which the grid is extended."""
        further = 0 if until is None else max(until + 1 - grid.first_month - len(grid.values), 0)
        values = (grid.values - estimate.centre) / estimate.scale
        values = np.pad(values, ((0, further), (0, 0)), constant_values=np.nan)
        data = FactorData.with_lead(values, estimate.weights)
        return cls(estimate, panel, grid, SmoothedState(estimate.em.parameters, data))

    def covers(self, value: SeriesPeriod) -> bool:
        """Whether this is a month or quarter of one of the model's series, after its newest."""
        name, period = value
        if name not in self.estimate.names:
            return False
        series = self.panel[name]
        is_new = series.is_empty or period > series.last
        return (
            isinstance(series.calendar, MonthCalendar)
            and is_new
            and self.place(value)[1] >= self.state.data.lead
        )

    def place(self, value: SeriesPeriod) -> tuple[int, int]:
        """Its column, and its row in the state's data."""
        name, period = value
        month = month_of(self.panel[name].calendar.end(period))
        return self.estimate.names.index(name), month - self.grid.first_month + self.state.data.lead

    def joint(self, wanted: Sequence[SeriesPeriod]) -> tuple[Floats, Floats]:
        """The mean and covariance of values that it `covers`, in the series' own units."""
        model, data = self.state.parameters, self.state.data
        columns, rows = np.array([self.place(value) for value in wanted]).T
        sums = np.zeros((len(wanted), self.state.mean.size))
        known, steps = np.zeros(len(wanted)), np.zeros(len(wanted))
        for k, (column, row) in enumerate(zip(columns.tolist(), rows.tolist(), strict=True)):
            if column in data.weights:
                sums[k] = self.state.latent_sums(column, data.weights[column], np.array([row]))[0]
                continue
            # A direct series carries on from its newest idiosyncratic term.
            sums[k, self.state.factor_places[row]] = model.loadings[column]
            seen = np.flatnonzero(~np.isnan(data.values[:row, column]))
            steps[k] = row - seen[-1] if seen.size else np.inf
            if seen.size:
                carried = model.rho[column] ** steps[k]
                sums[k, self.state.factor_places[seen[-1]]] = -carried * model.loadings[column]
                known[k] = carried * data.values[seen[-1], column]
        rho, shared = model.rho[columns], np.minimum.outer(steps, steps)
        own = rho ** np.abs(rows[:, None] - rows) * (1 - (rho**2) ** shared) / (1 - rho**2)
        own *= model.variance[columns] * (columns[:, None] == columns)
        covariance = sums @ self.state.covariance_with(sums).T + own
        centre, scale = self.estimate.centre[columns], self.estimate.scale[columns]
        mean = centre + scale * (known + sums @ self.state.mean)
        return mean, covariance * np.outer(scale, scale)

    def contributions(self, value: SeriesPeriod) -> tuple[float, dict[str, float]]:
        """For a period of the target: its usual value, and what each series' values add to it."""
        (column, row), estimate = self.place(value), self.estimate
        weights = self.state.latent_sums(column, estimate.weights[column], np.array([row]))[0]
        parts = estimate.scale[column] * self.state.contributions(weights)
        return estimate.centre.item(column), dict(zip(estimate.names, parts.tolist(), strict=True))


class Dfm(FactorSettings, Model):
    """Dynamic factor model on monthly and quarterly series, estimated by EM.

    The model of Banbura and Modugno: monthly factors follow a VAR, and each series loads on the
    factors of its blocks. A quarterly series is a weighted sum of unobserved months, such as
    1, 2, 3, 2, 1 for a growth rate. The smoother handles gaps and the ragged edge. Weekly and
    daily series enter as monthly means.
    """

    gives_coefficients = False
    is_detailed_in_nowcast = True
    is_slow = True

    kind: Literal["dfm"] = "dfm"

    def forecast(self, task: Task) -> Forecast:
        outlook, target = self.outlook(task), task.panel[task.panel.target]
        estimate, wanted = outlook.estimate, (target.name, task.panel.period)
        ahead = [(target.name, period) for period in range(target.last + 1, task.panel.period)]
        _, covariance = outlook.joint([*filter(outlook.covers, ahead), wanted])
        baseline, contributions = outlook.contributions(wanted)
        return Forecast(
            Normal(baseline + sum(contributions.values()), np.sqrt(covariance[-1, -1]).item()),
            baseline=baseline,
            contributions=contributions,
            diagnostics={
                **describe_sample(target.calendar, outlook.grid.periods),
                "n_series": estimate.n_candidates,
                "n_selected": len(estimate.names),
                "estimated_at": target.calendar.label(estimate.period),
                "converged": estimate.em.converged,
                "factors": len(estimate.factor_names),
                "log_likelihood": estimate.em.log_likelihood,
                "iterations": estimate.em.iterations,
                "aggregation": estimate.aggregations[target.name],
            },
            tables=_tables(task, outlook) if task.detailed else {},
            findings=[f"Series used: {', '.join(estimate.names)}."] if task.detailed else (),
            notices=estimate.notices,
            path_covariance=covariance,
            past_errors=None if task.fitted_on else _past_errors(task, outlook),
        )

    def expectations(
        self, task: Task, wanted: Sequence[SeriesPeriod]
    ) -> dict[SeriesPeriod, Expectation]:
        panel = task.panel
        ends = [month_of(panel[name].calendar.end(period)) for name, period in wanted]
        outlook = self.outlook(task, until=max(ends, default=None))
        covered = list(filter(outlook.covers, wanted))
        mean, covariance = outlook.joint([(panel.target, panel.period), *covered])
        variances = np.diag(covariance)
        figures = np.column_stack([mean, np.sqrt(variances), covariance[0] / variances])[1:]
        return {key: Expectation(*row) for key, row in zip(covered, figures.tolist(), strict=True)}

    def outlook(self, task: Task, until: int | None = None) -> FactorOutlook:
        """The distribution of what is unpublished, to the target period or the month `until`."""
        estimate = self._estimate_in_force(task)
        grid = build_monthly_grid(task.panel, task.sample, estimate.names)
        return FactorOutlook.of(estimate, task.panel, grid, until)

    def _estimate_in_force(self, task: Task) -> FactorEstimate:
        """The parameters estimated in the latest period of re-estimation.

        Once that period is over they are those of its last day, so that they stay the same from
        one day to the next.
        """
        what, every, source = ("em", task.model_name), self.refit_every, task.for_tuning
        estimate, panel = partial(FactorEstimate.of, self), source.panel
        period = panel.period - panel.period % every
        end = panel[panel.target].calendar.end(period)
        day = panel.day if period == panel.period else min(panel.day, end)
        with suppress(FitError):  # the anchor may lie before the data is long enough
            key = WorkKey(what, panel.target, period, day, task.detailed, every)
            return source.remembered_as(key, lambda: estimate(source.rewound(day, period)))
        with suppress(FitError):
            return source.remember(what, estimate, every)
        return estimate(task)


def _past_errors(task: Task, outlook: FactorOutlook) -> PastErrors:
    """The errors of the newest outcomes, had they been forecast from the same distance.

    The parameters have seen those outcomes, so the errors may widen the range but not narrow it.
    The k parameters behind n outcomes add Akaike's final prediction error, (n + k) / (n - k).
    """
    panel, periods, scores = task.panel, outlook.grid.periods[-_PAST_PERIODS:], []
    target, estimate, sample = panel[panel.target], outlook.estimate, task.sample
    for period in periods.tolist():
        day = same_distance(target.calendar, panel.period, panel.day, period)
        with suppress(FitError):
            known = panel.rewind(day, period)
            then = outlook.of(estimate, known, build_monthly_grid(known, sample, estimate.names))
            (mean,), ((variance,),) = then.joint([(target.name, period)])
            scores.append((target.values[period - target.first] - mean) / np.sqrt(variance))
    n = outlook.grid.periods.size
    k = min(len(estimate.factor_names) + _OWN_PARAMETERS, n / 2)
    discounts = np.power(_ERROR_MEMORY, np.arange(len(scores))[::-1])
    return PastErrors(np.array(scores), discounts, share=0.0, estimation=(n + k) / (n - k))


def _tables(task: Task, outlook: FactorOutlook) -> dict[str, ColumnTable]:
    """They rest on every published value, also those that the estimation clipped or left out."""
    panel, estimate = task.panel.rewind(task.panel.day, task.panel.period), outlook.estimate
    grid = build_monthly_grid(panel, task.sample, estimate.names, keep_excluded=True)
    calendar = panel[panel.target].calendar
    last_day = month_end(outlook.grid.first_month + len(outlook.grid.values) - 1)
    end = month_of(calendar.end(calendar.containing(last_day)))  # so that the last period is whole
    whole = FactorOutlook.of(estimate, panel, grid, end)
    tables = {"factors": _factors(whole), "loadings": _loadings(whole)}
    if grid.width > 1:
        tables["monthly"] = _monthly(whole, FactorOutlook.of(estimate, panel, outlook.grid, end))
    return tables


def _newest_row(outlook: FactorOutlook) -> int:
    return int(np.flatnonzero(~np.isnan(outlook.grid.values).all(axis=1))[-1])


def _signed_sds(outlook: FactorOutlook) -> tuple[Floats, Floats]:
    """The sds of the factors and of the series. The target rises with each signed factor."""
    model, estimate = outlook.state.parameters, outlook.estimate
    covariance = model.stationary_covariance[: model.n_factors, : model.n_factors]
    of_target = model.loadings[estimate.names.index(outlook.grid.target)]
    direction = np.where(of_target != 0, of_target, model.loadings.sum(axis=0))
    common = np.einsum("ia,ab,ib->i", model.loadings, covariance, model.loadings)
    of_series = np.sqrt(common + model.variance / (1 - model.rho**2))
    return np.copysign(np.sqrt(np.diag(covariance)), direction), of_series


def _factors(outlook: FactorOutlook) -> ColumnTable:
    state, rows = outlook.state, np.arange(_newest_row(outlook) + 1)
    values = state.mean[state.factor_places[state.data.lead + rows]] / _signed_sds(outlook)[0]
    months = [MONTHS.label(outlook.grid.first_month + row) for row in rows.tolist()]
    return {
        "factor": np.repeat(outlook.estimate.factor_names, rows.size),
        "month": months * values.shape[1],
        "value": values.T.ravel(),
    }


def _loadings(outlook: FactorOutlook) -> ColumnTable:
    model, estimate = outlook.state.parameters, outlook.estimate
    of_factors, of_series = _signed_sds(outlook)
    factors, series = np.nonzero(estimate.loads.T)
    return {
        "factor": np.array(estimate.factor_names)[factors],
        "series": np.array(estimate.names)[series],
        "loading": model.loadings[series, factors] * of_factors[factors] / of_series[series],
        "explained": (1 - model.variance / (1 - model.rho**2) / of_series**2)[series],
        "idiosyncratic_ar1": model.rho[series],
    }


def _monthly(whole: FactorOutlook, forecasting: FactorOutlook) -> ColumnTable:
    """The months of an unpublished period add up to the model's forecast of it."""
    estimate, grid, state = whole.estimate, whole.grid, whole.state
    target = whole.panel[grid.target]
    column, lead = estimate.names.index(target.name), state.data.lead
    rows = np.arange(lead, len(state.data.values))
    months = grid.first_month + rows - lead
    sums = state.latent_sums(
        column, aggregation_weights(estimate.aggregations[target.name], 1), rows
    )
    sd = np.sqrt(np.einsum("kn,kn->k", sums, state.covariance_with(sums)).clip(0))

    last = target.calendar.containing(month_end(int(months[-1])))
    wanted = [(target.name, period) for period in range(target.last + 1, last + 1)]
    centre, scale = estimate.centre[column], estimate.scale[column]
    values = state.data.values.copy()
    ends = [whole.place(value)[1] for value in wanted]
    values[ends, column] = (forecasting.joint(wanted)[0] - centre) / scale
    pinned = SmoothedState(state.parameters, replace(state.data, values=values))
    value, reach = centre + scale * (sums @ pinned.mean), _Z95 * scale * sd
    newest = grid.first_month + _newest_row(whole)
    return monthly_table(target, months, newest, value, value - reach, value + reach)
