"""The annual growth that forecasts of a growth rate imply."""

import math
from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from mfcast.columns.nowcast import ANNUAL
from mfcast.panel.periods import MonthCalendar
from mfcast.panel.releases import Releases, SeriesReleases
from mfcast.panel.transforms import Transform

# Each turns a growth rate, and the number of periods in a year, into a ratio of two levels.
_RATIOS: dict[Transform, Callable[[float, int], float]] = {
    Transform.PCT: lambda rate, _: 1 + rate / 100,
    Transform.YOY: lambda rate, _: 1 + rate / 100,
    Transform.PCT_ANNUALIZED: lambda rate, per_year: max(1 + rate / 100, 0) ** (1 / per_year),
    Transform.LOG_DIFF: lambda rate, _: math.exp(min(rate, 700)),
}


def annual_table(releases: Releases, forecasts: pd.DataFrame, day: int) -> pd.DataFrame:
    """Each year's mean level over the year before's, in percent.

    The `n_flat` periods after the last forecast keep its level, which makes the figure a
    carry-over.
    """
    rows = []
    made = forecasts.dropna(subset="forecast")
    for (target, model), own in made.groupby(["target", "model"], sort=False):
        series = releases[target]
        has_levels = series.info.transform in _RATIOS and not series.info.stored_as.rate
        if has_levels and isinstance(series.calendar, MonthCalendar):
            periods = (series.calendar.periods_in(label).start for label in own["period"])
            rates = dict(zip(periods, own["forecast"], strict=True))
            rows += [(model, target, *year) for year in _years(series, series.calendar, day, rates)]
    return pd.DataFrame(rows, columns=ANNUAL.header)


def _years(
    series: SeriesReleases, calendar: MonthCalendar, day: int, rates: Mapping[int, float]
) -> Iterator[tuple[int, float, int, int, int]]:
    cut, transform = series.adjusted_as_of(day), series.info.transform
    per_year, is_yoy = cut.frequency.per_year, transform is Transform.YOY
    levels = dict(zip(cut.periods.tolist(), cut.values.tolist(), strict=True))
    ahead = sorted(period for period in rates if period > cut.last)
    for period in ahead:
        base = levels.get(period - (per_year if is_yoy else 1), math.nan)
        levels[period] = base * _RATIOS[transform](rates[period], per_year)
    for start in dict.fromkeys(period - calendar.place_in_year(period) for period in ahead):
        periods = range(start, start + per_year)
        now = sum(levels.get(min(period, ahead[-1]), math.nan) for period in periods)
        before = sum(levels.get(period - per_year, math.nan) for period in periods)
        n_forecast = sum(period in ahead for period in periods)
        n_flat = sum(period > ahead[-1] for period in periods)
        # Levels behind a year-on-year rate may be seasonal, and so cannot be held flat.
        if math.isfinite(now) and before > 0 and not (is_yoy and n_flat):
            growth = 100 * (now / before - 1)
            yield (
                calendar.year_of(start),
                growth,
                per_year - n_forecast - n_flat,
                n_forecast,
                n_flat,
            )
