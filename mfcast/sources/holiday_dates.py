"""The setting `data.holidays`: countries' holidays from the `holidays` package, and users' own."""

import re
import warnings
from functools import lru_cache
from itertools import groupby
from pathlib import Path

import numpy as np

from mfcast.arrays import Ints
from mfcast.errors import ConfigError, KeyPath, suggest
from mfcast.panel.calendar_effects import Holidays, first_days
from mfcast.panel.periods import day_of, day_of_year
from mfcast.sources.cells.dates import read_dates
from mfcast.sources.cells.grid import below_header
from mfcast.sources.local_files import first_grid
from mfcast.sources.settings import DataSettings, Source

_YEARS = range(1960, 2061)
_PLACE = re.compile(r"([A-Za-z ]+)(?:-([\w ]+))?")  # a file has a dot in its name
_COLUMNS = {"date": ("date", "day", "dates"), "name": ("name", "holiday")}
_FEWEST_DATES = 9  # a Monday in May has seven, and never leaves its month

Dated = list[tuple[str, int]]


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
    grid = first_grid(Source(path=path), folder, key)
    body, columns = below_header(grid, _COLUMNS, ("date",), "file of holidays")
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
