"""Reading a file of outside forecasts as a series, in which each forecast is a dated release."""

from pathlib import Path

import numpy as np

from mfcast.errors import ConfigError, suggest
from mfcast.panel.periods import day_label
from mfcast.panel.releases import SeriesReleases
from mfcast.panel.series import SeriesInfo
from mfcast.sources.cells.dates import read_dates
from mfcast.sources.cells.grid import CellGrid, below_header, quoted
from mfcast.sources.cells.numbers import find_decimal, read_numbers
from mfcast.sources.local_files import first_grid
from mfcast.sources.settings import Source

# The headers accepted for each column.
_HEADERS = {
    "made_on": ("made_on", "origin"),
    "period": ("target_quarter", "target_period", "target_month", "period"),
    "value": ("value", "forecast"),
    "source": ("source", "model"),
    "target": ("target",),
}


def read_published(
    file: Source, sources: tuple[str, ...] | None, folder: Path, target: SeriesReleases, name: str
) -> SeriesReleases:
    """The file's forecasts of `target` by the forecasters in `sources` (None: all), as `name`."""
    grid = first_grid(file, folder, ("path",))
    required = ("made_on", "period", "value")
    body, columns = below_header(grid, _HEADERS, required, "table of forecasts")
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
