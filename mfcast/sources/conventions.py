"""What a series' dates stand for: the start or end of a period, a fiscal year, a day of release."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from mfcast.arrays import Ints, distinct
from mfcast.notices import Doubt, tell
from mfcast.panel.periods import (
    BY_MONTHS,
    MONTHS_IN_WORDS,
    Frequency,
    MonthCalendar,
    YearWeekCalendar,
    calendar_for,
    day_label,
    day_of_year,
    month_end,
    month_of,
    month_start,
    weekday,
)
from mfcast.sources.catalog import CatalogEntry
from mfcast.sources.frequency import settle_frequency
from mfcast.sources.observations import Observations
from mfcast.sources.settings import Source
from mfcast.sources.tables.period_labels import doubt_the_year
from mfcast.store.revisions import BY_LAG

_FEWEST_TO_DOUBT = 6  # dates
_DAYS_A_MONTH = 365.25 / 12
_WEEK_OPENERS = {6: "Sunday", 0: "Monday"}


def placed(
    series: Observations, source: Source, said: CatalogEntry, among_months: bool
) -> tuple[Observations, Frequency, int]:
    """Date the series within its periods, and find its frequency and its year's first month.

    `among_months` says that its source has monthly series too.
    """
    stated, first_month = said.frequency, said.year_starts or 1
    if source.dated_by == "release":
        series, frequency = settle_frequency(series, stated or frequency_of_releases(series))
        series = _dated_by_period(series, frequency, first_month, said.release_lag)
        return series, frequency, first_month
    series, frequency = settle_frequency(_with_week_ends(series, source, stated), stated)
    if not (source.dated_by or said.year_starts):
        _doubt_the_convention(series, frequency, among_months, stated is not None)
    if not said.year_starts and (length := int(series.months[0])) > 1:  # as in 2024-04/2025-03
        first_month = int(month_of(series.days[0]) % length) + 1
    if frequency.per_year < 12:
        series = _in_offset_periods(series, MonthCalendar(frequency, first_month), source)
    return series, frequency, first_month


def _with_week_ends(series: Observations, source: Source, stated: Frequency | None) -> Observations:
    """Date each week by its last day, if the file dates it by its first."""
    days = distinct(series.days)
    gaps = days[1:] - days[:-1]
    if stated not in (None, Frequency.WEEKLY) or not (gaps <= 7).any() or np.median(gaps) != 7:
        return series
    counts = day_of_year(days)
    if (counts % 7 == 1).all() and np.unique(weekday(days)).size > 1:  # 1 January, 8 January...
        calendar = YearWeekCalendar(53 if (counts == 365).any() else 52)
        return replace(series, days=calendar.end(calendar.containing(series.days)))
    return replace(series, days=series.days + 6) if source.dated_by == "start" else series


def frequency_of_releases(series: Observations) -> Frequency | None:
    """Infer a frequency from days of release, by their typical spacing, since they wander."""
    gaps = np.diff(distinct(series.days[series.known])) / _DAYS_A_MONTH
    if gaps.size == 0 or np.median(gaps) < 0.6:
        return None
    return BY_MONTHS[min(BY_MONTHS, key=lambda months: abs(np.log(np.median(gaps) / months)))]


def _dated_by_period(
    series: Observations, frequency: Frequency, first_month: int, lag: int | None
) -> Observations:
    """Turn days of release into the periods that they report on, published on those days.

    That is the period before, unless `lag` is negative or longer than a period. A release
    that slips into the next month stays with its own period.
    """
    days = series.days
    if series.months.any():
        cause = f"{series.name} is dated by period, not by day."
        raise series.fault(0, cause, "remove `dated_by: release`.")
    if frequency.per_year > 12:
        ends = days - (int(frequency is Frequency.WEEKLY) if lag is None else lag)
    else:
        calendar = MonthCalendar(frequency, first_month)
        length, periods = calendar.months * _DAYS_A_MONTH, calendar.last_ended(days - 1)
        delays = days - calendar.end(periods)
        centre = np.exp(2j * np.pi * delays[series.known] / length).mean()
        usual = np.angle(centre) / (2 * np.pi) % 1 * length
        if abs(centre) > 0.5:  # otherwise there are several releases of each period
            periods += np.round((delays - usual) / length).astype(np.int64)
        if lag is not None and not 0 <= lag <= length:
            periods -= round((lag - usual) / length)
        ends = calendar.end(periods)
    # A revision that was fetched later keeps its own day.
    published = days if series.published is None else np.maximum(days, series.published)
    return replace(series, days=ends, published=published)


def held_until_changed(series: Observations, frequency: Frequency, last_day: int) -> Observations:
    """Turn a list of changes into the value in force on each day, or at each period's end.

    The last value holds until `last_day`, and an empty cell is no change.
    """
    series = series.without_unknown_periods()
    changes = distinct(series.days)
    days = np.arange(changes[0], max(changes[-1], last_day) + 1)
    if frequency is not Frequency.DAILY:
        calendar = calendar_for(frequency, changes)
        days = days[calendar.end(calendar.containing(days)) == days]
    starts = np.searchsorted(days, series.days)
    edges = np.append(np.searchsorted(days, changes), days.size)
    stops = edges[np.searchsorted(changes, series.days) + 1]
    if not (stops > starts).any():
        cause = f"no {frequency.noun} has ended since {series.name} began."
        raise series.fault(0, cause, "remove `frequency`, to read it by day.")
    held = series.rows(np.repeat(np.arange(starts.size), stops - starts))
    days = np.concatenate([days[start:stop] for start, stop in zip(starts, stops, strict=True)])
    published = held.published
    if published is not None:  # that a value still holds is not known in advance
        published = np.where(published == BY_LAG, BY_LAG, np.maximum(published, days))
    return replace(held, days=days, months=np.zeros_like(days), published=published)


def _in_offset_periods(
    series: Observations, calendar: MonthCalendar, source: Source
) -> Observations:
    """Take calendar years or quarters for the fiscal ones that begin (or end) in them.

    The year 2019 is such a label, and so is the 31 December under which a download stores it.
    """
    if not calendar.offset:
        return series
    plain = MonthCalendar(calendar.frequency)
    periods = plain.containing(series.days)
    starts, ends = plain.start(periods), plain.end(periods)
    at_edges = (series.days == starts).all() or (series.days == ends).all()
    is_label = calendar.months == 12 or series.months.min() > 1 or not series.lines.any()
    if not (at_edges and is_label):
        return series
    moved = calendar.containing(starts if source.dated_by == "end" else ends)
    if source.dated_by is None:
        written, meant = plain.label(int(periods[-1])), calendar.label(int(moved[-1]))
        doubt_the_year(series.name, series.file, f"{written} is {meant}")
    return replace(series, days=calendar.end(moved))


def is_dated_monthly(series: Observations) -> bool:
    """Whether its first few dates include two that are a month apart."""
    days = sorted(set(series.days[:12].tolist()))
    return any(27 < later - earlier < 32 for earlier, later in pairwise(days))


def _doubt_the_convention(
    series: Observations, frequency: Frequency, among_months: bool, is_described: bool
) -> None:
    """Doubt dates that look like week starts, release days or fiscal periods.

    Prices are often read on Mondays, so those pass if the series `is_described` as weekly.
    """
    days = distinct(series.days[series.known])
    is_typed = series.lines.any() and not series.months.any() and series.said.frequency is None
    if not is_typed or days.size < _FEWEST_TO_DOUBT or frequency is Frequency.DAILY:
        return
    if frequency is Frequency.WEEKLY:
        are_prices = is_described and (weekday(days) == 0).mean() > 0.5
        doubt = None if are_prices else _doubt_of_weeks(days)
    else:
        calendar = MonthCalendar(frequency)
        if calendar.months == 1 and (month_start(month_of(days)) == days).all():
            return  # the first of each month
        # Among monthly rows, a quarter's value commonly sits in its second or third month.
        is_alone = not (np.diff(month_of(distinct(series.days))) % calendar.months).any()
        may_be_offset = is_alone and not among_months and series.said.transform is None
        doubt = _doubt_of_releases(days, calendar) if series.published is None else None
        doubt = doubt or (_doubt_of_offset(days, calendar) if may_be_offset else None)
    if doubt:
        cause, fix = doubt
        tell(Doubt.of(series.name, f"in {series.file}, {cause}.", f"give that source {fix}."))


def _doubt_of_weeks(days: Ints) -> tuple[str, str] | None:
    name = _WEEK_OPENERS.get(int(np.bincount(weekday(days)).argmax()))
    if name is None or YearWeekCalendar.ending_on(days):
        return None
    fix = "`dated_by: start` if they begin then, or `dated_by: end` if they end then"
    return f"weeks are dated on {name}s", fix


def _doubt_of_releases(days: Ints, calendar: MonthCalendar) -> tuple[str, str] | None:
    """The cause and the fix, if dates look like days of release.

    The first or last working day of a period wanders too, but stays near the period's edge.
    """
    periods = calendar.containing(days)
    since, until = days - calendar.end(periods - 1), calendar.end(periods) - days
    in_month, to_month_end = days - month_end(month_of(days) - 1), month_end(month_of(days)) - days
    steady = min(np.unique(in_month).size, np.unique(to_month_end).size) < 3
    if steady or np.mean(np.minimum(since, until) < 5) > 0.8 or np.median(until) < 7:
        return None
    return (
        f"dates wander within each {calendar.frequency.noun}, as days of release do",
        "`dated_by: release` if they are, or `dated_by: end` if they lie in the period itself",
    )


def _doubt_of_offset(days: Ints, calendar: MonthCalendar) -> tuple[str, str] | None:
    for edges, verb in ((days, "start"), (days + 1, "end")):
        offsets = month_of(edges) % calendar.months
        if (month_start(month_of(edges)) == edges).all() and offsets.min() == offsets.max() > 0:
            if verb == "start" and offsets[0] == 11:  # a year's figure in its December
                break
            noun, month = calendar.frequency.noun, MONTHS_IN_WORDS[offsets[0]]
            return (
                f"dates such as {day_label(days[-1])} do not {verb} calendar {noun}s",
                f"`year_starts: {month}` if its {noun}s {verb} on them, or `year_starts: january` "
                f"if they lie within calendar {noun}s",
            )
    return None
