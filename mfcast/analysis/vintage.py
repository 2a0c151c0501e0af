"""Giving a run the data of its vintage: the files as they stand, or else the remembered ones."""

from datetime import date
from typing import NamedTuple

from mfcast.analysis.origins import cut_days
from mfcast.analysis.run import Run
from mfcast.engine.inputs import Origin
from mfcast.errors import ConfigError
from mfcast.panel.periods import today
from mfcast.panel.releases import Releases, SeriesReleases
from mfcast.store.memory import Memory


class Vintage(NamedTuple):
    """The data is cut on `day`, and its staleness is judged on `stale_on`."""

    memory: Memory
    day: int
    stale_on: int
    is_newest: bool
    is_recalled: bool


def recall(run: Run, vintage: str | date | None) -> tuple[Run, Vintage]:
    """The run on the data of a vintage. `2019-11-15#2` is the second set of that day's data."""
    memory = Memory(run.output, run.config, run.releases)
    if vintage is None:
        return run, Vintage(memory, memory.newest_day, today(), is_newest=True, is_recalled=False)
    when, is_numbered, number = str(vintage).partition("#")
    day, _ = cut_days(run.releases, when if is_numbered else vintage)
    if is_numbered and not number.isdecimal():
        raise ConfigError(f"the vintage `{vintage}` is not a date.", fix=f"write {when}#1.")
    is_recalled = bool(is_numbered) or memory.serves(day)
    if is_numbered:
        run = run.on(memory.numbered(day, int(number)))
    elif is_recalled:
        run = run.on(memory.timeline([day]).on(day))
    run = run.on(run.releases.replacing(target.as_guessed_on(day) for target in run.targets))
    return run, Vintage(memory, day, day, is_newest=False, is_recalled=is_recalled)


def origin_in(releases: Releases, source: Releases, origin: Origin, day: int) -> Origin:
    """An origin of the data `source`, for other data and another day.

    A daily target's periods are counted from its first value, which may differ between the two.
    """
    end = source[origin.target].calendar.end(origin.period)
    return Origin(origin.target, releases[origin.target].calendar.containing(end), day)


def publication_day(memory: Memory, target: SeriesReleases, period: int, by: int) -> int | None:
    """The day of a period's first release, or None if that was not out by a day."""
    target = target.as_released
    days = target.published[(target.periods == period) & (target.published <= by)]
    if days.size == 0:
        return None
    recorded = memory.target_vintages[target.info.name].as_released
    seen = recorded.published[
        recorded.calendar.end(recorded.periods) == target.calendar.end(period)
    ]
    return min(int(seen[0] if seen.size else days[0]), by)
