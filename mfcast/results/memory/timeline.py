"""The data as it stood on each earlier day, rebuilt from the records."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mfcast.panel.releases import Releases, SeriesReleases
from mfcast.results.memory.snapshots import followed_by, is_remembered
from mfcast.results.memory.store import Record

# Stands in for a record's number: the files as they are now.
FILES = -1
# Stands in for a record's listing: the series that the files hold now.
ALL_SERIES = 0


class DataTimeline:
    """`snapshot` gives a record's data. Of several records of one day, the last counts.

    Before the first record, its own values are dated by their release lags, and so are those of
    any series added since.
    """

    def __init__(self, records: Iterable[Record], snapshot: Callable[[Record], Releases]) -> None:
        by_day = {record.day: record for record in records}
        self.days = sorted(by_day)
        self._records = [by_day[day] for day in self.days]
        self._snapshot = lru_cache(3)(snapshot)

    def on(self, day: int) -> Releases:
        """The data from which that day's nowcast was made, or would have been."""
        if day in self.days:
            return self._snapshot(self._records[self.days.index(day)])
        return self.leading_to(day)

    def leading_to(self, day: int) -> Releases:
        """The data of the last record before `day`, with the next one's changes as releases."""
        at = bisect_left(self.days, day)
        if at == 0:
            return self._snapshot(self._records[0]._replace(listing=ALL_SERIES))
        around = self._records[at - 1 : at + 1]
        old, new = self._snapshot(around[0]), self._snapshot(around[-1])
        if old is new:
            return new
        checked, found = around[0].checked, around[-1].day
        before = every_series(old)
        return new.replacing(
            followed_by(before[name], one, checked, found)
            for name, one in every_series(new).items()
            if is_remembered(one) and before.get(name, one) is not one
        )

    def as_vintages(
        self,
        now: SeriesReleases,
        numbers: Iterable[int],
        snapshot: Callable[[Record], SeriesReleases | None],
    ) -> SeriesReleases:
        """One series through all the records. `numbers` are those in which it changed."""
        records = self._records
        recorded = [one.number for one in records if one.number != FILES]
        steps = {0, len(records) - 1, *np.searchsorted(recorded, list(numbers)).tolist()}
        whole = None
        for at in sorted(steps & set(range(len(records)))):
            if (new := snapshot(records[at])) is not None:
                checked, found = records[at - 1].checked, records[at].day
                whole = new if whole is None else followed_by(whole, new, checked, found)
        return now if whole is None or whole is now else replace(whole, has_vintages=True)


def every_series(releases: Releases) -> dict[str, SeriesReleases]:
    return {**releases, **releases.hidden}
