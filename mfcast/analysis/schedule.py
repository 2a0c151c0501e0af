"""When each series is due next."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from mfcast.analysis.health import stale_notices
from mfcast.analysis.run import Run
from mfcast.analysis.vintage import Vintage
from mfcast.panel.derived.formula import Formula
from mfcast.panel.periods import SATURDAY, weekday
from mfcast.panel.releases import Releases, SeriesReleases
from mfcast.sources.side_tables import ReleaseDays

_RECENT_RELEASES = 6
_DAYS_OF_RECORD = 200  # of the remembered nowcasts, from which release days are learnt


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
