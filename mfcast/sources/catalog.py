"""What is stated about each series, by `data.series`, its source, its catalog and its file.

A catalog is a table with one row of settings for each series.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import product
from typing import Any, get_args

from mfcast.errors import ConfigError, listing, suggest
from mfcast.notices import Topic, warn
from mfcast.panel.periods import Frequency, range_span
from mfcast.panel.seasonal import SEASONAL_FREQUENCIES
from mfcast.panel.series import Adjustment, SeriesInfo
from mfcast.panel.transforms import StoredAs, Transform
from mfcast.sources.cells.grid import CellGrid, header_word, quoted, tidy
from mfcast.sources.cells.numbers import is_missing
from mfcast.sources.settings import LONGEST_LAG, SeriesOverride

# The settings that change a forecast, and that mfcast guesses unless they are given.
_GUESSED = {"transform", "stored_as", "adjust", "release_lag", "frequency"}
_GUESSED |= {"year_starts", "breaks", "missing"}
_IN_INFO = {"transform", "category", "description", "unit", "adjust", "stored_as", "sign"}


@dataclass(frozen=True)
class CatalogEntry:
    """What a catalog, file or service states about one series; None where it states nothing."""

    transform: Transform | None = None
    release_lag: int | None = None
    frequency: Frequency | None = None
    category: str | None = None
    description: str | None = None
    unit: str | None = None
    adjust: Adjustment | None = None
    stored_as: StoredAs | None = None
    flagged_breaks: tuple[int, ...] | None = None
    year_starts: int | None = None

    @classmethod
    def first_of(cls, *said: object) -> "CatalogEntry":
        """Take each setting from the first of these entries or groups of settings to give it."""
        given = [vars(entry).items() for entry in reversed(said)]
        known = cls.__dataclass_fields__
        return cls(**{k: v for own in given for k, v in own if v is not None and k in known})


def describe(
    name: str, frequency: Frequency, override: SeriesOverride, said: CatalogEntry
) -> SeriesInfo:
    """Each setting comes from `override`, or else from what is `said` elsewhere."""
    given = {k: v for own in (said, override) for k, v in vars(own).items() if v is not None}
    if override.missing:  # numbers add to those that mfcast finds, so only an empty list counts
        del given["missing"]
    info = SeriesInfo(
        name,
        breaks=tuple(range_span(text)[0] for text in override.breaks or ()),
        stated=tuple(sorted(given.keys() & _GUESSED)),
        **{key: given[key] for key in given.keys() & _IN_INFO},
    )
    if info.adjust == "stl" and frequency not in SEASONAL_FREQUENCIES:
        info = replace(info, adjust="auto")
    for setting, cause, fix in _conflicts(info, frequency, override):
        raise ConfigError(cause, fix=fix, key=("data", "series", name, setting))
    is_flagged = said.flagged_breaks and override.breaks is None
    return replace(info, breaks=said.flagged_breaks or ()) if is_flagged else info


def _conflicts(
    info: SeriesInfo, frequency: Frequency, override: SeriesOverride
) -> Iterator[tuple[str, str, str]]:
    """Each setting that does not suit the series, with the cause and the fix."""
    name, transform = info.name, info.transform
    if override.adjust == "stl" and info.adjust != "stl":
        fix = "remove `adjust`; for a daily series, the transform `yoy` removes seasons."
        yield "adjust", f"{name} is {frequency}, and `stl` adjusts quarters, months and weeks.", fix
    if not info.stored_as.allows(transform):
        cause = f"{name} is stored as the growth rate `{info.stored_as}`"
        fix = f"set data.series.{name}.transform to level, which keeps the rate, or to diff."
        yield "transform", f"{cause}, so the transform `{transform}` would transform it twice.", fix
    if info.stored_as is StoredAs.YEAR_TO_DATE and frequency.per_year > 12:
        limit = "year-to-date sums are undone only for months or longer"
        yield "stored_as", f"{name} is {frequency}, and {limit}.", "remove `stored_as`."
    if info.breaks and not transform.reach(frequency.per_year):
        cause = f"`breaks` leaves out a change, but {name} is modelled as a {transform}."
        yield "breaks", cause, "give it a transform such as log_diff, or `splice` the two bases."


def read_transform(text: str) -> Transform:
    return Transform(re.sub(r"[.,]0+$", "", text))


def _read_lag(text: str) -> int:
    days = float(re.sub(r",00?$", "", text).replace("\u2212", "-"))
    if not days.is_integer() or abs(days) > LONGEST_LAG:
        raise ValueError(text)
    return int(days)


_FREQUENCIES = {word: own for own in Frequency for word in (own, own[0])}
_FREQUENCIES["h"] = Frequency.SEMIANNUAL


_ADJUSTMENTS = {own: own for own in get_args(Adjustment)}
# How each setting's cells are read, what they must be, and the fix or else the choices.
_TYPED: dict[str, tuple[Callable[[str], Any], str, str | Iterable[str]]] = {
    "transform": (read_transform, "a transform", Transform),
    "release_lag": (
        _read_lag,
        "a release lag",
        "write whole days after the period's end, such as 28.",
    ),
    "frequency": (_FREQUENCIES.__getitem__, "a frequency", Frequency),
    "adjust": (_ADJUSTMENTS.__getitem__, "an adjustment", "write auto, stl or none."),
    "stored_as": (StoredAs, "a form of stored values", StoredAs),
}
# The column headers accepted for each setting. If several are filled in, the first is used.
_HEADERS: dict[str, tuple[str, ...]] = {
    **{setting: (setting,) for setting in (*_TYPED, "category", "description", "unit")},
    "transform": ("transform", "tcode"),
    "release_lag": ("release_lag", "publication_lag_days"),
}
_KNOWN = [header for headers in _HEADERS.values() for header in headers]
_OTHER_WORDS = {
    "transform": ("trans", "transfo", "transform_code", "transformation_code"),
    "release_lag": ("lag", "delay", "lag_days", "pub_lag", "publication_lag", "publication_delay"),
    "frequency": ("freq",),
    "category": ("group",),
}


def read_catalog(grid: CellGrid, names: Collection[str] | None = None) -> dict[str, CatalogEntry]:
    """The entries for these series, or for all. Other rows and columns are not looked at."""
    header_row, words = _find_header(grid)
    _check_header(words, grid, header_row)
    entries: dict[str, CatalogEntry] = {}
    lines, width = dict[str, int](), grid.widths[header_row]
    for row in range(header_row + 1, len(grid)):
        cells = dict(zip(words, map(tidy, grid.cells[row]), strict=True))
        if (name := cells["id"]) not in (names or [name]):
            continue
        if grid.cells[row, width:].any():
            cause = f"this row has {grid.widths[row]} cells, but the header has {width}."
            fix = f"put quotes around any cell that holds {grid.separator!r}."
            raise grid.fault(row, cause, fix)
        entry, line = _read_entry(grid, row, cells), lines.setdefault(name, grid.lines[row])
        if entries.setdefault(name, entry) != entry:
            cause = f"{name} has two different entries, on lines {line} and {grid.lines[row]}."
            raise grid.fault(row, cause, "delete one of the two lines.")
    return entries


def _find_header(grid: CellGrid) -> tuple[int, list[str]]:
    for row, cells in enumerate(grid.cells):
        if "id" in (words := [header_word(cell) for cell in cells]):
            return row, words
    raise grid.fault(
        0,
        f"the catalog has no column `id`; its first row is {listing(map(quoted, grid.cells[0]))}.",
        "put `id` above the names of the series. A New York Fed specification is read by "
        "`mfcast init --from FILE --spec FILE`.",
    )


def _check_header(words: list[str], grid: CellGrid, row: int) -> None:
    """A header close to one that the catalog lacks is refused, if forecasts depend on it."""
    for word in (word for word in ("id", *_KNOWN) if words.count(word) > 1):
        raise grid.fault(row, f"two columns are named `{word}`.", "remove one.")
    lacking = (setting for setting in _HEADERS if set(words).isdisjoint(_HEADERS[setting]))
    for setting, word in product(lacking, (word for word in words if word not in _KNOWN)):
        is_longer = word.startswith(setting[:6]) and "_" not in word
        is_misspelt = get_close_matches(word, _HEADERS[setting], cutoff=0.8)
        if is_longer or is_misspelt or word in _OTHER_WORDS.get(setting, ()):
            if setting in _GUESSED:
                fix = f"rename it `{setting}` or, if it means something else, `notes`."
                raise grid.fault(row, f"the catalog's column `{word}` would be ignored.", fix)
            text = f"the catalog's column `{word}` is ignored (did you mean `{setting}`?)"
            warn(text, grid.place, topic=Topic.IGNORED)


def _read_entry(grid: CellGrid, row: int, cells: dict[str, str]) -> CatalogEntry:
    settings: dict[str, Any] = {key: cells.get(key) or None for key in _HEADERS.keys() - _TYPED}
    for setting, (read, noun, advice) in _TYPED.items():
        for text in (cells.get(header, "") for header in _HEADERS[setting]):
            if is_missing(text) and (setting, text.lower()) != ("adjust", "none"):
                continue
            try:
                settings[setting] = read(text.lower())
                break
            except (ValueError, KeyError):
                fix = advice if isinstance(advice, str) else suggest(text, advice)
                cause = f"{quoted(text)} is not {noun}, for {cells['id']}."
                raise grid.fault(row, cause, fix) from None
    return CatalogEntry(**settings)
