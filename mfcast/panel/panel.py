"""The data as it was known on one day, which is all that a model may see."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.panel.releases import RELEASE_NUMBERS, SeriesReleases
from mfcast.panel.seasonal import seasonally_adjusted, seasons_of
from mfcast.panel.series import Series, SeriesInfo
from mfcast.panel.transforms import Transform

Restate = Callable[[SeriesReleases], SeriesReleases]

_LONGEST_HOLE = 3  # in periods
_YEARS_BRIDGED = 2  # as far back as annual growth looks; older holes only cost a few outcomes


def loses_values_to_holes(info: SeriesInfo) -> bool:
    """Whether a missing level also costs the transformed values of later periods."""
    return info.transform.reach(1) > 0 and not info.stored_as.rate


def bridgeable_holes(levels: Series) -> list[range]:
    """The short, recent runs of missing periods, as US consumer prices skip October 2025."""
    missing = np.isnan(levels.values)
    if levels.info.stored_as.rate or not missing.any():
        return []
    known = levels.periods[~missing].tolist()
    breaks = {levels.calendar.containing(day) for day in levels.info.breaks}
    return [
        range(before + 1, after)
        for before, after in pairwise(known)
        if 1 < after - before <= _LONGEST_HOLE + 1
        and after > levels.last - _YEARS_BRIDGED * levels.calendar.per_year
        and breaks.isdisjoint(range(before + 1, after + 1))
    ]


def bridged(levels: Series) -> Series:
    """With those holes filled, seasons aside, at a steady rate of growth or else of change."""
    holes = bridgeable_holes(levels)
    if not holes:
        return levels
    values, adjusted = levels.values.copy(), seasonally_adjusted(levels).values
    for hole in holes:
        start, stop = hole.start - levels.first, hole.stop - levels.first
        before, after = adjusted[start - 1], adjusted[stop]
        spaced = np.geomspace if min(before, after) > 0 else np.linspace
        values[start:stop] = spaced(before, after, len(hole) + 2)[1:-1]
        if seasons := seasons_of(levels):
            values[start:stop] = seasons.added(values[start:stop], seasons.at(np.array(hole)))
    return replace(levels, values=values)


def bridged_periods(levels: Series) -> dict[int, range]:
    """The periods whose transformed value rests on a bridged level, each with that hole."""
    if not loses_values_to_holes(levels.info):
        return {}
    is_yearly = levels.info.transform is Transform.YOY  # the periods after it are not touched
    reach = 0 if is_yearly else levels.info.transform.reach(1)
    return {
        period: hole
        for hole in bridgeable_holes(levels)
        for period in range(hole.start, min(hole.stop + reach, levels.last + 1))
    }


def without_giveaways(
    series: SeriesReleases, target: SeriesReleases, period: int
) -> SeriesReleases:
    """A series as a forecast of the target's `period` may see it.

    Take the target `sales / cpi`. If prices come out first, they are fair evidence; sales would
    then complete the answer. So a series that shares an input with the target loses its values from
    `period` on that came out with the target's own, or later.
    """
    if series.info.name == target.info.name or not (series.info.made_from or target.info.made_from):
        return series
    own, targets = (each.info.made_from or (each.info.name,) for each in (series, target))
    outcome_days = target.published[target.periods >= period]
    if series.info.known_in_advance or outcome_days.size == 0 or set(own).isdisjoint(targets):
        return series
    is_earlier = series.calendar.end(series.periods) <= target.calendar.end(period - 1)
    return series.rows_where(is_earlier | (series.published < outcome_days.min()))


class Panel(Mapping[str, Series]):
    """Each series as known on `day`, transformed, with the target hidden from `period` on.

    A series is cut when it is first asked for, so a model pays only for those that it reads.
    """

    def __init__(
        self, releases: Mapping[str, SeriesReleases], day: int, target: str, period: int
    ) -> None:
        self._releases = releases
        self._exchanged: dict[str, SeriesReleases] = {}  # these stand in for some of the releases
        self._cuts: dict[str, Series] = {}
        self._replaced: dict[str, Series] = {}
        self._restated: Mapping[str, Restate] = {}
        self.day = day
        self.target = target
        self.period = period

    def __getitem__(self, name: str) -> Series:
        known = self._replaced.get(name) or self._cuts.get(name)
        return known or self._cuts.setdefault(name, self._cut(name))

    def _cut(self, name: str) -> Series:
        series = without_giveaways(self._all_of(name), self._all_of(self.target), self.period)
        hidden_from = self.period if name == self.target else None
        if hidden_from is None or not loses_values_to_holes(series.info):
            return series.as_of(self.day, hidden_from, name == self.target)
        return series.transformed(bridged(series.modelled_as_of(self.day, hidden_from)))

    def levels(self, name: str) -> Series:
        """A series as it is stored, before the period being forecast."""
        releases = self._all_of(name)
        start = self._all_of(self.target).calendar.start(self.period)
        return releases.levels_as_of(self.day, before=releases.calendar.containing(start))

    def _all_of(self, name: str) -> SeriesReleases:
        return self._exchanged.get(name) or self._releases[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._releases)

    def __len__(self) -> int:
        return len(self._releases)

    def outcomes(self, periods: Ints, release: str) -> Floats:
        """The target in its first, second or third release where that is out, else as it stands."""
        standing, releases = self[self.target].at(periods), self._all_of(self.target)
        if release not in RELEASE_NUMBERS or not releases.has_vintages:
            return standing
        released = releases.released(periods, RELEASE_NUMBERS[release], self.day)
        return np.where(np.isnan(released) | np.isnan(standing), standing, released)

    def replacing(self, series: Iterable[Series] | Mapping[str, Series]) -> "Panel":
        """A Panel in which these series stand in for those of the same names.

        Rewinding it gives the original data.
        """
        edited = copy(self)  # shares the cuts that are already made
        by_name = series if isinstance(series, Mapping) else {each.name: each for each in series}
        edited._replaced = {**self._replaced, **by_name}
        return edited

    def source(self, name: str) -> SeriesReleases:
        """A series' releases up to the Panel's day, before any transform."""
        return self._all_of(name).until(self.day)

    def restated(self, how: Mapping[str, Restate]) -> "Panel":
        """A Panel in which some series are transformed in another way, also once rewound."""
        panel = self._with({name: restate(self._all_of(name)) for name, restate in how.items()})
        panel._restated = how
        return panel

    def updated(self, series: Iterable[SeriesReleases]) -> "Panel":
        """The Panel of the same origin with other releases of a few series.

        Every other series stays the same object, which tells a fitted model what has changed.
        """
        changed = {each.info.name: each for each in series}
        for name in changed.keys() & self._restated.keys():
            changed[name] = self._restated[name](changed[name])
        panel = self._with(changed)
        panel._cuts = self._cuts.copy()
        for name in changed:
            panel._cuts.pop(name, None)
        panel._restated = self._restated
        return panel

    def rewind(self, day: int, period: int) -> "Panel":
        """The Panel of an earlier origin. There is no way forward."""
        if day > self.day or period > self.period:
            raise ValueError("a Panel can only be rewound to an earlier day and period")
        panel = Panel(self._releases, day, self.target, period)
        panel._exchanged = self._exchanged
        return panel

    def _with(self, changed: Mapping[str, SeriesReleases]) -> "Panel":
        panel = self.rewind(self.day, self.period)
        panel._exchanged = {**self._exchanged, **changed}
        return panel
