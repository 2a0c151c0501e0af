"""The series that a name, a category or a pattern in the config stands for."""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Protocol

from mfcast.errors import suggest
from mfcast.panel.series import SeriesInfo


class Described(Protocol):
    @property
    def info(self) -> SeriesInfo: ...


# Releases, or a Panel.
Available = Mapping[str, Described]


def series_matching(entries: Iterable[str], available: Available) -> list[str]:
    """The series of each entry in turn, without repeats.

    An entry is the name of a series or, failing that, a category in any case or a pattern such
    as `IP*`. Categories and patterns give their series in the order of the data.
    """
    found: list[str] = []
    for entry in entries:
        if entry in available:
            found.append(entry)
        else:
            category = entry.casefold()
            found += [
                name
                for name, series in available.items()
                if fnmatchcase(name, entry) or series.info.category.casefold() == category != ""
            ]
    return list(dict.fromkeys(found))


def categories_of(names: Iterable[str], available: Available) -> list[str]:
    """The categories of these series. Spellings that differ only in case count as one."""
    categories: dict[str, str] = {}
    for name in names:
        if category := available[name].info.category:
            categories.setdefault(category.casefold(), category)
    return list(categories.values())


def suggest_entry(entry: str, available: Available) -> str:
    return suggest(entry, [*available, *categories_of(available, available)])
