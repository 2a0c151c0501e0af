"""Adding the series that `data.series` derives to those that the sources give."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mfcast.errors import ConfigError, MfcastError, suggest
from mfcast.notices import Repair, tell
from mfcast.panel.calendar_effects import Holidays
from mfcast.panel.derived.dummy import dummy_releases
from mfcast.panel.derived.formula import Formula, parse_formula
from mfcast.panel.derived.splice import AdjustedPair, Splice
from mfcast.panel.releases import Releases, SeriesReleases
from mfcast.panel.seasonal import SEASONAL_FREQUENCIES
from mfcast.panel.series import PUBLISHER, SeriesInfo
from mfcast.sources.catalog import CatalogEntry, describe
from mfcast.sources.settings import SeriesOverride

_LONGEST_CHAIN = 100


def with_derived(
    read: list[SeriesReleases], settings: Mapping[str, SeriesOverride], holidays: Holidays | None
) -> Releases:
    """Add the derived series. A spliced or paired series takes the place of its parts."""
    read = list(_paired({series.info.name: series for series in read}, settings))
    deriver = _Deriver(read, {name: keys for name, keys in settings.items() if keys.derivation})
    derived = [deriver.series(name) for name in deriver.settings]
    every = {series.info.name: series for series in (*deriver.read.values(), *derived)}
    if holidays:
        every = {n: replace(s, info=replace(s.info, holidays=holidays)) for n, s in every.items()}
    recipes = (series.recipe for series in every.values())
    parts = {n for own in recipes if isinstance(own, Splice | AdjustedPair) for n in own.inputs}
    hidden = [every.pop(name) for name in list(every) if name in parts]
    return Releases(every.values(), hidden)


def _paired(
    read: Mapping[str, SeriesReleases], settings: Mapping[str, SeriesOverride]
) -> Iterator[SeriesReleases]:
    """Each series that has the setting `adjusted` takes that one's values, and keeps its own."""
    for name, raw in read.items():
        if name not in settings or (other := settings[name].adjusted) is None:
            yield raw
            continue
        key, others = ("data", "series", name, "adjusted"), read.keys() - {name}
        if other not in others:
            cause = f"no source gives another series `{other}`."
            raise ConfigError(cause, fix=suggest(other, sorted(others)), key=key)
        is_seasonal = raw.calendar.frequency in SEASONAL_FREQUENCIES
        if not is_seasonal or read[other].calendar != raw.calendar:
            cause = f"{name} and {other} are not both quarterly, both monthly or both weekly."
            raise ConfigError(cause, fix=f"name the adjusted series of {name} itself.", key=key)
        own = replace(raw, info=replace(raw.info, name=_as_read(name), adjust="none"))
        pair = AdjustedPair((own.info.name, other))
        info = replace(raw.info, adjust="none", adjusted_by=PUBLISHER, made_from=(name, other))
        yield from (pair.derive(info, {**read, own.info.name: own}), own)


def _as_read(name: str) -> str:
    """Rename a source's series, so that a splice which extends it can have its name."""
    return f"{name} (as read)"


class _Deriver:
    def __init__(self, read: list[SeriesReleases], settings: dict[str, SeriesOverride]) -> None:
        self.settings = settings
        self.read: dict[str, SeriesReleases] = {}
        self._derived: dict[str, SeriesReleases] = {}
        for series in read:
            if (name := series.info.name) in settings:
                if name not in (settings[name].splice or ()):
                    cause = f"a source already gives a series `{name}`."
                    key = ("data", "series", name)
                    raise ConfigError(cause, fix="give the derived series another name.", key=key)
                series = replace(series, info=replace(series.info, name=_as_read(name)))
            self.read[series.info.name] = series

    def series(self, name: str, waiting: tuple[str, ...] = ()) -> SeriesReleases:
        """Find or derive a series. `waiting` is the chain of derived series that led to it."""
        if name in self.read:
            return self.read[name]
        if name not in self.settings:
            fix = suggest(name, [*self.read, *self.settings])
            raise ConfigError(f"there is no series `{name}`.", fix=fix)
        if name in waiting:
            cycle = ", which needs ".join((*waiting[waiting.index(name) + 1 :], name))
            raise ConfigError(f"{name} needs {cycle}.", fix="a series cannot be made from itself.")
        if len(waiting) > _LONGEST_CHAIN:
            cause = f"over {_LONGEST_CHAIN} series are each derived from the next."
            raise ConfigError(cause, fix="join some of their formulas.")
        if name not in self._derived:
            try:
                self._derived[name] = self._derive(name, (*waiting, name))
            except MfcastError as error:
                if not error.key:
                    error.key = ("data", "series", name, self.settings[name].derivation)
                    error.cause = f"{'.'.join(map(str, error.key))}: {error.cause}"
                raise
        return self._derived[name]

    def _derive(self, name: str, waiting: tuple[str, ...]) -> SeriesReleases:
        settings, bare, inherited = self.settings[name], SeriesInfo(name), CatalogEntry()
        joins: list[int] = []
        if settings.dummy:
            starts = (part.calendar.start(int(part.periods[0])) for part in self.read.values())
            series = dummy_releases(bare, settings.dummy, min(starts))
            definition = f"1 in {', '.join(settings.dummy)}"
        elif settings.splice:
            own = _as_read(name) if _as_read(name) in self.read else name
            names = tuple(own if part == name else part for part in settings.splice)
            parts = {part: self.series(part, waiting) for part in names}
            series, inherited = Splice(names).derive(bare, parts), _inherited(parts[names[-1]].info)
            definition = ", then ".join(settings.splice)
            joins = self._unlinked_joins(name, list(parts.values()))
        else:
            definition = settings.formula or ""
            formula = Formula(parse_formula(definition), settings.year_starts)
            series = formula.derive(bare, {n: self.series(n, waiting) for n in formula.inputs})
        if series.periods.size == 0:
            cause = "it has no value in any period."
            raise ConfigError(cause, fix="check that its inputs overlap.")
        info = describe(name, series.calendar.frequency, settings, inherited)
        info = replace(
            info,
            description=info.description or definition,
            definition=definition,
            breaks=tuple(sorted({*info.breaks, *series.info.breaks, *joins})),
            made_from=series.info.made_from,
            known_in_advance=series.info.known_in_advance,
        )
        return replace(series, info=info)

    def _unlinked_joins(self, name: str, parts: list[SeriesReleases]) -> list[int]:
        """A day of each period in which a part takes over with no overlap to rescale by."""
        joins = []
        for old, new in pairwise(parts):
            old_ends, new_ends = (part.calendar.end(part.periods) for part in (old, new))
            if new_ends[0] < old_ends[0]:
                cause = f"{new.info.name} begins before {old.info.name}, and so replaces all of it."
                raise ConfigError(cause, fix="list the oldest series first.")
            is_linked = new.info.stored_as.rate or np.isin(new_ends, old_ends).any()
            if not is_linked and self.settings[name].breaks is None:
                first = new.calendar.label(int(new.periods[0]))
                cause = f"{old.info.name} and {new.info.name} share no period"
                action = "the change across the join is unknown (`breaks: []` keeps it)"
                tell(Repair.of(name, first, cause, action, new.published.min()))
                joins.append(int(new_ends[0]))
        return joins


def _inherited(successor: SeriesInfo) -> CatalogEntry:
    return CatalogEntry(
        successor.transform if "transform" in successor.stated else None,
        category=successor.category,
        description=successor.description,
        unit=successor.unit,
        adjust=successor.adjust,
        stored_as=successor.stored_as if successor.stored_as.rate else None,
    )
