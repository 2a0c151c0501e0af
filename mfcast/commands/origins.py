"""Which (period, day) pairs each command forecasts."""

from datetime import date

from mfcast.config.schema import BacktestSettings
from mfcast.design.sample import PERIOD_FORMS
from mfcast.engine.inputs import Origin
from mfcast.errors import ConfigError, DataError
from mfcast.panel.horizons import Horizon
from mfcast.panel.periods import Frequency, day_label, day_of, period_span, today
from mfcast.panel.releases import Releases, SeriesReleases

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
    return (vintage_day(vintage),) * 2


def nowcast_origins(target: SeriesReleases, day: int, period: str | None) -> list[Origin]:
    """The origins for `period` or, without it, for each unpublished period up to the current one.

    If the current period is already published, the next one is forecast.
    """
    name, calendar = target.info.name, target.calendar
    if day < target.published.min():
        raise DataError(
            f"nothing of {name} was published by {day_label(day)}.",
            fix=f"use a vintage from {day_label(target.published.min())} on.",
        )
    if period is None:
        first = int(target.periods[target.published <= day].max()) + 1
        periods = range(first, max(first, calendar.containing(day)) + 1)
    else:
        try:
            periods = calendar.periods_in(str(period))
        except ValueError as error:
            raise ConfigError(str(error), fix=PERIOD_FORMS) from None
    return [Origin(name, one, day, f"{calendar.end(one) - day}d") for one in periods]


def backtest_origins(target: SeriesReleases, settings: BacktestSettings) -> list[Origin]:
    """Every origin of a backtest, ordered by horizon so that neighbours can share tuning."""
    name, calendar = target.info.name, target.calendar
    horizons = [
        Horizon.parse(text) for text in settings.horizons or _USUAL_HORIZONS[calendar.frequency]
    ]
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
