"""Which (period, day) pairs each command forecasts."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from mfcast.config.evaluation import BacktestSettings
from mfcast.engine.inputs import Origin
from mfcast.errors import ConfigError, DataError
from mfcast.panel.panel import bridged_periods
from mfcast.panel.periods import (
    Frequency,
    Horizon,
    day_label,
    day_of,
    period_span,
    today,
)
from mfcast.panel.releases import END_OF_TIME, Releases, SeriesReleases
from mfcast.prepare.sample import periods_in_range

_MOST_DAYS_AHEAD = 2 * 366  # of a vintage, beyond both today and the data
_USUAL_HORIZONS = {
    Frequency.ANNUAL: ("2q", "1q", "0d"),
    Frequency.SEMIANNUAL: ("2q", "1q", "0d"),
    Frequency.QUARTERLY: ("2m", "1m", "0d"),
    Frequency.MONTHLY: ("1m", "0d"),
    Frequency.WEEKLY: ("1p",),
    Frequency.DAILY: ("1p",),
}


def vintage_day(vintage: str | date) -> int:
    """The day that `today`, a date or a written period (its last day) stands for."""
    if isinstance(vintage, date):
        return day_of(vintage)
    if vintage.strip().lower() == "today":
        return today()
    try:
        return period_span(vintage)[1]
    except ValueError:
        fix = "write it as 2019-11-15, or `today`."
        raise ConfigError(f"the vintage `{vintage}` is not a date.", fix=fix) from None


def cut_days(releases: Releases, vintage: str | date | None) -> tuple[int, int]:
    """The day on which the data is cut, and the day on which its staleness is judged."""
    if vintage is None:
        return releases.newest_day, today()
    day = vintage_day(vintage)
    if day > max(today(), releases.newest_day) + _MOST_DAYS_AHEAD:
        raise ConfigError(
            f"the vintage {day_label(day)} is years ahead: the newest value was published on "
            f"{day_label(releases.newest_day)}.",
            fix="check the year. To forecast further ahead, use --through.",
        )
    return day, day


def nowcast_origins(
    target: SeriesReleases,
    day: int,
    period: str | Sequence[str] | None,
    through: str | None = None,
) -> list[Origin]:
    """The origins for the periods and ranges in `period`, and the unpublished ones to `through`.

    Without either, they run to the current period or, if that is published, the next one. Of
    several periods, those that are published are left out, unless none would remain.
    """
    name, calendar = target.info.name, target.calendar
    standing = target.periods[target.current_on(day)]
    if standing.size == 0:
        fix = f"use a vintage from {day_label(target.published.min())} on."
        raise DataError(f"nothing of {name} was published by {day_label(day)}.", fix=fix)
    first = int(standing[-1]) + 1
    texts = period if isinstance(period, list | tuple) else [period] * (period is not None)
    periods = {each for text in texts for each in periods_in_range(calendar, str(text))}
    if through is not None:
        periods |= set(_periods_through(target, first, str(through)))
    if sum(each >= first for each in periods) > (most := longest_path(target)):
        cause = f"at most {most} {calendar.frequency.noun}s of {name} can be forecast at once."
        raise ConfigError(cause, fix=f"name periods up to {calendar.label(first + most - 1)}.")
    periods = periods or set(range(first, max(first, calendar.containing(day)) + 1))
    unpublished = [each for each in periods if not is_published(target, each, day)]
    return [nowcast_origin(target, each, day) for each in sorted(unpublished or periods)]


def nowcast_origin(target: SeriesReleases, period: int, day: int) -> Origin:
    """Its horizon is the number of days to the period's end."""
    return Origin(target.info.name, period, day, f"{target.calendar.end(period) - day}d")


def first_of_each_target(origins: Sequence[Origin]) -> dict[str, Origin]:
    return {origin.target: origin for origin in reversed(origins)}


def is_published(target: SeriesReleases, period: int, day: int) -> bool:
    """Whether a period's outcome was out by a day. Next to a hole, it may never come out."""
    if not np.any(target.current_on(day) & (target.periods == period)):
        return False
    return period not in bridged_periods(target.adjusted_as_of(day, END_OF_TIME))


def longest_path(target: SeriesReleases) -> int:
    """The most periods that are forecast jointly: ten years of months, or a year of days."""
    return min(10 * target.calendar.per_year, 260)


def _periods_through(target: SeriesReleases, first: int, text: str) -> range:
    calendar, last = target.calendar, periods_in_range(target.calendar, text).stop - 1
    newest = f"{target.info.name} is published up to {calendar.label(first - 1)}"
    if last < first:
        fix = "name a later period, or an earlier day with --vintage."
        raise ConfigError(f"there is nothing to forecast through {text}: {newest}.", fix=fix)
    if last - first >= longest_path(target):
        fix = f"name a period up to {calendar.label(first + longest_path(target) - 1)}."
        raise ConfigError(f"{text} is too far ahead: {newest}.", fix=fix)
    return range(first, last + 1)


def backtest_origins(target: SeriesReleases, settings: BacktestSettings) -> list[Origin]:
    """Every origin of a backtest, ordered by horizon so that neighbours can share tuning."""
    name, calendar = target.info.name, target.calendar
    horizons = [*map(Horizon.parse, settings.horizons or _USUAL_HORIZONS[calendar.frequency])]
    oldest, newest = int(target.periods[0]), int(target.periods[-1])
    last = newest if settings.last is None else calendar.periods_in(settings.last).stop - 1
    if settings.first is not None:
        first = calendar.periods_in(settings.first).start
    else:
        most = 250 if calendar.frequency is Frequency.DAILY else 40
        first = last + 1 - max(1, min((last + 1 - oldest) // 3, most))
        earliest = target.published.min()
        while first < last and min(h.origin(calendar, first) for h in horizons) < earliest:
            first += 1
    if first > min(last, newest) or last < oldest:
        raise ConfigError(
            f"the backtest holds no period of {name}, which runs from "
            f"{calendar.label(oldest)} to {calendar.label(newest)}.",
            fix="set backtest.first and backtest.last inside that span.",
            key=("backtest", "first" if first > newest else "last"),
        )
    return [
        Origin(name, period, horizon.origin(calendar, period), str(horizon))
        for horizon in horizons
        for period in range(first, last + 1)
    ]
