"""Giving each observation its period and its publication date, which makes it a release."""

from dataclasses import replace

import numpy as np

from mfcast.arrays import Bools, Ints, distinct
from mfcast.notices import Doubt, Repair, tell
from mfcast.panel.periods import Calendar, DayCalendar, Frequency, calendar_for, day_label, today
from mfcast.panel.releases import END_OF_TIME, SeriesReleases
from mfcast.panel.series import SeriesInfo
from mfcast.sources.frequency import IF_CHANGES, periods_of, settle_frequency
from mfcast.sources.observations import Observations
from mfcast.store.revisions import BY_LAG, ChangeLog

# Days after a period's end. They err on the late side: too short a lag would be look-ahead.
CAUTIOUS_LAGS = {
    Frequency.ANNUAL: 180,
    Frequency.SEMIANNUAL: 120,
    Frequency.QUARTERLY: 60,
    Frequency.MONTHLY: 45,
    Frequency.WEEKLY: 7,
    Frequency.DAILY: 1,
}
_LONGEST_HOLIDAY = 14  # days
_MOST_SLIPS = 2  # more rows in conflict point to a layout that was misread


def date_releases(
    series: Observations, info: SeriesInfo, frequency: Frequency, lag: int, first_month: int = 1
) -> SeriesReleases:
    """Date a series by its vintages or, where it has none, by its periods' ends plus `lag`."""
    series = series.without_unknown_periods()
    calendar = calendar_for(frequency, distinct(series.days[series.known]), first_month)
    periods = periods_of(calendar, series.days)
    if series.published is not None:
        _refuse_early_releases(series, calendar, periods, series.published)
    rows = replace(series.history, days=periods)
    if not rows.is_sorted:
        kept = _without_duplicates(series, calendar, periods)
        series, rows = series.rows(kept), rows.rows(kept)
    if (by_lag := rows.published == BY_LAG).any():
        ends = calendar.end(rows.days)
        # A holiday can move a weekly date past the week's end; the value is not known before it.
        lagged = np.where(series.days > ends, np.maximum(ends + lag, series.days), ends + lag)
        lagged = np.minimum(lagged, min(today(), series.first_fetched))
        rows = replace(rows, published=np.where(by_lag, lagged, rows.published))
        if series.published is not None:
            # A change that was fetched on the day of the first download replaces its value.
            rows = rows.rows(np.argsort(~by_lag, kind="stable")).changes()
    return SeriesReleases.from_rows(
        info, calendar, rows.days, rows.published, rows.values, has_vintages=not by_lag.all()
    )


def by_period_end(series: Observations, stated: Frequency | None) -> Observations:
    """A snapshot or a download, with each period dated by its last day.

    This makes two of them comparable even if one writes 2019Q4 and the other 2019-10-01.
    """
    series, frequency = settle_frequency(series, stated)
    log = ChangeLog.of_series(date_releases(series, SeriesInfo(series.name), frequency, 0))
    if series.published is None:
        log = ChangeLog.of_snapshot(log.days, log.values, BY_LAG)
    return series.with_history(log, frequency=frequency)


def with_gaps(series: SeriesReleases, lag: int) -> SeriesReleases:
    """A change across a long gap is no day's change, so it is left out like one across a break."""
    if not isinstance(series.calendar, DayCalendar):
        return series
    info, days = series.info, series.calendar.days
    resumed = days[1:][np.diff(days) > _LONGEST_HOLIDAY].tolist()
    cause = f"daily values lie over {_LONGEST_HOLIDAY} days apart"
    if len(resumed) > days.size / 20:
        fix = f"{IF_CHANGES}; otherwise set its `frequency`."
        tell(Doubt.of(info.name, f"{info.name}'s {cause}, time and again.", fix))
    elif resumed and info.transform.reach(0) and "breaks" not in info.stated:
        action = "the change across the gap is left out (`breaks: []` keeps it)"
        tell(*(Repair.of(info.name, day_label(day), cause, action, day + lag) for day in resumed))
        return replace(series, info=replace(info, breaks=(*info.breaks, *resumed)))
    return series


def known_from_the_start(series: SeriesReleases) -> SeriesReleases:
    latest = series.rows_where(series.current_on(END_OF_TIME))
    day = min(series.calendar.end(int(series.periods[0]) - 1), int(series.published.min()))
    info, published = replace(series.info, known_in_advance=True), np.full(latest.periods.size, day)
    return replace(latest, info=info, published=published, has_vintages=False)


def without_projections(series: SeriesReleases, lag: int) -> SeriesReleases:
    """Leave out the periods that have not ended, whose values are part sums or projections.

    A file that projects may have projected the last period too, so its lag is then trusted.
    """
    calendar = series.calendar
    if series.has_vintages or not series.periods.size:
        return series
    ends = calendar.end(series.periods)
    if ends[0] > today() or ends[-1] <= today():
        return series
    projects = np.count_nonzero(ends > today()) > 1 or calendar.frequency is Frequency.ANNUAL
    is_early = ends + lag * projects > today()
    is_early[0] = False
    span = "..".join(dict.fromkeys(map(calendar.label, series.periods[is_early][[0, -1]].tolist())))
    cause = (
        "a projection, as it cannot be published yet" if projects else "the period has not ended"
    )
    action = "left out (a negative `release_lag` or `known_in_advance: true` keeps it)"
    tell(Repair.of(series.info.name, span, cause, action))
    return series.rows_where(~is_early)


def _refuse_early_releases(
    series: Observations, calendar: Calendar, periods: Ints, published: Ints
) -> None:
    # Rows from a service or from snapshots (line 0) are not checked: nobody typed their dates.
    early = series.known & (series.lines > 0) & (published <= calendar.end(periods - 1))
    if early.any():
        row = early.argmax()
        raise series.fault(
            row,
            f"the value of {series.name} for {calendar.label(int(periods[row]))} is published on "
            f"{day_label(published[row])}, before that {calendar.frequency.noun} began.",
            "correct the dates on this line, or check that day and month are not swapped. "
            "If the columns are series and not vintages, set `layout: wide`.",
        )


def _without_duplicates(series: Observations, calendar: Calendar, periods: Ints) -> Bools:
    """A mask that keeps one of each set of duplicate rows. Duplicates that differ are an error."""
    vintages = series.history.published
    order = np.lexsort((vintages, periods))
    earlier, later = order[:-1], order[1:]
    repeats = (periods[earlier] == periods[later]) & (vintages[earlier] == vintages[later])
    earlier, later = earlier[repeats], later[repeats]
    known = series.known
    conflicts = (series.values[earlier] != series.values[later]) & (known[earlier] | known[later])
    if conflicts.any():
        first, second = earlier[conflicts.argmax()], later[conflicts.argmax()]
        vintage = "" if series.published is None else f" on {day_label(vintages[first])}"
        both = " and ".join(
            f"{f'{series.values[row]:.15g}' if known[row] else 'none'} on line {series.lines[row]}"
            for row in (first, second)
        )
        if series.days[first] != series.days[second]:
            fix = f"if the series is not {calendar.frequency}, set its `frequency`; {IF_CHANGES}"
        elif series.lines[first] == series.lines[second]:
            fix = "check the periods in the header, or set the source's `layout`"
        elif conflicts.sum() > _MOST_SLIPS:
            fix = (
                f"{conflicts.sum()} rows repeat a date, so the table may hold several series: name "
                "the columns that tell them apart in the source's `keys`"
            )
        else:
            fix = "delete or correct one of the two lines"
        raise series.fault(
            second,
            f"{series.name} has two values for {calendar.label(int(periods[first]))}{vintage}: "
            f"{both}.",
            f"{fix}.",
            ("dated_by",) if IF_CHANGES in fix and _wander(series.days, calendar, periods) else (),
        )
    kept = np.ones(periods.size, bool)
    kept[later] = False
    return kept


def _wander(days: Ints, calendar: Calendar, periods: Ints) -> bool:
    """Whether the dates keep no steady distance from either edge of their periods."""
    distances = (days - calendar.end(edge) for edge in (periods - 1, periods))
    steady = max(np.unique(distance, return_counts=True)[1].max() for distance in distances)
    return bool(days.size - steady > _MOST_SLIPS)
