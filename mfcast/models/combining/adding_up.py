"""The weights by which components add up to their total, and how well they have done so."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.design.lagged.design import training_periods
from mfcast.errors import FitError, NotCoveredError
from mfcast.models.task import Task
from mfcast.panel.series import Series
from mfcast.panel.transforms import GROWTH_RATES, Transform

_POOR_SUM = 0.5  # a discrepancy above this share of the target's sd suggests a wrong config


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
