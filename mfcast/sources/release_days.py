"""The file `data.calendar`: the known days of past and coming releases."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mfcast.errors import ConfigError, listing
from mfcast.notices import Notice
from mfcast.panel.periods import day_label, today
from mfcast.panel.releases import SeriesReleases
from mfcast.sources.cells.dates import read_dates
from mfcast.sources.cells.grid import CellGrid, below_header, quoted, tidy
from mfcast.sources.cells.unpack import read_grids
from mfcast.sources.paths import read_bytes
from mfcast.sources.settings import DataSettings, Source

_KEY = ("data", "calendar")
_COLUMNS = ("series", "period", "day")


@dataclass(frozen=True)
class ReleaseDays:
    """For each series, the last day of a period as written, and the day of a release."""

    listed: dict[str, list[tuple[int, int]]] = field(default_factory=dict)

    def first_releases(self, series: SeriesReleases) -> dict[int, int]:
        """The day of each period. Of several, as for the estimates of GDP, the first counts."""
        latest_first = sorted(self.listed.get(series.info.name, ()), key=lambda row: -row[1])
        return {series.calendar.containing(end): day for end, day in latest_first}

    def day_of(self, series: SeriesReleases, period: int) -> int | None:
        return self.first_releases(series).get(period)

    def dating(self, series: SeriesReleases) -> SeriesReleases:
        """With the listed days in place of those that its release lag gave."""
        days = self.first_releases(series)
        if not days or series.has_vintages or series.info.known_in_advance:
            return series
        rows = zip(series.periods.tolist(), series.published.tolist(), strict=True)
        published = np.array([days.get(period, day) for period, day in rows])
        return replace(series, published=published.clip(max=today()))

    def notices(self, names: list[str]) -> list[Notice]:
        """A calendar may serve several configs, so only one that fits no series is suspect."""
        if not self.listed or self.listed.keys() & set(names):
            return []
        text = f"data.calendar names no series of the data, only {listing(self.listed, most=5)}"
        return [Notice("release_days", text)]


def read_release_days(data: DataSettings, folder: Path) -> ReleaseDays:
    if data.calendar is None:
        return ReleaseDays()
    content, file = read_bytes(data.calendar, folder, _KEY)
    grids = read_grids(content, file, Source(path=file), [])
    if not grids:
        raise ConfigError(f"{file} is empty.", fix="remove `calendar`.", key=_KEY)
    body, (series, *dated) = _below_header(grids[0])
    body = body.rows(np.array([bool(tidy(cell)) for cell in body.cells[:, dated[1]]], bool))
    found = ReleaseDays()
    if len(body) == 0:
        return found
    periods, days = read_dates(body, dated, None, [])
    for row, name in enumerate(map(tidy, body.cells[:, series])):
        day = int(days.last_days[row])
        if periods.months[row] and day < periods.days[row]:
            cause = f"{name} is released on {day_label(day)}, before its period begins."
            raise body.fault(row, cause, "check that the period and the day are not swapped.")
        found.listed.setdefault(name, []).append((int(periods.last_days[row]), day))
    return found


def _below_header(grid: CellGrid) -> tuple[CellGrid, list[int]]:
    if found := below_header(grid, {name: (name,) for name in _COLUMNS}, _COLUMNS):
        body, columns = found
        return body, [columns[name] for name in _COLUMNS]
    cause = f"this is no calendar; its first row is {listing(map(quoted, grid.cells[0]))}."
    raise grid.fault(0, cause, "give it the columns series, period and day.")
