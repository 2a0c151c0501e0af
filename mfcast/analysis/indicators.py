"""The indicators behind a nowcast: how far each reaches, how it stands, and when it is due."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfcast.analysis.health import stale_notices
from mfcast.analysis.run import Run, Tables
from mfcast.analysis.vintage import Vintage
from mfcast.arrays import Floats, Ints
from mfcast.columns.forecasts import CONTRIBUTIONS, FORECASTS
from mfcast.columns.nowcast import EDGE, HEAT, LATEST
from mfcast.engine.inputs import Origin
from mfcast.panel.derived.formula import Formula
from mfcast.panel.panel import Panel
from mfcast.panel.periods import MONTHS, SATURDAY, DayCalendar, day_label, month_of, weekday
from mfcast.panel.releases import Releases, SeriesReleases
from mfcast.panel.series import Series
from mfcast.prepare.robust import centre_and_spread
from mfcast.sources.side_tables import ReleaseDays, read_release_days

_MOST_SERIES, _MONTHS_SHOWN, _MONTHS_OF_NORM = 12, 12, 180
_FARTHEST = 3.0  # standard deviations, so that neither one series nor a pandemic decides
_RECENT_RELEASES = 6
_DAYS_OF_RECORD = 200  # of the remembered nowcasts, from which release days are learnt


def _predictors(run: Run, target: str) -> list[str]:
    """Those of any model, in the order of the data."""
    read = {name for model in run.models for name in run.inputs.series_read(model, target)[1:]}
    return [name for name in run.releases if name in read]


def edge_table(run: Run, origins: list[Origin]) -> pd.DataFrame:
    """How far each predictor reaches into each period being forecast."""
    rows = []
    for origin in origins:
        panel = Panel(run.releases, origin.day, origin.target, origin.period)
        calendar = run.releases[origin.target].calendar
        period, ends = calendar.label(origin.period), calendar.end(origin.period - np.array([1, 0]))
        for series in (panel[name] for name in _predictors(run, origin.target)):
            before, closing = series.calendar.last_ended(ends).tolist()
            newest = None if series.is_empty else series.calendar.label(series.last)
            known = 0 if series.is_empty else max(min(series.last, closing) - before, 0)
            reach = (str(series.frequency), newest, known, closing - before)
            rows.append((origin.target, period, series.name, *reach))
    return pd.DataFrame(rows, columns=EDGE.header)


def heat_table(run: Run, targets: Sequence[str], day: int) -> pd.DataFrame:
    """A series that moves against the target, as unemployment does against GDP, changes sign."""
    months = np.arange(month_of(day) - _MONTHS_OF_NORM, month_of(day)) + 1
    shown, rows = [MONTHS.label(month) for month in months[-_MONTHS_SHOWN:].tolist()], []
    for target in targets:
        own = np.nan_to_num(_scores(run.releases[target].as_of(day), months))
        groups = defaultdict(list)
        for name in _predictors(run, target):
            if not (series := run.releases[name]).info.known_in_advance:
                scores = _scores(series.as_of(day), months)
                sign = -1 if np.nansum(scores * own) < 0 else 1
                groups[run.inputs.category(name)].append(sign * scores[-_MONTHS_SHOWN:])
        for category, members in groups.items():
            for month, column in zip(shown, np.array(members).T, strict=True):
                if (known := column[~np.isnan(column)]).size:
                    rows.append((target, category, month, float(known.mean()), known.size))
    return pd.DataFrame(rows, columns=HEAT.header)


def _scores(series: Series, months: Ints) -> Floats:
    """Robust standard scores. A quarter's or a year's stands for each of its months."""
    series = series.at_most_monthly()
    values = series.at(series.calendar.containing(MONTHS.end(months)))
    centre, spread = centre_and_spread(values)
    if not np.isfinite(spread):
        return np.full(months.size, np.nan)
    return ((values - centre) / spread).clip(-_FARTHEST, _FARTHEST)


def latest_table(run: Run, targets: Sequence[str], vintage: Vintage, made: Tables) -> pd.DataFrame:
    calendar, rows = read_release_days(run.config.data, run.config.folder), []
    for target in targets:
        weightiest = [target, *_weightiest(run, target, made)]
        published = list(published_series(run.releases, weightiest))
        # A daily series is always due tomorrow.
        awaited = {n for n in published if not isinstance(run.releases[n].calendar, DayCalendar)}
        record, now = dated_releases(run, vintage, awaited)
        for name in dict.fromkeys([*weightiest, *published]):
            series = run.releases[name]
            levels = series.levels_as_of(vintage.day)
            cut = series.as_of(vintage.day, is_target=name == target)
            if levels.is_empty:
                continue
            due = next_release(record[name], now, calendar) if name in awaited else None
            newest = (levels.calendar.label(levels.last), levels.values[-1])
            value = cut.at(np.array([levels.last]))[0]
            coming = due and (series.calendar.label(due.period), day_label(due.day), due.day_source)
            rows.append((target, name, *newest, value, *(coming or (None,) * 3)))
    return pd.DataFrame(rows, columns=LATEST.header)


def _weightiest(run: Run, target: str, made: Tables) -> list[str]:
    """By their contributions to the headline's first forecast, or else in the order read."""
    forecasts = made[FORECASTS.name].dropna(subset="forecast")
    model = run.leading(set(forecasts.loc[forecasts["target"] == target, "model"]))
    if model is None:
        return []
    parts = made[CONTRIBUTIONS.name]
    parts = parts[(parts["model"] == model) & (parts["target"] == target)]
    parts = parts[parts["period"] == min(parts["period"], default="")]
    sizes = dict(zip(parts["series"], parts["contribution"].abs(), strict=True))
    known = set(run.releases)
    read = [name for name in run.inputs.series_read(model, target)[1:] if name in known]
    return sorted(read, key=lambda name: -sizes.get(name, 0.0))[:_MOST_SERIES]


class Due(NamedTuple):
    day: int
    series: str
    period: int
    day_source: str


def published_series(releases: Releases, names: Iterable[str]) -> Iterator[str]:
    """The series that somebody publishes: a formula stands for its inputs."""
    for name in names:
        series = releases[name]
        if isinstance(series.recipe, Formula):
            yield from published_series(releases, series.recipe.inputs)
        elif name in set(releases) and not series.info.known_in_advance:
            yield name


def dated_releases(
    run: Run, vintage: Vintage, names: Collection[str] | None = None
) -> tuple[Releases, int]:
    """The data with the release days that earlier nowcasts saw, and the day to look ahead from."""
    # A morning without releases leaves the vintage behind, but what is due counts from today.
    now = vintage.memory.present_day if vintage.is_newest else vintage.day
    if vintage.is_recalled:
        return run.releases, now
    return vintage.memory.as_vintages(names, since=now - _DAYS_OF_RECORD), now


def due_day(series: SeriesReleases, period: int, day: int, calendar: ReleaseDays) -> Due:
    """From the calendar, or else from the lags of the releases up to `day`."""
    due, source = calendar.day_of(series, period), "calendar"
    if due is None:
        known = series.until(day)
        recent = known.rows_where(known.periods >= known.periods[-1] - _RECENT_RELEASES)
        due, source = series.calendar.end(period) + recent.usual_lag(), "guessed"
        avoids_weekends = series.has_vintages and (weekday(recent.published) < SATURDAY).all()
        if avoids_weekends and weekday(due) >= SATURDAY:
            due += 7 - weekday(due)
    name = series.info.name
    return Due(due, name, period, source) if due > day else Due(day + 1, name, period, "overdue")


def next_release(series: SeriesReleases, day: int, calendar: ReleaseDays) -> Due | None:
    """None for a series that has not begun, or has stopped and is not in the calendar."""
    periods = series.periods[series.current_on(day)]
    if periods.size == 0:
        return None
    due = due_day(series, int(periods[-1]) + 1, day, calendar)
    return None if due.day_source == "overdue" and stale_notices([series], day, day) else due
