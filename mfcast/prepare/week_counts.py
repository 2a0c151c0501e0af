"""Targets that are sums of weeks or days, and so are larger in a month that has more of them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.notices import Notice, Topic
from mfcast.panel.periods import Calendar, Frequency, MonthCalendar, today
from mfcast.panel.releases import SeriesReleases
from mfcast.panel.series import Series, SeriesInfo
from mfcast.panel.transforms import Transform
from mfcast.thresholds import WEEK_COUNT_EVIDENCE

_DAYS_AHEAD = 5 * 366


def flows_of_weeks(
    target: Series, periods: Ints, predictors: Sequence[Series]
) -> tuple[frozenset[str], list[Notice]]:
    """The weekly or daily predictors whose sums the target follows.

    There are none unless the target plainly moves with the number of weeks or days in the training
    `periods`.
    """
    fast = [each for each in predictors if each.frequency.per_year > 12 and not each.is_empty]
    if not fast or not isinstance(target.calendar, MonthCalendar):
        return frozenset(), []
    outcomes = target.at(periods)
    evidence = {
        calendar: _evidence(outcomes, _counts(calendar, target.calendar, periods))
        for calendar in dict.fromkeys(series.calendar for series in fast)
    }
    suspects = [series for series in fast if evidence[series.calendar] > WEEK_COUNT_EVIDENCE]
    flows = frozenset(series.name for series in suspects if _adds_up(series, target, periods))
    has_count = any(series.name == _count_name(target) for series in predictors)
    if suspects and not (flows or has_count):
        noun = suspects[0].frequency.noun
        text = (
            f"moves with the number of {noun}s in a {target.frequency.noun}, which the models do "
            f"not know; add a predictor that sums the {noun}s, or adjust the target"
        )
        return flows, [Notice(Topic.MODEL, text, target.name)]
    return flows, []


def count_of_weeks(target: Series, predictors: Sequence[Series], day: int) -> SeriesReleases | None:
    """The number of weeks in each period, as a predictor from `day` on, if the target lacks it."""
    weekly = [series for series in predictors if series.frequency is Frequency.WEEKLY]
    if not flows_of_weeks(target, target.periods, weekly)[1]:
        return None
    calendar, transform = target.calendar, target.info.modelled_as
    periods = np.arange(
        target.first - calendar.per_year, calendar.containing(today() + _DAYS_AHEAD)
    )
    counts = max(
        (_counts(series.calendar, calendar, periods) for series in weekly),
        key=lambda own: _evidence(target.values, own[target.periods - periods[0]]),
    )
    name = _count_name(target)
    info = SeriesInfo(name, transform, adjust="none", known_in_advance=True, definition=name)
    return SeriesReleases(info, calendar, periods, np.full(periods.size, day), counts.astype(float))


def _count_name(target: Series) -> str:
    return f"weeks in the {target.frequency.noun}"


def _counts(calendar: Calendar, target: Calendar, periods: Ints) -> Ints:
    return calendar.last_ended(target.end(periods)) - calendar.last_ended(target.end(periods - 1))


def _evidence(outcomes: Floats, other: Floats | Ints) -> float:
    """The t-statistic of the target's changes on another's. Changes, so that trends drop out."""
    y, x = np.diff(outcomes), np.diff(other)
    known = ~np.isnan(x)
    if known.sum() < 10 or not np.ptp(x[known]) or not np.ptp(y[known]):
        return 0.0
    r = np.corrcoef(x[known], y[known])[0, 1]
    return float(r * math.sqrt((known.sum() - 2) / max(1 - r**2, 1e-12)))


def _adds_up(series: Series, target: Series, periods: Ints) -> bool:
    """Whether the series' sums over periods track the target better than its count alone does."""
    if not series.info.modelled_as is target.info.modelled_as is Transform.LEVEL:
        return False
    totals = replace(series, values=series.interpolated().values.cumsum())
    ends = (series.calendar.last_ended(target.calendar.end(periods - back)) for back in (0, 1))
    sums = np.subtract(*map(totals.at, ends))
    counts = _counts(series.calendar, target.calendar, periods)
    outcomes = target.at(periods)
    return _evidence(outcomes, sums) > _evidence(outcomes, np.where(np.isnan(sums), np.nan, counts))


def weighted_by_count(series: Series, target: Calendar) -> Series:
    """A flow scaled by the number of its observations in each target period.

    Sales in a month of five weeks are five times the weekly mean, not four. After the scaling, a
    model that averages a month's weeks gets the month's sum.
    """
    counts = _counts(
        series.calendar, target, target.containing(series.calendar.end(series.periods))
    )
    usual = series.frequency.per_year / target.frequency.per_year
    return replace(series, values=series.values * counts / usual)
