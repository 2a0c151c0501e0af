"""Series in a form whose periods add up: growth in logs, on the period before.

In logs a fall and its rebound cancel. Growth on the year becomes growth on the period, so that a
model does not have to learn base effects. Every step can be undone.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.panel.periods import Calendar, MonthCalendar
from mfcast.panel.series import Series, filled_between
from mfcast.panel.transforms import Transform
from mfcast.prepare.profile import is_persistent
from mfcast.prepare.robust import bounded, changes, standard_scores, winsorised_moments
from mfcast.prepare.sample import Sample
from mfcast.thresholds import FAR_OUT

_PERCENTAGES = (Transform.PCT, Transform.PCT_ANNUALIZED, Transform.YOY)
_LEVELS = (Transform.LEVEL, Transform.LOG, Transform.YOY)
_DEEPEST_FALL = -99.0  # percent; a series that falls further changes sign, and has no logarithm
_BASE_EFFECT = -0.25  # an autocorrelation, halfway to that of growth which is white noise
_FEWEST_YEARS = 4  # of yearly rates, to recover growth on the period from
_LEAST_COVERED = 0.4  # of a period, by the weeks or days that stand for all of it


class Moments(NamedTuple):
    """Of each series' growth, and of its level. A level that is not persistent has no finite sd."""

    centre: Floats
    spread: Floats
    level_centre: Floats
    level_spread: Floats


@dataclass(frozen=True, eq=False)
class AdditiveGrid:
    """Series of one calendar, with a row for each period from `first` and a column for each.

    Attributes
    ----------
    values
        What is modelled. Holes are filled, so NaN marks the time before or after a series.
    newest, is_assumed : shape (series,)
        Each one's newest published period, and whether a scenario assumes any of its values.
    excluded : shape (periods,)
        Those that nothing may be estimated on.
    in_logs, yearly, is_level, persistent : shape (series,)
        Which are percentages, now in logs; which were growth on the year; which may be levels; and
        which are levels that move slowly, so that their changes are what can be forecast.
    """

    series: Sequence[Series]
    first: int
    values: Floats
    newest: Ints
    is_assumed: Bools
    excluded: Bools
    in_logs: Bools
    yearly: Bools
    is_level: Bools
    persistent: Bools
    moments: Moments

    @classmethod
    def of(cls, series: Sequence[Series], first: int, last: int, sample: Sample) -> "AdditiveGrid":
        calendar, forms = series[0].calendar, [each.info.modelled_as for each in series]
        excluded = sample.excluded(calendar, np.arange(first, last + 1))
        per_year = calendar.per_year if isinstance(calendar, MonthCalendar) else 1
        values = filled_between(series, first, last).T.copy()
        in_logs = np.array([form in _PERCENTAGES for form in forms])
        in_logs &= ~(values <= _DEEPEST_FALL).any(axis=0)
        values[:, in_logs] = to_logs(values[:, in_logs])
        yearly = np.array([form is Transform.YOY and per_year > 1 for form in forms])
        if yearly.any():
            yearly &= (~np.isnan(values)).sum(axis=0) >= _FEWEST_YEARS * per_year
            yearly[yearly] = _has_base_effects(values[:, yearly], per_year)
            for column in np.flatnonzero(yearly):
                values[:, column] = _on_the_period(values[:, column], per_year, excluded)
        is_level = np.array([form in _LEVELS for form in forms])
        persistent = is_level & ~yearly
        usable = _without(excluded, values)
        if persistent.any():
            persistent[persistent] = is_persistent(usable[:, persistent])
        level_centre, level_spread = np.zeros(len(series)), np.full(len(series), np.inf)
        if persistent.any():
            levels = usable[:, persistent]
            level_centre[persistent], level_spread[persistent] = winsorised_moments(levels)
        growth = growth_of(usable, persistent)
        moments = Moments(*winsorised_moments(growth), level_centre, level_spread)
        return cls(
            series,
            first,
            values,
            *_states(series),
            excluded,
            in_logs,
            yearly,
            is_level,
            persistent,
            moments,
        )

    def given(self, changed: Mapping[int, Series]) -> "AdditiveGrid":
        """With other series in some columns, which keep their forms and moments."""
        columns, values = list(changed), self.values.copy()
        own = filled_between(list(changed.values()), self.first, self.first + len(values) - 1)
        in_logs = self.in_logs[columns]
        own[in_logs] = to_logs(np.maximum(own[in_logs], _DEEPEST_FALL))
        for at in np.flatnonzero(self.yearly[columns]):
            like = values[:, columns[at]]
            own[at] = _on_the_period(own[at], self.calendar.per_year, self.excluded, like)
        values[:, columns], series = own.T, list(self.series)
        for column, new in changed.items():
            series[column] = new
        newest, is_assumed = self.newest.copy(), self.is_assumed.copy()
        newest[columns], is_assumed[columns] = _states(changed.values())
        return replace(self, series=series, values=values, newest=newest, is_assumed=is_assumed)

    @property
    def calendar(self) -> Calendar:
        return self.series[0].calendar

    @property
    def usable(self) -> Floats:
        """The values without the excluded periods."""
        return _without(self.excluded, self.values)

    def growth(self, values: Floats) -> Floats:
        """With changes in place of persistent levels."""
        return growth_of(values, self.persistent)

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
        if not self.in_logs.any():
            return values
        values = values.copy()
        values[..., self.in_logs] = Transform.PCT.rate_of(
            np.exp(values[..., self.in_logs] / 100), 1
        )
        return values


def _states(series: Collection[Series]) -> tuple[Ints, Bools]:
    """The grid's `newest` and `is_assumed`."""
    is_assumed = np.array([each.info.assumed is not None for each in series])
    return np.array([each.last for each in series]), is_assumed


def to_logs(percentages: Floats) -> Floats:
    return 100 * np.log(Transform.PCT.ratio_of(percentages, 1))


def _without(excluded: Bools, values: Floats) -> Floats:
    return np.where(excluded[:, None], np.nan, values) if excluded.any() else values


def growth_of(values: Floats, persistent: Bools) -> Floats:
    """With changes in place of the `persistent` columns."""
    return np.where(persistent, changes(values), values) if persistent.any() else values


def rows_at(values: Floats, rows: Ints, before_start: float = np.nan) -> Floats:
    """Of shape (*rows.shape, series)."""
    taken = values.take(rows, axis=0, mode="clip")
    taken[rows < 0] = before_start
    return taken


def averaged(series: Series, calendar: Calendar) -> Series:
    """A weekly or daily series by slower periods: its mean, or the growth of its mean level.

    The newest period counts once 40% of it has passed. For the rest of it, growth is zero.
    """
    ends = series.calendar.end
    first, last = (int(calendar.containing(ends(p))) for p in (series.first, series.last))
    opened, closed = calendar.end(last - 1), calendar.end(last)
    values, is_growth = series.interpolated().values, series.info.modelled_as not in _LEVELS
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
    """Whether a change tends to reverse a year later, as it drops out of the comparison.

    A collapse is sure to, even in a series that was smooth until then.
    """
    scores = np.ascontiguousarray(standard_scores(changes(yearly)).T)
    has_collapsed = (np.abs(scores) > FAR_OUT).any(axis=1)
    scores = bounded(scores, 3.0)
    reversal = (scores[:, per_year:] * scores[:, :-per_year]).sum(axis=1)
    return has_collapsed | (reversal < _BASE_EFFECT * (scores**2).sum(axis=1))


def _on_the_period(
    yearly: Floats, per_year: int, excluded: Bools, like: Floats | None = None
) -> Floats:
    """Growth whose sums over a year are `yearly`.

    That fixes it only up to a pattern that repeats each year and sums to zero. The pattern is the
    one that leaves the seasons most alike, or else the one that starts as `like` does.
    """
    known = np.flatnonzero(~np.isnan(yearly))

    def by_year(values: Floats) -> Floats:
        padded = np.pad(values, (0, -values.size % per_year), constant_values=np.nan)
        return padded.reshape(-1, per_year)

    steps = by_year(np.diff(yearly[known], prepend=yearly[known[0]]))
    table = yearly[known[0]] / per_year + steps.cumsum(axis=0)
    if like is None:
        usable = np.where(by_year(excluded[known].astype(float)) == 1, np.nan, table)
        pattern = np.nan_to_num(winsorised_moments(usable)[0])
    else:
        pattern = np.nan_to_num(table[0] - by_year(like[known])[0])
    growth = yearly.copy()
    growth[known] = (table - pattern + pattern.mean()).ravel()[: known.size]
    return growth
