"""The small tables beside the data: known days of release, holidays, and outside forecasts."""

import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import groupby
from pathlib import Path

import numpy as np

from mfcast.arrays import Ints
from mfcast.errors import ConfigError, KeyPath, listing, suggest
from mfcast.panel.calendar_effects import Holidays, first_days
from mfcast.panel.periods import day_label, day_of, day_of_year, today
from mfcast.panel.releases import SeriesReleases
from mfcast.panel.series import SeriesInfo
from mfcast.sources.cells.dates import read_dates
from mfcast.sources.cells.grid import CellGrid, header_word, quoted
from mfcast.sources.cells.numbers import find_decimal, read_numbers
from mfcast.sources.cells.unpack import source_grids
from mfcast.sources.settings import DataSettings, Source

_YEARS = range(1960, 2061)
_PLACE = re.compile(r"([A-Za-z ]+)(?:-([\w ]+))?")  # a file has a dot in its name
_FEWEST_DATES = 9  # a Monday in May has seven, and never leaves its month
# The headers accepted for each column.
_CALENDAR_HEADERS = {name: (name,) for name in ("series", "period", "day")}
_HOLIDAY_HEADERS = {"date": ("date", "day", "dates"), "name": ("name", "holiday")}
_FORECAST_HEADERS = {
    "made_on": ("made_on", "origin"),
    "period": ("target_quarter", "target_period", "target_month", "period"),
    "value": ("value", "forecast"),
    "source": ("source", "model"),
    "target": ("target",),
}

Dated = list[tuple[str, int]]


def _below_header(
    grid: CellGrid, headers: Mapping[str, Sequence[str]], required: Sequence[str], what: str
) -> tuple[CellGrid, dict[str, int]]:
    """Find the row that names every `required` column; return the rows below and the columns.

    `headers` has the words accepted for each column, with the preferred one first. `what` says
    what the file should be, for the error if it has no such row.
    """
    for row, cells in enumerate(grid.cells[:50]):
        words = [header_word(cell) for cell in cells]
        columns = {
            column: words.index(found[0])
            for column, accepted in headers.items()
            if (found := [word for word in accepted if word in words])
        }
        if columns.keys() >= set(required):
            return grid.rows(slice(row + 1, None)), columns
    cause = f"this is no {what}; its first row is {listing(map(quoted, grid.cells[0]))}."
    raise grid.fault(0, cause, f"give it the columns {', '.join(required)}.")


@dataclass(frozen=True)
class ReleaseDays:
    """The listed releases of each series, as pairs of a period's last day and a release day."""

    listed: dict[str, list[tuple[int, int]]] = field(default_factory=dict)

    def first_releases(self, series: SeriesReleases) -> dict[int, int]:
        """Give each period's release day. Of several, as for GDP's estimates, take the first."""
        latest_first = sorted(self.listed.get(series.info.name, ()), key=lambda row: -row[1])
        return {series.calendar.containing(end): day for end, day in latest_first}

    def day_of(self, series: SeriesReleases, period: int) -> int | None:
        return self.first_releases(series).get(period)

    def dating(self, series: SeriesReleases) -> SeriesReleases:
        """Replace the publication days that came from a release lag by the listed ones."""
        days = self.first_releases(series)
        if not days or series.has_vintages or series.info.known_in_advance:
            return series
        rows = zip(series.periods.tolist(), series.published.tolist(), strict=True)
        published = np.array([days.get(period, day) for period, day in rows])
        info = series.info
        if np.isin(series.periods, list(days)).mean() > 0.5:  # so it needs no lag
            info = replace(info, stated=(*info.stated, "release_lag"))
        return replace(series, info=info, published=published.clip(max=today()))


def read_release_days(
    data: DataSettings, folder: Path, names: Collection[str] | None = None
) -> ReleaseDays:
    """Read the calendar. Given the data's `names`, refuse any other, whose days would be lost."""
    if data.calendar is None:
        return ReleaseDays()
    grid = source_grids(Source(path=data.calendar), folder, ("data", "calendar"))[0]
    body, columns = _below_header(grid, _CALENDAR_HEADERS, list(_CALENDAR_HEADERS), "calendar")
    series, *dated = columns.values()
    body, found = body.rows(body.cells[:, dated[1]] != ""), ReleaseDays()
    if len(body) == 0:
        return found
    periods, days = read_dates(body, dated)
    ends, released = periods.last_days.tolist(), days.last_days.tolist()
    for row, (name, day) in enumerate(zip(body.texts(series), released, strict=True)):
        if names is not None and name not in names:
            raise body.fault(row, f"no source gives a series `{name}`.", suggest(name, names))
        if periods.months[row] and day < periods.days[row]:
            cause = f"{name} is released on {day_label(day)}, before its period begins."
            raise body.fault(row, cause, "check that the period and the day are not swapped.")
        if name in data.series and data.series[name].formula:
            cause = f"data.calendar lists {name}, which is a formula that nobody publishes."
            raise ConfigError(cause, fix="list its inputs instead.", key=("data", "calendar"))
        parts = [name]
        for part in parts:  # it grows by the parts of each splice, which are what is dated
            found.listed.setdefault(part, []).append((ends[row], day))
            spliced = data.series[part].splice if part in data.series else ()
            parts += [own for own in spliced or () if own not in parts]
    return found


def read_holidays(data: DataSettings, folder: Path) -> Holidays | None:
    if not data.holidays:
        return None
    moving: dict[str, Ints] = {}
    days_off, weekends = [], []
    for number, entry in enumerate(data.holidays):
        key = ("data", "holidays", number)
        if place := _PLACE.fullmatch(entry):
            dated, weekend = _of_place(place[1], place[2], key)
            weekends.append(weekend)
        else:
            dated = _in_file(entry, folder, key)
        for name, own in groupby(sorted(dated), key=lambda pair: pair[0]):
            days = np.unique([day for _, day in own])
            days_off += days.tolist()
            moving |= {name: days} if not place or _moves(days) else {}
    # The first place is the user's own, and sets the weekend.
    return Holidays(moving, np.unique(days_off), weekends[0] if weekends else Holidays.weekend)


@lru_cache(maxsize=8)
def _of_place(country: str, region: str | None, key: KeyPath) -> tuple[Dated, tuple[int, ...]]:
    import holidays

    try:
        with warnings.catch_warnings(action="ignore"):  # of years for which it has no lunar dates
            found = holidays.country_holidays(country.upper(), region, _YEARS, language="en_US")
    except NotImplementedError:
        regions = holidays.list_supported_countries().get(country.upper())
        cause = f"`{country}` is not the ISO code of a country with known holidays."
        fix = "write a code such as MY or DE-BY, or name a file of dates such as holidays.csv."
        if regions:
            cause, fix = f"{country} has no region `{region}`.", suggest(region or "", regions)
        raise ConfigError(cause, fix=fix, key=key) from None
    # Without remarks such as "(second day)", so that the days of one feast share a name.
    dated = [(name.split(" (")[0], day_of(day)) for day in found for name in found.get_list(day)]
    return dated, tuple(sorted(found.weekend))


def _in_file(path: str, folder: Path, key: KeyPath) -> Dated:
    grid = source_grids(Source(path=path), folder, key)[0]
    body, columns = _below_header(grid, _HOLIDAY_HEADERS, ("date",), "file of holidays")
    body = body.rows(body.cells[:, columns["date"]] != "")
    if len(body) == 0:
        raise ConfigError(f"{path} lists no holidays.", fix="add a row for each day.", key=key)
    (dates,) = read_dates(body, [columns["date"]])
    names = body.texts(columns["name"]) if "name" in columns else [""] * len(body)
    return [(name or Path(path).stem, day) for name, day in zip(names, dates.days, strict=True)]


def _moves(days: Ints) -> bool:
    """Whether a holiday comes about once a year, on a date that wanders."""
    firsts = first_days(days)
    is_wandering = np.unique(day_of_year(firsts)).size >= _FEWEST_DATES
    return is_wandering and bool(340 < np.median(np.diff(firsts)) < 390)


def read_published(
    file: Source, sources: tuple[str, ...] | None, folder: Path, target: SeriesReleases, name: str
) -> SeriesReleases:
    """The file's forecasts of `target` by the forecasters in `sources` (None: all), as `name`."""
    grid = source_grids(file, folder, ("path",))[0]
    required = ("made_on", "period", "value")
    body, columns = _below_header(grid, _FORECAST_HEADERS, required, "table of forecasts")
    if sources is not None:
        body = _of_sources(body, columns, sources)
    if "target" in columns:
        body = body.rows(np.array(body.texts(columns["target"])) == target.info.name)
    info = SeriesInfo(name, category="external", adjust="none")
    if len(body) == 0:
        none = np.zeros(0, dtype=np.int64)
        return SeriesReleases(info, target.calendar, none, none, np.zeros(0), has_vintages=True)
    decimal = file.decimal or find_decimal(body, [columns["value"]])
    values = read_numbers(body, columns["value"], "value", decimal)
    body, values = body.rows(~np.isnan(values)), values[~np.isnan(values)]
    made, period = read_dates(body, [columns["made_on"], columns["period"]], file.date_format)
    periods = target.calendar.containing(period.days)
    starts, ends = target.calendar.start(periods), target.calendar.end(periods)
    misfits = (period.months > 0) & ((period.days != starts) | (period.last_days != ends))
    for row in np.flatnonzero(misfits).tolist():
        written, frequency = quoted(body.cells[row, columns["period"]]), target.calendar.frequency
        cause = f"{written} is not a period of {target.info.name}, which is {frequency}."
        raise body.fault(row, cause, "remove the row.")
    seen: dict[tuple[int, int], int] = {}
    for row, (own, day) in enumerate(zip(periods.tolist(), made.last_days.tolist(), strict=True)):
        if values[other := seen.setdefault((own, day), row)] != values[row]:
            lines = f"lines {body.lines[other]} and {body.lines[row]}"
            what = f"{target.calendar.label(own)} on {day_label(day)}"
            fix = "choose one forecaster with the model's `source`, or delete one of the lines."
            raise body.fault(row, f"{lines} give different forecasts of {what}.", fix)
    return SeriesReleases.from_rows(info, target.calendar, periods, made.last_days, values, True)


def _of_sources(body: CellGrid, columns: dict[str, int], sources: tuple[str, ...]) -> CellGrid:
    if "source" not in columns:
        cause = f"{body.place} has no column `source`."
        raise ConfigError(cause, fix="remove this key.", key=("source",))
    named = body.texts(columns["source"])
    for source in set(sources) - set(named):
        cause = f"{body.place} has no source `{source}`."
        raise ConfigError(cause, fix=suggest(source, dict.fromkeys(named)), key=("source",))
    return body.rows(np.isin(named, sources))
