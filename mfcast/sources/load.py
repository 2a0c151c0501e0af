"""The sources of a config to Releases.

Each source passes through these modules in turn: text, grid (or frames), table, layout,
observations, frequency and dating.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

from mfcast.errors import ConfigError, KeyPath, listing, suggest
from mfcast.notices import Notice
from mfcast.panel.periods import Frequency
from mfcast.panel.releases import Releases, SeriesReleases
from mfcast.panel.series import SeriesInfo
from mfcast.panel.transforms import Transform
from mfcast.sources.catalog import CatalogEntry, read_catalog
from mfcast.sources.dating import CAUTIOUS_LAGS, date_releases
from mfcast.sources.frequency import settle_frequency
from mfcast.sources.grid import Grid, quoted, read_grid
from mfcast.sources.layout import Layout, find_layout
from mfcast.sources.observations import Observations, Place, find_series, read_observations
from mfcast.sources.settings import DataSettings, SeriesOverride, Source
from mfcast.sources.table import Table, find_table
from mfcast.sources.text import decode

T = TypeVar("T")


def load_releases(data: DataSettings, folder: Path) -> tuple[Releases, list[Notice]]:
    """Read every source. Relative paths start from `folder`, and `-` is standard input."""
    notices: list[Notice] = []
    loaded: list[SeriesReleases] = []
    without_lag: dict[str, Frequency] = {}
    for series, source, entry in _all_series(data, folder, notices):
        override = data.series.get(series.name, SeriesOverride())
        series, frequency = settle_frequency(series, source.frequency or entry.frequency, notices)
        lag = _first_given(override.release_lag, source.release_lag, entry.release_lag)
        if lag is None:
            lag = CAUTIOUS_LAGS[frequency]
            if series.published is None:
                without_lag[series.name] = frequency
        info = SeriesInfo(
            series.name,
            override.transform or source.transform or entry.transform or Transform.LEVEL,
            category=_first_given(override.category, entry.category) or "",
            description=_first_given(override.description, entry.description) or "",
            unit=_first_given(override.unit, entry.unit) or "",
        )
        loaded.append(date_releases(series, info, frequency, lag, notices))
    if without_lag:
        notices.append(_assumed_lags(without_lag))
    return Releases(loaded), notices


def _first_given(*settings: T | None) -> T | None:
    return next((setting for setting in settings if setting is not None), None)


def _assumed_lags(without_lag: dict[str, Frequency]) -> Notice:
    lags = ", ".join(
        f"{frequency} {days}"
        for frequency, days in CAUTIOUS_LAGS.items()
        if frequency in without_lag.values()
    )
    return Notice(
        "release_lag",
        f"no release_lag is given for {listing(without_lag, most=5)}, so cautious lags are "
        f"assumed (days after the period's end: {lags})",
    )


def _all_series(
    data: DataSettings, folder: Path, notices: list[Notice]
) -> Iterator[tuple[Observations, Source, CatalogEntry]]:
    """Every series that has values, with what its source and its catalog say of it."""
    files: dict[str, str] = {}
    left_out: set[str] = set()
    for number, source in enumerate(data.sources):
        key = ("data", "sources", number)
        found, empty = _read_source(source, folder, key, notices)
        left_out.update(empty)
        catalog = _read_catalog(source, [series.name for series in found], folder, key, notices)
        for series in found:
            if series.name in files:
                raise ConfigError(
                    f"{series.name} is in two sources: {files[series.name]} and {series.file}.",
                    fix="list the series to read from each with `series: [...]`.",
                    key=key,
                )
            files[series.name] = series.file
            yield series, source, catalog.get(series.name, CatalogEntry())
    for name in data.series:
        if name not in files and name not in left_out:
            raise ConfigError(
                f"no source gives a series `{name}`.",
                fix=suggest(name, files),
                key=("data", "series", name),
            )


def _read_source(
    source: Source, folder: Path, key: tuple[str, str, int], notices: list[Notice]
) -> tuple[list[Observations], list[str]]:
    """The series with values, and the names of those left out for having none."""
    if source.frame is None:
        grid = _read_file(source.path, folder, source.encoding, (*key, "path"), notices)
    else:
        from mfcast.sources.frames import frame_grid  # files are read without importing pandas

        grid = frame_grid(source.frame, f"<DataFrame {key[-1] + 1}>")
    table = find_table(grid, source, notices)
    layout = find_layout(table)
    places = find_series(table, layout)
    left_out = {table.headers[column]: why for column, why in layout.unused.items()}
    if source.series is not None:
        places = _choose(places, source.series, left_out, grid.file, (*key, "series"))
        left_out = {}
    found = read_observations(table, layout, places, source, notices) if places else []
    left_out |= {series.name: "it is empty" for series in found if not series.known.any()}
    found = [series for series in found if series.known.any()]
    if not found:
        _refuse_no_values(table, layout)
    notices.extend(
        Notice("dropped", f"left out of {grid.file}, as {why}", name or "an unnamed column")
        for name, why in left_out.items()
        if name or why != "it is empty"
    )
    return found, list(left_out)


def _refuse_no_values(table: Table, layout: Layout) -> None:
    cells = table.body.cells[0, list(layout.unused)]
    example = next((f", only text such as {quoted(cell)}" for cell in cells if cell), "")
    raise table.fault(
        f"there are no values beside the dates{example}.",
        "give each series a column of plain numbers.",
    )


def _choose(
    places: list[Place], names: tuple[str, ...], left_out: dict[str, str], file: str, key: KeyPath
) -> list[Place]:
    by_name: dict[str, list[Place]] = {}
    for place in places:
        by_name.setdefault(place.name, []).append(place)
    for number, name in enumerate(names):
        if name in by_name:
            continue
        if name in left_out:
            cause = f"the column `{name}` of {file} is no series, as {left_out[name]}."
            raise ConfigError(cause, fix="remove it from `series`.", key=(*key, number))
        raise ConfigError(
            f"{file} has no series `{name}`.", fix=suggest(name, by_name), key=(*key, number)
        )
    return [place for name in dict.fromkeys(names) for place in by_name[name]]


def _read_catalog(
    source: Source, names: list[str], folder: Path, key: KeyPath, notices: list[Notice]
) -> dict[str, CatalogEntry]:
    if not source.catalog:
        return {}
    grid = _read_file(source.catalog, folder, source.encoding, (*key, "catalog"), notices)
    catalog = read_catalog(grid, set(names))
    notices.extend(
        Notice("catalog", f"not in the catalog {grid.file}", name)
        for name in names
        if name not in catalog
    )
    return catalog


def _read_file(
    path: str, folder: Path, encoding: str | None, key: KeyPath, notices: list[Notice]
) -> Grid:
    if path == "-":
        file, content = "<stdin>", sys.stdin.buffer.read()
    else:
        full_path = folder / os.path.expanduser(path)  # noqa: PTH111 (it never raises)
        file = os.path.normpath(full_path)
        try:
            content = full_path.read_bytes()
        except FileNotFoundError:
            raise ConfigError(
                f"there is no file {file}.", fix=_missing_file_fix(full_path), key=key
            ) from None
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or str(error)
            raise ConfigError(
                f"cannot read {file}: {reason.lower()}.",
                fix="name a CSV file that you may read.",
                key=key,
            ) from None
    return read_grid(decode(content, file, encoding, notices), file)


def _missing_file_fix(path: Path) -> str:
    neighbours = sorted(neighbour.name for neighbour in path.parent.glob("*.[ct]sv*"))
    if neighbours:
        return suggest(path.name, neighbours)
    return "correct the path; in a config, a relative path starts from the config's folder."
