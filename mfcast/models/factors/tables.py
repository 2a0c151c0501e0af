"""The factors, the loadings and the target's monthly estimates, as tables."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.monthly.factor_grid import build_monthly_grid
from mfcast.models.factors.aggregation import monthly_weights
from mfcast.models.factors.outlook import FactorOutlook
from mfcast.models.factors.smoother import SmoothedState
from mfcast.models.monthly_estimate import monthly_table
from mfcast.models.task import Task
from mfcast.panel.periods import MONTHS, month_end, month_of
from mfcast.predictive.forecast import ColumnTable

_Z95 = NormalDist().inv_cdf(0.975)


def factor_tables(task: Task, outlook: FactorOutlook) -> dict[str, ColumnTable]:
    """They rest on every published value, also those that the estimation clipped or left out."""
    panel, estimate = task.panel.rewind(task.panel.day, task.panel.period), outlook.estimate
    grid = build_monthly_grid(panel, task.sample, estimate.names, keep_excluded=True)
    end = _last_period_end(outlook)
    whole = FactorOutlook.on_grid(estimate, panel, grid, until=end)
    tables = {"factors": _factors(whole), "loadings": _loadings(whole)}
    if grid.width > 1:
        tables["monthly"] = _monthly(
            whole, FactorOutlook.on_grid(estimate, panel, outlook.grid, end)
        )
    return tables


def _last_period_end(outlook: FactorOutlook) -> int:
    """The month that ends the target period in which the grid ends."""
    grid, calendar = outlook.grid, outlook.panel[outlook.panel.target].calendar
    last_day = month_end(grid.first_month + len(grid.values) - 1)
    return month_of(calendar.end(calendar.containing(last_day)))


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
    sums = state.latent_sums(column, monthly_weights(estimate.aggregations[target.name]), rows)
    sd = np.sqrt(np.einsum("kn,kn->k", sums, state.covariance_with(sums)).clip(0))

    last = target.calendar.containing(month_end(int(months[-1])))
    wanted = [(target.name, period) for period in range(target.last + 1, last + 1)]
    centre, scale = estimate.centre[column], estimate.scale[column]
    values = state.data.values.copy()
    ends = [whole.place(one)[1] for one in wanted]
    values[ends, column] = (forecasting.joint(wanted)[0] - centre) / scale
    pinned = SmoothedState(state.parameters, replace(state.data, values=values))
    value, reach = centre + scale * (sums @ pinned.mean), _Z95 * scale * sd
    newest = grid.first_month + _newest_row(whole)
    return monthly_table(target, months, newest, value, value - reach, value + reach)
