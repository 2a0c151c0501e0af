"""A day's releases one at a time: their order, and what is known after each."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfcast.engine.inputs import FitRequest, Moment, Origin, RunInputs
from mfcast.panel.panel import Panel
from mfcast.panel.releases import Releases, SeriesReleases

_MOST_NEW_ROWS = 12  # more new values at once are a series' history arriving, and one release


class Release(NamedTuple):
    """A new value, or all that a series revises on one day. Releases sort in the replay's order."""

    series: str
    last: int
    first: int
    n_values: int
    is_new: bool


def releases_on(
    releases: Releases, names: Iterable[str], target: str, period: int, day: int
) -> list[Release]:
    """What the named series publish on a day, less the target from `period` on."""
    found = []
    for name in names:
        series = releases[name]
        periods = series.periods[series.published == day]
        periods = periods[periods < period] if name == target else periods
        if periods.size == 0:
            continue
        is_new = periods > series.periods[series.published < day].max(initial=periods[0] - 1)
        revised, new = periods[~is_new].tolist(), periods[is_new].tolist()
        if revised:
            found.append(Release(name, revised[-1], revised[0], len(revised), False))
        for run in [new] if len(new) > _MOST_NEW_ROWS else [[one] for one in new]:
            found.append(Release(name, run[-1], run[0], len(run), True))
    return sorted(found)


def known_at(series: SeriesReleases, day: int, name: str, period: int) -> SeriesReleases:
    """Without the rows of `day` that come after that period of the series `name`."""
    if series.info.name < name:
        return series
    waiting = series.published == day
    if series.info.name == name:
        waiting &= series.periods > period
    if not waiting.any():
        return series
    kept = np.flatnonzero(~waiting)
    return replace(
        series,
        periods=series.periods[kept],
        published=series.published[kept],
        values=series.values[kept],
    )


class Amended(Releases):
    """A store with some series replaced."""

    def __init__(self, whole: Releases, replaced: dict[str, SeriesReleases]) -> None:
        self._whole, self._replaced = whole, replaced

    def __getitem__(self, name: str) -> SeriesReleases:
        return self._replaced[name] if name in self._replaced else self._whole[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._whole)

    def __len__(self) -> int:
        return len(self._whole)


class _MidDay(Amended):
    def __init__(self, whole: Releases, day: int, moment: Moment) -> None:
        super().__init__(whole, {})
        self._moment = (day, moment.series, moment.period)

    def __getitem__(self, name: str) -> SeriesReleases:
        return known_at(super().__getitem__(name), *self._moment)


def panel_of(inputs: RunInputs, at: FitRequest | Origin) -> Panel:
    releases = _MidDay(inputs.releases, at.day, at.moment) if at.moment else inputs.releases
    return Panel(releases, at.day, at.target, at.period)


class ReplayShortcuts:
    """Spares a model the stages at which it learns nothing."""

    def __init__(self, inputs: RunInputs) -> None:
        self._inputs = inputs
        self._read: dict[FitRequest, list[tuple[str, int]]] = {}

    def simplest(self, fit: FitRequest) -> FitRequest:
        """The fit that stands for all with the same data and tuning."""
        if fit.moment is None:
            return fit
        inputs, whole_day = self._inputs, fit._replace(moment=None)
        if whole_day not in self._read:
            names = inputs.series_read(fit.model, fit.target)
            found = releases_on(inputs.releases, names, fit.target, fit.period, fit.day)
            self._read[whole_day] = [(one.series, one.last) for one in found]
        read, model = self._read[whole_day], inputs.models[fit.model]
        n_known = bisect_right(read, (fit.moment.series, fit.moment.period))
        if n_known == 0:
            return whole_day._replace(day=fit.moment.since)
        if n_known == len(read) and not (model.has_tuning or model.member_names()):
            return whole_day
        return fit._replace(moment=Moment(*read[n_known - 1], fit.moment.since))
