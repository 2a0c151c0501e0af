"""The file `data.calendar`: the known days of past and coming releases."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mfcast.errors import ConfigError, suggest
from mfcast.panel.periods import day_label, today
from mfcast.panel.releases import SeriesReleases
from mfcast.sources.cells.dates import read_dates
from mfcast.sources.cells.grid import below_header
from mfcast.sources.local_files import first_grid
from mfcast.sources.settings import DataSettings, Source

_COLUMNS = ("series", "period", "day")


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
    grid = first_grid(Source(path=data.calendar), folder, ("data", "calendar"))
    body, columns = below_header(grid, {name: (name,) for name in _COLUMNS}, _COLUMNS, "calendar")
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
