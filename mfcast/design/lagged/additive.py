"""Series in a form whose periods add up: growth in logs, on the period before, without seasons.

In logs a fall and its rebound cancel. Growth on the year becomes growth on the period, so that a
model does not have to learn base effects. Every step can be undone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.robust import known_mean, winsorised_moments
from mfcast.design.sample import Sample
from mfcast.panel.periods import Calendar, MonthCalendar
from mfcast.panel.series import Series, values_between
from mfcast.panel.transforms import Transform

_PERCENTAGES = (Transform.PCT, Transform.PCT_ANNUALIZED, Transform.YOY)
LEVELS = (Transform.LEVEL, Transform.LOG, Transform.YOY)
_DEEPEST_FALL = -99.0  # percent; a series that falls further changes sign, and has no logarithm
_PERSISTENT = 0.8  # the variance of changes over that of values, at an autocorrelation of 0.6
_SEASONAL_MEMORIES = (1.0, 0.7)  # a year's weight relative to its neighbour's: fixed, and moving
_CLEARLY_SEASONAL = 0.93  # the share of the variance that a pattern may leave
_FEWEST_YEARS = 4
_BASE_EFFECT = -0.25  # an autocorrelation, halfway to that of growth which is white noise
_LEAST_COVERED = 0.4  # of a period, by the weeks or days that stand for all of it


@dataclass(frozen=True, eq=False)
class AdditiveGrid:
    """Series of one calendar, with a row for each period from `first` and a column for each.

    Attributes
    ----------
    values
        What is modelled. Holes are filled, so NaN marks the time before or after a series.
    seasonal
        What was taken out of `values`, for every period.
    excluded : shape (periods,)
        Those that nothing may be estimated on.
    in_logs, yearly, persistent : shape (series,)
        Which are percentages, now in logs; which were growth on the year; and which are levels
        that move slowly, so that their changes are what can be forecast.
    """

    series: Sequence[Series]
    first: int
    values: Floats
    seasonal: Floats
    excluded: Bools
    in_logs: Bools
    yearly: Bools
    persistent: Bools

    @classmethod
    def of(cls, series: Sequence[Series], first: int, last: int, sample: Sample) -> "AdditiveGrid":
        calendar, periods = series[0].calendar, np.arange(first, last + 1)
        per_year = calendar.per_year if isinstance(calendar, MonthCalendar) else 1
        values = values_between([one.interpolated() for one in series], first, last).T.copy()
        forms = [one.info.modelled_as for one in series]
        in_logs = np.array([form in _PERCENTAGES for form in forms])
        in_logs &= ~(values <= _DEEPEST_FALL).any(axis=0)
        values[:, in_logs] = 100 * np.log1p(values[:, in_logs] / 100)
        yearly = np.array([form is Transform.YOY and per_year > 1 for form in forms])
        yearly &= (~np.isnan(values)).sum(axis=0) >= _FEWEST_YEARS * per_year
        yearly[yearly] = _has_base_effects(values[:, yearly], per_year)
        for column in np.flatnonzero(yearly):
            values[:, column] = _on_the_period(values[:, column], per_year)
        persistent = np.array([form in LEVELS for form in forms]) & ~yearly
        excluded = sample.excluded(calendar, periods)
        usable = np.where(excluded[:, None], np.nan, values)
        levels = usable[:, persistent]
        steps, spreads = (winsorised_moments(one)[1] for one in (changes(levels), levels))
        persistent[persistent] = steps**2 < _PERSISTENT * spreads**2
        seasonal = _seasonal(np.where(persistent, changes(usable), usable), first, per_year)
        seasonal[:, persistent] = seasonal[:, persistent].cumsum(axis=0)
        return cls(
            series, first, values - seasonal, seasonal, excluded, in_logs, yearly, persistent
        )

    @property
    def calendar(self) -> Calendar:
        return self.series[0].calendar

    @property
    def usable(self) -> Floats:
        """The values without the excluded periods."""
        return np.where(self.excluded[:, None], np.nan, self.values)

    def growth(self, values: Floats) -> Floats:
        """With changes in place of persistent levels."""
        return np.where(self.persistent, changes(values), values)

    def over_the_year(self, values: Floats) -> Floats:
        """With the `yearly` columns summed over a year. Periods are the last axis but one."""
        if not self.yearly.any():
            return values
        totals, per_year = np.nancumsum(values[..., self.yearly], axis=-2), self.calendar.per_year
        totals[..., per_year:, :] = totals[..., per_year:, :] - totals[..., :-per_year, :]
        values = values.copy()
        values[..., self.yearly] = totals
        return values

    def from_logs(self, values: Floats) -> Floats:
        """Percentages again. Series are the last axis."""
        values = values.copy()
        values[..., self.in_logs] = 100 * np.expm1(values[..., self.in_logs] / 100)
        return values


def changes(values: Floats) -> Floats:
    return np.diff(values, axis=0, prepend=np.nan)


def rows_at(values: Floats, rows: Ints) -> Floats:
    """Of shape (*rows.shape, series); NaN for a row before the first."""
    taken = values.take(rows, axis=0, mode="clip")
    taken[rows < 0] = np.nan
    return taken


def averaged(series: Series, calendar: Calendar) -> Series:
    """A weekly or daily series by slower periods: its mean, or the growth of its mean level.

    The newest period counts once 40% of it has passed. For the rest of it, growth is zero.
    """
    ends = series.calendar.end
    first, last = (int(calendar.containing(ends(p))) for p in (series.first, series.last))
    opened, closed = calendar.end(last - 1), calendar.end(last)
    values, is_growth = series.interpolated().values, series.info.modelled_as not in LEVELS
    to_come = max(series.calendar.last_ended(closed) - series.last, 0)
    if is_growth:
        values = np.pad(values, (0, to_come)).cumsum()
    groups = calendar.containing(ends(series.first + np.arange(values.size))) - first
    with np.errstate(invalid="ignore"):  # a period without observations is a hole
        means = np.bincount(groups, values) / np.bincount(groups)
    if to_come and ends(series.last) - opened < _LEAST_COVERED * (closed - opened):
        means[-1] = np.nan
    info = replace(series.info, transform=Transform.DIFF) if is_growth else series.info
    return Series.trimmed(info, calendar, first, changes(means) if is_growth else means)


def _has_base_effects(yearly: Floats, per_year: int) -> Bools:
    """Whether a change tends to reverse a year later, as it drops out of the comparison."""
    steps = changes(yearly)
    centre, spread = winsorised_moments(steps)
    scores = np.nan_to_num((steps - centre) / spread).clip(-3, 3)
    reversal = (scores[per_year:] * scores[:-per_year]).sum(axis=0)
    return reversal < _BASE_EFFECT * (scores**2).sum(axis=0)


def _on_the_period(yearly: Floats, per_year: int) -> Floats:
    """Growth whose sums over a year are `yearly`, which fixes it up to a seasonal pattern."""
    known = np.flatnonzero(~np.isnan(yearly))
    steps = np.diff(yearly[known], prepend=yearly[known[0]])
    by_year = np.pad(steps, (0, -steps.size % per_year)).reshape(-1, per_year).cumsum(axis=0)
    growth = yearly.copy()
    growth[known] = yearly[known[0]] / per_year + by_year.ravel()[: steps.size]
    return growth


def _seasonal(growth: Floats, first: int, per_year: int) -> Floats:
    """Each year's pattern, from the other years; zero unless that clearly predicts the year."""
    length, n = growth.shape
    if per_year == 1 or length < _FEWEST_YEARS * per_year:
        return np.zeros((length, n))
    before, after = first % per_year, -(first + length) % per_year
    table = np.pad(growth - known_mean(growth), ((before, after), (0, 0)), constant_values=np.nan)
    table = table.reshape(-1, per_year, n)
    usual = known_mean(table)
    limit = 4 * known_mean(np.abs(table - usual).reshape(-1, n))  # about three sds
    known = ~np.isnan(table)
    table = np.where(known, table.clip(usual - limit, usual + limit), 0.0)
    table -= known * (table.sum(axis=(0, 1)) / known.sum(axis=(0, 1)).clip(1))
    best, least = np.zeros(table.shape), (table**2).sum(axis=(0, 1))
    least[known.sum(axis=0).min(axis=0) < _FEWEST_YEARS] = 0.0
    apart = np.abs(np.subtract.outer(*2 * [np.arange(len(table))]))
    for memory in _SEASONAL_MEMORIES:
        weights = memory**apart * (apart > 0)
        pattern = np.tensordot(weights, table, 1) / np.tensordot(weights, known, 1).clip(1e-300)
        pattern -= pattern.mean(axis=1, keepdims=True)
        errors = (known * (table - pattern) ** 2).sum(axis=(0, 1))
        better = errors < _CLEARLY_SEASONAL * least
        best[..., better], least[better] = pattern[..., better], errors[better]
    return best.reshape(-1, n)[before : before + length]
